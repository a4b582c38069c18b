"""One workbook from text, pictures and tables. Text never becomes a formula or a link."""

import base64
import datetime
import io
import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from keras_commod.core.files import replacing
from keras_commod.core.paths import expanded
from keras_commod.reporting.page import Section

_WIDTH = 125  # of the first sheet's text, in characters
_HEADER = {"bold": True, "bottom": 1, "bg_color": "#eef5fb", "text_wrap": True, "valign": "top"}


def write_workbook(
    path: str | os.PathLike[str],
    sections: Sequence[Section],
    tables: Mapping[str, pd.DataFrame],
    formats: Mapping[str, str],
    dated: datetime.datetime,
) -> Path:
    """Write the ``sections``' text and pictures on a first sheet, then a sheet for each table.

    Args:
        tables: By sheet name. Numbers stay numbers, and the index is not shown.
        formats: Excel's number formats, by column name.
        dated: The file's own date, so that one result always gives the same bytes.
    """
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": sections[0].title, "created": dated})
        _add_summary(book, sections)
        for name, table in tables.items():
            _add_table(book, name, table, formats)
    with replacing(path) as file:
        file.write(content.getvalue())
    return expanded(path)


def _add_summary(book: Any, sections: Sequence[Section]) -> None:
    sheet, row = book.add_worksheet("Summary"), 0
    sheet.hide_gridlines(2)
    sheet.set_print_scale(60)
    sheet.set_column(0, 0, _WIDTH)
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for section in sections:
        heading = book.add_format({"bold": True, "font_size": 13 if row else 18})
        _write(sheet, row, 0, section.title, heading)
        for line in section.text:
            sheet.set_row(row := row + 1, 15 * math.ceil((len(line) + 1) / _WIDTH) + 3)
            _write(sheet, row, 0, line, wrapped)
        for source in section.pictures:
            image = base64.b64decode(source.partition(",")[2])
            placing = {"x_scale": 0.9, "y_scale": 0.9, "description": section.title}
            sheet.insert_image(
                row + 1, 0, "chart.png", {"image_data": io.BytesIO(image), **placing}
            )
            row += math.ceil(int.from_bytes(image[20:24]) / 34)  # a PNG's height, in rows
        row += 2


def _add_table(book: Any, name: str, table: pd.DataFrame, formats: Mapping[str, str]) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for place, (title, column) in enumerate(table.items()):
        kind = column.dtype.kind
        longest = max((len(str(cell)) for cell in column), default=0) if kind == "O" else 13
        sheet.set_column(place, place, min(max(longest, len(str(title)), 8), 60) + 3)
        side = {"align": "left", "indent": 1} if kind in "OM" else {"align": "right"}
        _write(sheet, 0, place, str(title), book.add_format(_HEADER | side))
        usual = "yyyy-mm-dd" if kind == "M" else "General"
        style = book.add_format({"num_format": formats.get(title, usual), **side})
        for row, cell in enumerate(column, 1):
            _write(sheet, row, place, cell, style)


def _write(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    if pd.isna(cell) or cell == "":
        return
    if isinstance(cell, Real) and math.isfinite(cell):
        sheet.write_number(row, column, cell, style)
    elif isinstance(cell, datetime.date):
        sheet.write_datetime(row, column, cell, style)
    elif (text := str(cell)).startswith("<r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, *text[:2], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
