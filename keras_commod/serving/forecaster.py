"""A forecaster under the server, as a source of quantiles."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from keras_commod.core.levels import GRID
from keras_commod.forecasting.conformal.scores import Misses
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, Days
from keras_commod.forecasting.day_ahead.task import DayAheadRequirements
from keras_commod.forecasting.inputs.checking import RECENT_ROWS
from keras_commod.forecasting.inputs.history import (
    MARKET_SIGNATURE,
    MIN_HISTORY,
    History,
    served_inputs,
)
from keras_commod.forecasting.neural.transforms.choice import rows_needed, rows_read
from keras_commod.forecasting.steps_ahead.task import Requirements
from keras_commod.saving.graph import SIGNATURE
from keras_commod.serving.rest import rows_per_call

Arrays = dict[str, np.ndarray]


class ServedForecaster:
    """Makes the requests that a model's ``description`` asks for, and sends them through ``run``.

    Attributes:
        requirements: What the model asks of its inputs.
        rows_read: How far back a faulty price matters.
    """

    def __init__(
        self, description: Mapping[str, Any], run: Callable[[Arrays, str], Arrays]
    ) -> None:
        config, shapes, self._run = description["config"], description["inputs"], run
        lookback, day_ahead = shapes["prices"][1], config.get("day_ahead", False)
        if year := config["recipe"].get("rows_a_year"):  # the signature takes any length
            lookback = rows_read(year, config["recipe"]["window"], config["stride"])
        needed = (
            MIN_DAYS if day_ahead else rows_needed(year) if year else min(lookback, MIN_HISTORY)
        )
        kind = DayAheadRequirements if day_ahead else Requirements
        self.requirements = kind.from_config(config, needed)
        self.rows_read = max(RECENT_ROWS, lookback)
        self._lookbacks = lookback, shapes.get("drivers", [0, 0])[1]
        self._misses = Misses.from_config(config["misses"]) if "misses" in config else None

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        """As ``QuantileModel.quantiles``, with NaN for a request that the model calls invalid.

        A request holds no past misses, so for conformal intervals the recent origins are sent too.
        """
        if self._misses is None:
            return self._own(history, origins)
        return self._misses.quantiles(self._own, history, origins, self.requirements.min_history)

    def _own(self, history: History, origins: np.ndarray) -> np.ndarray:
        if isinstance(history, Days):
            return history.by_phase(
                self.requirements.horizon,
                lambda days: self._sent(days.lookbacks(origins, self._lookbacks[0])),
            )
        layout = self.requirements.use.layout
        return self._sent(served_inputs(history, origins, *self._lookbacks, layout))

    def _sent(self, request: Arrays) -> np.ndarray:
        signature = MARKET_SIGNATURE if "shifts" in request else SIGNATURE
        reply = 2 * self.requirements.horizon * len(GRID)
        rows, grids = rows_per_call({k: v[-1:] for k, v in request.items()}, reply), []
        for first in range(0, len(request["prices"]), rows):
            outputs = self._run({k: v[first : first + rows] for k, v in request.items()}, signature)
            if (grid := outputs.get("model_quantiles")) is None:
                order = np.concatenate([outputs["levels"][0], outputs["tail_levels"][0]]).argsort()
                grid = np.dstack([outputs["quantiles"], outputs["tail_quantiles"]])[..., order]
            grids.append(np.where(outputs["valid"][:, None, None], grid, np.nan))
        return np.concatenate(grids)
