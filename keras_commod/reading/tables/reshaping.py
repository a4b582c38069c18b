"""Tables that have no column of whole dates, rewritten as grids that do."""

import itertools
import re
from typing import NamedTuple

from keras_commod.errors import DataError
from keras_commod.reading import limits
from keras_commod.reading.cells import words
from keras_commod.reading.cells.numbers import is_number
from keras_commod.reading.cells.text import Cell, as_text
from keras_commod.reading.options import Options
from keras_commod.reading.sources.grids import Grid, Record, Row
from keras_commod.reading.tables.daily_reports import with_title_date
from keras_commod.reading.tables.layout import Layout, cell_at, kind_of

_SEARCHED_ROWS = 40
# 2018, FY2018 or the marketing year 2018/19, perhaps with a footnote's mark.
_YEAR = re.compile(
    r"(?P<kind>[A-Z]Y ?)?(?P<first>(?:1[89]|2[01])\d\d)(?: ?[-/\u2013] ?(?P<second>\d\d|\d{4}))?"
    r"(?: \d/| ?\*+| ?\(?[a-zA-Z]{1,5}\.?\)?)?"
)
_HOUR_AFTER_DATE = re.compile(r"(?<=[-/.\d]{8})( \d\d?)\*?$")
_JOINED = "Dates were put together from separate columns."


class Reshaped(NamedTuple):
    grid: Grid
    note: str
    warning: str = ""


def reshape(grid: Grid, layout: Layout | None, options: Options) -> Reshaped | None:
    """A grid with a row per date, if ``grid`` needs one."""
    whole_dates = layout is not None and layout.dated[layout.date] == "day"
    if whole_dates and layout and layout.priced_rows > 1:
        return None
    for line, row in zip(grid.head_lines, grid.head[:_SEARCHED_ROWS], strict=False):
        names = [words.squeeze(re.sub(r" \d/$", "", as_text(cell))) for cell in row]
        months = {
            at: words.MONTH_NUMBERS[n] for at, n in enumerate(names) if n in words.MONTH_NUMBERS
        }
        if sorted(months.values()) == list(range(1, 13)) and min(months) > 0:
            return _months_to_rows(grid, line, months)
        year, month, day = (
            next((at for at, name in enumerate(names) if name in kind), None)
            for kind in (words.YEAR, words.MONTH | words.QUARTER | {"period"}, words.DAY)
        )
        if month is not None and not whole_dates and (split := _split_years(grid)) is not None:
            return _marketing_months(grid, line, split, month)
        years_only = layout is None or (layout.date == year and not whole_dates)
        if year is not None and month is not None and years_only:
            places = [year, month] if day is None else [year, month, day]
            records = _join_parts(grid, line, places, names[month] in words.QUARTER)
            return Reshaped(grid.rewritten(records), _JOINED)
        if sum(map(bool, map(_start_year, row))) >= max(2, len(row) - 2):
            columns = itertools.zip_longest(*(r for _, r in grid.records_from(line)), fillvalue="")
            across = grid.rewritten(enumerate(map(list, columns), 1), "column")
            if _split_years(across) == 0 and not any(map(_start_year, across.head[0][1:])):
                return reshape(across, None, options)
        if not whole_dates and (at := _dates_with_hours(grid, row)) is not None:
            records = [
                (
                    n,
                    [
                        _HOUR_AFTER_DATE.sub(r"\1:00", as_text(c)) if i == at else c
                        for i, c in enumerate(r)
                    ],
                )
                for n, r in grid.records()
            ]
            return Reshaped(grid.rewritten(records), "The number after each date is its hour.")
        if _runs_across(row, layout, options):
            note = "The dates run across the table, so its rows were read as columns."
            return Reshaped(grid.rewritten(_transposed(grid, line, options), "column"), note)
    if titled := with_title_date(grid, layout, options):
        return Reshaped(*titled)
    return None if whole_dates else _marketing_years(grid) or _join_unnamed_parts(grid)


