"""Training an ``Adjustment`` on the errors of a fitted forecaster of closes."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from keras_commod.core.levels import MEDIAN, on_grid
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.forecasting.neural.adjustment import Adjustment, quartile_width
from keras_commod.forecasting.neural.drift import evidence_of_drift, passes_gate
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import NO_USER_OBJECTS, TrainingSettings

_STEPS_PER_ORIGIN = 4
_INPUT_DROPOUT = 0.1  # the share of origins that lack each input, so that any may be missing later
_LEARNING_RATE = 5e-3
_UPDATES = 8000  # the most; a large pool makes them in few epochs
_AMPLE_ORIGINS = 150_000  # with fewer, the penalties weigh more
_FREEDOMS = np.geomspace(2, 200, 40)
_FAR = on_grid([0.01, 0.99])


class Errors(NamedTuple):
    """The forecasts of closes from some origins, in their network's units, and what followed."""

    grid: np.ndarray  # [origins, horizon, levels]
    drift_unit: np.ndarray  # [origins, horizon]
    actual: np.ndarray  # [origins, horizon]
    features: np.ndarray  # [origins, horizon, columns]
    dates: np.ndarray  # [origins]


class _Rows(NamedTuple):
    """Examples, one for each origin and step."""

    features: np.ndarray
    targets: np.ndarray  # the offset, the Student-t's freedom and quartile, the drift's unit
    steps: np.ndarray
    dates: np.ndarray


Measure = Callable[[History, np.ndarray], Iterator[Errors]]


