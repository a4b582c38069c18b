"""Amazon's pretrained Chronos-2. Only this file imports it, and with it PyTorch.

See Ansari and others, "Chronos-2: From Univariate to Universal Forecasting" (2025).
"""

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from keras_commod.core import checks
from keras_commod.core.levels import GRID, from_levels, on_grid
from keras_commod.errors import SettingsError, SettingsWarning
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.settings import ModelEntry, Recipe
from keras_commod.saving.graph import ServingGraph

_BATCH = 32  # series, with each input as one; a CPU gains nothing from more
_LOW = int(on_grid([0.01])[0])


@dataclasses.dataclass
class Chronos(Classical):
    """Forecasts from the last ``context`` rows, with the ``weights`` of a hub's name or a folder.

    Drivers are its past covariates, and inputs known ahead are its future ones too.
    """

    context: int = 2048
    weights: str = "amazon/chronos-2"
    device: str = "cpu"
    takes_drivers, learns, min_history = True, False, 14
    market_inputs: ClassVar[tuple[str, ...]] = ("known_ahead",)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("context", self.context, 16, 8192)
        self.weights = str(self.weights)

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        """There is nothing to learn, but a lacking package or download shows now."""
        load_pipeline(self.weights, self.device)

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        return np.stack(self._forecasts([(history, origin) for origin in origins]))

    def latest(self, histories: Sequence[History]) -> list[np.ndarray]:
        return self._forecasts([(history, history.last_row[0]) for history in histories])

    def _forecasts(self, origins: Sequence[tuple[History, int]]) -> list[np.ndarray]:
        pipeline, grids = load_pipeline(self.weights, self.device), dict[int, np.ndarray]()
        for first in range(0, len(origins), _BATCH):
            alike: dict[tuple[int, ...], dict[int, Any]] = {}  # one call takes one set of inputs
            for at, (history, origin) in enumerate(origins[first : first + _BATCH], first):
                prices, drivers, ahead = history.flat(origin, self.context)
                shape = len(history.steps(self.horizon)), drivers.shape[1], ahead.shape[1]
                alike.setdefault(shape, {})[at] = _input(prices, drivers, ahead)
            for (steps, *_), inputs in alike.items():
                answers = pipeline.predict(list(inputs.values()), steps, batch_size=_BATCH)
                for (at, given), answer in zip(inputs.items(), answers, strict=True):
                    # Its quantiles may cross.
                    values = np.sort(np.asarray(answer[0], float).T)
                    grid = grids[at] = from_levels(values, np.array(pipeline.quantiles))
                    if np.nanmin(given["target"]) > 0:  # the tail that we add must not pass zero
                        low = grid[:, _LOW, None]
                        floor = np.where(low > 0, low * GRID[:_LOW] / GRID[_LOW], -np.inf)
                        grid[:, :_LOW] = np.maximum(grid[:, :_LOW], floor)
        return [grids[at] for at in range(len(origins))]

    def serving_graphs(self) -> dict[str, ServingGraph]:
        message = (
            "chronos_2 runs in PyTorch, so it has no SavedModel and cannot be served. Its settings "
            "are saved, for kc.load. To serve a forecaster, take a network such as the default."
        )
        warnings.warn(message, SettingsWarning, stacklevel=4)
        return {}


def _input(prices: np.ndarray, drivers: np.ndarray, ahead: np.ndarray) -> dict[str, Any]:
    known = {f"ahead {k}": one for k, one in enumerate(ahead.T.astype(np.float32))}
    past = {f"driver {k}": one for k, one in enumerate(drivers.T.astype(np.float32))}
    return {
        "target": prices.astype(np.float32),
        "past_covariates": past | {name: one[: len(prices)] for name, one in known.items()},
        "future_covariates": {name: one[len(prices) :] for name, one in known.items()},
    }


@functools.cache
def load_pipeline(weights: str, device: str) -> Any:
    """The model, which is downloaded on first use and then shared by all forecasters."""
    try:
        from chronos import Chronos2Pipeline
    except ImportError as error:
        raise SettingsError(
            'chronos_2 needs the "chronos" extra. Run: pip install "keras_commod[chronos]"'
        ) from error
    folder = Path(weights).expanduser()
    try:
        return Chronos2Pipeline.from_pretrained(
            str(folder) if folder.is_dir() else weights, device_map=device
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise SettingsError(
            f"Chronos-2's weights {weights!r} could not be loaded on {device!r}. Connect to "
            f'Hugging Face once, or give a folder as sizes={{"weights": FOLDER}}. {error}'
        ) from error


def chronos_entry(recipe: Recipe) -> ModelEntry:
    """Conformal intervals are off unless asked for, as they take some 90 past forecasts or more."""
    entry = Chronos.entry("chronos_2", {"default": recipe})
    return dataclasses.replace(entry, zero_shot=True, defaults={"conformal": False})