def _dates_with_hours(grid: Grid, names: Row) -> int | None:
    """A column such as ``Date (HE)`` of ``03/15/2024 01``. Elsewhere, 01 may be a price."""
    for at, name in enumerate(map(as_text, names)):
        cells = (as_text(cell_at(row, at)) for row in grid.head)
        if (
            words.is_date_name(name)
            and words.names_hours(name)
            and any(map(_HOUR_AFTER_DATE.search, cells))
        ):
            return at
    return None


def _start_year(cell: Cell) -> int | None:
    """2018 for the marketing year 2018/19."""
    found = _YEAR.fullmatch(as_text(cell))
    follows = found and found["second"] and str(int(found["first"]) + 1).endswith(found["second"])
    return int(found["first"]) if found and follows else None


def _split_years(grid: Grid) -> int | None:
    """The column of marketing years. In a column of months, only one in twelve looks like one."""
    for at in range(4):
        cells = {cell for row in grid.head if _YEAR.fullmatch(as_text(cell := cell_at(row, at)))}
        if len(cells) > 1 and all(map(_start_year, cells)):
            return at
    return None


def _months_to_rows(grid: Grid, header: int, months: dict[int, int]) -> Reshaped:
    """A row per year with a column per month, from any month on, perhaps in labelled blocks."""
    (_, names), *rows = grid.records_from(header)
    left = range(min(months))
    year = max(
        left,
        key=lambda at: (
            words.squeeze(as_text(cell_at(names, at))) in words.YEAR,
            sum(bool(_YEAR.fullmatch(as_text(cell_at(row, at)))) for _, row in rows),
            at,
        ),
    )
    order = list(months.values())
    start = order[0] if all((b - a) % 12 == 1 for a, b in itertools.pairwise(order)) else 1
    by_end = words.names_end(as_text(names[year])) or "fiscal" in words.terms(as_text(names[year]))
    records: list[Record] = []
    labels, warning = dict.fromkeys(left, ""), ""
    for line, row in rows:
        priced = any(is_number(cell_at(row, at)) for at in months)
        for at in left if row != names else ():  # a label stands once, at the top of its block
            text = as_text(cell_at(row, at))
            if text and not is_number(text) and not (at == year and (priced or _YEAR.match(text))):
                labels[at] = text
        if not priced:
            continue
        text, first = as_text(cell_at(row, year)), _start_year(cell_at(row, year))
        if first is None and (found := _YEAR.fullmatch(text)) and not found["second"]:
            ending = start > 1 and (by_end or (found["kind"] or "").startswith("FY"))
            first = int(found["first"]) - ending
            if start > 1 and not ending:
                warning = (
                    f"The years run from {as_text(names[min(months)])}, and each was taken to be "
                    "named after its start. If they are named after their end, head their column "
                    "'Year ending'."
                )
        label = " ".join(filter(None, labels.values()))
        for at, n in months.items():
            date = f"{first + (n < start) if first else text}-{n:02}"
            records.append((line, [date, cell_at(row, at), label]))
    # Labels that do not tell the rows of a year apart are remarks, unless all rows have the same.
    dates, series = ({row[at] for _, row in records} for at in (0, 2))
    width = 3 if any(series) and (len(dates) < len(records) or len(series) == 1) else 2
    records.insert(0, (header, ["date", "value", "series"]))
    records = [(line, row[:width]) for line, row in records]
    note = "The table has a column per month, and was read with a row per month."
    return Reshaped(grid.rewritten(records), note, warning)


