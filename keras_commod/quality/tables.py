"""What the checker and the imputer ask of a user's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.rolls import check_expiries, roll_counts
from keras_commod.quality.moves import UNKNOWN_ROLL

_SIGNED_SHARE = 0.02  # a column that is below zero this often, and twice, is a spread, not a price


def names_of(table: pd.DataFrame) -> list[str]:
    """The columns as text, which is how a saved model holds them."""
    return [str(name) for name in table.columns]


def in_fitted_order(table: pd.DataFrame, fitted: Sequence[str]) -> pd.DataFrame:
    """Match columns by name where the names are the fitted ones, and else by position."""
    names = names_of(table)
    if len(names) != len(fitted):
        raise DataError(
            f"The table has {counted(len(names), 'column')}, and the model was fitted on "
            f"{len(fitted)} ({fitted[0]} to {fitted[-1]}). Give the same columns, "
            "or fit on these."
        )
    if set(names) == set(fitted):
        return table.iloc[:, [names.index(name) for name in fitted]]
    if len(names) > 1:
        warn(
            f"These are {names[0]} to {names[-1]}, and the model was fitted on {fitted[0]} to "
            f"{fitted[-1]}. They are matched by position; for another product, fit another model."
        )
    return table


def positive_so_far(prices: np.ndarray) -> np.ndarray:
    """For each row, whether the rows up to it are prices that a logarithm suits."""
    signed, seen = np.cumsum(prices < 0, axis=0), np.cumsum(~np.isnan(prices), axis=0)
    return (signed <= np.maximum(_SIGNED_SHARE * seen, 1)).all(axis=1)


def to_levels(prices: np.ndarray, logs: bool) -> np.ndarray:
    """Log prices, with NaN for the odd one at or below zero; or the prices themselves."""
    return np.log(np.where(prices > 0, prices, np.nan)) if logs else prices


def rolls_on(dates: pd.DatetimeIndex, given: Any, remembered: pd.Series | None) -> np.ndarray:
    """Roll counts from the ``given`` expiries, or else as far as the remembered ones reach."""
    if given is not None:
        return roll_counts(dates, given)
    rolls = np.full(len(dates), UNKNOWN_ROLL, np.int32)
    if remembered is not None:
        days = dates.normalize()
        covered = np.flatnonzero((days >= remembered.iloc[0]) & (days <= remembered.iloc[-1]))
        rolls[covered[1:]] = roll_counts(dates[covered], remembered)[1:]
    return rolls


def expiries_to_save(expiries: pd.Series | None) -> dict[str, str] | None:
    """An expiry table as JSON."""
    return None if expiries is None else expiries.dt.strftime("%Y-%m-%d").to_dict()


def optional_expiries(expiries: Any) -> pd.Series | None:
    """A checked expiry table, from a user or from a manifest."""
    return None if expiries is None else check_expiries(expiries)


def saved_array(arrays: Mapping[str, np.ndarray], name: str, *shape: int) -> np.ndarray:
    """A saved array, if it is finite and has the shape that the manifest implies."""
    array = arrays[name]
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"the array {name} does not fit the manifest")
    return array
