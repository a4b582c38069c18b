"""From the user's series to training and validation origins."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn
from keras_commod.forecasting.inputs.history import History, Split

_MIN_EXAMPLES = 50


def rows_to_fit(min_history: int, horizon: int) -> int:
    """The shortest history with examples for both training and validation."""
    return min_history + 2 * horizon + _MIN_EXAMPLES


def with_new_origins(
    histories: Mapping[str, History], min_history: int, horizon: int, seen: pd.Timestamp
) -> list[Split]:
    """Splits whose validation origins are those with an outcome after the date ``seen``."""
    splits = []
    for history in histories.values():
        rows = history.origins(min_history, horizon)
        new = history.dates[rows + history.steps(horizon)[-1]] > seen.to_datetime64()
        splits.append(Split(history, rows[~new], rows[new]))
    return splits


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
