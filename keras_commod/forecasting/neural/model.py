"""Fitting and running a neural forecaster, on arrays."""

import dataclasses
import functools
import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs.history import (
    History,
    Split,
    driver_windows,
    later_prices,
    windows,
)
from keras_commod.forecasting.neural.drift import trust_in_drift
from keras_commod.forecasting.neural.pipeline import Pipeline
from keras_commod.forecasting.neural.transforms.notes import notes_on
from keras_commod.forecasting.neural.transforms.seasonal import SeasonalTransform
from keras_commod.forecasting.neural.transforms.transform import Encoded, Transform
from keras_commod.forecasting.neural.updating import Update, ages_of, chances_by_age
from keras_commod.forecasting.steps_ahead.models import Architecture, Recipe
from keras_commod.models.arguments import all_sizes
from keras_commod.models.dp_maels import adopt_encoder
from keras_commod.models.mixture_vae import build_mixture_vae
from keras_commod.models.step_network import build_step_network, knot_count
from keras_commod.saving.store import in_order, numbered
from keras_commod.stats.scaling import Scaler
from keras_commod.training.building import build_seeded
from keras_commod.training.checkpoints import Progress
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.tracing import graph_function

_SET_BY_FORECASTER = ("window", "n_features", "horizon", "head", "n_context", "vae", "seed")
_PRETRAINING_EPOCHS = 6
_PRETRAINING_SIZES = {"components": 4}
_VALUES_PER_BATCH = 2_000_000
_ORIGINS_PER_HORIZON = 50  # more would overlap almost wholly, and teach nothing new


def transform_of(recipe: Recipe, stride: int, horizon: int, kinds: Sequence[str]) -> Transform:
    """The recipe's transform, for drivers of these kinds."""
    if recipe.transform != "seasonal":
        return Transform(recipe.transform, recipe.window, stride, horizon, kinds)
    # Until a fit has measured the rows, any year will do.
    return SeasonalTransform(recipe.window, stride, horizon, kinds, recipe.rows_a_year or 12.0)


