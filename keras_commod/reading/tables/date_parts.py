"""Dates that stand in parts: years by months, marketing years, or a column for each part."""

import itertools
import re

from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.numbers import is_number
from keras_commod.reading.cells.text import Cell, as_text
from keras_commod.reading.sources.grids import Grid, Record, Reshaped, Row
from keras_commod.reading.tables.layout import cell_at

# 2018, FY2018 or the marketing year 2018/19, perhaps with a footnote's mark.
_YEAR = re.compile(
    r"(?P<kind>[A-Z]Y ?)?(?P<first>(?:1[89]|2[01])\d\d)(?: ?[-/\u2013] ?(?P<second>\d\d|\d{4}))?"
    r"(?: \d/| ?\*+| ?\(?[a-zA-Z]{1,5}\.?\)?)?"
)
_JOINED = "Dates were put together from separate columns."


def start_year(cell: Cell) -> int | None:
    """2018 for the marketing year 2018/19."""
    found = _YEAR.fullmatch(as_text(cell))
    follows = found and found["second"] and str(int(found["first"]) + 1).endswith(found["second"])
    return int(found["first"]) if found and follows else None


def marketing_year_column(grid: Grid) -> int | None:
    """The column of marketing years. In a column of months, only one in twelve looks like one."""
    for at in range(4):
        cells = {cell for row in grid.head if _YEAR.fullmatch(as_text(cell := cell_at(row, at)))}
        if len(cells) > 1 and all(map(start_year, cells)):
            return at
    return None


def months_to_rows(grid: Grid, header: int, months: dict[int, int]) -> Reshaped:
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
        text, first = as_text(cell_at(row, year)), start_year(cell_at(row, year))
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


def marketing_months(grid: Grid, header: int, year: int, month: int) -> Reshaped:
    """Rows such as ``2018/19, Jan``. The order of the rows shows when the year starts."""
    records = [
        (line, [*row, *[""] * (max(year, month) + 1 - len(row))])
        for line, row in grid.records_from(header)
    ]
    dated: list[tuple[Row, int, int]] = []
    first = None
    for _, row in records[1:]:
        first = start_year(row[year]) if as_text(row[year]) else first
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
    return join_parts(grid.rewritten(records), header, [year, month], quarterly=False)


def marketing_years(grid: Grid, at: int) -> Reshaped:
    """A row per marketing year, which is in column ``at``."""
    records = [
        (
            line,
            [*row[:at], f"{first}-01", *row[at + 1 :]]
            if (first := start_year(cell_at(row, at)))
            else row,
        )
        for line, row in grid.records()
    ]
    note = "A marketing year such as 2018/19 was dated 1 January of its first year."
    return Reshaped(grid.rewritten(records), note)


def join_parts(grid: Grid, header: int, places: list[int], quarterly: bool) -> Reshaped:
    """The columns of the year, the month or quarter and perhaps the day, as one date."""
    records: list[Record] = []
    for line, row in grid.records_from(header):
        parts = [as_text(cell_at(row, at)) for at in places]
        if quarterly and parts[1].isdigit():
            parts[1] = f"Q{parts[1]}"
        date = "date" if line == header else "-".join(filter(None, parts))
        records.append((line, [date, *(cell for at, cell in enumerate(row) if at not in places)]))
    return Reshaped(grid.rewritten(records), _JOINED)


def join_unnamed_parts(grid: Grid) -> Reshaped | None:
    """Rows that start with a year, month and perhaps day, hour and minute, under no known names."""
    data = [n for n, row in enumerate(grid.head) if sum(map(is_number, row)) > 2]
    above = grid.head[data[0] - 1] if data and data[0] else []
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
    elif monthly and words.squeeze(as_text(cell_at(above, 0))) not in words.YEAR:
        size, names = 2, ["", "date"]
    else:
        return None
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
