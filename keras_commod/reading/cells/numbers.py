"""Cells to numbers. The decimal mark is settled once for a column, from all of its cells."""

import collections
import dataclasses
import functools
import math
import re
import statistics
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading.cells.text import Cell
from keras_commod.reading.options import option, quoted

_MISSING = re.compile(
    r"[-.\u2010-\u2015\u2212\u2026]*|:( [a-z]{1,2})?|null|none|nil|nan|nat|<na>|n[./]?[ad]\.?|\\n"
    r"|#n/a( .*)?|#na|#nv|#n/[bd]|k\.a\.|[$€£] ?-",
    re.I,
)
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_CURRENCY = (
    r"(?:US|[ACRS]|NZ|HK|AU|CA)?\$|[€£¥¢₹₽₺₩]|zł|kr\.?|Fr\.|Rs\.?|USD|USc|USX|EUR|GBP|GBp|CHF|JPY"
    r"|CNY|RMB|CAD|AUD|NZD|BRL|INR|MYR|SGD|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|MXN|RUB|TRY"
)
_FORMATTED = re.compile(
    rf"(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<open>\()?(?P<inner>[-+])? ?"
    r"(?P<digits>[0-9](?:[0-9.,' ]*[0-9])?[.]?|[.,][0-9]+)"
    r"(?:-(?P<eighths>[0-7])|(?<=[0-9]) (?P<top>[1-7])/(?P<bottom>[248])"
    r"|[eE](?P<power>[-+]?[0-9]{1,3}))?"
    rf" ?(?P<size>[kKmMB]|bn|mn|Mio\.?|Mrd\.?)?(?P<close>\))? ?(?P<after>{_CURRENCY}|%)?"
    r"(?P<trailing>-)?(?P<flag>s| \(?[bepr]\)?)?"
)
_SIZES = {"k": 3, "m": 6, "mn": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9}
_TIDY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\uff0d", "-")
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys("\u2019\u2032", "'")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\u2060\ufeff", "")
    | {"¼": " 1/4", "½": " 1/2", "¾": " 3/4", "⅛": " 1/8", "⅜": " 3/8", "⅝": " 5/8", "⅞": " 7/8"}
)
_GROUPED = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+"
        rf"{group}[0-9]{{3}}(?={re.escape(mark)}|$))(?:{re.escape(mark)}[0-9]*)?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}


class CellValue(NamedTuple):
    """A cell's value if the decimal mark is a dot and if it is a comma; NaN where it cannot be."""

    dot: float
    comma: float
    affix: str = ""  # the currency, percent sign or size letter that it came with


_UNREADABLE = CellValue(math.nan, math.nan)


def tidy(text: str) -> str:
    """Text without invisible marks, odd dashes, and the wrappers that keep it text in Excel."""
    text = " ".join((text if text.isascii() else text.translate(_TIDY)).split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text


def is_missing(cell: Cell) -> bool:
    """Whether a cell says that there is no value."""
    return bool(_MISSING.fullmatch(tidy(cell))) if isinstance(cell, str) else cell != cell


def is_number(cell: Cell) -> bool:
    dot, comma, _ = read_cell(cell) if cell != "" else _UNREADABLE
    return dot == dot or comma == comma


def read_cell(cell: Cell) -> CellValue:
    """Both readings of one cell."""
    if not isinstance(cell, str):
        return CellValue(float(cell), float(cell)) if math.isfinite(cell) else _UNREADABLE
    if len(cell) < 40 and _PLAIN.fullmatch(cell) and cell[-4:-3] not in (".", ","):
        value = float(cell.replace(",", "."))
        return CellValue(math.nan if "," in cell else value, math.nan if "." in cell else value)
    return _read_formatted(tidy(cell)) if len(cell) < 200 else _UNREADABLE


@functools.lru_cache(maxsize=4096)
def _read_formatted(text: str) -> CellValue:
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _FORMATTED.fullmatch(text[1:-1].strip() if bracketed else text)
    if not parts or bool(parts["open"]) != bool(parts["close"]):
        return _UNREADABLE
    signs = [s for s in (bracketed, *parts.group("sign", "open", "inner", "trailing")) if s]
    if len(signs) > 1:
        return _UNREADABLE
    digits, fraction = parts["digits"], 0.0
    if re.search(r"'[0-7]$", digits):
        digits, fraction = digits[:-2], int(digits[-1]) / 8
    elif parts["eighths"]:
        fraction = int(parts["eighths"]) / 8
    elif parts["top"]:
        fraction = int(parts["top"]) / int(parts["bottom"])
    power = int(parts["power"] or 0) + _SIZES.get((parts["size"] or "").lower().rstrip("."), 0)
    sign = -1.0 if signs and signs != ["+"] else 1.0
    values = []
    for mark, shape in _GROUPED.items():
        value = math.inf
        # Nobody groups thousands before a size letter or a power: 1.234K is 1,234.
        marked = mark in digits or not (power and re.fullmatch(r"[0-9]+[.,][0-9]+", digits))
        if shape.fullmatch(digits) and marked and not (fraction and mark in digits):
            bare = re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".")
            value = sign * (float(f"{bare}e{power}") + fraction)
        values.append(value if math.isfinite(value) else math.nan)
    return CellValue(values[0], values[1], parts["before"] or parts["after"] or parts["size"] or "")


