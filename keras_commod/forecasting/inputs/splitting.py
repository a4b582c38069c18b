"""From the user's series to training and validation origins."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn
from keras_commod.forecasting.inputs.checking import require_movement
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.forecasting.steps_ahead.shipped import shipped_for
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import step_name

_MIN_EXAMPLES = 50


def rows_to_fit(min_history: int, horizon: int) -> int:
    """The shortest history with examples for both training and validation."""
    return min_history + 2 * horizon + _MIN_EXAMPLES


def require_trainable(series: pd.Series, min_history: int, horizon: int) -> None:
    """Stop if the series is too short, or never moves."""
    if len(series) < (needed := rows_to_fit(min_history, horizon)):
        raise DataError(
            f"{series_label(series)} has {len(series)} rows, and fitting with a horizon of "
            f"{horizon} needs at least {needed}. Give a longer history"
            f"{_or_shipped(series, horizon)}."
        )
    require_movement(series.to_numpy(), series_label(series))


def _or_shipped(series: pd.Series, horizon: int) -> str:
    """The rest of the remedy, if a shipped model can forecast this series."""
    model = shipped_for(step_name(series.index), horizon)
    if model is None or len(series) < model.min_history:
        return ""
    return (
        f", or use the shipped {model.name}, which needs no fitting and forecasts {model.horizon} "
        f'{model.step}s from {model.min_history} rows: kc.load("{model.name}").predict(prices), or '
        f"`keras-commod forecast FILE --saved {model.name}`"
    )


def split_by_date(
    histories: Mapping[str, History], min_history: int, horizon: int, fraction: float
) -> list[Split]:
    """Hold out the newest ``fraction`` of all origins, from one date for all series.

    Commodities move together, so one series' training targets must not share dates with another's
    validation targets either.
    """
    origins = {name: history.origins(min_history, horizon) for name, history in histories.items()}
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
