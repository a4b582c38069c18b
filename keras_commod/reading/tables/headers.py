"""The names of a table's columns, from a header of any number of rows, or of none."""

import collections
import dataclasses
import functools
import itertools
import re

from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import date_kind
from keras_commod.reading.cells.numbers import is_number, read_cell
from keras_commod.reading.cells.text import as_text, is_blank
from keras_commod.reading.options import abbreviates
from keras_commod.reading.sources.grids import Grid, Row

_HEADER_ROWS = 15
_UNIT = re.compile(r"[(\[].*[)\]]|.*([$€£¢]|\b(usd|eur|gbp|cents?)\b) ?(/|per ).*|usd|eur|%", re.I)
_BAR = ("open", "high", "low", "close")


@dataclasses.dataclass(eq=False)
class Column:
    """A column's unique name, the name in the header row, and all its header cells."""

    position: int
    name: str
    title: str = ""
    parts: tuple[str, ...] = ()

    @functools.cached_property
    def field(self) -> tuple[int | None, str]:
        """See ``words.field``. A row above or below the names may be the one that says it."""
        rank, rest = words.field(self.title)
        if rank is not None:
            return rank, rest
        for part in self.parts:
            other, more = words.field(part)
            if other is not None and not more:
                return other, self.title
        return None, rest


def matching(columns: list[Column], wanted: str) -> list[Column]:
    """The columns that a user's name or number (from 1) means, by the strictest test that fits."""
    loose = words.squeeze(wanted) or None
    tests = (
        lambda c: c.name == " ".join(wanted.split()),
        lambda c: c.name.casefold() == wanted.strip().casefold(),
        lambda c: words.squeeze(c.name) == loose,
        lambda c: str(c.position + 1) == wanted,
        lambda c: loose in set(map(words.squeeze, (c.title, *c.parts))),
        lambda c: words.squeeze(re.sub(r"[(\[].*", "", c.name)) == loose,
        lambda c: abbreviates(wanted, c.name),
    )
    return next((found for test in tests if (found := list(filter(test, columns)))), [])


def find_columns(
    grid: Grid, start: int, date: int, rows: list[Row]
) -> tuple[list[Column], int | None]:
    """The columns of the table whose data starts at ``grid.head[start]``, and the row of names."""
    lengths = collections.Counter(map(len, rows))
    usual = lengths.most_common(1)[0][0]
    first = max(0, start - _HEADER_ROWS)
    above = {
        number: [_header_text(cell) for cell in grid.head[number]] for number in range(first, start)
    }
    above = {number: row for number, row in above.items() if not _is_rule(row)}
    if grid.delimiter == " ":
        above = {number: row for number, row in above.items() if usual - 1 <= len(row) <= usual}
    above = {number: _aligned(row, usual, date) for number, row in above.items()}
    header = _row_of_names(above, date, usual)
    if header is None:
        width = max(usual if 2 * lengths[usual] > len(rows) else max(lengths), date + 1)
        return _columns_without_header(rows, width, date), None

    width = max(len(above[header]), date + 1)
    block = _header_block(above, header, date, grid.head_lines)
    block = [(row + [""] * width)[:width] for row in block]
    columns = []
    for position, title in enumerate((above[header] + [""] * width)[:width]):
        parts = tuple(row[position] for row in block if row[position])
        if position == date:
            title = next((part for part in (title, *parts) if words.is_date_name(part)), title)
        elif not title:
            title = next((part for part in parts if not _UNIT.fullmatch(part)), "")
        columns.append(Column(position, title, title, parts))
    _make_unique(columns, block)
    titles = {column.title for column in columns if words.field(column.title)[0] is not None}
    for column in columns:  # pandas saves a second Close as Close.1, which is no less a close
        if (stem := re.sub(r"\.\d+$", "", column.title)) in titles:
            column.title = stem
    _mark_untranslated_close(columns, rows, date)
    return columns, header


def _header_text(cell: str | float) -> str:
    text = as_text(cell).replace("\u200b", "")
    if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", text):
        return ""
    # Our own CSV files put an apostrophe before a name that a spreadsheet would run.
    return re.sub(r"^'(?=[-=+@])|^# +", "", text)


def _is_rule(row: list[str]) -> bool:
    return bool(re.fullmatch(r"[-=_:+ ]{3,}", "".join(row)))


def _aligned(row: list[str], usual: int, date: int) -> list[str]:
    """R leaves the column of row names out of the header."""
    if len(row) == usual - 1 and row:
        if 0 < date <= len(row) and words.is_date_name(row[date - 1]):
            return ["", *row]
        if date == 0 and len(row) > 1 and words.field(row[0])[0] is not None:
            return ["", *row]
    return row


