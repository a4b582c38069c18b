"""The checked lines of a book, from a table of cells."""

import dataclasses
import difflib
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.products.contract_codes import parse_contract
from keras_commod.reading.cells.dates import read_dates
from keras_commod.reading.cells.numbers import DecimalHints, is_missing, read_numbers, shown_mark
from keras_commod.reading.cells.text import Cell, as_text
from keras_commod.reading.options import Notes, Options, listed, quoted

REQUIRED = ("market", "type", "period", "quantity")
COLUMNS = (*REQUIRED, "price", "premium", "label", "opened", "closed")
PHYSICAL, OPTIONS = ("purchase", "sale"), ("call", "put")
TYPES = (*PHYSICAL, "swap", *OPTIONS, "future")

_LOTS = re.compile(r"(.*?)\s*lots?", re.IGNORECASE)
_MOST_ERRORS = 10
_Item = TypeVar("_Item")


@dataclasses.dataclass(frozen=True)
class Line:
    """One thing that is bought, sold or held. ``positions.resolve_lines`` fills in the rest.

    Attributes:
        row: Its row in the file, or its place in the table from 1.
        period: Such as ``2026-03``, ``2026Q2`` or ``2026``; a future's contract or tenor as typed.
        quantity: In the product's unit, or in lots while ``in_lots``. A sale's is positive.
        price, premium: For one unit, quoted as the market is. NaN if not given.
        start, end: The first and last day of the average. A resolved future has its expiry in both.
        contract: A resolved future's name in its market's expiries; for a tenor, today's.
        tenor: For a future that was given by tenor, its number from 1. Else 0.
    """

    row: int
    market: str
    type: str
    period: str
    quantity: float
    in_lots: bool = False
    price: float = math.nan
    premium: float = math.nan
    label: str = ""
    opened: pd.Timestamp | None = None
    closed: pd.Timestamp | None = None
    start: pd.Timestamp = pd.NaT
    end: pd.Timestamp = pd.NaT
    contract: str = ""
    tenor: int = 0

    def is_open(self, day: pd.Timestamp) -> bool:
        """Whether it is held at the close of ``day``."""
        day = day.normalize()
        return not (self.opened and self.opened > day) and not (self.closed and self.closed <= day)

    def error(self, column: str, problem: str) -> DataError:
        """An error that names this line's row and ``column``. ``problem`` ends with the remedy."""
        return _error(self.row, column, problem)


def each_line(convert: Callable[[_Item], Line], items: Iterable[_Item]) -> list[Line]:
    """``convert`` of each item, or one error that lists the bad lines, to be mended in one go."""
    lines, errors = [], []
    for item in items:
        try:
            lines.append(convert(item))
        except DataError as error:
            errors.append(str(error))
    if more := errors[_MOST_ERRORS:]:
        errors[_MOST_ERRORS:] = [f"And {counted(len(more), 'more bad line')}."]
    if errors:
        raise DataError("\n".join(errors))
    return lines


def checked_lines(table: pd.DataFrame, options: Options, delimiter: str = "") -> list[Line]:
    """The lines of a table whose index holds the row numbers. Empty rows are passed over."""
    cells = _cells(table)
    lots = cells["quantity"].map(lambda cell: _LOTS.fullmatch(as_text(cell)))
    amounts = cells[["quantity", "price", "premium"]].copy()
    amounts["quantity"] = [m[1] if m else q for m, q in zip(lots, cells["quantity"], strict=True)]
    mark = shown_mark(amounts.to_numpy().ravel()) or ("." if delimiter in ("", ",") else None)
    hints = DecimalHints(options.decimal, mark, delimiter == ";", delimiter == ",")
    values = cells.assign(row=cells.index, in_lots=lots.notna())
    for name, column in amounts.items():
        values[name] = read_numbers(column.to_numpy(object), name, hints).values
    for name in ("opened", "closed"):
        given = cells[name][cells[name] != ""]
        days = read_dates(given.to_numpy(object), options, Notes(), 30)[0] if len(given) else given
        values[name] = pd.Series(pd.DatetimeIndex(days).normalize(), given.index)
    pairs = zip(cells.to_dict("records"), values.to_dict("records"), strict=True)
    return each_line(lambda pair: _line(*pair), pairs)


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    """All of ``COLUMNS``, as text or floats, with ``""`` for an empty cell."""
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if absent := [name for name in REQUIRED if name not in table]:
        raise DataError(
            f"The book has no column {listed(absent)}. It needs {', '.join(REQUIRED)}, and has "
            f"{listed(table.columns) or 'none'}. Add or rename the columns."
        )
    for name in table.columns:
        if name in COLUMNS and list(table.columns).count(name) > 1:
            raise DataError(f"The book has two columns named {name!r}. Remove one.")
        meant = ["price"] if name == "strike" else difflib.get_close_matches(name, COLUMNS, 1, 0.8)
        if meant and meant[0] not in table:
            warn(f"The book's column {quoted(name)} is not read. If it is {meant[0]!r}, rename it.")
    table = table.loc[:, table.columns.isin(COLUMNS)].reindex(columns=COLUMNS)
    cells = table.astype(object).map(_cell).astype(object)
    cells = cells[(cells != "").any(axis=1)]
    if cells.empty:
        raise DataError("The book has no lines. Give a row for each purchase, sale or hedge.")
    return cells


