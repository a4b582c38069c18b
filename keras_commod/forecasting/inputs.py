"""From what a user passes to a checked ``History``. The forecaster and the client share this."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn
from keras_commod.forecasting.history import MIN_HISTORY, History
from keras_commod.markets import drivers as joining
from keras_commod.markets import price_faults
from keras_commod.markets.bars import price_columns
from keras_commod.markets.calendars import step_name
from keras_commod.markets.drivers import DriverRule, Drivers
from keras_commod.markets.series import clean_prices, require_rows, series_label, to_pandas

RECENT_ROWS = 500  # what the default transform reads, and most of any volatility filter's weight


def one_or_many(prices: Any) -> Any:
    """One series, or a dict of them. A table's columns run from their first price to their last."""
    if not isinstance(prices := to_pandas(prices, "The table of prices"), pd.DataFrame):
        return prices
    prices = price_columns(prices)
    if prices.shape[1] < 2:
        return prices
    known = prices.notna()
    inside = known.cummax() & known.iloc[::-1].cummax().iloc[::-1].to_numpy()
    return {name: column[inside[name].to_numpy()] for name, column in prices.items()}


def checked_prices(prices: Any, label: str | None = None, **fault_options: Any) -> pd.Series:
    """One clean series, after a warning of its faults; see ``price_faults.checked``."""
    table = isinstance(prices := to_pandas(prices, "The table of prices"), pd.DataFrame)
    series = clean_prices(price_columns(prices) if table else prices, label)
    return price_faults.checked(series, label or series_label(series), **fault_options)


def named_series(prices: Any, repair: bool = False) -> dict[str, pd.Series]:
    """One series, a dict of them or a table's columns, checked and by name."""
    prices = one_or_many(prices)
    if not isinstance(prices, Mapping):
        series = checked_prices(prices, repair=repair)
        return {"prices" if series.name is None else str(series.name): series}
    if not prices:
        raise DataError("There are no series to fit. Pass a Series, or a dict with at least one.")
    pool = {
        str(name): checked_prices(one, f"The series {str(name)!r}", repair=repair).rename(str(name))
        for name, one in prices.items()
    }
    if len(steps := sorted({step_name(series.index) for series in pool.values()})) > 1:
        warn(f"The pooled series have different steps ({', '.join(steps)}); a row is a step.")
    return pool


def require_movement(prices: np.ndarray, label: str) -> None:
    """Stop if the prices are all the same."""
    if len(prices) > 1 and prices.min() == prices.max():
        raise DataError(
            f"{label} is constant at {prices[0]:g} for {len(prices)} rows, so it has no range to "
            "forecast. Check that the right column was read."
        )


@dataclasses.dataclass(frozen=True)
class Requirements:
    """What a fitted forecaster asks of its inputs."""

    drivers: Sequence[DriverRule]
    min_history: int = MIN_HISTORY

    def history(self, series: pd.Series, drivers: Mapping[str, pd.Series]) -> History:
        """Clean prices and drivers as arrays."""
        table = joining.align(drivers, self.drivers, series.index)
        return History(series.index.to_numpy(), series.to_numpy(), table)

    def latest(self, prices: Any, drivers: Drivers, repair: bool) -> tuple[pd.Series, History]:
        """The checked inputs of a forecast from the last row."""
        series = checked_prices(prices, repair=repair, rows=RECENT_ROWS)
        require_rows(series, self.min_history, series_label(series), "a forecast")
        named = joining.named_drivers(drivers)
        self.warn_of_unused(named)
        history = self.history(series, named)
        joining.require_fresh(history.drivers[-1:], self.drivers, history.dates[-1:])
        return series, history

    def warn_of_unused(self, drivers: Mapping[str, pd.Series]) -> None:
        """Say which of the drivers the model has no use for."""
        needed = [rule.name for rule in self.drivers]
        if unused := [name for name in drivers if name not in needed]:
            warn(f"This model was not trained with {', '.join(unused)}, and does not use it.")
