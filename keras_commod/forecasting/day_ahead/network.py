"""Fitting, updating and running the day-ahead ensemble, on arrays."""

import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import keras
import numpy as np
import tensorflow as tf
from scipy import special

from keras_commod.core.levels import GRID, MEDIAN
from keras_commod.errors import SettingsError
from keras_commod.forecasting.day_ahead import transform_graph as transform
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, Days, made_up_days
from keras_commod.forecasting.day_ahead.lead_times import lead_factors, stretched
from keras_commod.forecasting.inputs.history import History, Lookback, Split, interleaved
from keras_commod.forecasting.neural.own import network_config
from keras_commod.forecasting.neural.pipeline import served_quantiles
from keras_commod.forecasting.neural.updating import Update, chances_by_age
from keras_commod.forecasting.predictor import Arrays, GraphPredictor, Predictor
from keras_commod.forecasting.settings import Recipe
from keras_commod.models.arguments import all_sizes
from keras_commod.models.inspection import attention_weights, freeze, frozen_weights
from keras_commod.saving import guards
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.store import in_order, numbered
from keras_commod.stats.heads import HEADS
from keras_commod.training.building import as_asked, build_seeded
from keras_commod.training.checkpoints import Progress
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.tracing import graph_function

_INPUTS = ("hours", "history", "context")
_FIXED = ("horizon", "n_features", "n_series", "n_context", "window", "head", "members")
_HALF_LIFE_DAYS, _LEAST_DRAWS = 700, 512
_DAYS_PER_BATCH = 256
_DAYS_KEPT = 4096  # past forecasts, of 3 kB each: the conformal windows of 45 markets
_UPDATE = {"epochs": 10}  # a day's prices hold more to learn than a close does
# Mixup (Zhang et al.): each example of a batch is blended with another, by these shares.
_BLENDS = special.betaincinv(0.4, 0.4, np.arange(0.5, 16) / 32).astype(np.float32)


