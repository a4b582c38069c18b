"""From the user's series to training and validation origins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn
from keras_commod.forecasting.history import History, Split
from keras_commod.markets.calendars import step_name
from keras_commod.markets.series import clean_prices, require_rows, series_label

_MIN_EXAMPLES = 50


def columns_apart(prices: Any) -> Any:
    """A table of several series as a dict, each from its first price to its last."""
    if not isinstance(prices, pd.DataFrame) or prices.shape[1] < 2:
        return prices
    known = prices.notna()
    inside = known.cummax() & known.iloc[::-1].cummax().iloc[::-1].to_numpy()
    return {name: column[inside[name].to_numpy()] for name, column in prices.items()}


def named_series(prices: Any) -> dict[str, pd.Series]:
    """One series, a dict of them or a table's columns, cleaned and by name."""
    prices = columns_apart(prices)
    if not isinstance(prices, Mapping):
        series = clean_prices(prices)
        return {"prices" if series.name is None else str(series.name): series}
    if not prices:
        raise DataError("There are no series to fit. Pass a Series, or a dict with at least one.")
    pool = {
        str(name): clean_prices(series, f"The series {str(name)!r}").rename(str(name))
        for name, series in prices.items()
    }
    steps = {step_name(series.index) for series in pool.values()}
    if len(steps) > 1:
        warn(
            f"The pooled series have different steps ({', '.join(sorted(steps))}); a row is a step."
        )
    return pool


def rows_to_fit(min_history: int, horizon: int) -> int:
    """The shortest history with examples for both training and validation."""
    return min_history + 2 * horizon + _MIN_EXAMPLES


def require_trainable(series: pd.Series, min_history: int, horizon: int) -> None:
    """Stop if the series is too short, or never moves."""
    purpose = f"fitting with a horizon of {horizon}"
    require_rows(series, rows_to_fit(min_history, horizon), series_label(series), purpose)
    require_movement(series.to_numpy(), series_label(series))


def require_movement(prices: np.ndarray, label: str) -> None:
    """Stop if the prices are all the same."""
    if prices.min() == prices.max():
        raise DataError(
            f"{label} is constant at {prices[0]:g} for {len(prices)} rows, so it has no range to "
            "forecast. Check that the right column was read."
        )


def split_by_date(
    histories: Mapping[str, History], min_history: int, horizon: int, fraction: float
) -> list[Split]:
    """Hold out the newest ``fraction`` of all origins, from one date for all series.

    Commodities move together, so one series' training targets must not share dates with another's
    validation targets either.
    """
    origins = {k: np.arange(min_history - 1, len(h.prices) - horizon) for k, h in histories.items()}
    dates = np.sort(np.concatenate([histories[name].dates[rows] for name, rows in origins.items()]))
    cut = dates[-max(1, round(len(dates) * fraction))]
    splits = []
    for name, history in histories.items():
        rows = origins[name]
        training = rows[history.dates[rows + horizon] <= cut]
        splits.append(Split(history, training, rows[history.dates[rows] >= cut]))
    unused = [
        name for name, split in zip(histories, splits, strict=True) if not len(split.training)
    ]
    if len(unused) == len(splits):
        raise DataError(
            f"A validation_fraction of {fraction} leaves no rows to train on. Lower it, or give a "
            "longer history."
        )
    if unused:
        warn(
            f"{', '.join(unused)}: only used for validation, which starts on "
            f"{pd.Timestamp(cut).date()}. Lower validation_fraction to train on it too."
        )
    return splits
