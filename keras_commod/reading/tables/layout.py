"""Where the table is in a grid: its date column, its first row of data and its header."""

import dataclasses
import functools
import itertools
import re

from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import date_kind, is_malformed_date, split_time
from keras_commod.reading.cells.dates import read_by_format
from keras_commod.reading.cells.numbers import is_missing, is_number
from keras_commod.reading.cells.text import Cell, as_text, is_blank
from keras_commod.reading.cells.zones import fixed_offset
from keras_commod.reading.options import Options
from keras_commod.reading.sources.grids import Grid, Row
from keras_commod.reading.tables.headers import Column, find_columns, matching

_ORDINARY_NUMBER = re.compile(r"(?!\d\d\.(19|20)\d\d$)-?[0-9]{1,3}([.,][0-9]+)?|-[0-9]+")


@dataclasses.dataclass
class SheetLayout:
    """What the head of a grid shows. Positions count from 0."""

    grid: Grid
    start: int  # in grid.head
    columns: list[Column]
    date: int
    dated: dict[int, str]  # every column of dates, with the kind of date in it
    header: int | None  # the row of names, in grid.head
    rows: list[Row]  # the dated rows of the head
    _samples: dict[int, list[Cell]] = dataclasses.field(default_factory=dict)

    @property
    def first_line(self) -> int:
        return self.grid.head_lines[self.start]

    @functools.cached_property
    def priced_rows(self) -> int:
        """How many rows of the head have a date and a number."""
        return sum(_has_number(row, self.date) for row in self.rows)

    def sample(self, position: int) -> list[Cell]:
        """The cells of a column in the head, without its gaps."""
        if position not in self._samples:
            cells = (cell_at(row, position) for row in self.rows)
            self._samples[position] = [c for c in cells if c != "" and not is_missing(c)]
        return self._samples[position]

    def is_text(self, position: int) -> bool:
        return 2 * sum(map(is_number, self.sample(position))) < len(self.sample(position))


def cell_at(row: Row, position: int) -> Cell:
    return row[position] if position < len(row) else ""


def _has_number(row: Row, date: int) -> bool:
    return any(is_number(cell) for position, cell in enumerate(row) if position != date)


def kind_of(cell: Cell, options: Options) -> str | None:
    """The kind of date that a cell holds, if any."""
    if cell == "":
        return None
    text = as_text(cell)
    if options.date_format:
        return "day" if read_by_format(text, options.date_format) else None
    return None if _ORDINARY_NUMBER.fullmatch(text) else date_kind(text)


def find_layout(grid: Grid, options: Options) -> SheetLayout | None:
    """The table in ``grid``, or None if no column holds dates."""
    found: dict[int, dict[int, str]] = {}
    for number, row in enumerate(grid.head):
        for position, cell in enumerate(row):
            if kind := kind_of(cell, options):
                found.setdefault(position, {})[number] = kind
    starts = {
        position: _first_data_row(grid.head, position, rows) for position, rows in found.items()
    }
    dated = {}
    for position, rows in found.items():
        start = starts[position]
        kinds = [kind for number, kind in rows.items() if number >= start]
        kind = max(sorted(set(kinds)), key=kinds.count)
        below = grid.head[start : max(rows) + 1]
        filled = sum(not is_missing(cell_at(row, position)) for row in below)
        if 2 * len(kinds) < filled:
            continue
        if kind != "bare" or _digits_are_dates(grid.head, position, start, rows, options):
            dated[position] = kind
    if any(kind != "bare" for kind in dated.values()):
        dated = {
            position: kind
            for position, kind in dated.items()
            if kind != "bare" or _is_second_date(grid.head, position, starts[position], options)
        }
    if not dated:
        return None
    # A date in a title or a header makes no column of dates, but a short series does.
    longest = max(dated, key=lambda position: len(found[position]))
    dated = {
        position: kind
        for position, kind in dated.items()
        if position == longest
        or sum(row >= starts[longest] for row in found[position]) >= min(2, len(found[longest]))
    }

    def arrange(date: int) -> SheetLayout:
        start = starts[date]
        rows = [grid.head[number] for number in found[date] if number >= start]
        while start and _has_malformed_date(grid.head[start - 1], date):
            start -= 1
        columns, header = find_columns(grid, start, date, rows)
        inside = {
            at: kind
            for at, kind in dated.items()
            if at < len(columns)
            and (at == date or kind == "day" or not words.is_plain_price(columns[at].title))
        }
        return SheetLayout(grid, start, columns, date, inside, header, rows)

    layout = arrange(longest)
    best = _best_date_column(layout, options)
    return layout if best == longest else arrange(best)


def _best_date_column(layout: SheetLayout, options: Options) -> int:
    if options.date_column:
        for column in matching(layout.columns, options.date_column):
            if column.position in layout.dated:
                return column.position

    def sort_key(position: int) -> tuple[bool, int, bool, bool, int]:
        rank, kind = words.date_rank(layout.columns[position].name), layout.dated[position]
        constant = len(set(layout.sample(position))) == 1 and rank > 1
        coarse = kind != "day" and rank > 1
        return rank == 5, 9 if coarse else rank, constant, kind == "bare", position

    best = min(layout.dated, key=sort_key)
    # Beside local times, those in UTC are exact, but only a zone turns them into local ones.
    for twin in same_times(layout, best):
        if is_utc(layout, twin) != is_utc(layout, best) != bool(options.timezone):
            return twin
    starts = (at for at in layout.dated if words.names_start(layout.columns[at].title))
    exact = [at for at in starts if is_utc(layout, at) and len(set(clocks(layout, at))) > 2]
    return exact[0] if options.timezone and exact and not any(clocks(layout, best)) else best