class Graphs:
    """The traced and compiled parts. They hold no weights, so a model's updates share them.

    Args:
        shape: Rows in a day, inputs known ahead, drivers, and days being forecast.
    """

    def __init__(
        self,
        builder: Callable[..., keras.Model],
        shape: tuple[int, int, int, int],
        recipe: Recipe,
        seed: int,
        options: Mapping[str, Any],
    ) -> None:
        self._builder = builder
        self.slots, _, _, self.lead_days = shape
        self._recipe, self._seed, self._options = recipe, seed, options
        made_up = made_up_days(shape, window := recipe.window)
        self.example = made_up.request(made_up.last_row, Lookback(window))
        self._specs, specs = (
            {k: tf.TensorSpec([None, *v.shape[1:]]) for k, v in request.items()}
            for request in (
                self.example,
                made_up.one_day().request(made_up.last_row, Lookback(window)),
            )
        )

        def encode(lookbacks: dict[str, Any]) -> dict[str, Any]:
            return transform.encode(**lookbacks)

        self._encode = graph_function(encode, input_signature=[specs])
        self._tables: list[tuple[Days, dict[str, np.ndarray]]] = []

    def encoded(self, days: Days, origins: np.ndarray) -> list[dict[str, Any]]:
        """The transform's outputs at the origins, in batches."""
        batches = np.split(origins, range(_DAYS_PER_BATCH, len(origins), _DAYS_PER_BATCH))
        return [self._encode(days.request(rows, Lookback(self._recipe.window))) for rows in batches]

    def tables(self, pool: Sequence[Days]) -> list[dict[str, np.ndarray]]:
        """Each market's inputs at the end of every day but its last, and the next day's prices.

        Those of the last call are kept, so that an update encodes only the days that are new.
        """
        found = []
        for days in pool:
            earlier = [(_days_alike(days, old), table) for old, table in self._tables]
            alike, table = max(earlier, key=lambda pair: pair[0], default=(0, {}))
            kept = max(min(alike, len(days.prices) - 1) - 1, 0)
            parts = self.encoded(days, np.arange(kept, len(days.prices) - 1))
            parts = [{name: rows[:kept] for name, rows in table.items()}] * bool(kept) + parts
            found.append(_joined(parts))
        self._tables = list(zip(pool, found, strict=True))
        return [
            {name: table[name] for name in _INPUTS}
            | {"targets": transform.targets(table, days.prices[1:].astype(np.float32)).numpy()}
            for days, table in self._tables
        ]

    def build(self) -> keras.Model:
        """A new network for the transform's features."""
        hours, history, context = (self._encoded[name].shape[-1] for name in _INPUTS)
        options = {"window": transform.HISTORY_DAYS, "head": self._recipe.head, **self._options}
        return self._builder(self.slots, hours, history, context, **options)

    def forecast(self, network: keras.Model, factors: Any, request: dict[str, Any]) -> Any:
        """``[batch, lead days * slots, len(GRID)]``. Each day reads the medians of those before.

        ``factors`` stretch the later days: see ``lead_factors``.
        """
        window, head, grids = self._recipe.window, HEADS[self._recipe.head], []
        whole, prices = dict(request), request["prices"]
        if "known_ahead" in request and self.lead_days > 1:
            whole["known_ahead"] = transform.with_usual_inputs(request["known_ahead"], window)
        for lead in range(self.lead_days):
            ahead = [name for name in ("calendar", "known_ahead") if name in whole]
            moved = {name: whole[name][:, lead : lead + window + 1] for name in ahead}
            encoded = transform.encode(**whole | moved | {"prices": prices})
            members = network([encoded[name] for name in _INPUTS], training=False)
            grid = transform.prices_of(encoded, head.quantiles(head.pool(members), GRID))
            prices = tf.concat([prices[:, 1:], grid[:, None, :, MEDIAN]], axis=1)
            factor = factors[0, lead]
            if lead and "known_ahead" in request:
                gaps = tf.cast(tf.math.is_nan(request["known_ahead"][:, window + lead]), "float32")
                lacking = tf.reduce_mean(gaps, [1, 2], keepdims=True) > 0.5
                factor = tf.where(lacking, factors[1, lead], factor)
            grids.append(stretched(grid, factor) if lead else grid)
        return tf.concat(grids, axis=1)

    @functools.cached_property
    def network(self) -> keras.Model:
        """With the seed's initial weights."""
        return build_seeded(self.build, self._seed)

    @functools.cached_property
    def quantiles(self) -> Callable[..., Any]:
        """From weights, lead factors and a request to prices."""
        network = self.network

        def quantiles(weights: list[Any], factors: Any, request: dict[str, Any]) -> Any:
            with keras.StatelessScope(list(zip(network.weights, weights, strict=True))):
                return self.forecast(network, factors, request)

        weights = [tf.TensorSpec(weight.shape) for weight in network.weights]
        return graph_function(
            quantiles, input_signature=[weights, tf.TensorSpec([2, self.lead_days]), self._specs]
        )

    @functools.cached_property
    def trainer(self) -> Trainer:
        """The one training loop, on tables of encoded days."""

        def prepare(batch: dict[str, Any]) -> tuple[Any, Any]:
            *inputs, targets = (_blended(batch[n], batch["blends"]) for n in (*_INPUTS, "targets"))
            return inputs, targets

        settings, identity = self._recipe.training, repr(self._options)
        return Trainer(self.build, settings, self._seed, prepare, "Training day-ahead", identity)

    @functools.cached_property
    def _encoded(self) -> dict[str, Any]:
        return dict(self._encode.get_concrete_function().structured_outputs)