class AdjustmentTraining:
    """Fits one ``Adjustment``. It keeps its compiled step, so that a refit compiles nothing."""

    def __init__(self, adjustment: Adjustment, settings: TrainingSettings, seed: int) -> None:
        self._adjustment, self._settings, self._seed = adjustment, settings, seed
        self._horizon = adjustment.horizon
        self._trainers: dict[tuple[int, bool], Trainer] = {}

    def fit(self, splits: Sequence[Split], errors: Measure, tuning: bool) -> None:
        """Train with every drift allowed, test each, and train again without those that failed.

        With ``tuning`` it goes on from the adjustment's own weights.
        """
        random, network = np.random.default_rng(self._seed), self._adjustment.network
        training = _concatenated(r for s in splits for r in self._training_rows(s, errors, random))
        apart = -(-self._horizon // 40)  # neighbouring origins of a long horizon add little
        validation = _concatenated(
            _rows(part) for s in splits for part in errors(s.history, s.validation[::apart])
        )
        trainer = self._trainer(len(training.steps), tuning)
        weights = network.get_weights() if tuning else trainer.initial_weights(self._seed)
        if not tuning:  # a feature that training never saw must have no effect
            hidden = network.get_layer("hidden").kernel
            at = next(at for at, weight in enumerate(network.weights) if weight is hidden)
            weights[at][~training.features.any(axis=0)] = 0
        sample = random.permutation(len(validation.steps))[: max(len(training.steps) // 4, 5000)]
        both = _concatenated([training, _Rows(*(column[sample] for column in validation))])
        # The penalties act as a prior, so they weigh more against fewer rows.
        origins = sum(len(split.training) for split in splits)
        weight = np.full((len(both.steps), 1), min(origins / _AMPLE_ORIGINS, 1), np.float32)

        def train(gates: np.ndarray) -> None:
            factors = both.targets[:, 3:] * gates[both.steps]
            tables = {"x": both.features, "y": np.hstack([both.targets[:, :3], weight, factors])}
            examples = Examples(tables, np.arange(len(training.steps)))
            held_out = examples.at(np.arange(len(training.steps), len(both.steps)))
            trainer.fit(examples, held_out if len(sample) else None, weights=weights)
            network.set_weights(trainer.network.get_weights())

        train(np.ones(self._adjustment.gates.shape, np.float32))
        gates, seen = self._test_drifts(validation)
        if not gates[:, seen].all():
            train(gates)
        self._adjustment.gates.assign(gates)
        self._adjustment.regularize()

    def _trainer(self, examples: int, tuning: bool) -> Trainer:
        batch_size = 512 if examples > 50_000 else 128
        epochs = int(np.clip(_UPDATES * batch_size // examples, 4, 40))
        settings = dataclasses.replace(
            self._settings,
            epochs=min(epochs, 3 * self._settings.epochs),
            batch_size=batch_size,
            learning_rate=_LEARNING_RATE / (5 if tuning else 1),
            learning_rate_decay=0.02,
            patience=8,
            mixed_precision=False,
            **NO_USER_OBJECTS,
        )
        if (key := (batch_size, tuning)) not in self._trainers:
            build, label = self._adjustment.new_network, "Training on the market's inputs"
            self._trainers[key] = Trainer(build, settings, self._seed, label=label)
        self._trainers[key].settings = settings
        return self._trainers[key]

    def _training_rows(
        self, split: Split, errors: Measure, random: np.random.Generator
    ) -> Iterator[_Rows]:
        history, origins = split.history, split.training
        variants = [(history, origins)]
        if history.covariates is not None and history.covariates.curve is not None:
            # Leaving the curve out changes the look-back and the centre too.
            without = random.random(len(origins)) < 2 * _INPUT_DROPOUT
            plain = dataclasses.replace(history, covariates=history.covariates.without("curves"))
            variants = [(history, origins[~without]), (plain, origins[without])]
        for variant in variants:
            yield from (self._subsampled(_rows(part), random) for part in errors(*variant))

    def _subsampled(self, rows: _Rows, random: np.random.Generator) -> _Rows:
        """Each origin's first step and a few others, mostly near, with some inputs dropped."""
        origins, count = len(rows.steps) // self._horizon, min(_STEPS_PER_ORIGIN, self._horizon)
        steps = ((self._horizon + 1) ** random.random((origins, count)) - 1).astype(int)
        steps[:, 0] = 0
        kept = (self._horizon * np.arange(origins)[:, None] + steps).ravel()
        rows = _Rows(*(column[kept] for column in rows))
        for name, columns in self._adjustment.layout.inputs.items():
            if name not in ("closes", "curves", "basis"):
                left_out = np.repeat(random.random(origins) < _INPUT_DROPOUT, count)
                rows.features[np.flatnonzero(left_out)[:, None], columns] = 0
        return rows

    def _test_drifts(self, rows: _Rows) -> tuple[np.ndarray, np.ndarray]:
        """Which drifts are significant at each step, and which inputs gave a drift at all."""
        drifts = np.asarray(self._adjustment.network(rows.features))[:, 2:] * rows.targets[:, 3:]
        gates, seen = np.zeros(self._adjustment.gates.shape, np.float32), drifts.any(axis=0)
        shape, actual = (-1, self._horizon), rows.targets[:, 0]
        dates = rows.dates[:: self._horizon]
        for group in np.flatnonzero(seen):
            own, others = drifts[:, group], drifts.sum(axis=1) - drifts[:, group]
            # A drift must hold both alone and beside the others, which may mirror it.
            alone, beside = (
                evidence_of_drift(own.reshape(shape), outcome.reshape(shape), dates)[1]
                for outcome in (actual, actual - others)
            )
            gates[:, group] = passes_gate(np.minimum(alone, beside))
            # Steps too far to be tested on these rows follow the last one that could be.
            if len(tested := np.flatnonzero(alone)):
                gates[tested[-1] :, group] = gates[tested[-1], group]
        return gates, seen


def _rows(errors: Errors) -> _Rows:
    grid, horizon = errors.grid, errors.grid.shape[1]
    width = np.maximum(quartile_width(grid), 1e-12)
    freedom = _degrees_of_freedom((grid[..., _FAR[1]] - grid[..., _FAR[0]]) / 2 / width)
    quartile = np.interp(freedom, _FREEDOMS, special.stdtrit(_FREEDOMS, 0.75))
    offset = np.clip((errors.actual - grid[..., MEDIAN]) / width, -60, 60)
    targets = np.stack([offset, freedom, quartile, errors.drift_unit / width], axis=-1)
    return _Rows(
        errors.features.reshape(offset.size, -1),
        targets.reshape(offset.size, -1).astype(np.float32),
        np.tile(np.arange(horizon), len(grid)),
        np.repeat(errors.dates, horizon),
    )


def _degrees_of_freedom(tail_ratio: np.ndarray) -> np.ndarray:
    """The Student-t whose 0.99 quantile is this many times its upper quartile."""
    ratios = special.stdtrit(_FREEDOMS, 0.99) / special.stdtrit(_FREEDOMS, 0.75)
    return np.asarray(np.interp(tail_ratio, ratios[::-1], _FREEDOMS[::-1]))


def _concatenated(parts: Iterable[_Rows]) -> _Rows:
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))