def clocks(layout: SheetLayout, position: int) -> list[float]:
    """The time of day in each dated row of the head, in seconds."""
    return [split_time(as_text(cell_at(row, position)))[1].seconds for row in layout.rows]


def is_utc(layout: SheetLayout, position: int) -> bool:
    cells = layout.sample(position)
    in_cells = {split_time(as_text(cell))[1].offset for cell in cells[:1] + cells[-1:]} == {0}
    return in_cells or fixed_offset(" ".join(layout.columns[position].parts)) == 0


def same_times(layout: SheetLayout, date: int) -> list[int]:
    """The other columns whose times keep step with ``date``'s; starts of intervals come first."""
    found = []
    for at in layout.dated.keys() - {date}:
        between = (
            layout.sample(n)
            for n in range(min(at, date) + 1, max(at, date))
            if n not in layout.dated
        )
        if any(is_number(c) and not as_text(c).isdigit() for cells in between for c in cells[:20]):
            continue  # it dates another series
        own, other = clocks(layout, date), clocks(layout, at)
        gaps = {(a - b) % 86400 for a, b in zip(own, other, strict=True)}
        alike = abs(len(set(layout.sample(at))) - len(set(layout.sample(date)))) <= 1
        timed = all(":" in as_text(cell_at(layout.rows[0], n)) for n in (at, date))
        steady = len(gaps) <= 2 and not any(gap % 900 for gap in gaps)
        if timed and alike and steady and any(own + other):
            found.append(at)
    return sorted(found, key=lambda at: (words.names_end(layout.columns[at].title), at))


def _first_data_row(head: list[Row], position: int, dated: dict[int, str]) -> int:
    """The first dated row that is not part of a title, such as ``From, 2024-01-02``."""
    numbers = list(dated)
    for number, row in enumerate(head[: numbers[-1]]):
        name = as_text(cell_at(row, position))
        names_expiries = words.is_expiry(name) and len(name.split()) <= 3
        if number not in dated and (words.date_rank(name) <= 2 or names_expiries):
            above = [n for n in numbers if n < number]
            if len(above) <= 3 or not any(_has_number(head[n], position) for n in above):
                numbers = numbers[len(above) :]
            break
    if any(words.date_rank(name) != 4 for name in _names_above(head, position, numbers[0])[-1:]):
        return numbers[0]
    for number, following in itertools.pairwise(numbers[:10]):
        between = head[number + 1 : following]
        names = any(not is_blank(c) for r in between for at, c in enumerate(r) if at != position)
        if _has_number(head[number], position):
            break
        if names and not any(_has_number(row, position) for row in between):
            return following
    return numbers[0]


def _names_above(head: list[Row], position: int, start: int) -> list[str]:
    return [as_text(cell_at(row, position)) for row in head[max(0, start - 4) : start]]


def _is_second_date(head: list[Row], position: int, start: int, options: Options) -> bool:
    """Beside written-out dates, 16250 under ``3-month`` or ``Prompt`` is a price."""
    names = _names_above(head, position, start)
    compact = re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?", as_text(head[start][position]))
    return options.date_column in (*names, str(position + 1)) or any(
        words.date_rank(name) <= 2
        or words.squeeze(name) in words.YEAR | words.MONTH | {"expiry", "expirydate", "expiration"}
        or (compact and words.date_rank(name) != 4)
        for name in names
    )


def _digits_are_dates(
    head: list[Row], position: int, start: int, dated: dict[int, str], options: Options
) -> bool:
    """Prices and volumes look like years and serials, so digits need more than their shape."""
    names = _names_above(head, position, start)
    if options.date_column in (*names, str(position + 1)):
        return True
    ranks = {words.date_rank(name) for name in names if words.field(name)[0] is None}
    if ranks & {0, 1, 2} or any(map(words.is_expiry, names)):
        return True
    tenor = any(re.search(r"\d|front|prompt|near", name, re.I) for name in names[-1:])
    if ranks - {4} and (position == 0 or not tenor):
        return True
    if names and words.field(names[-1])[0] is not None:
        return False
    texts = [as_text(head[number][position]) for number in dated if number >= start]
    if any(not is_blank(cell) and is_number(cell) for cell in head[start][1:position]):
        return False
    if all(re.fullmatch(r"(19|20)[0-9]{6}", text) for text in texts):
        return len(dated) >= 0.8 * (max(dated) - start + 1)
    values = [
        float(text.replace(",", ".")) for text in texts if re.fullmatch(r"[\d]+([.,]\d+)?", text)
    ]
    steps = [abs(b - a) for a, b in itertools.pairwise(values)]
    in_order = values in (sorted(values), sorted(values, reverse=True))
    unnamed = not names or not names[-1] or len(steps) >= 10
    first = all(is_blank(cell) for cell in head[start][:position])
    return first and unnamed and in_order and len(steps) >= 2 and any(steps)


def _has_malformed_date(row: Row, date: int) -> bool:
    return is_malformed_date(as_text(cell_at(row, date))) and _has_number(row, date)
