"""Tables that have no column of whole dates, rewritten as grids that do."""

import itertools
import re

from keras_commod.reading import limits
from keras_commod.reading.cells import words
from keras_commod.reading.cells.numbers import is_number
from keras_commod.reading.cells.text import Cell, as_text
from keras_commod.reading.options import Options
from keras_commod.reading.sources.grids import Grid, Record, Reshaped, Row
from keras_commod.reading.tables import date_parts
from keras_commod.reading.tables.daily_reports import with_title_date
from keras_commod.reading.tables.layout import SheetLayout, cell_at, kind_of

_SEARCHED_ROWS = 40
_HOUR_AFTER_DATE = re.compile(r"(?<=[-/.\d]{8})( \d\d?)\*?$")


def reshape(grid: Grid, layout: SheetLayout | None, options: Options) -> Reshaped | None:
    """A grid with a row per date, if ``grid`` needs one."""
    whole_dates = layout is not None and layout.dated[layout.date] == "day"
    if whole_dates and layout and layout.priced_rows > 1:
        return None
    split = date_parts.marketing_year_column(grid)
    if layout and layout.date != split:  # the rows have dates of their own
        split = None
    for line, row in zip(grid.head_lines, grid.head[:_SEARCHED_ROWS], strict=False):
        names = [words.squeeze(re.sub(r" \d/$", "", as_text(cell))) for cell in row]
        months = {
            at: words.MONTH_NUMBERS[n] for at, n in enumerate(names) if n in words.MONTH_NUMBERS
        }
        if sorted(months.values()) == list(range(1, 13)) and min(months) > 0:
            return date_parts.months_to_rows(grid, line, months)
        year, month, day = (
            next((at for at, name in enumerate(names) if name in kind), None)
            for kind in (words.YEAR, words.MONTH | words.QUARTER | {"period"}, words.DAY)
        )
        if month is not None and split is not None:
            return date_parts.marketing_months(grid, line, split, month)
        years_only = layout is None or (layout.date == year and not whole_dates)
        if year is not None and month is not None and years_only:
            places = [year, month] if day is None else [year, month, day]
            return date_parts.join_parts(grid, line, places, names[month] in words.QUARTER)
        if sum(map(bool, map(date_parts.start_year, row))) == len(row) - 1 > 1:
            columns = itertools.zip_longest(*(r for _, r in grid.records_from(line)), fillvalue="")
            across = grid.rewritten(enumerate(map(list, columns), 1), "column")
            if not any(map(date_parts.start_year, across.head[0])):
                return reshape(across, None, options)
        if not whole_dates and (hourly := _with_hours_as_times(grid, row)):
            return hourly
        if _runs_across(row, layout, options):
            note = "The dates run across the table, so its rows were read as columns."
            return Reshaped(grid.rewritten(_transposed(grid, line, options), "column"), note)
    if split is not None:
        return date_parts.marketing_years(grid, split)
    only_digits = layout is None or layout.dated[layout.date] == "bare"
    titled = with_title_date(grid, layout, options)
    return titled or (date_parts.join_unnamed_parts(grid) if only_digits else None)


def _with_hours_as_times(grid: Grid, names: Row) -> Reshaped | None:
    """For ``03/15/2024 01`` under a name such as ``Date (HE)``. Elsewhere, 01 may be a price."""
    texts = enumerate(map(as_text, names))
    at = next(
        (n for n, name in texts if words.is_date_name(name) and words.names_hours(name)), None
    )
    if at is None or not any(_HOUR_AFTER_DATE.search(as_text(cell_at(r, at))) for r in grid.head):
        return None
    records = [
        (
            line,
            [*row[:at], _HOUR_AFTER_DATE.sub(r"\1:00", as_text(cell_at(row, at))), *row[at + 1 :]],
        )
        for line, row in grid.records()
    ]
    return Reshaped(grid.rewritten(records), "The number after each date is its hour.")


def _runs_across(row: list[Cell], layout: SheetLayout | None, options: Options) -> bool:
    kinds = [kind for cell in row if (kind := kind_of(cell, options))]
    if len(kinds) < 3 or len(kinds) < sum(map(is_number, row)):
        return False
    if layout is None or layout.priced_rows == 0 or any(row is other for other in layout.rows[:1]):
        texts = [as_text(cell) for cell in row if kind_of(cell, options) == "bare"]
        years = all(re.fullmatch(r"(19|20)\d\d(\d\d){0,2}", text) for text in texts)
        return (
            years
            and texts in (sorted(set(texts)), sorted(set(texts), reverse=True))
            and (layout is None or len(layout.rows) == 1)
        )
    # Delivery months down the side and trading days across the top.
    rank = words.date_rank(layout.columns[layout.date].name)
    return set(kinds) == {"day"} and layout.dated[layout.date] != "day" and rank > 2


def _transposed(grid: Grid, header: int, options: Options) -> list[Record]:
    rows = [row for _, row in grid.records_from(header)]
    first = next(at for at, cell in enumerate(rows[0]) if kind_of(cell, options))
    rows = [rows[0], *(row for row in rows[1:] if any(map(is_number, row[first:])))]
    limits.check_shape(max(map(len, rows)), len(rows))
    labels = [[as_text(cell_at(row, at)) for row in rows[1:]] for at in range(first)]
    labels = [label for label in labels if any(label)]
    # The column that tells most series apart names them; the others can still select one.
    names = max(labels, key=lambda label: len(set(label)), default=None)
    records: list[Record] = [(0, ["date", *names])] if names else []
    records += [(0, ["", *label]) for label in labels[:10] if label is not names]
    columns = itertools.zip_longest(*(row[first:] for row in rows), fillvalue="")
    return records + [(number, list(cells)) for number, cells in enumerate(columns, first + 1)]
