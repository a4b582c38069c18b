"""Forecasts from the last row of each of many series, run through the model in batches."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.forecasting.conformal.scores import Adapted
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.history import History, QuantileModel
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.steps_ahead.task import Requirements

OnError = Callable[[Hashable, DataError], None]

_SERIES_PER_BATCH = 256


@dataclasses.dataclass(frozen=True)
class Latest:
    """A series that is ready to be forecast."""

    series: pd.Series
    history: History
    dates: pd.DatetimeIndex
    requirements: Requirements

    @classmethod
    def of(cls, given: Inputs, requirements: Requirements) -> "Latest":
        """Check the inputs of a forecast from the last row."""
        history = requirements.latest(given)
        dates = requirements.dates_after(given.series, history)
        return cls(given.series, history, dates, requirements)

    @property
    def origins(self) -> np.ndarray:
        """The last row, as a model takes it."""
        return np.array([len(self.history.prices) - 1])

    def forecast(self, grid: np.ndarray, notes: Sequence[str] = ()) -> Forecast:
        """The result, from a model's ``[horizon, len(GRID)]`` quantiles."""
        require_finite(grid[None], self.history, self.origins)
        covariates = self.history.covariates
        notes = [*notes, *([] if covariates is None else covariates.notes(-1))]
        return self.requirements.forecast(self.series, self.dates, grid, notes)


def forecasts_of(
    model: QuantileModel | Adapted,
    pool: Mapping[Any, Inputs],
    prepare: Callable[[Inputs], Latest],
    on_error: OnError | None = None,
) -> dict[Any, Forecast]:
    """Each series' forecast. One that fails goes to ``on_error``, if there is one."""

    def each(work: Callable[[Any], Any], items: Mapping[Any, Any]) -> dict[Any, Any]:
        results = {}
        for name, item in items.items():
            try:
                results[name] = work(item)
            except DataError as error:
                if on_error is None:
                    raise
                on_error(name, error)
        return results

    names, forecasts = list(pool), dict[str, Forecast]()
    for first in range(0, len(names), _SERIES_PER_BATCH):
        ready = each(prepare, {name: pool[name] for name in names[first:][:_SERIES_PER_BATCH]})
        latest = list(ready.values())
        parts = zip(latest, _last_quantiles(model, latest), _notes(model, latest), strict=True)
        forecasts |= each(lambda own: Latest.forecast(*own), dict(zip(ready, parts, strict=True)))
    return forecasts


def require_finite(grid: np.ndarray, history: History, origins: np.ndarray) -> None:
    """Stop if a forecast from one of ``origins`` has overflowed."""
    if not np.isfinite(grid).all():
        date = pd.Timestamp(history.dates[origins[np.isfinite(grid).all(axis=(1, 2)).argmin()]])
        raise DataError(
            f"The forecast from {date.date()} is not finite. Look for extreme prices before it "
            "with `keras-commod inspect`."
        )


def _notes(model: Any, ready: Sequence[Latest]) -> list[list[str]]:
    histories = [one.history for one in ready]
    return model.notes(histories) if hasattr(model, "notes") else [[] for _ in ready]


def _last_quantiles(model: Any, ready: Sequence[Latest]) -> list[np.ndarray]:
    if not hasattr(model, "lookbacks"):  # such as a classical model
        return [model.quantiles(one.history, one.origins)[0] for one in ready]
    requests = [model.lookbacks(one.history, one.origins) for one in ready]
    grids: dict[int, np.ndarray] = {}
    for count in set(map(len, requests)):  # series with covariates have more inputs
        alike = [at for at, request in enumerate(requests) if len(request) == count]
        inputs = map(np.concatenate, zip(*(requests[at] for at in alike), strict=True))
        grids |= zip(alike, model.run(*inputs).astype(float), strict=True)
    return [grids[at] for at in range(len(ready))]
