"""A script that turns a workbook on standard input into JSON on standard output.

The workbook library is native code, and ends its whole process when a damaged or sparse file
makes it ask for too much memory. So it gets a process of its own.
"""

import contextlib
import datetime
import io
import json
import sys
from typing import Any

_MEMORY = 4 << 30


def _plain(cell: Any) -> str | float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, datetime.datetime):  # a fraction of a day is not exact to the second
        cell = (cell + datetime.timedelta(milliseconds=2)).replace(
            microsecond=(cell.microsecond + 2000) % 1_000_000 // 10_000 * 10_000
        )
    return str(cell)


def _convert(data: bytes, most_cells: int) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, cells = [], 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        cells += (last_row + 1) * (last_column + 1)
        if cells > most_cells:
            break
        rows = [[_plain(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
        sheets.append([about.name, about.visible != SheetVisibleEnum.Visible, rows])
    return {"cells": cells, "sheets": sheets}


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    sys.stdout.write(json.dumps(_convert(sys.stdin.buffer.read(), int(sys.argv[1]))))
