"""The mean of several forecasts, quantile by quantile."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.errors import DataError, SettingsError
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.results.forecasts import Forecasts


@dataclasses.dataclass(frozen=True, eq=False)
class Blend:
    """Models whose forecasts ``kc.backtest`` averages, with weights that sum to one."""

    members: Sequence[Any]
    weights: Sequence[float]


def blend(*forecasts: Any, weights: Sequence[float] | None = None) -> Any:
    """A ``Forecast`` with the mean of several forecasts' quantiles.

    Args:
        *forecasts: Of one series, from one origin and on the same dates; or dicts of those by
            series, as ``predict`` gives. Or anything that ``kc.backtest`` takes as a model, which
            gives a blend for it to test. A member that is also tested alone is run once.
        weights: One for each, in any scale. They are equal by default.

    Example:
        >>> kc.blend(model.predict(prices), other.predict(prices)).interval(0.9)
        >>> kc.backtest({"mine": model, "both": kc.blend(model, "garch")}, prices, "2020")
    """
    if len(forecasts) < 2:
        raise SettingsError("blend takes two or more forecasts or models, as in blend(a, b).")
    given = np.ones(len(forecasts)) if weights is None else np.ravel(weights)
    shares = np.array([checks.number("A weight", w, allow_low=True) for w in given.tolist()])
    if len(shares) != len(forecasts) or not shares.sum():
        raise SettingsError(f"Give {len(forecasts)} weights, not all zero. They are {weights!r}.")
    shares = shares / shares.sum()
    if all(isinstance(one, Forecast) for one in forecasts):
        return _mean(forecasts, shares)
    if all(isinstance(one, Mapping) for one in forecasts):
        if lone := [
            name for one in forecasts for name in one if any(name not in f for f in forecasts)
        ]:
            raise DataError(f"Only some have a forecast of {lone[0]!r}. Blend the same series.")
        by_name = {name: [one[name] for one in forecasts] for name in forecasts[0]}
        return Forecasts({name: blend(*own, weights=weights) for name, own in by_name.items()})
    if any(isinstance(one, Forecast | Mapping) for one in forecasts):
        raise SettingsError("blend takes forecasts or models, and was given both. Predict first.")
    return Blend(forecasts, shares.tolist())


def _mean(forecasts: Sequence[Forecast], shares: np.ndarray) -> Forecast:
    first, mean = forecasts[0], copy.copy(forecasts[0])
    for other in forecasts[1:]:
        if len(other.dates) != len(first.dates) or list(other.dates) != list(first.dates):
            spans = [
                f"{len(one.dates)} steps from {date_text(one.dates[0])} to "
                f"{date_text(one.dates[-1])}"
                for one in (first, other)
            ]
            raise DataError(
                f"The forecasts are for different dates: {' and '.join(spans)}. Give the models "
                "the same prices, horizon and calendar."
            )
        last = first.history.iloc[-1], other.history.iloc[-1]
        if not np.isclose(*last, rtol=1e-3):
            raise DataError(
                f"One forecast starts from a price of {last[0]:g}, and another from {last[1]:g}. "
                "Blend forecasts of one series, in the same units."
            )
    mean.grid = np.tensordot(shares, [one.grid for one in forecasts], 1)
    mean.notes = list(dict.fromkeys(note for one in forecasts for note in one.notes))
    return mean
