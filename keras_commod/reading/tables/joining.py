"""One table that was split over sheets or files, such as a sheet a month or a file a day."""

import re

from keras_commod.reading.cells import words
from keras_commod.reading.cells.numbers import is_number
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.options import LINES_PER_PART, Options
from keras_commod.reading.sources.grids import Record
from keras_commod.reading.tables.layout import SheetLayout, cell_at, find_layout, kind_of


def series_key(name: str, layout: SheetLayout) -> tuple[str, ...]:
    """What the pieces of one table share: their columns, and their names but for the period."""
    letters = re.findall(r"[^\W\d]+", words.fold(name))
    stem = " ".join(word for word in letters if word not in words.MONTH_NUMBERS)
    return stem, *(words.squeeze(column.name) for column in layout.columns)


def joined(layouts: list[SheetLayout], options: Options) -> SheetLayout | None:
    """The tables end to end. None if they cover the same dates, as different instruments do."""
    records: list[Record] = []
    seen: set[str] = set()
    for number, layout in enumerate(layouts):
        rows = list(layout.grid.records())
        while not kind_of(cell_at(rows[-1][1], layout.date), options) and not any(
            map(is_number, rows[-1][1])
        ):
            rows.pop()  # a footer
        body = [(line, row) for line, row in rows if line >= layout.first_line]
        dates = {as_text(cell_at(row, layout.date)) for _, row in body} - {""}
        if len(dates & seen) > 0.2 * min(len(dates), len(seen)):
            return None
        seen |= dates
        records += [(number * LINES_PER_PART + n, row) for n, row in (body if number else rows)]
    return find_layout(layouts[0].grid.rewritten(records), options)
