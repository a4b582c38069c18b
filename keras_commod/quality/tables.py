"""What the checker and the imputer remember of the table that they were fitted on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.markets.columns import match_columns
from keras_commod.markets.positivity import log_prices, positive_so_far
from keras_commod.markets.rolls import check_expiries, roll_counts
from keras_commod.markets.series import as_table
from keras_commod.quality.moves import UNKNOWN_ROLL


class FittedTable:
    """The names of the columns, whether they move in ``logs``, and their expiries or ``None``."""

    def __init__(self, columns: Any, logs: Any, expiries: Any) -> None:
        self.columns, self.logs = [str(name) for name in columns], bool(logs)
        self.expiries = None if expiries is None else check_expiries(expiries)

    def saved(self) -> dict[str, Any]:
        """The constructor's arguments, as JSON."""
        days = None if self.expiries is None else self.expiries.dt.strftime("%Y-%m-%d").to_dict()
        return {"columns": self.columns, "logs": self.logs, "expiries": days}

    def matched(self, table: Any) -> pd.DataFrame:
        """A user's table, checked and in the fitted order."""
        return match_columns(as_table(table), self.columns)

    def rolls(self, dates: pd.DatetimeIndex, expiries: Any) -> np.ndarray:
        """Roll counts from the given ``expiries``, or else as far as the remembered ones reach."""
        if expiries is not None:
            return roll_counts(dates, expiries)
        rolls = np.full(len(dates), UNKNOWN_ROLL, np.int32)
        if self.expiries is not None:
            days = dates.normalize()
            covered = np.flatnonzero((days >= self.expiries.min()) & (days <= self.expiries.max()))
            rolls[covered[1:]] = roll_counts(dates[covered], self.expiries)[1:]
        return rolls


def suits_logs(prices: np.ndarray) -> np.ndarray:
    """For each row, whether every column is a positive price up to it, and none a spread."""
    return positive_so_far(prices, at_least=1, zero_is_missing=True).all(axis=1)


def to_levels(prices: np.ndarray, logs: bool) -> np.ndarray:
    """Log prices, or the prices themselves."""
    return log_prices(prices) if logs else prices


def saved_array(arrays: Mapping[str, np.ndarray], name: str, *shape: int) -> np.ndarray:
    """A saved array, if it is finite and has the shape that the manifest implies."""
    array = arrays[name]
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"the array {name} does not fit the manifest")
    return array