def _marketing_months(grid: Grid, header: int, year: int, month: int) -> Reshaped:
    """Rows such as ``2018/19, Jan``. The order of the rows shows when the year starts."""
    records = [
        (line, [*row, *[""] * (max(year, month) + 1 - len(row))])
        for line, row in grid.records_from(header)
    ]
    dated: list[tuple[Row, int, int]] = []
    first = None
    for _, row in records[1:]:
        first = _start_year(row[year]) if as_text(row[year]) else first
        name = words.squeeze(as_text(row[month]))
        number = (
            int(name) if re.fullmatch(r"0?[1-9]|1[0-2]", name) else words.MONTH_NUMBERS.get(name)
        )
        if first and number:
            dated.append((row, first, number))
    starts = {
        b[2] if b[1] > a[1] else a[2]
        for a, b in itertools.pairwise(dated)
        if b[1] - a[1] in (1, -1) and (b[2] - a[2]) % 12 == (b[1] - a[1]) % 12
    }
    # Months numbered from 1 in each year may be the year's own, and not the calendar's.
    if len(starts) != 1 or starts == {1}:
        raise DataError(
            "The rows have marketing years, and do not show in which month these start. Give each "
            "row its calendar year."
        )
    for row, first, number in dated:
        row[year], row[month] = str(first + (number < min(starts))), f"{number:02}"
    joined = _join_parts(grid.rewritten(records), header, [year, month], quarterly=False)
    return Reshaped(
        grid.rewritten(joined), "Dates were put together from marketing years and months."
    )


def _marketing_years(grid: Grid) -> Reshaped | None:
    if (at := _split_years(grid)) is None:
        return None
    records = [
        (
            line,
            [*row[:at], f"{first}-01", *row[at + 1 :]]
            if (first := _start_year(cell_at(row, at)))
            else row,
        )
        for line, row in grid.records()
    ]
    note = "A marketing year such as 2018/19 was dated 1 January of its first year."
    return Reshaped(grid.rewritten(records), note)


def _join_parts(grid: Grid, header: int, places: list[int], quarterly: bool) -> list[Record]:
    records: list[Record] = []
    for line, row in grid.records_from(header):
        parts = [as_text(cell_at(row, at)) for at in places]
        if quarterly and parts[1].isdigit():
            parts[1] = f"Q{parts[1]}"
        date = "date" if line == header else "-".join(filter(None, parts))
        records.append((line, [date, *(cell for at, cell in enumerate(row) if at not in places)]))
    return records


def _join_unnamed_parts(grid: Grid) -> Reshaped | None:
    """Rows that start with a year, month and perhaps day, hour and minute, under no known names."""
    data = [n for n, row in enumerate(grid.head) if sum(map(is_number, row)) > 2]
    texts = [[as_text(cell) for cell in grid.head[n]] for n in data]

    def fits(pattern: str, size: int) -> bool:
        """Whether the first cells match, and the last of them tells more rows apart."""
        starts = [row[:size] for row in texts if any(row[size:])]
        matched = sum(bool(re.fullmatch(pattern, " ".join(start))) for start in starts)
        distinct = [len({tuple(start[:n]) for start in starts}) for n in (size - 1, size)]
        return matched >= max(2, 0.9 * len(texts)) and (size == 3 or distinct[0] < distinct[1])

    year, month, day = r"(19|20)\d\d", r"(0?[1-9]|1[0-2])", r"(0?[1-9]|[12]\d|3[01])"
    date = f"({year} {month} {day}|{day} {day} {year})"
    monthly = fits(f"{year} {month}", 2) and len({row[1] for row in texts}) > 4
    if fits(date, 3) and not (monthly and len({tuple(row[:2]) for row in texts}) == len(texts)):
        size, names = 3, ["", "", "date"]
        if fits(rf"{date} \d{{1,3}}", 4):
            names += ["hour", "minute"] if fits(rf"{date} \d\d? [0-5]?[05]", 5) else ["hour"]
    elif monthly:
        size, names = 2, ["", "date"]
    else:
        return None
    above = grid.head[data[0] - 1] if data[0] else []
    header: Row = [
        *names,
        *(above if len(above) == len(texts[0]) else [""] * len(texts[0]))[len(names) :],
    ]
    # The other columns keep their numbers, by which the user names them.
    records = [
        (line, [*[""] * (size - 1), "-".join(filter(None, map(as_text, row[:size]))), *row[size:]])
        for line, row in grid.records_from(grid.head_lines[data[0]])
    ]
    return Reshaped(grid.rewritten([(0, header), *records]), _JOINED)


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