def _count_filled(row: list[str], date: int) -> int:
    return sum(bool(cell) for position, cell in enumerate(row) if position != date)


def _row_of_names(above: dict[int, list[str]], date: int, usual: int) -> int | None:
    fullest = max((_count_filled(row[:usual], date) for row in above.values()), default=0)
    if usual == 1 and not any(len(row) > 1 for row in above.values()):
        return max(above, default=None)

    def sort_key(number: int) -> tuple[int, ...]:
        row = above[number]
        corner = row[date] if date < len(row) else ""
        others = [cell for position, cell in enumerate(row) if cell and position != date]
        rank = words.date_rank(corner)
        stamped = len(others) == 1 and date_kind(others[0])  # "Release date, 17-01-2024"
        textual = not stamped and not all(map(is_number, others))
        return (
            rank <= 2 and (textual or len(others) > 1),
            2 * len(others) > fullest and len(row) >= usual,
            not all(_UNIT.fullmatch(cell) for cell in others),
            textual,
            rank != 4 or any(map(words.is_plain_price, others)),
            not corner,
            number if corner else -number,
        )

    candidates = [number for number, row in above.items() if _count_filled(row, date)]
    return max(candidates, key=sort_key, default=None)


def _header_block(
    above: dict[int, list[str]], header: int, date: int, lines: list[int]
) -> list[list[str]]:
    """The row of names, all below it, and those just above it that are more than a title."""
    top = header
    while (
        top - 1 in above
        and lines[top] - lines[top - 1] == 1
        and _count_filled(above[top - 1], date)
    ):
        top -= 1
    return [row for number, row in above.items() if number >= top]


def _fill_from_left(left: str, cell: str) -> str:
    return cell or left


def _make_unique(columns: list[Column], block: list[list[str]]) -> None:
    """Tell equal names apart by another header row (a ticker, say), else by their position."""
    groups = collections.defaultdict(list)
    for column in columns:
        groups[column.name].append(column)
    # A merged cell holds its text in its first column only.
    unmerged = [list(itertools.accumulate(row, _fill_from_left)) for row in block]
    for name, group in groups.items():
        if name and len(group) == 1:
            continue
        labels = ([row[column.position] for column in group] for row in unmerged)
        apart = next((row for row in labels if len(set(row)) == len(group) and all(row)), None)
        for number, column in enumerate(group):
            if name and apart:
                column.name = f"{name} {apart[number]}"
                column.parts += (apart[number],)
            else:
                place = f"column {column.position + 1}"
                column.name = f"{name} ({place})" if name else place


def _columns_without_header(rows: list[Row], width: int, date: int) -> list[Column]:
    columns = [Column(position, f"column {position + 1}") for position in range(width)]
    first = next(
        (at for at in range(date + 1, width) if at < len(rows[0]) and is_number(rows[0][at])), width
    )
    bars = [
        row[first : first + 4] for row in rows if not any(map(is_blank, row[first : first + 4]))
    ]
    if width - first in (4, 5, 6, 7) and len(bars) >= 5 and all(map(_is_bar, bars)):
        for column, name in zip(columns[first:], _BAR, strict=False):
            column.name = column.title = name
        if width - first == 5 and all(as_text(row[-1]).isdigit() for row in rows):
            columns[-1].name = columns[-1].title = "volume"
    return columns


def _mark_untranslated_close(columns: list[Column], rows: list[Row], date: int) -> None:
    """Investing.com's layout shows in its numbers: close, open, high, low, a change in percent."""
    if date or len(columns) not in (6, 7) or any(words.is_plain_price(c.title) for c in columns):
        return
    full = [row for row in rows if len(row) >= len(columns) and "%" in str(row[len(columns) - 1])]
    bars = sum(_is_bar([row[2], row[3], row[4], row[1]]) for row in full)
    if len(rows) >= 5 and bars >= 0.8 * len(rows):
        for column, name in zip(columns[1:], ("close", *_BAR[:3]), strict=False):
            column.parts += (name,)
        if len(columns) == 7:
            columns[5].parts += ("volume",)


def _is_bar(cells: Row) -> bool:
    """Whether four numbers are an open, a high, a low and a close."""
    readings = [read_cell(cell) for cell in cells]
    for values in ([r.dot for r in readings], [r.comma for r in readings]):
        if len(values) == 4 and all(values[2] <= value <= values[1] for value in values):
            return True
    return False
