"""The wrapper that adjusts a network of closes by the market inputs, with its serving graphs.

The network of closes is trained alone. A second, small network is then fitted to its errors. So a
model with market inputs still forecasts from closes alone, and every architecture, transform and
head takes the same inputs in the same way.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.history import MARKET_SIGNATURE, History, Split, later_prices
from keras_commod.forecasting.inputs.raw import RAW_SIGNATURE
from keras_commod.forecasting.inputs.raw_graph import FREE_AXES, RawMarket
from keras_commod.forecasting.inputs.schema import MarketInputs
from keras_commod.forecasting.neural.adjustment import Adjustment, quartile_width
from keras_commod.forecasting.neural.adjustment_training import AdjustmentTraining, Errors
from keras_commod.forecasting.neural.model import NeuralModel
from keras_commod.forecasting.neural.transforms.transform import Encoded
from keras_commod.forecasting.predictor import Arrays, GraphPredictor, Predictor, Wrapper
from keras_commod.saving.graph import ServingGraph
from keras_commod.training.tracing import graph_function

_OTHER_PROBLEM = "The prices never move or are extreme, or a driver has a gap."


class MarketAdjusted(Wrapper, GraphPredictor):
    """Moves and stretches a ``NeuralModel``'s quantiles by the market inputs in ``use``."""

    inner: NeuralModel

    def __init__(self, inner: NeuralModel, use: MarketInputs) -> None:
        super().__init__(inner)
        self._use, columns = use, FeatureColumns(use.known_ahead)
        self.pipeline, self.lookback = inner.pipeline, inner.lookback._replace(columns=columns)
        self.columns, self.adjustment = columns, Adjustment(columns, self.horizon)
        self._training = AdjustmentTraining(self.adjustment, inner.recipe.training, inner.seeds[0])

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        self.inner.fit(splits, start)
        self.fit_adjustment(splits, start)

    def fit_adjustment(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        """Train the second network alone, on from that of ``start`` if it has the same columns."""
        earlier = None if start is None else start.find(MarketAdjusted)
        if earlier and earlier.columns.columns != self.columns.columns:
            earlier = None
        if earlier:
            self.adjustment.restore(earlier.adjustment.arrays())
        if with_inputs := [split for split in splits if split.history.covariates is not None]:
            self._training.fit(with_inputs, self._errors, tuning=earlier is not None)

    def run(self, request: Arrays) -> np.ndarray:
        if "features" not in request:
            return self.inner.run(request)
        return self._traced_quantiles(*request.values()).numpy()

    def to_certify(self, level: float) -> GraphPredictor:
        return self

    def serving_graphs(self) -> dict[str, ServingGraph]:
        own = {MARKET_SIGNATURE: self._serving_graph(), RAW_SIGNATURE: self._raw_graph()}
        return self.inner.serving_graphs() | own

    def arrays(self) -> Arrays:
        return super().arrays() | self.adjustment.arrays()

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        super().restore(arrays, config)
        self.adjustment.restore(arrays)

    def _serving_graph(self) -> ServingGraph:
        """The signature that takes ``shifts`` and ``features`` beside the default's inputs."""
        example = dict(self.pipeline.serving_graph().example)
        example["shifts"] = np.zeros((1, self.horizon), np.float32)
        example["features"] = np.zeros((1, self.horizon, len(self.columns.columns)), np.float32)
        serve = functools.partial(self.pipeline.answer, self._adjusted_quantiles)
        return ServingGraph(serve, example, [self.pipeline, self.adjustment])

    def _raw_graph(self) -> ServingGraph:
        """The signature that computes those from raw inputs, and names a bad row's ``problem``."""
        raw = RawMarket(self._use, self.horizon, self.lookback.prices, self.min_history)

        def serve(**inputs: Any) -> dict[str, Any]:
            prices, shifts, features, has_market, problem = raw.prepared(inputs)
            quantiles = functools.partial(self._adjusted_quantiles, only=has_market)
            outputs = self.pipeline.answer(
                quantiles, prices, inputs.get("drivers"), shifts=shifts, features=features
            )
            unexplained = ~outputs["valid"] & (problem == "")
            return outputs | {"problem": tf.where(unexplained, _OTHER_PROBLEM, problem)}

        example = dict(self.pipeline.serving_graph().example) | raw.example()
        return ServingGraph(serve, example, [self.pipeline, self.adjustment], FREE_AXES)

    def _adjusted_quantiles(
        self, prices: Any, drivers: Any = None, *, shifts: Any, features: Any, only: Any = None
    ) -> Any:
        """With ``only`` ``[batch]``, the other rows keep the quantiles of closes alone."""
        encoded = self.pipeline.encode(prices, drivers)
        plain = self.pipeline.outputs(encoded)
        outputs = self.adjustment.adjusted(plain, _drift_unit(encoded, plain), features)
        moves = encoded.prices(outputs) - encoded.anchor[..., None]
        grid = (encoded.anchor + shifts)[..., None] + moves * _stretch(encoded, shifts)[..., None]
        # No other look-back gives the plain volatility.
        if self.inner.transform.name == "volatility":
            grid = self.adjustment.pooled(grid, prices, encoded, features)
        return grid if only is None else tf.where(only[:, None, None], grid, encoded.prices(plain))

    def _errors(self, history: History, origins: np.ndarray) -> Iterator[Errors]:
        for rows in self.batches(origins):
            later = later_prices(history.prices, rows, self.horizon).astype(np.float32)
            *lookbacks, features = history.request(rows, self.lookback).values()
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
        return [tf.TensorSpec([None, *a.shape[1:]]) for a in self._serving_graph().example.values()]


def _stretch(encoded: Encoded, shifts: Any) -> Any:
    """A positive price that is centred higher also moves more."""
    return tf.maximum(1 + encoded.curvature * shifts, 0.05)


def _drift_unit(encoded: Encoded, outputs: Any) -> Any:
    """The first step's quartile width times the root of each step, in the outputs' units."""
    roots = np.sqrt(np.arange(1, outputs.shape[1] + 1, dtype=np.float32))
    return quartile_width(outputs)[:, :1] * encoded.unit[:, :1] * roots / encoded.unit