class DayAheadNetwork(GraphPredictor):
    """A predictor of ``Days``, whose horizon is the rows of the days being forecast."""

    min_history = MIN_DAYS

    def __init__(
        self,
        builder: Callable[..., keras.Model],
        recipe: Recipe,
        shape: tuple[int, int, int, int],
        members: int,
        seed: int,
    ) -> None:
        self.horizon, self.lookback, self._seed = shape[0] * shape[3], Lookback(recipe.window), seed
        self._factors = np.ones((2, shape[3]), np.float32)
        self._settings = recipe.training
        fixed = (*_FIXED, *getattr(builder, "keywords", ()))  # a partial's, such as the block
        self._sizes = all_sizes("The day-ahead network", builder, fixed, recipe.sizes)
        self.graphs = Graphs(builder, shape, recipe, seed, {"members": members, **self._sizes})
        self._weights: list[np.ndarray] = []
        self._frozen: Sequence[int] | None = None
        self._network: keras.Model | None = None  # built only if a user asks for it
        self._kept: tuple[list[np.ndarray], dict[bytes, np.ndarray]] = (self.weights, {})
        self.runs: list[Progress] = []

    @property
    def weights(self) -> list[np.ndarray]:
        """The same list for as long as its values hold, so that ``_kept`` can tell a change."""
        now = self._weights if self._network is None else self._network.get_weights()
        if now is not self._weights and not all(map(np.array_equal, now, self._weights)):
            self._weights = now
        return self._weights

    @property
    def frozen(self) -> Sequence[int]:
        """The positions of the weights that training leaves alone."""
        if self._network is None and self._frozen is not None:
            return self._frozen
        return frozen_weights(self._network or self.graphs.network)

    def _adopt(self, weights: list[np.ndarray], frozen: Sequence[int] | None) -> None:
        self._weights, self._frozen = weights, frozen
        if self._network is not None:
            freeze(self._network, frozen).set_weights(weights)

    def network(self) -> keras.Model:
        if self._network is None:
            self._network = as_asked(build_seeded(self.graphs.build), self._settings)
            self._adopt(self._weights, self._frozen)
        return self._network

    def windows(self, history: History, origins: np.ndarray) -> tuple[Any, np.ndarray]:
        batches = []
        for days in (one.one_day() for one in cast(Days, history).phases(self.horizon)):
            table = _joined(self.graphs.encoded(days, origins))
            later = days.outcomes(origins, self.graphs.slots).astype(np.float32)
            batches.append(([table[name] for name in _INPUTS], transform.targets(table, later)))
        return _joined(batches)

    def attention(self, history: History, layer: str | None) -> np.ndarray:
        phases = cast(Days, history).phases(self.horizon)
        inputs = (self.windows(days, days.last_row)[0] for days in phases)
        return interleaved([attention_weights([self.network()], x, layer)[None] for x in inputs])[0]

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        earlier = None if start is None else start.find(DayAheadNetwork)
        tables, (training, validation), ages = self._tables(splits)
        chances, draws = 0.5 ** (ages[training] / _HALF_LIFE_DAYS), max(len(training), _LEAST_DRAWS)
        examples = Examples(tables, training, {}, {"blends": _BLENDS}, chances, draws)
        held_out = Examples(dict(tables), validation, {}, {"blends": 0 * _BLENDS})
        weights = self.graphs.network.get_weights() if earlier is None else earlier.weights
        frozen = frozen_weights(self.graphs.network) if earlier is None else earlier.frozen
        trainer = self.graphs.trainer.with_frozen(frozen)
        self.runs = [trainer.fit(examples, held_out, weights=weights)]
        self._adopt(trainer.network.get_weights(), frozen)
        self._factors, pool = np.ones_like(self._factors), [cast(Days, s.history) for s in splits]
        self._factors = lead_factors(self.quantiles, pool).astype(np.float32)
        self._kept = (self.weights, {})

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        update, trainer = (
            Update.of(splits, self._settings, self._seed, _UPDATE | options),
            self.graphs.trainer.with_frozen(self.frozen),
        )
        tables, parts, ages = self._tables(list(map(_to_the_last_day, splits)))
        chances = chances_by_age(ages[rows := np.concatenate(parts)])
        examples = Examples(tables, rows, {}, {"blends": _BLENDS}, chances, update.draws)
        trainer.fit(examples, seed=update.seed, weights=self.weights, **update.settings)
        self._adopt(trainer.network.get_weights(), self.frozen)

    def share_compiled(self, other: "DayAheadNetwork") -> None:
        self.graphs = other.graphs

    def run(self, request: Arrays) -> np.ndarray:
        if not 1 < len(request["prices"]) <= _DAYS_PER_BATCH:
            return self._run(request, slice(None))
        # The last runs alone, so that its rounding does not depend on what earlier calls kept.
        return np.concatenate([self._earlier_rows(request), self._run(request, slice(-1, None))])

    def _run(self, request: Arrays, rows: Any) -> np.ndarray:
        return self.graphs.quantiles(
            self.weights, self._factors, {k: v[rows] for k, v in request.items()}
        ).numpy()

    def _earlier_rows(self, request: Arrays) -> np.ndarray:
        """Kept by look-back, as conformal intervals ask for the same 91 days at each call."""
        if self._kept[0] is not self.weights or len(self._kept[1]) > _DAYS_KEPT:
            self._kept = (self.weights, {})
        rows = np.hstack([part.reshape(len(part), -1) for part in request.values()])[:-1]
        kept, keys = self._kept[1], [hashlib.sha256(row.tobytes()).digest() for row in rows]
        if new := [at for at, key in enumerate(keys) if key not in kept]:
            kept.update(zip([keys[at] for at in new], self._run(request, new), strict=True))
        return np.stack([kept[key] for key in keys])

    def to_certify(self, level: float) -> GraphPredictor:
        raise SettingsError(
            "certify bounds relative errors in prices, which mean nothing near zero, so it does "
            "not take a day-ahead model."
        )

    def losses(self) -> Mapping[str, Sequence[float]]:
        return self.runs[0].history if self.runs else {}

    def serving_graphs(self) -> dict[str, ServingGraph]:
        network = build_seeded(self.graphs.build)
        network.set_weights(self.weights)

        def serve(**inputs: Any) -> dict[str, Any]:
            inputs = {name: guards.exactly_shaped(values) for name, values in inputs.items()}
            grid = self.graphs.forecast(network, tf.constant(self._factors), inputs)
            return served_quantiles(grid, is_valid(inputs), *inputs.values())

        return {SIGNATURE: ServingGraph(serve, self.graphs.example, [network])}

    def sizes(self) -> dict[str, Any]:
        return dict(self._sizes)

    def config(self) -> dict[str, Any]:
        return network_config(self.graphs.network) | {"frozen": list(self.frozen)}

    def arrays(self) -> dict[str, np.ndarray]:
        return numbered("network", self.weights) | {"lead_factors": self._factors}

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        weights = in_order("network", arrays)
        if [w.shape for w in weights] != [tuple(w.shape) for w in self.graphs.network.weights]:
            raise SettingsError("Its weights do not have the shapes of its network.")
        self._adopt(weights, config["frozen"])
        self._factors = arrays["lead_factors"].astype(np.float32)

    def _tables(
        self, splits: Sequence[Split]
    ) -> tuple[dict[str, np.ndarray], list[np.ndarray], np.ndarray]:
        """All series' examples end to end; the training and validation rows; each row's age."""
        pairs = [
            (d.one_day(), s) for s in splits for d in cast(Days, s.history).phases(self.horizon)
        ]
        tables = self.graphs.tables([days for days, _ in pairs])
        counts = [len(table["targets"]) for table in tables]
        starts = list(zip(np.cumsum([0, *counts]), (split for _, split in pairs), strict=False))
        return (
            {name: np.concatenate([table[name] for table in tables]) for name in tables[0]},
            [
                np.concatenate([start + getattr(split, part) for start, split in starts])
                for part in ("training", "validation")
            ],
            np.concatenate([np.arange(count)[::-1] for count in counts]),
        )


