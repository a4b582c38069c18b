"""Fitting and running a neural forecaster, on arrays."""

import dataclasses
import functools
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.errors import warn
from keras_commod.forecasting.inputs.history import History, Lookback, Split, later_prices
from keras_commod.forecasting.neural.drift import trust_in_drift
from keras_commod.forecasting.neural.own import network_config
from keras_commod.forecasting.neural.pipeline import Pipeline
from keras_commod.forecasting.neural.transforms.seasonal import SeasonalTransform
from keras_commod.forecasting.neural.transforms.transform import Encoded, Transform
from keras_commod.forecasting.neural.updating import Update, ages_of, chances_by_age
from keras_commod.forecasting.predictor import Arrays, GraphPredictor, Predictor
from keras_commod.forecasting.settings import Settings
from keras_commod.models.arguments import all_sizes
from keras_commod.models.dp_maels import ENCODER_LAYERS, adopt_encoder
from keras_commod.models.inspection import attention_weights, freeze, frozen_weights
from keras_commod.models.mixture_vae import build_mixture_vae
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.store import in_order, numbered
from keras_commod.stats.scaling import Scaler
from keras_commod.training.building import as_asked, build_seeded
from keras_commod.training.checkpoints import Progress
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import NO_USER_OBJECTS
from keras_commod.training.tracing import graph_function

_SET_BY_FORECASTER = ("window", "n_features", "horizon", "head", "n_context", "vae", "seed")
_PRETRAINING_EPOCHS = 6
_PRETRAINING_SIZES = {"components": 4}
_MEASURED = ("scaler", "trust", "error_size")


def transform_of(settings: Settings, driver_kinds: Sequence[str]) -> Transform:
    """The recipe's transform, for drivers of these kinds."""
    recipe = settings.recipe
    shape = recipe.window, settings.stride, settings.horizon, driver_kinds
    if recipe.transform != "seasonal":
        return Transform(recipe.transform, *shape)
    # Until a fit has measured the rows, any year will do.
    return SeasonalTransform(*shape, recipe.rows_a_year or 12.0)