def shown_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that most cells need, if any cell can be read in one way only."""
    return _needed_mark([read_cell(cell) for cell in cells if cell])


def _needed_mark(readings: list[CellValue]) -> str | None:
    dot_votes = sum((dot == dot) - (comma == comma) for dot, comma, _ in readings)
    if dot_votes == 0:
        return "." if any(dot == dot and comma != comma for dot, comma, _ in readings) else None
    return "." if dot_votes > 0 else ","


@dataclasses.dataclass(frozen=True)
class DecimalHints:
    """What the rest of the file says about a column whose own cells fit both marks."""

    given: str | None  # by the user
    shown: str | None  # by other columns
    continental: bool  # semicolons, or dates such as 31.01.2024
    comma_separated: bool


@dataclasses.dataclass
class Numbers:
    """One column, read."""

    values: np.ndarray
    unreadable: np.ndarray
    mark: str = "."
    units: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())


def read_numbers(cells: np.ndarray, name: str, hints: DecimalHints) -> Numbers:
    """Read a column. Gaps and unreadable cells are both NaN, and a mask tells them apart."""
    if cells.dtype.kind == "f":
        infinite = np.isinf(cells)
        return Numbers(np.where(infinite, np.nan, cells) if infinite.any() else cells, infinite)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    readings = [read_cell(cell) for cell in distinct]
    mark = hints.given or _needed_mark(readings) or _likely_mark(distinct, readings, name, hints)
    values = np.array([reading[mark == ","] for reading in readings], dtype=float)
    affixes = collections.Counter(reading.affix for reading in readings)
    if "B" in affixes:
        values[_bids(values, readings)] = np.nan
    unreadable = np.isnan(values)
    unreadable[unreadable] = [not is_missing(cell) for cell in distinct[unreadable]]
    units = tuple(affix for affix in affixes if affix and affix.lower().rstrip(".") not in _SIZES)
    return Numbers(values[codes], unreadable[codes], mark, units)


def _bids(values: np.ndarray, readings: list[CellValue]) -> np.ndarray:
    """Exchanges mark a bid with B. Among plain prices of its size, 71.2B is not 71 billion."""
    marked = np.array([reading.affix == "B" for reading in readings])
    others = np.abs(values[~marked & np.isfinite(values)])
    return marked & (np.abs(values) > 1e7 * others.max()) if others.any() else marked & False


def _likely_mark(
    cells: np.ndarray, readings: list[CellValue], name: str, hints: DecimalHints
) -> str:
    """The mark for a column with nothing but cells like 1,234 and 987."""
    ambiguous = [n for n, (dot, comma, _) in enumerate(readings) if dot == dot and dot != comma]
    if not ambiguous:
        return "."
    if hints.shown:
        return hints.shown
    example = readings[ambiguous[0]]
    written = "," if abs(example.dot) > abs(example.comma) else "."
    usual = written == "." and not hints.continental
    if usual and hints.comma_separated:
        return "."
    whole = [abs(dot) for dot, comma, _ in readings if dot == comma]
    small = statistics.median(min(abs(readings[n].dot), abs(readings[n].comma)) for n in ambiguous)
    if whole and statistics.median(whole) > 30 * small:  # 987 beside 1,012
        return "." if written == "," else ","
    if usual:
        return "."
    raise DataError(
        f"In column {quoted(name)}, {quoted(cells[ambiguous[0]])} may be {example.dot:g} or "
        f"{example.comma:g}, and no cell settles it. Give {option('decimal')}: '.' for the first "
        "or ',' for the second."
    )