def _joined(batches: Sequence[Any]) -> Any:
    return keras.tree.map_structure(lambda *parts: np.concatenate(parts), *batches)


def _to_the_last_day(split: Split) -> Split:
    """With the newest origins too, of whose days only the first few have their prices yet."""
    days = cast(Days, split.history)
    rows = days.one_day().origins(MIN_DAYS, 1)
    newest = rows[rows >= len(days.prices) - days.lead_days]
    return Split(days, split.training, np.append(split.validation, newest))


def _days_alike(days: Days, other: Days) -> int:
    """On how many of their first days two markets have all the same values."""
    if days.dates[0] != other.dates[0]:
        return 0
    count = min(len(days.prices), len(other.prices))
    alike = np.ones(count, bool)
    for name in ("prices", "drivers", "known_ahead", "calendar"):
        one, two = (getattr(market, name)[:count] for market in (days, other))
        alike &= ((one == two) | (np.isnan(one) & np.isnan(two))).all(tuple(range(1, one.ndim)))
    return int(np.cumprod(alike).sum())


def _blended(values: Any, shares: Any) -> Any:
    """Each row of a batch moved some way towards the row as far from the other end."""
    share = tf.gather(shares, tf.range(tf.shape(values)[0]) % len(_BLENDS))
    share = tf.reshape(share, [-1] + [1] * (len(values.shape) - 1))
    return values + tf.math.multiply_no_nan(values[::-1] - values, share)


def _is_complete(prices: Any, calendar: Any, known_ahead: Any = None, drivers: Any = None) -> Any:
    """``Days.complete`` for a request."""

    def lacks_at_most_an_hour(day: Any) -> Any:
        gaps = tf.reduce_sum(tf.cast(tf.math.is_nan(day), tf.int32), axis=1)
        return tf.reduce_all(gaps <= day.shape[1] // 24, axis=1)

    rows = tf.reshape(prices[:, -MIN_DAYS:], [-1, MIN_DAYS * prices.shape[2]])
    known = ~tf.math.is_nan(prices[:, -MIN_DAYS:])
    days = tf.reduce_sum(tf.cast(tf.reduce_any(known, axis=2), tf.int32), axis=1)
    valid = (days >= MIN_DAYS // 2) & lacks_at_most_an_hour(prices[:, -1, :, None])
    valid &= tf.reduce_any(tf.abs(rows[:, 1:] - rows[:, :-1]) > 0, axis=1)  # or it has no scale
    if known_ahead is not None:
        valid &= lacks_at_most_an_hour(known_ahead[:, -1])
    if drivers is not None:
        valid &= ~tf.reduce_any(tf.math.is_nan(drivers[:, -1]), axis=1)
    return valid


def is_valid(request: Mapping[str, Any]) -> Any:
    """``[batch]``: whether a served request is complete, and has a calendar from last week on."""
    window = request["prices"].shape[1]
    calendar = request["calendar"][:, window - 7 :]
    valid = tf.reduce_all((calendar >= 0) & (calendar <= [6.0, 366.0, 1.0]), axis=[1, 2])
    return valid & _is_complete(**{k: v[:, : window + 1] for k, v in request.items()})
