"""Tables that have no column of whole dates, rewritten as grids that do."""

import itertools
import re

from keras_commod.reading import limits, words
from keras_commod.reading.grids import Cell, Grid, Record, as_text
from keras_commod.reading.layout import Layout, cell_at, kind_of
from keras_commod.reading.numbers import is_missing, is_number
from keras_commod.reading.options import Options

_SEARCHED_ROWS = 40
_HOUR_COLUMN = re.compile(
    r"(?:hour|hr|he|h|stunde|hora|ora|heure)[ _]?(?P<slot>\d\d?[AB]?)|\d\d?:00(?: ?- ?\d\d?:00)?",
    re.I,
)


def reshape(grid: Grid, layout: Layout | None, options: Options) -> tuple[Grid, str] | None:
    """A grid with a row per date and a note on how it was made, if ``grid`` needs one."""
    whole_dates = layout is not None and layout.dated[layout.date] == "day"
    if whole_dates and layout and layout.priced_rows > 1:
        return None
    for line, row in zip(grid.head_lines, grid.head[:_SEARCHED_ROWS], strict=False):
        names = [words.squeeze(as_text(cell)) for cell in row]
        months = {
            at: words.MONTH_NUMBERS[n] for at, n in enumerate(names) if n in words.MONTH_NUMBERS
        }
        if sorted(months.values()) == list(range(1, 13)) and min(months) > 0:
            note = "The table has a column per month, and was read as one series."
            return _grid_like(grid, _months_to_rows(grid, line, months)), note
        places = [
            next((at for at, name in enumerate(names) if name in kind), None)
            for kind in (words.YEAR, words.MONTH | words.QUARTER | {"period"}, words.DAY)
        ]
        years_only = layout is None or (layout.date == places[0] and not whole_dates)
        if places[0] is not None and places[1] is not None and years_only:
            used = [place for place in places if place is not None]
            records = _join_parts(grid, line, used, names[places[1]] in words.QUARTER)
            return _grid_like(grid, records), "Dates were put together from separate columns."
        if _runs_across(row, layout, options):
            note = "The dates run across the table, so its rows were read as columns."
            return _grid_like(grid, _transposed(grid, line, options), "column"), note
    return None


def hours_to_rows(layout: Layout) -> Grid | None:
    """A row per hour, if the table has a row per day and a column per hour."""
    hours = {
        column.position: found["slot"] or column.title
        for column in layout.columns
        if (found := _HOUR_COLUMN.fullmatch(column.title))
    }
    if len(hours) < 24 or len(set(layout.sample(layout.date))) < len(layout.rows):
        return None
    records: list[Record] = [(0, ["date", "hour", "price"])]
    for line, row in _records_from(layout.grid, layout.first_line):
        cells = ((hour, cell_at(row, at)) for at, hour in hours.items())
        day = cell_at(row, layout.date)
        records += [(line, [day, hour, cell]) for hour, cell in cells if not is_missing(cell)]
    return _grid_like(layout.grid, records)


def _grid_like(grid: Grid, records: list[Record], unit: str | None = None) -> Grid:
    made = Grid(records, unit or grid.unit)
    made.delimiter = grid.delimiter.strip(" ")
    return made


def _records_from(grid: Grid, first_line: int) -> list[Record]:
    return [record for record in grid.records() if record[0] >= first_line]


def _months_to_rows(grid: Grid, header: int, months: dict[int, int]) -> list[Record]:
    records: list[Record] = [(header, ["date", "value"])]
    (_, names), *rows = _records_from(grid, header)
    named = (at for at, name in enumerate(names) if words.squeeze(as_text(name)) in words.YEAR)
    year = next(named, min(months) - 1)
    for line, row in rows:
        if any(is_number(cell_at(row, at)) for at in months):
            first = as_text(cell_at(row, year))
            records += [(line, [f"{first}-{n:02}", cell_at(row, at)]) for at, n in months.items()]
    return records


def _join_parts(grid: Grid, header: int, places: list[int], quarterly: bool) -> list[Record]:
    records: list[Record] = []
    for line, row in _records_from(grid, header):
        parts = [as_text(cell_at(row, at)) for at in places]
        if quarterly and parts[1].isdigit():
            parts[1] = f"Q{parts[1]}"
        date = "date" if line == header else "-".join(filter(None, parts))
        records.append((line, [date, *(cell for at, cell in enumerate(row) if at not in places)]))
    return records


def _runs_across(row: list[Cell], layout: Layout | None, options: Options) -> bool:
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
    rows = [row for _, row in _records_from(grid, header)]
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
