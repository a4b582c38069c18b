"""Matching a table's columns to those that a model was fitted on."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.curves.tenors import missing_tenors, tenor_numbers
from keras_commod.markets.products.contract_codes import parse_contract
from keras_commod.markets.products.registry import find_futures

CONSTANT_MATURITIES, SINGLE_CONTRACTS = "constant maturities", "single contracts"

_MATURITY = re.compile(r"\D*?(\d+)(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)")
_DAYS = {"d": 1, "w": 7, "m": 30, "y": 360}
# Words that say which nearby contract or which field a column is, and not of which product.
_PLAIN_WORDS = re.compile(
    r"month|tenor|nearby|contract|generic|futures?|position|settle(ment)?|price|close|last|comdty"
    r"|col(umn)?|\d"
)
_NO_PRODUCT = ("", "m", "c", "f", "t", "p", "n", "x", "pos", "fut")


def match_columns(
    table: pd.DataFrame,
    fitted: Sequence[str],
    label: str = "The table",
    *,
    rolls: bool = False,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """``table``, under its own column names, in the order of a model's ``fitted`` columns.

    Columns are matched by name, whatever its case, spacing or leading zeros, and constant
    maturities by their length. Else they are matched by position, with a warning if the names tell
    of another product or other tenors. A model that follows ``rolls`` refuses constant maturities
    and single contracts. A list of ``notes`` takes the message in place of a warning.
    """
    names, tell = [str(name) for name in table.columns], warn if notes is None else notes.append
    nearby = tenor_numbers(fitted) and not column_kind(fitted) and not column_kind(names)
    missing = nearby and missing_tenors(names)
    if missing and tenor_numbers(names) != tenor_numbers(fitted) and not missing_tenors(fitted):
        raise DataError(
            f"{label} lacks {missing}, and the model was fitted on every tenor from "
            f"{_span(fitted)}. Add what is missing, or fit a model on these columns."
        )
    if missing and rolls:  # an earlier release fitted such models
        tell(f"{label} lacks {missing}, so each roll adds false moves. Fit on every tenor.")
    if len(names) != len(fitted):
        remedy = "Give the same columns, or fit a model on these."
        if len(names) > len(fitted):
            remedy = f"Give only the first {len(fitted)}, or fit a model on all of them."
        raise DataError(
            f"{label} has {counted(len(names), 'column')}, and the model was fitted on "
            f"{len(fitted)} ({_span(fitted)}). {remedy}"
        )
    given, wanted = [_normalize(name) for name in names], [_normalize(name) for name in fitted]
    spellings: list[tuple[Sequence[Any], Sequence[Any]]] = [(names, fitted), (given, wanted)]
    if same_product(*(re.sub(r"\d.*", "", side[0]) for side in (given, wanted))):
        spellings.append((_maturities(given), _maturities(wanted)))
    for ours, theirs in spellings:
        if set(ours) == set(theirs) and len(set(ours)) == len(names):
            return table.iloc[:, [ours.index(name) for name in theirs]]
    kind = column_kind(names)
    if rolls and kind and kind != column_kind(fitted):
        raise DataError(
            f"{label} has {kind} ({_span(names)}), and the model was fitted on "
            f"contracts that roll ({_span(fitted)}). Give the nearby contracts, as kc.build_curves "
            "makes them, or fit a model on these columns without expiries."
        )
    # One series goes by any name, unless that name gives it a place on a curve.
    numbered = all(re.search(r"\d", side[0]) for side in (given, wanted))
    if (len(names) > 1 or numbered) and not _same_nearby_contracts(given, wanted):
        tell(
            f"{label} has the columns {_span(names)}, and the model was fitted on {_span(fitted)}. "
            "They are matched by position. For another product or other tenors, fit another "
            "model; if they are the same, rename the columns."
        )
    return table


def column_kind(names: Sequence[str]) -> str | None:
    """``CONSTANT_MATURITIES`` or ``SINGLE_CONTRACTS``; ``None`` if they may be nearby contracts.

    Example:
        >>> column_kind(["30d", "60d"]), column_kind(["CLH24", "CLJ24"]), column_kind(["1M", "2M"])
        ('constant maturities', 'single contracts', None)
    """
    plain = [_normalize(name) for name in names]
    if days := _maturities(plain):
        # 1M, 2M ... is also a way to write the first month, the second month ...
        in_months = all(re.search(r"\dm", name) for name in plain)
        return None if in_months and (np.diff(days) == 30).all() else CONSTANT_MATURITIES
    numbers = _numbers(plain)
    if len(numbers) == len(names) and len({re.sub(r"\d", "", name) for name in plain}) == 1:
        in_days = len(names) > 1 and np.diff(numbers).min() >= 28 and max(numbers) < 5000  # CM30
        return CONSTANT_MATURITIES if in_days else None
    contracts = [parse_contract(name, pd.Timestamp("2000")) for name in names]
    return SINGLE_CONTRACTS if all(contracts) else None


def constant_maturities(names: Sequence[str]) -> list[int] | None:
    """The days to maturity of columns such as ``30d``, ``1Y`` or ``CM90``, if they rise."""
    if column_kind(names) != CONSTANT_MATURITIES:
        return None
    plain = [_normalize(name) for name in names]
    days = _maturities(plain) or [int(re.sub(r"\D", "", name)) for name in plain]
    return days if len(days) > 1 and (np.diff(days) > 0).all() and days[-1] < 10**5 else None


def same_product(one: str, other: str) -> bool:
    """Whether two column names or symbols may be of one product, as ``CL01`` and ``WTI 1`` are."""
    spellings = []
    for name in (one, other):
        symbol = _PLAIN_WORDS.sub("", _normalize(name))
        if symbol in _NO_PRODUCT:
            return True
        stems = {symbol, symbol[:-1]} if symbol[-1] in "cm" else {symbol}  # CLc1, WTI M1
        product = find_futures(name) or find_futures(symbol) or find_futures(min(stems, key=len))
        spellings.append({product.code} if product else stems)
    return bool(spellings[0] & spellings[1])


def _normalize(name: str) -> str:
    """Such as ``cl1`` for ``CL 01``."""
    return re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", name.lower())


def _maturities(plain: list[str]) -> list[int]:
    """Days to maturity, if every name gives one, as 30d and 1y do."""
    parts = [found for name in plain if (found := _MATURITY.fullmatch(name))]
    return [int(part[1]) * _DAYS[part[2][0]] for part in parts] if len(parts) == len(plain) else []


def _numbers(plain: list[str]) -> list[int]:
    """The numbers in the names, counted from 1: a table without names has its columns from 0."""
    numbers = [int(number) for name in plain for number in re.findall(r"\d+", name)]
    return [n + 1 for n in numbers] if numbers[:1] == [0] else numbers


def _same_nearby_contracts(given: list[str], wanted: list[str]) -> bool:
    """Whether both count the same contracts, of what may be one product."""
    if _maturities(given) or _maturities(wanted) or not _numbers(given):
        return False
    return _numbers(given) == _numbers(wanted) and all(map(same_product, given, wanted))


def _span(names: Sequence[str]) -> str:
    return f"{names[0]} to {names[-1]}" if len(names) > 1 else names[0]
