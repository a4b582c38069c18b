"""A script that turns a workbook on standard input into JSON on standard output.

The workbook library is native code, and ends its whole process when a damaged or sparse file
makes it ask for too much memory. So it gets a process of its own.
"""

import contextlib
import datetime
import io
import json
import posixpath
import re
import sys
import zipfile
from typing import Any
from xml.etree import ElementTree

_MEMORY = 4 << 30


def _plain(cell: Any) -> str | float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, datetime.datetime):  # a fraction of a day is not exact to the second
        cell = (cell + datetime.timedelta(milliseconds=2)).replace(
            microsecond=(cell.microsecond + 2000) % 1_000_000 // 10_000 * 10_000
        )
    return str(cell)


def _error_cells(data: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """The #REF! and #DIV/0! cells of each xlsx sheet, which the library hands over as blanks."""
    if not data.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    errors: dict[str, list[tuple[int, int, str]]] = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = paths.get(link, "").lstrip("/")
        if path not in archive.namelist() or b't="e"' not in (xml := archive.read(path)):
            continue
        found = errors[sheet.get("name", "")] = []
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            place = re.fullmatch(r"([A-Z]{1,3})([1-9][0-9]{0,6})", element.get("r", ""))
            if place and element.get("t") == "e":
                column = sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(place[1])))
                found.append((int(place[2]) - 1, column - 1, element.findtext("{*}v") or "#ERROR"))
            elif element.tag.endswith("}row"):
                element.clear()
    return errors


def _convert(data: bytes, most_cells: int) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, cells, errors = [], 0, _error_cells(data)
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        cells += (last_row + 1) * (last_column + 1)
        if cells > most_cells:
            break
        rows = [[_plain(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
        for row, column, text in errors.get(about.name, ()):
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        sheets.append([about.name, about.visible != SheetVisibleEnum.Visible, rows])
    return {"cells": cells, "sheets": sheets}


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    sys.stdout.write(json.dumps(_convert(sys.stdin.buffer.read(), int(sys.argv[1]))))