class NeuralModel:
    """One architecture with one recipe. It keeps its compiled steps from fit to fit."""

    def __init__(
        self,
        name: str,
        architecture: Architecture,
        recipe: Recipe,
        transform: Transform,
        ensemble: int,
        seed: int,
        mixture: bool = True,
    ) -> None:
        self.recipe, self.transform = recipe, transform
        self.horizon, self.min_history = transform.horizon, transform.min_history
        self._seasonal = transform if isinstance(transform, SeasonalTransform) else None
        self._name, self._pretrained = name, architecture.pretrained
        self._seeds = [(seed + 7919 * member) % 2**31 for member in range(ensemble)]
        file, function = architecture.builder.split(".")
        self._builder = getattr(importlib.import_module(f"keras_commod.models.{file}"), function)
        own = _PRETRAINING_SIZES if self._pretrained else {}
        self._sizes = all_sizes(name, self._builder, _SET_BY_FORECASTER, recipe.sizes, own)
        self._identity = repr((vars(transform), recipe.head, self._sizes))
        networks = [build_seeded(self.build) for _ in self._seeds]
        self.pipeline = Pipeline(transform, networks, recipe.head, mixture)
        self.runs: list[Progress] = []
        self._quantiles = self._traced(self.pipeline.quantiles)

    def build(self, **changes: Any) -> keras.Model:
        """A new network of this model's shape."""
        transform, sizes = self.transform, self._sizes | changes
        sizes = {name: size for name, size in sizes.items() if name not in _PRETRAINING_SIZES}
        if "seed" in inspect.signature(self._builder).parameters:
            sizes.setdefault("seed", self._seeds[0])
        shape = (transform.window, transform.n_features)
        build = functools.partial(self._builder, *shape, n_context=transform.n_context, **sizes)
        if self._seasonal is None:
            return build(self.horizon, head=self.recipe.head)
        encoder, features = build(knot_count(self.horizon), head="point"), self._seasonal.features
        return build_step_network(
            encoder, self.horizon, self.recipe.head, features, directional=transform.drivers > 0
        )

    def fit(self, splits: Sequence[Split], start: "NeuralModel | None" = None) -> None:
        """Train from scratch, or on from the weights and scaler of ``start``."""
        scaler = self._scaler(splits) if start is None else start.pipeline.scaler.numpy()
        rows = sum(len(split.training) for split in splits)
        if self._seasonal:
            splits = [_thinned(split, self.horizon) for split in splits]
        training, validation = self._examples(splits, scaler)
        if self._pretrained and start is None:
            self._vae_trainer.fit(training, validation)
        self.runs = []
        for member, seed in enumerate(self._seeds):
            network = self.pipeline.networks[member]
            if start is not None:
                network.set_weights(start.pipeline.networks[member].get_weights())
            else:
                network.set_weights(self._trainer.initial_weights(seed))
                if self._pretrained:
                    encoder = network.get_layer(network.name) if self._seasonal else network
                    adopt_encoder(encoder, self._vae_trainer.network)
            if self._seasonal:
                network.get_layer("head").rows.assign_add(rows)
            run = self._trainer.fit(training, validation, seed=seed, weights=network.get_weights())
            network.set_weights(self._trainer.network.get_weights())
            self.runs.append(run)
        self.pipeline.scaler.assign(scaler)
        self._calibrate(splits)

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        """Train each network a little further. The scaler and the calibration stay."""
        update = Update.of(splits, self.recipe.training, self._seeds[0], options)
        training, new = self._examples(splits, self.pipeline.scaler.numpy())
        rows, chances = np.concatenate([training.rows, new.rows]), chances_by_age(ages_of(splits))
        examples = dataclasses.replace(training, rows=rows, chances=chances, draws=update.draws)
        for member, network in enumerate(self.pipeline.networks):
            seed, weights = (update.seed + member) % 2**31, network.get_weights()
            self._trainer.fit(examples, seed=seed, weights=weights, **update.settings)
            network.set_weights(self._trainer.network.get_weights())

    def share(self, other: "NeuralModel") -> None:
        self._trainer = other._trainer

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        parts = [self.run(*self.lookbacks(history, rows)) for rows in self._batches(origins)]
        return np.concatenate(parts).astype(float)

    def run(self, *lookbacks: np.ndarray) -> np.ndarray:
        """The pipeline on ready look-backs, ``[batch, horizon, len(GRID)]``."""
        return self._quantiles(*lookbacks).numpy()

    def notes(self, histories: Sequence[History]) -> list[list[str]]:
        """For each history, what a forecast from its last row rests on."""
        if self._seasonal is None:
            return [[] for _ in histories]
        notes, lookback = [], self.transform.lookback
        for batch in self._batches(np.arange(len(histories))):
            prices = (histories[index].prices for index in batch)
            last = [windows(one, np.array([len(one) - 1]), lookback) for one in prices]
            notes += notes_on(self._seasonal, np.concatenate(last).astype(np.float32))
        return notes

    def beyond_training_range(self, price: float) -> bool:
        """Whether a level transform is being asked about a price far from all that it saw."""
        if not self.transform.on_levels:
            return False
        centre, spread = self.pipeline.scaler.numpy()[:, 0]
        low, high = (-0.25, 1.25) if self.transform.name == "minmax" else (-4, 4)
        return not low <= (price - centre) / spread <= high

    def lookbacks(self, history: History, origins: np.ndarray) -> list[np.ndarray]:
        """The served signature's inputs at each origin."""
        inputs = [windows(history.prices, origins, self.transform.lookback)]
        if self.transform.drivers:
            inputs.append(driver_windows(history.drivers, origins, self.transform.driver_lookback))
        return [values.astype(np.float32) for values in inputs]

    def sizes(self) -> dict[str, Any]:
        return dict(self._sizes)

    def arrays(self) -> dict[str, np.ndarray]:
        pipeline = self.pipeline
        arrays = {name: getattr(pipeline, name).numpy() for name in _MEASURED}
        for member, network in enumerate(pipeline.networks):
            arrays |= numbered(f"network{member}", network.get_weights())
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        for name in _MEASURED:
            getattr(self.pipeline, name).assign(arrays[name])
        for member, network in enumerate(self.pipeline.networks):
            network.set_weights(in_order(f"network{member}", arrays))

    @functools.cached_property
    def _trainer(self) -> Trainer:
        def build() -> keras.Model:
            return self.build(vae=self._build_vae()) if self._pretrained else self.build()

        def prepare(batch: dict[str, Any]) -> tuple[Any, Any]:
            encoded = self._encode(batch)
            return encoded.inputs(), encoded.targets(batch["prices"][:, -self.horizon :])

        label = f"Training {self._name}"
        return Trainer(build, self.recipe.training, self._seeds[0], prepare, label, self._identity)

    @functools.cached_property
    def _vae_trainer(self) -> Trainer:
        epochs = min(self.recipe.training.epochs, _PRETRAINING_EPOCHS)
        settings = dataclasses.replace(
            self.recipe.training, epochs=epochs, learning_rate=5e-3, callbacks=()
        )

        def prepare(batch: dict[str, Any]) -> tuple[Any, Any]:
            return self._encode(batch).sequence, None

        return Trainer(
            self._build_vae,
            settings,
            self._seeds[0],
            prepare,
            "Pre-training the VAE",
            self._identity,
        )

    def _build_vae(self) -> keras.Model:
        sizes = {name: self._sizes[name] for name in ("filters", "latent", *_PRETRAINING_SIZES)}
        return build_mixture_vae(self.transform.window, self.transform.n_features, **sizes)

    def _encode(self, batch: dict[str, Any]) -> Encoded:
        prices = batch["prices"][:, : self.transform.lookback]
        drivers = _since_last_gap(batch["drivers"]) if "drivers" in batch else None
        return self.transform.encode(prices, drivers, batch["scaler"])

    def _scaler(self, splits: Sequence[Split]) -> np.ndarray:
        rows = [
            np.column_stack([s.history.prices, s.history.drivers])[
                : s.training[-1] + self.horizon + 1
            ]
            for s in splits
            if len(s.training)
        ]
        scaler = Scaler.fit(np.concatenate(rows), minmax=self.transform.name == "minmax")
        return scaler.array().astype(np.float32)

    def _examples(self, splits: Sequence[Split], scaler: np.ndarray) -> tuple[Examples, Examples]:
        """All series end to end, with a look-back of padding before each."""
        transform = self.transform
        gap = max(transform.lookback, transform.driver_lookback)
        starts = gap + np.cumsum([0, *(len(split.history.prices) + gap for split in splits)])
        table = np.full((starts[-1], 1 + transform.drivers), np.nan, np.float32)
        for start, split in zip(starts, splits, strict=False):
            history = split.history
            table[start : start + len(history.prices), 0] = history.prices
            table[start : start + len(history.prices), 1:] = history.drivers
        tables, spans = {"prices": table[:, 0]}, {"prices": (transform.lookback - 1, self.horizon)}
        if transform.drivers:
            tables["drivers"], spans["drivers"] = table[:, 1:], (transform.driver_lookback - 1, 0)
        training, validation = (
            np.concatenate(
                [start + getattr(s, part) for start, s in zip(starts, splits, strict=False)]
            )
            for part in ("training", "validation")
        )
        examples = Examples(tables, training, spans, {"scaler": scaler})
        return examples, examples.at(validation)

    def _calibrate(self, splits: Sequence[Split]) -> None:
        """Measure on the validation rows what the likelihood does not give."""
        batches = []
        for split in splits:
            history = split.history
            for rows in self._batches(split.validation):
                later = later_prices(history.prices, rows, self.horizon).astype(np.float32)
                pair = self._location_and_target(later, *self.lookbacks(history, rows))
                batches.append((*pair, history.dates[rows]))
        location, target, dates = map(np.concatenate, zip(*batches, strict=True))
        trust = np.ones(self.horizon)
        # With no drivers, the seasonal decoder's own prior holds its drift back.
        if self.transform.name == "volatility" or (self._seasonal and self.transform.drivers):
            trust = trust_in_drift(location, target, dates, "price" in self.transform.driver_kinds)
        self.pipeline.trust.assign(trust)
        self.pipeline.error_size.assign(np.abs(target - trust * location).mean(axis=0))

    @functools.cached_property
    def _location_and_target(self) -> Callable[..., Any]:
        def measure(later: Any, *lookbacks: Any) -> tuple[Any, Any]:
            encoded = self.pipeline.encode(*lookbacks)
            return tf.reduce_mean(self.pipeline.members(encoded)[..., 0], 1), encoded.targets(later)

        return self._traced(measure, tf.TensorSpec([None, self.horizon]))

    def _traced(self, function: Callable[..., Any], *first: tf.TensorSpec) -> Callable[..., Any]:
        example = self.pipeline.serving_graph().example
        specs = [tf.TensorSpec([None, *array.shape[1:]]) for array in example.values()]
        return graph_function(function, input_signature=[*first, *specs])

    def _batches(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        transform = self.transform
        values = transform.lookback + transform.driver_lookback * transform.drivers
        size = min(max(_VALUES_PER_BATCH // values, 1), 1024)
        return (rows[first : first + size] for first in range(0, len(rows), size))


_MEASURED = ("scaler", "trust", "error_size")


def _thinned(split: Split, horizon: int) -> Split:
    every = max(horizon // _ORIGINS_PER_HORIZON, 1)
    every += every % 7 == 0  # or a seven-day week would be seen from one weekday only
    return Split(split.history, split.training[::every], split.validation[::every])


def _since_last_gap(drivers: Any) -> Any:
    """``history.driver_windows`` for a training batch ``[batch, rows, drivers]``."""
    rows = tf.range(drivers.shape[1])[:, None]
    last_gap = tf.reduce_max(tf.where(tf.math.is_nan(drivers), rows, -1), axis=1, keepdims=True)
    return tf.where(rows > last_gap, drivers, np.nan)