class NeuralModel(GraphPredictor):
    """One builder's networks with one recipe. It keeps its compiled steps from fit to fit."""

    def __init__(
        self,
        builder: Callable[..., keras.Model],
        settings: Settings,
        driver_kinds: Sequence[str],
        pretrained: bool = False,
    ) -> None:
        self.recipe = recipe = settings.recipe
        self.transform = transform = transform_of(settings, driver_kinds)
        self.horizon, self.min_history = transform.horizon, transform.min_history
        driver_rows = transform.driver_lookback
        self.lookback = Lookback(transform.lookback, driver_rows, None, transform.drivers)
        self.seeds = [(settings.seed + 7919 * n) % 2**31 for n in range(settings.ensemble)]
        self._name, self._builder, self._pretrained = settings.entry.name, builder, pretrained
        self._vae_sizes = own = _PRETRAINING_SIZES if pretrained else {}
        self._sizes = all_sizes(self._name, builder, _SET_BY_FORECASTER, recipe.sizes, own)
        self._identity = repr((vars(transform), recipe.head, self._sizes))
        networks = [as_asked(build_seeded(self.build), recipe.training) for _ in self.seeds]
        for network, name in itertools.product(networks, ENCODER_LAYERS if pretrained else ()):
            transform.encoder(network).get_layer(name).trainable = False
        self._frozen_as_built = frozen_weights(networks[0])
        self.pipeline = Pipeline(transform, networks, recipe.head, settings.mixture)
        self._runs: list[Progress] = []
        self._quantiles = self._traced(self.pipeline.quantiles)

    def build(self, **changes: Any) -> keras.Model:
        """A new network of this model's shape."""
        transform, sizes = self.transform, self._sizes | changes
        sizes = {name: size for name, size in sizes.items() if name not in self._vae_sizes}
        if "seed" in inspect.signature(self._builder).parameters:
            sizes.setdefault("seed", self.seeds[0])
        shape = (transform.window, transform.n_features)
        build = functools.partial(self._builder, *shape, n_context=transform.n_context, **sizes)
        return transform.network(build, self.recipe.head)

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        earlier = None if start is None else start.find(NeuralModel)
        scaler = self._scaler(splits) if earlier is None else earlier.pipeline.scaler.numpy()
        rows, every = sum(len(split.training) for split in splits), self.transform.origin_stride
        splits = [Split(s.history, s.training[::every], s.validation[::every]) for s in splits]
        training, validation = self._examples(splits, scaler)
        if self._pretrained and earlier is None:
            self._vae_trainer.fit(training, validation)
        frozen = self._frozen_as_built if earlier is None else frozen_weights(earlier.network())
        self._runs, trainer = [], self._freeze(frozen)
        for member, seed in enumerate(self.seeds):
            network = self.pipeline.networks[member]
            if earlier is not None:
                network.set_weights(earlier.pipeline.networks[member].get_weights())
            else:
                network.set_weights(trainer.initial_weights(seed))
                if self._pretrained:
                    adopt_encoder(self.transform.encoder(network), self._vae_trainer.network)
            self.transform.count_training_rows(network, rows)
            run = trainer.fit(training, validation, seed=seed, weights=network.get_weights())
            network.set_weights(trainer.network.get_weights())
            self._runs.append(run)
        self.pipeline.scaler.assign(scaler)
        self._calibrate(splits)

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        """Train each network a little further. The scaler and the calibration stay."""
        update = Update.of(splits, self.recipe.training, self.seeds[0], options)
        training, new = self._examples(splits, self.pipeline.scaler.numpy())
        rows, chances = np.concatenate([training.rows, new.rows]), chances_by_age(ages_of(splits))
        examples = dataclasses.replace(training, rows=rows, chances=chances, draws=update.draws)
        trainer = self._freeze(frozen_weights(self.network()))
        for member, network in enumerate(self.pipeline.networks):
            seed, weights = (update.seed + member) % 2**31, network.get_weights()
            trainer.fit(examples, seed=seed, weights=weights, **update.settings)
            network.set_weights(trainer.network.get_weights())

    def _freeze(self, positions: Sequence[int]) -> Trainer:
        """Freeze these weights in every network, and give the trainer that leaves them alone."""
        for network in self.pipeline.networks:
            freeze(network, positions)
        return self.trainer.with_frozen(positions)

    def run(self, request: Arrays) -> np.ndarray:
        return self._quantiles(*request.values()).numpy()

    def network(self) -> keras.Model:
        return self.pipeline.networks[0]

    def windows(self, history: History, origins: np.ndarray) -> tuple[Any, np.ndarray]:
        batches = []
        for rows in self.batches(origins):
            encoded = self.pipeline.encode(*history.request(rows, self.lookback).values())
            later = history.outcomes(rows, self.horizon).astype(np.float32)
            batches.append((encoded.inputs(self.network()), encoded.targets(later)))
        return keras.tree.map_structure(lambda *parts: np.concatenate(parts), *batches)

    def attention(self, history: History, layer: str | None) -> np.ndarray:
        x, _ = self.windows(history, history.last_row)
        return attention_weights(self.pipeline.networks, x, layer)

    def notes(self, histories: Sequence[History]) -> list[list[str]]:
        return self.transform.notes([history.prices for history in histories])

    def warn_of_level(self, price: float) -> None:
        if not self.transform.on_levels:
            return
        centre, spread = self.pipeline.scaler.numpy()[:, 0]
        low, high = (-0.25, 1.25) if self.transform.name == "minmax" else (-4, 4)
        if not low <= (price - centre) / spread <= high:
            warn(
                f"The price {price:g} is far outside the training range, which a level transform "
                "cannot follow. Use the default transform."
            )

    def to_certify(self, level: float) -> GraphPredictor:
        return self

    def losses(self) -> Mapping[str, Sequence[float]]:
        return self._runs[0].history if self._runs else {}

    def serving_graphs(self) -> dict[str, ServingGraph]:
        return {SIGNATURE: self.pipeline.serving_graph()}

    def share_compiled(self, other: "NeuralModel") -> None:
        self.trainer = other.trainer

    def sizes(self) -> dict[str, Any]:
        return dict(self._sizes)

    def config(self) -> dict[str, Any]:
        return network_config(self.network())

    def arrays(self) -> dict[str, np.ndarray]:
        pipeline = self.pipeline
        arrays = {name: getattr(pipeline, name).numpy() for name in _MEASURED}
        for member, network in enumerate(pipeline.networks):
            arrays |= numbered(f"network{member}", network.get_weights())
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        for name in _MEASURED:
            getattr(self.pipeline, name).assign(arrays[name])
        for member, network in enumerate(self.pipeline.networks):
            network.set_weights(in_order(f"network{member}", arrays))
            freeze(network, config["frozen"])

    @functools.cached_property
    def trainer(self) -> Trainer:
        def build() -> keras.Model:
            return self.build(vae=self._build_vae()) if self._pretrained else self.build()

        def prepare(batch: dict[str, Any]) -> tuple[Any, Any]:
            encoded = self._encode(batch)
            later = batch["prices"][:, -self.horizon :]
            return encoded.inputs(self.network()), encoded.targets(later)

        label = f"Training {self._name}"
        return Trainer(build, self.recipe.training, self.seeds[0], prepare, label, self._identity)

    @functools.cached_property
    def _vae_trainer(self) -> Trainer:
        epochs = min(self.recipe.training.epochs, _PRETRAINING_EPOCHS)
        settings = dataclasses.replace(
            self.recipe.training, epochs=epochs, learning_rate=5e-3, **NO_USER_OBJECTS
        )

        def prepare(batch: dict[str, Any]) -> tuple[Any, Any]:
            return self._encode(batch).sequence, None

        return Trainer(
            self._build_vae,
            settings,
            self.seeds[0],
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
            for rows in self.batches(split.validation):
                later = later_prices(history.prices, rows, self.horizon).astype(np.float32)
                pair = self._location_and_target(
                    later, *history.request(rows, self.lookback).values()
                )
                batches.append((*pair, history.dates[rows]))
        location, target, dates = map(np.concatenate, zip(*batches, strict=True))
        trust = np.ones(self.horizon)
        if self.transform.tests_drift:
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


def _since_last_gap(drivers: Any) -> Any:
    """``history.driver_windows`` for a training batch ``[batch, rows, drivers]``."""
    rows = tf.range(drivers.shape[1])[:, None]
    last_gap = tf.reduce_max(tf.where(tf.math.is_nan(drivers), rows, -1), axis=1, keepdims=True)
    return tf.where(rows > last_gap, drivers, np.nan)
