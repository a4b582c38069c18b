"""The place on the curve that each column's name gives it, and the places that a table lacks.

Models follow a contract by moving it one column at each roll, so they need every nearby contract.
"""

import functools
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn
from keras_commod.markets.products.contract_codes import MONTH_LETTERS
from keras_commod.markets.products.registry import find_futures

_FARTHEST = 200  # a larger number is a year or a count of days
_NUMBER = re.compile(r"(\d{1,9})(?:st|nd|rd|th)?")


def tenor_numbers(names: Iterable[object]) -> tuple[int, ...] | None:
    """Each column's nearby contract, from 1, if the names differ only by a rising number.

    Example:
        >>> tenor_numbers(["NG01", "NG03"]), tenor_numbers([0, 1]), tenor_numbers(["gold", "tin"])
        ((1, 3), (1, 2), None)
    """
    return _tenor_numbers(tuple(map(str, names.tolist() if isinstance(names, pd.Index) else names)))


def missing_tenors(names: Iterable[object]) -> str:
    """The nearby contracts that are absent between two columns, in words; empty if none is."""
    names = list(names)
    numbers = tenor_numbers(names) or ()
    gaps = np.flatnonzero(np.diff(numbers) > 1)
    if not len(gaps):
        return ""
    others = numbers[-1] - numbers[0] - len(numbers)
    more = f", and {others} more" if others else ""
    return f"the tenor after {names[gaps[0]]} (its next column is {names[gaps[0] + 1]}){more}"


def require_every_tenor(names: Iterable[object], label: str) -> None:
    """Stop if columns that are to roll skip a contract, and warn if they lack the nearest."""
    names = list(names)
    if missing := missing_tenors(names):
        raise DataError(
            f"{label} lacks {missing}, so its contracts cannot be followed through a roll. Give "
            "every tenor, or only those before the gap, or make constant maturities with "
            "kc.build_curves(curves, expiries, kind='constant_maturity')."
        )
    if (tenor_numbers(names) or (1,))[0] > 1:
        warn(
            f"{label} starts at {names[0]}, which is taken for the nearest contract, so contracts' "
            "names, expiries and delivery months come out too early. Add the nearer tenors."
        )


def with_every_tenor(curves: pd.DataFrame, label: str, most: int) -> pd.DataFrame:
    """The nearest ``most`` tenors. One that is absent is interpolated, with a warning."""
    numbers = tenor_numbers(curves.columns)
    if numbers is None or numbers[-1] - numbers[0] < len(numbers):
        return curves.iloc[:, :most]
    places = np.array(numbers) - numbers[0]
    wanted = np.arange(min(most, places[-1] + 1))
    after = np.searchsorted(places, wanted)
    if missing := missing_tenors(curves.columns[: after[-1] + 1]):
        warn(
            f"{label} lacks {missing}. It is interpolated between its neighbours, which misses any "
            "seasonal step. Give every tenor."
        )
    present = places[after] == wanted
    before = np.where(present, after, after - 1)
    share = (wanted - places[before]) / np.maximum(places[after] - places[before], 1)
    values = curves.to_numpy()
    prices = values[:, before] + share * (values[:, after] - values[:, before])
    names = np.where(present, curves.columns[after], [f"tenor {numbers[0] + k}" for k in wanted])
    return pd.DataFrame(prices, curves.index, names)


@functools.lru_cache(maxsize=64)
def _tenor_numbers(names: tuple[str, ...]) -> tuple[int, ...] | None:
    parts = [_NUMBER.split(re.sub(r"[\W_]", " ", name.lower())) for name in names]
    unnumbered_first = len(parts) > 2 and len(parts[0]) == 1  # as in Front, M2, M3
    parts = parts[unnumbered_first:]
    if len({tuple("".join(text.split()) for text in part[::2]) for part in parts}) != 1:
        return None
    table = np.array([part[1::2] for part in parts], int)
    varying = table[:, np.ptp(table, axis=0) > 0] if len(table) > 1 else table
    if varying.shape[1] != 1:
        return None
    numbers = varying[:, 0]
    if (np.diff(numbers) <= 0).any() or numbers[-1] > _FARTHEST:
        return None
    if unnumbered_first:
        numbers = np.append(min(numbers[0] - 1, 1), numbers)
    if numbers[0] > 1 and _is_contract(names[0]):
        return None
    return tuple((numbers + max(1 - numbers[0], 0)).tolist())


def _is_contract(name: str) -> bool:
    """Whether its number is a year, as in CLZ24, and no tenor, as in NG24 or SM24."""
    found = re.fullmatch(rf"(\w+)[{MONTH_LETTERS}]\d\d?", name.upper())
    return bool(found and find_futures(found[1]) and not find_futures(name))
