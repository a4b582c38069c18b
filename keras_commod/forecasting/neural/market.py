"""A neural forecaster that also reads what the market knows.

Its network of closes is trained as ever. A second, small network then learns what that one gets
wrong. So a model that was given more still forecasts from closes alone, and every architecture,
transform and head takes the same inputs in the same way.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.history import History, Split, later_prices, served_inputs
from keras_commod.forecasting.neural.adjustment import Adjustment, quartile_width
from keras_commod.forecasting.neural.adjustment_training import AdjustmentTraining, Errors
from keras_commod.forecasting.neural.model import NeuralModel
from keras_commod.forecasting.neural.transforms.transform import Encoded
from keras_commod.saving.graph import ServingGraph
from keras_commod.training.tracing import graph_function

_STEPS_PER_BATCH = 40_000


class MarketModel(NeuralModel):
    """A ``NeuralModel`` with an ``Adjustment`` for the features of ``layout``."""

    def __init__(self, layout: FeatureColumns, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.layout, self.adjustment = layout, Adjustment(layout, self.horizon)
        self._training = AdjustmentTraining(self.adjustment, self.recipe.training, self._seeds[0])

    def fit(self, splits: Sequence[Split], start: NeuralModel | None = None) -> None:
        closes = [
            dataclasses.replace(s, history=dataclasses.replace(s.history, covariates=None))
            for s in splits
        ]
        super().fit(closes, start)
        self.fit_adjustment(splits, start)

    def fit_adjustment(self, splits: Sequence[Split], start: NeuralModel | None = None) -> None:
        """Train the second network alone, on from that of ``start`` if it has the same columns."""
        earlier = None
        if isinstance(start, MarketModel) and start.layout.columns == self.layout.columns:
            earlier = start.adjustment
            self.adjustment.restore(earlier.arrays())
        if with_inputs := [split for split in splits if split.history.covariates is not None]:
            self._training.fit(with_inputs, self._errors, tuning=earlier is not None)

    def run(self, *lookbacks: np.ndarray) -> np.ndarray:
        if len(lookbacks) == 1 + bool(self.transform.drivers):
            return super().run(*lookbacks)
        return self._traced_quantiles(*lookbacks).numpy()

    def lookbacks(self, history: History, origins: np.ndarray) -> list[np.ndarray]:
        lengths = self.transform.lookback, self.transform.driver_lookback
        return list(served_inputs(history, origins, *lengths, self.layout).values())

    def serving_graph(self) -> ServingGraph:
        """The signature that takes ``shifts`` and ``features`` beside the default's inputs."""
        example = dict(self.pipeline.serving_graph().example)
        example["shifts"] = np.zeros((1, self.horizon), np.float32)
        example["features"] = np.zeros((1, self.horizon, len(self.layout.columns)), np.float32)
        serve = functools.partial(self.pipeline.answer, self._adjusted_quantiles)
        return ServingGraph(serve, example, [self.pipeline, self.adjustment])

    def arrays(self) -> dict[str, np.ndarray]:
        return super().arrays() | self.adjustment.arrays()

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        self.adjustment.restore(arrays)

    def _adjusted_quantiles(
        self, prices: Any, drivers: Any = None, *, shifts: Any, features: Any
    ) -> Any:
        encoded = self.pipeline.encode(prices, drivers)
        outputs = self.pipeline.outputs(encoded)
        outputs = self.adjustment.adjusted(outputs, _drift_unit(encoded, outputs), features)
        moves = encoded.prices(outputs) - encoded.anchor[..., None]
        grid = (encoded.anchor + shifts)[..., None] + moves * _stretch(encoded, shifts)[..., None]
        if self.transform.name != "volatility":  # no other look-back gives the plain volatility
            return grid
        return self.adjustment.pooled(grid, prices, encoded, features)

    def _errors(self, history: History, origins: np.ndarray) -> Iterator[Errors]:
        for rows in self._batches(origins):
            later = later_prices(history.prices, rows, self.horizon).astype(np.float32)
            *lookbacks, features = self.lookbacks(history, rows)
            measured = (part.numpy() for part in self._traced_errors(later, *lookbacks))
            yield Errors(*measured, features, history.dates[rows])  # type: ignore[call-arg]

    @functools.cached_property
    def _traced_quantiles(self) -> Callable[..., Any]:
        def quantiles(*inputs: Any) -> Any:
            return self._adjusted_quantiles(*inputs[:-2], shifts=inputs[-2], features=inputs[-1])

        return graph_function(quantiles, input_signature=self._specs)

    @functools.cached_property
    def _traced_errors(self) -> Callable[..., Any]:
        def errors(later: Any, *inputs: Any) -> tuple[Any, Any, Any]:
            encoded, shifts = self.pipeline.encode(*inputs[:-1]), inputs[-1]
            outputs = self.pipeline.outputs(encoded)
            moves = (later - encoded.anchor - shifts) / _stretch(encoded, shifts)
            return outputs, _drift_unit(encoded, outputs), encoded.targets(encoded.anchor + moves)

        later = tf.TensorSpec([None, self.horizon])
        return graph_function(errors, input_signature=[later, *self._specs[:-1]])

    @property
    def _specs(self) -> list[tf.TensorSpec]:
        return [tf.TensorSpec([None, *a.shape[1:]]) for a in self.serving_graph().example.values()]

    def _batches(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        size = max(_STEPS_PER_BATCH // self.horizon, 1)
        for batch in super()._batches(rows):
            yield from (batch[first : first + size] for first in range(0, len(batch), size))


def _stretch(encoded: Encoded, shifts: Any) -> Any:
    """A positive price that is centred higher also moves more."""
    return tf.maximum(1 + encoded.curvature * shifts, 0.05)


def _drift_unit(encoded: Encoded, outputs: Any) -> Any:
    """The first step's quartile width times the root of each step, in the outputs' units."""
    roots = np.sqrt(np.arange(1, outputs.shape[1] + 1, dtype=np.float32))
    return quartile_width(outputs)[:, :1] * encoded.unit[:, :1] * roots / encoded.unit
