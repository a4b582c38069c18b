"""A forecaster under the server, as a predictor."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.levels import GRID
from keras_commod.errors import ServingError
from keras_commod.forecasting.fitted import FittedModel, saved_task
from keras_commod.forecasting.inputs.history import History
from keras_commod.forecasting.predictor import Arrays, GraphPredictor
from keras_commod.forecasting.task import Task
from keras_commod.serving.rest import rows_per_call

Send = Callable[[Arrays, str], Arrays]


def served_model(name: str, description: Mapping[str, Any], send: Send) -> FittedModel:
    """The model that a ``description`` signature tells of, whose requests go through ``send``.

    A request holds no past errors, so for conformal intervals the recent origins are sent too.
    """
    task = saved_task(description["config"])
    predictor = task.with_conformal(ServedPredictor(name, task, description["inputs"], send))
    predictor.restore({}, description["config"])
    return FittedModel(task, predictor)


def invalid_request(name: str) -> ServingError:
    """The error for a request that the served model has marked as invalid."""
    return ServingError(
        f"{name} marked the request as invalid. Look for constant or extreme prices with "
        "`keras-commod inspect`."
    )


class ServedPredictor(GraphPredictor):
    """Runs each batch on the server, with NaN for a row that the model calls invalid."""

    def __init__(self, name: str, task: Task, shapes: Mapping[str, Any], send: Send) -> None:
        self._name, self._send, self.horizon = name, send, task.settings.steps
        self.lookback, self.min_history = task.served_lookback(shapes)
        self._task = task

    def run(self, request: Arrays) -> np.ndarray:
        signature = self._task.signature_for(request)
        return np.concatenate([_grid(self._send(part, signature)) for part in self._parts(request)])

    def check_prices(self, series: pd.Series) -> None:
        """The server's graph checks them."""

    def check_quantiles(self, grid: np.ndarray, history: History, origins: np.ndarray) -> None:
        if not np.isfinite(grid).all():
            raise invalid_request(self._name)

    def _parts(self, request: Arrays) -> Iterator[Arrays]:
        last = {name: values[-1:] for name, values in request.items()}
        # A power model of hours may answer in quarter hours.
        steps = max(self.horizon, self._task.settings.days * request["prices"][0, 0].size)
        rows = rows_per_call(last, 2 * steps * len(GRID))
        for first in range(0, len(request["prices"]), rows):
            yield {name: values[first : first + rows] for name, values in request.items()}


def _grid(outputs: Arrays) -> np.ndarray:
    if (grid := outputs.get("model_quantiles")) is None:
        order = np.concatenate([outputs["levels"][0], outputs["tail_levels"][0]]).argsort()
        grid = np.dstack([outputs["quantiles"], outputs["tail_quantiles"]])[..., order]
    return np.where(outputs["valid"][:, None, None], grid, np.nan)