def _cell(value: Any) -> Cell:
    if pd.isna(value) is True:
        return ""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return float(value) if is_number else str(value).strip()


def _line(cells: dict[str, Cell], values: dict[str, Any]) -> Line:
    row, texts = values["row"], {name: as_text(cell) for name, cell in cells.items()}
    kind = texts["type"].lower().removesuffix("s")
    for name in REQUIRED:
        if not texts[name]:
            raise _error(row, name, "It is empty. Fill it in, or remove the row.")
    if kind not in TYPES:
        problem = f"{quoted(texts['type'])} is unknown. Write one of: {', '.join(TYPES)}."
        raise _error(row, "type", problem)
    forms = {"quantity": "a number, or lots such as '5 lots'", "price": "a number"}
    forms |= {"premium": "a number"} | dict.fromkeys(("opened", "closed"), "a date, as 2026-03-31")
    for name, form in forms.items():
        if pd.isna(values[name]) and (name == "quantity" or not is_missing(cells[name])):
            raise _error(row, name, f"{quoted(texts[name])} cannot be read. Write {form}.")
    values |= {name: None for name in ("opened", "closed") if pd.isna(values[name])}
    values |= {"type": kind} | {name: texts[name] for name in ("market", "period", "label")}
    if kind != "future":
        values["period"], values["start"], values["end"] = _period(row, texts["period"])
    _check(line := Line(**values))
    return line


def _check(line: Line) -> None:
    priced = not math.isnan(line.price)
    if line.type in PHYSICAL and line.quantity < 0:
        other = PHYSICAL[line.type == "purchase"]
        raise line.error("quantity", f"A {line.type} is not negative. Write it as a {other}.")
    if line.type in PHYSICAL and priced:
        raise line.error(
            "price",
            f"A {line.type} is at its period's average price. Leave the cell empty; for a fixed "
            f"price, add a {'short ' * (line.type == 'sale')}swap of the same quantity.",
        )
    if line.type in ("swap", *OPTIONS) and not priced:
        wanted = "fixed price" if line.type == "swap" else "strike"
        raise line.error("price", f"A {line.type} has no price. Give its {wanted}.")
    if line.type not in OPTIONS and abs(line.premium) > 0:
        raise line.error("premium", f"A {line.type} has no premium. Leave the cell empty.")
    if line.premium < 0:
        raise line.error("premium", "It is negative. For a sold option, negate the quantity.")
    if line.opened and line.closed and line.closed < line.opened:
        raise line.error("closed", f"It is before opened, {line.opened.date()}. Correct one.")


def _period(row: int, text: str) -> tuple[str, pd.Timestamp, pd.Timestamp]:
    """The name, first day and last day of a month, a quarter or a year."""
    plain, period = re.sub(r"[\s_/-]", "", text.upper()), None
    if found := re.fullmatch(r"(?:CAL(?:20)?|20)(\d\d)|(19\d\d)", plain):
        period = pd.Period(found[2] or f"20{found[1]}", "Y")
    elif found := re.fullmatch(r"((?:19|20)\d\d)Q([1-4])", plain):
        period = pd.Period(plain, "Q")
    elif found := re.fullmatch(r"Q([1-4])(?:20)?(\d\d)", plain):
        period = pd.Period(f"20{found[2]}Q{found[1]}", "Q")
    elif found := re.fullmatch(r"((?:19|20)\d\d)-(0?[1-9]|1[0-2])(-\d\d)?(?: 00:00:00)?", text):
        # A spreadsheet turns 2026-03 into the first of March, and users date a month by its end.
        month = pd.Period(f"{found[1]}-{found[2]}", "M")
        period = month if found[3] in (None, "-01", f"-{month.days_in_month}") else None
    elif (named := parse_contract(text, pd.Timestamp("2020"))) and not named.root:
        spelled_out = len(plain) > 4  # Mar-26; H26 is a contract, and 2603 anything
        period = pd.Period(year=named.year, month=named.month, freq="M") if spelled_out else None
    if period is None:
        problem = "is no month, quarter or year. Write it as 2026-03, 2026Q2 or 2026."
        raise _error(row, "period", f"{quoted(text)} {problem}")
    return str(period), period.start_time, period.end_time.normalize()


def _error(row: int, column: str, problem: str) -> DataError:
    return DataError(f"Row {row} of the book, column {column!r}: {problem}")
