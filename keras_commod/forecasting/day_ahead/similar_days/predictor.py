"""Fitting, adapting and running ``build_similar_days``, on arrays."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import keras
import numpy as np
import tensorflow as tf

from keras_commod.core.levels import GRID
from keras_commod.errors import SettingsError
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, ROW_SIGNATURES, Days, made_up_days
from keras_commod.forecasting.day_ahead.network import DayAheadNetwork, is_valid
from keras_commod.forecasting.day_ahead.similar_days import features_graph as features
from keras_commod.forecasting.day_ahead.similar_days import lessons
from keras_commod.forecasting.day_ahead.similar_days import shapes_graph as shapes
from keras_commod.forecasting.inputs.history import History, Lookback, Split
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.neural.pipeline import served_quantiles
from keras_commod.forecasting.neural.updating import Update, chances_by_age
from keras_commod.forecasting.predictor import Arrays, GraphPredictor, Predictor
from keras_commod.forecasting.settings import Settings
from keras_commod.layers.similar_hours import SimilarHours
from keras_commod.models.arguments import all_sizes
from keras_commod.models.inspection import freeze, frozen_weights
from keras_commod.models.similar_days import build_similar_days
from keras_commod.saving import guards
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.store import in_order, numbered
from keras_commod.stats.heads import HEADS
from keras_commod.training.building import as_asked, build_seeded
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings
from keras_commod.training.tracing import graph_function

_FIXED = ("horizon", "n_features", "n_keys", "n_context", "window", "n_guesses", "head")
_DEFAULT_DAYS = 28  # of ``serving_default``, as every day-ahead model has it
_DAYS_PER_RUN, _LEAST_SHAPED_DAYS = 64, 200
_SHAPE_TRAINING = TrainingSettings(20, 32, 6e-3, 0.05, patience=None, verbose=False)


class SimilarDays(GraphPredictor):
    """Forecasts each lead day directly: its hours, and then any shorter rows within them."""

    min_history = MIN_DAYS
    to_certify = DayAheadNetwork.to_certify

    def __init__(self, settings: Settings, schema: InputSchema) -> None:
        recipe = settings.recipe
        if recipe.head != "quantiles" or settings.ensemble != 1:
            raise SettingsError(
                "similar_days is one network of quantiles. Leave out head, ensemble."
            )
        self.horizon, self.lookback = settings.steps, Lookback(recipe.window)
        self._settings, self._counts = (
            settings,
            (len(schema.market.known_ahead), len(schema.drivers)),
        )
        self._sizes = all_sizes("similar_days", build_similar_days, _FIXED, recipe.sizes)
        self._hourly = as_asked(build_seeded(self.build, settings.seed), recipe.training)
        self._within = build_seeded(shapes.build, settings.seed)
        self._runs: dict[int, Callable[..., Any]] = {}
        self._trainers: list[Trainer] = []  # shared with updated copies, once there is one
        self._losses: Mapping[str, Sequence[float]] = {}

    def build(self) -> keras.Model:
        """A new hourly network."""
        hours, context = features.widths(*self._counts)
        options = {"window": self.lookback.prices, "n_guesses": features.GUESSES, **self._sizes}
        return build_similar_days(24, hours, features.KEYS, context, **options)

    @property
    def trainer(self) -> Trainer:
        """The one training loop, on ``lessons.examples``."""
        if not self._trainers:
            training, seed = self._settings.recipe.training, self._settings.seed
            self._trainers.append(Trainer(self.build, training, seed, lessons.prepare))
        return self._trainers[0].with_frozen(frozen_weights(self._hourly))

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        if start is None:
            self._hourly.set_weights(self.trainer.initial_weights(self._settings.seed))
            self._within.set_weights(build_seeded(shapes.build, self._settings.seed).get_weights())
        else:
            self.restore(start.arrays(), start.config())
        parts = [[split.training for split in splits], [split.validation for split in splits]]
        training, validation = (self._examples(splits, origins) for origins in parts)
        self._train(training, validation.at(validation.rows))
        if start is None:
            self.fit_shapes(splits)

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        # Old rows come again in every update, and at the full rate would be learned by heart.
        new, old = (sum(len(getattr(s, p)) for s in splits) for p in ("validation", "training"))
        own = self._settings.recipe.training
        own = own.updated({"learning_rate": own.learning_rate * (new / (new + old)) ** 0.5})
        update = Update.of(splits, own, self._settings.seed, options)
        examples = self._examples(splits, [np.r_[s.training, s.validation] for s in splits])
        losses = self._losses
        self._train(
            dataclasses.replace(examples, draws=update.draws), None, update.seed, **update.settings
        )
        self._losses = losses

    def fit_shapes(self, splits: Sequence[Split]) -> None:
        """Train the network of shapes within the hour, if enough days have shorter rows."""
        found = []
        for split in splits:
            days = cast(Days, split.history).one_day()
            if (slots := days.prices.shape[1]) == 24:
                continue
            moves = np.nansum(np.abs(np.diff(days.prices.reshape(-1, 24, slots // 24))), (1, 2))
            origins = split.training[moves[split.training + 1] > 0]
            for rows in self._parts(origins):
                request = days.request(rows, self.lookback)
                encoded = self._hours(request)
                x = shapes.encode(request["prices"], request["known_ahead"], encoded)
                later = days.prices[rows + 1].repeat(96 // slots, axis=1).astype(np.float32)
                found.append([*x, features.scaled(later, encoded)])
        if sum(len(part[0]) for part in found) < _LEAST_SHAPED_DAYS:
            return
        names = (*shapes.INPUTS, "y")
        tables = {name: np.concatenate([p[at] for p in found]) for at, name in enumerate(names)}

        def prepare(batch: dict[str, Any]) -> tuple[Any, Any]:
            return [batch[name] for name in shapes.INPUTS], batch["y"]

        trainer = Trainer(shapes.build, _SHAPE_TRAINING, self._settings.seed, prepare)
        trainer.fit(Examples(tables, np.arange(len(tables["y"]))))
        self._within.set_weights(trainer.network.get_weights())

    def _examples(self, splits: Sequence[Split], origins: Sequence[np.ndarray]) -> Examples:
        markets = []
        for days in (cast(Days, split.history) for split in splits):
            market = {"calendar": days.calendar} | (
                {"drivers": days.drivers} if self._counts[1] else {}
            )
            for name in ("prices", "known_ahead"):
                market[name] = np.asarray(
                    shapes.coarser(np.float32(getattr(days, name)[None]), 24)
                )[0]
            markets.append(market)
        window, days_ahead = self.lookback.prices, self._settings.days
        ways = lessons.plan(days_ahead, window, tomorrow=0.3, hidden=0.08)
        ages = [len(s.history.prices) - rows for s, rows in zip(splits, origins, strict=True)]
        found = lessons.examples(markets, origins, window, ways)
        chances = chances_by_age(np.concatenate(ages))
        return dataclasses.replace(found, chances=chances, draws=len(chances))

    def _train(self, examples: Examples, held_out: Any, seed: Any = None, **changes: Any) -> None:
        trainer, weights = self.trainer, self._hourly.get_weights()
        self._losses = trainer.fit(
            examples, held_out, seed=seed, weights=weights, **changes
        ).history
        self._hourly.set_weights(trainer.network.get_weights())

    def share_compiled(self, other: "SimilarDays") -> None:
        if other._counts == self._counts:  # noqa: SLF001
            self._trainers = other._trainers  # noqa: SLF001

    def run(self, request: Arrays) -> np.ndarray:
        if (slots := request["prices"].shape[2]) not in self._runs:
            specs = {name: tf.TensorSpec([None, *one.shape[1:]]) for name, one in request.items()}
            traced = graph_function(self._forecast, input_signature=[specs])
            self._runs[slots] = traced.get_concrete_function()
        parts = self._parts(np.arange(len(request["prices"])))
        batches = (
            {name: tf.constant(one[rows]) for name, one in request.items()} for rows in parts
        )
        return np.concatenate([self._runs[slots](batch).numpy() for batch in batches])

    def _parts(self, rows: np.ndarray) -> list[np.ndarray]:
        size = _DAYS_PER_RUN // self._settings.days
        return [rows[first : first + size] for first in range(0, len(rows), size)]

    def _forecast(self, request: dict[str, Any]) -> Any:
        """``[batch, days * slots, len(GRID)]`` for a request of any length of row."""
        by_day, slots = self._by_lead_day(request), request["prices"].shape[2]
        encoded = self._hours(by_day)
        parameters = encoded["parameters"]
        if slots > 24:
            x = shapes.encode(by_day["prices"], by_day["known_ahead"], encoded)
            parameters = shapes.coarser(self._within(x), slots)[:, 0]
        grid = features.prices_of(HEADS["quantiles"].quantiles(parameters, GRID), encoded)
        return tf.reshape(grid, [-1, self._settings.days * slots, len(GRID)])

    def _by_lead_day(self, request: dict[str, Any]) -> dict[str, Any]:
        """A row for each origin and lead day, whose inputs end with that day."""
        if (days := self._settings.days) == 1:
            return request
        window = self.lookback.prices
        rows = np.column_stack([np.tile(np.arange(window), (days, 1)), window + np.arange(days)])
        picked = {
            name: tf.gather(one, rows[:, : one.shape[1]], axis=1) for name, one in request.items()
        }
        lead = tf.tile(np.arange(1, days + 1, dtype=np.float32), tf.shape(request["prices"])[:1])
        return {k: tf.reshape(v, [-1, *v.shape[2:]]) for k, v in picked.items()} | {"lead": lead}

    def _hours(self, by_day: Mapping[str, Any]) -> dict[str, Any]:
        hourly = {name: shapes.coarser(by_day[name], 24) for name in ("prices", "known_ahead")}
        lead = by_day.get("lead", tf.ones_like(by_day["prices"][:, 0, 0]))
        return dict(self._hourly_graph({**by_day, **hourly, "lead": lead}))

    @functools.cached_property
    def _hourly_graph(self) -> Callable[..., Any]:
        """One function for all lengths of row, so that it is traced and saved once."""

        def hours(given: dict[str, Any]) -> dict[str, Any]:
            names = ("prices", "known_ahead", "calendar", "lead", "drivers")
            encoded = features.encode(*map(given.get, names))
            outputs = self._hourly([encoded[name] for name in lessons.INPUTS], training=False)
            return encoded | {"parameters": outputs[:, 0]}

        example = self._example(24, self.lookback.prices, days=1)
        specs = {name: tf.TensorSpec([None, *one.shape[1:]]) for name, one in example.items()}
        return graph_function(hours, input_signature=[specs | {"lead": tf.TensorSpec([None])}])

    def _example(self, slots: int, window: int, days: int) -> Arrays:
        made_up = made_up_days((slots, *self._counts, days), window)
        return made_up.request(made_up.last_row, Lookback(window))

    def network(self) -> keras.Model:
        return self._hourly

    def windows(self, history: History, origins: np.ndarray) -> tuple[Any, np.ndarray]:
        days, found = cast(Days, history).one_day(), []
        for rows in self._parts(origins):
            encoded = self._hours(days.request(rows, self.lookback))
            later = shapes.coarser(np.float32(days.outcomes(rows, 1)[:, None]), 24)[:, 0]
            found.append(
                [*(encoded[name] for name in lessons.INPUTS), features.scaled(later, encoded)]
            )
        *x, y = map(np.concatenate, zip(*found, strict=True))
        return x, y

    def attention(self, history: History, layer: str | None) -> np.ndarray:
        own = {one.name: one for one in self._hourly.layers if isinstance(one, SimilarHours)}
        if layer is not None and layer not in own:
            raise SettingsError(f"The attention layers are {' and '.join(own)}, not {layer!r}.")
        outputs = [own[name].output[1] for name in ([layer] if layer else own)]
        found = keras.Model(self._hourly.inputs, outputs)(
            self.windows(history, history.last_row)[0]
        )
        weights = np.zeros(24 * self.lookback.prices)
        for one in keras.tree.flatten(found):
            weights[-one.shape[-1] :] += np.sum(one, axis=(0, 1, 2))
        return weights

    def serving_graphs(self) -> dict[str, ServingGraph]:
        window, days = self.lookback.prices, self._settings.days
        whole = self._example(24, window, days)

        def serve(**given: Any) -> dict[str, Any]:
            given = {name: guards.exactly_shaped(values) for name, values in given.items()}
            request, rows = dict(given), tf.shape(given["prices"])[0]
            if "known_ahead" not in given:
                for name, one in whole.items():
                    blank = tf.fill([rows, *one.shape[1:]], np.nan)
                    request[name] = tf.concat([blank, given.get(name, blank)], 1)[
                        :, -one.shape[1] :
                    ]
            grid = self._forecast(request)
            valid = is_valid({name: given[name] for name in ("prices", "calendar")})
            answer = served_quantiles(grid, valid, *given.values())
            return answer | {
                "model_quantiles": tf.where(answer["valid"][:, None, None], grid, np.nan)
            }

        short = self._example(24, _DEFAULT_DAYS, days)
        examples = {SIGNATURE: {name: short[name] for name in ("prices", "calendar")}}
        examples |= {
            name: self._example(slots, window, days) for slots, name in ROW_SIGNATURES.items()
        }
        networks = [self._hourly, self._within]
        return {name: ServingGraph(serve, example, networks) for name, example in examples.items()}

    def losses(self) -> Mapping[str, Sequence[float]]:
        return self._losses

    def sizes(self) -> dict[str, Any]:
        return dict(self._sizes)

    def config(self) -> dict[str, Any]:
        return {"frozen": list(frozen_weights(self._hourly))}

    def arrays(self) -> Arrays:
        hourly, within = self._hourly.get_weights(), self._within.get_weights()
        return numbered("network", hourly) | numbered("shapes", within)

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        """Inputs that the arrays have no weights for start at zero, and so change nothing yet."""
        weights = in_order("network", arrays)
        for at, (own, given) in enumerate(zip(self._hourly.weights, weights, strict=True)):
            if own.path in ("hour/kernel", "context_hidden/kernel"):
                weights[at] = np.pad(given, [(0, own.shape[0] - len(given)), (0, 0)])
        freeze(self._hourly, config["frozen"]).set_weights(weights)
        self._within.set_weights(in_order("shapes", arrays))
