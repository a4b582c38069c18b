"""What every way to forecast offers, whether it is classical, neural, served or a wrapper."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, SettingsError
from keras_commod.forecasting.inputs.checking import RECENT_ROWS, require_movement
from keras_commod.forecasting.inputs.history import History, Lookback, Split, interleaved
from keras_commod.markets.series.checks import series_label
from keras_commod.saving.graph import ServingGraph

Arrays = dict[str, np.ndarray]
Kind = TypeVar("Kind", bound="Predictor")

_VALUES_PER_BATCH, _STEPS_PER_BATCH, _MOST_ROWS = 2_000_000, 40_000, 1024


class Predictor:
    """Gives quantiles from arrays. A subclass must write ``quantiles``; the rest is optional.

    Attributes:
        horizon: The steps of one forecast.
        min_history: The fewest rows that it forecasts from.
        lookback: The rows that it reads, where that is fixed.
    """

    horizon: int
    min_history: int
    lookback = Lookback(0)

    def fit(self, splits: Sequence[Split], start: "Predictor | None" = None) -> None:
        """Learn from scratch, or on from what ``start`` has learned."""

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        """Learn a little further. The validation origins are those that it has not seen."""

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        """Prices ``[origins, horizon, len(GRID)]``, each from the rows up to its origin only."""
        raise NotImplementedError

    def latest(self, histories: Sequence[History]) -> list[np.ndarray]:
        """Each history's ``[horizon, len(GRID)]`` quantiles from its last row."""
        return [self.quantiles(history, history.last_row)[0] for history in histories]

    def notes(self, histories: Sequence[History]) -> list[list[str]]:
        """For each history, what a reader should know of the forecast from its last row."""
        return [[] for _ in histories]

    def check_prices(self, series: pd.Series) -> None:
        """Stop at prices that it cannot forecast."""
        require_movement(series.values[-RECENT_ROWS:], series_label(series))

    def warn_of_level(self, price: float) -> None:
        """Warn if it cannot follow a price that is so far from those it was trained on."""

    def check_quantiles(self, grid: np.ndarray, history: History, origins: np.ndarray) -> None:
        """Stop if a forecast from one of ``origins`` has overflowed."""
        if not np.isfinite(grid).all():
            first = origins[np.isfinite(grid).all(axis=(1, 2)).argmin()]
            raise DataError(
                f"The forecast from {pd.Timestamp(history.dates[first]).date()} is not finite. "
                "Look for extreme prices before it with `keras-commod inspect`."
            )

    def to_certify(self, level: float) -> "GraphPredictor":
        """The graph whose quantile at ``level`` a certificate bounds."""
        raise SettingsError("certify needs a neural model such as cnn_gru.")

    def network(self) -> Any:
        """Its compiled Keras model, if it has one. Forecasts and ``arrays`` follow its weights."""
        return None

    def windows(self, history: History, origins: np.ndarray) -> tuple[Any, np.ndarray]:
        """The ``(x, y)`` of ``network`` at these origins; ``x`` is an array or a list of them."""
        raise NotImplementedError

    def attention(self, history: History, layer: str | None) -> np.ndarray:
        """From the last row, the weight that ``network`` gives to each position that it reads."""
        raise NotImplementedError

    def find(self, kind: type[Kind]) -> Kind | None:
        """This predictor, or one that it wraps, if it is a ``kind``."""
        return self if isinstance(self, kind) else None

    def losses(self) -> Mapping[str, Sequence[float]]:
        """The losses by epoch of the last fit."""
        return {}

    def serving_graphs(self) -> dict[str, ServingGraph]:
        """Its serving signatures by name, ``serving_default`` first. None without a network."""
        return {}

    def sizes(self) -> dict[str, Any]:
        """Every size, with the defaults spelled out."""
        return {}

    def config(self) -> dict[str, Any]:
        """What it learned that a served client needs too, as JSON values for the manifest."""
        return {}

    def arrays(self) -> Arrays:
        """All else that it learned."""
        return {}

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        """The inverse of ``arrays`` and ``config``."""

    def share_compiled(self, other: Any) -> None:
        """Use the compiled steps of another predictor that has the same settings."""


class GraphPredictor(Predictor):
    """A predictor that cuts a look-back at each origin, and runs a graph on a batch of them."""

    def run(self, request: Arrays) -> np.ndarray:
        """``[batch, horizon, len(GRID)]`` for the inputs of a serving signature."""
        raise NotImplementedError

    def batches(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """``rows`` in parts that bound the memory of one run."""
        size = min(_VALUES_PER_BATCH // self.lookback.values, _STEPS_PER_BATCH // self.horizon)
        size = min(max(size, 1), _MOST_ROWS)
        return (rows[first : first + size] for first in range(0, len(rows), size))

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        phases = [
            np.concatenate([self.run(one.request(r, self.lookback)) for r in self.batches(origins)])
            for one in history.phases(self.horizon)
        ]
        return interleaved(phases).astype(float)

    def latest(self, histories: Sequence[History]) -> list[np.ndarray]:
        phases = [history.phases(self.horizon) for history in histories]
        requests = [one.request(one.last_row, self.lookback) for own in phases for one in own]
        by_signature: dict[tuple[Any, ...], list[int]] = {}
        for at, request in enumerate(requests):  # inputs and their shapes may differ by series
            by_signature.setdefault((request["prices"].shape, *request), []).append(at)
        grids: dict[int, np.ndarray] = {}
        for (_, *names), alike in by_signature.items():
            for rows in map(np.ndarray.tolist, self.batches(np.array(alike))):
                batch = {
                    name: np.concatenate([requests[at][name] for at in rows]) for name in names
                }
                grids |= zip(rows, self.run(batch).astype(float)[:, None], strict=True)
        in_order = (grids[at] for at in range(len(requests)))
        return [interleaved([next(in_order) for _ in own])[0] for own in phases]


class Wrapper(Predictor):
    """A predictor that changes another's quantiles, and passes every other call on to it."""

    def __init__(self, inner: Predictor) -> None:
        self.inner, self.lookback = inner, inner.lookback
        self.horizon, self.min_history = inner.horizon, inner.min_history

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        self.inner.update(splits, **options)

    def notes(self, histories: Sequence[History]) -> list[list[str]]:
        return self.inner.notes(histories)

    def check_prices(self, series: pd.Series) -> None:
        self.inner.check_prices(series)

    def warn_of_level(self, price: float) -> None:
        self.inner.warn_of_level(price)

    def check_quantiles(self, grid: np.ndarray, history: History, origins: np.ndarray) -> None:
        self.inner.check_quantiles(grid, history, origins)

    def network(self) -> Any:
        return self.inner.network()

    def windows(self, history: History, origins: np.ndarray) -> tuple[Any, np.ndarray]:
        return self.inner.windows(history, origins)

    def attention(self, history: History, layer: str | None) -> np.ndarray:
        return self.inner.attention(history, layer)

    def find(self, kind: type[Kind]) -> Kind | None:
        return super().find(kind) or self.inner.find(kind)

    def losses(self) -> Mapping[str, Sequence[float]]:
        return self.inner.losses()

    def sizes(self) -> dict[str, Any]:
        return self.inner.sizes()

    def config(self) -> dict[str, Any]:
        return self.inner.config()

    def arrays(self) -> Arrays:
        return self.inner.arrays()

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        self.inner.restore(arrays, config)

    def share_compiled(self, other: "Wrapper") -> None:
        self.inner.share_compiled(other.inner)
