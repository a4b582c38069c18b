"""Training a GAN on windows of factor moves, and keeping its best epoch."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import keras
import numpy as np

from keras_commod.core import checks
from keras_commod.models.gans import build_cgan, build_wgan_gp
from keras_commod.saving.store import in_order, numbered
from keras_commod.stats.metrics import pinball
from keras_commod.stats.scenario_scores import energy_score
from keras_commod.training.building import build_seeded
from keras_commod.training.examples import Examples, chronological_split
from keras_commod.training.loop import Score, Trainer
from keras_commod.training.settings import TrainingSettings
from keras_commod.training.tracing import graph_function

WINDOW = 42
STRIDE = 3  # rows between the origins of ``Windows``; neighbours would be nearly the same

BUILDERS: dict[str, Callable[..., keras.Model]] = {
    "cgan": build_cgan,
    "cgan_conv": functools.partial(build_cgan, network="conv"),
    "wgan": functools.partial(build_wgan_gp, clip=0.01),
    "wgan_gp": build_wgan_gp,
}
# The critic of "quantiles" is nearly linear in its weights, and keeps up in fewer steps.
_DAILY_OPTIONS: dict[str, dict[str, Any]] = {
    "wgan": {"clip": 0.1, "critic_steps": 2},
    "wgan_gp": {"critic_steps": 2},
}
_UNITS = {"quantiles": 16, "direct": 64}
_SIZES = ("model", "output", "factors", "window", "units", "n_context")
_SCORED_WINDOWS, _SCORED_DRAWS = 48, 40
_MATCHED_WINDOWS = 1000
_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
_POOLED_DAYS = 7


class Windows(NamedTuple):
    """Examples, each ``[origins, WINDOW, n]``, at origins that are ``STRIDE`` rows apart."""

    past: np.ndarray
    context: np.ndarray
    future: np.ndarray

    def at(self, rows: np.ndarray) -> "Windows":
        """Those of some origins."""
        return Windows(*(table[rows] for table in self))


class FactorGan:
    """One GAN, of which only the generator is saved.

    Attributes:
        generator: From the noise, the past and any context to the next ``[batch, window,
            factors]`` moves.
        losses: Each epoch's losses, and its validation score as ``val_loss``.
    """

    network: keras.Model
    generator: keras.Model

    def __init__(
        self, model: str, output: str, factors: int, window: int, units: int, n_context: int = 0
    ) -> None:
        self.model, self.output = checks.one_of("model", model, BUILDERS), output
        self.factors, self.window, self.units, self.n_context = factors, window, units, n_context
        self.losses: dict[str, list[float]] = {}

    @classmethod
    def fit(
        cls, model: str, runs: Sequence[Windows], settings: TrainingSettings, seed: int
    ) -> "FactorGan":
        """Learn the size, skew and tails of the moves from each product's windows."""
        windows = Windows(*map(np.concatenate, zip(*runs, strict=True)))
        factors, n_context = windows.past.shape[2], windows.context.shape[2]
        gan = cls(model, "quantiles", factors, WINDOW, _UNITS["quantiles"], n_context)
        lengths = [len(run.past) for run in runs]
        training, validation = _split(lengths, 0, 0, WINDOW // STRIDE, settings)
        trainer = Trainer(gan.build, settings, seed, conditions_and_future, label=model)
        score = gan._quantile_scorer(trainer.network, windows, training, validation, seed)
        return gan._train(trainer, Examples(windows._asdict(), training), score)

    @classmethod
    def fit_direct(
        cls, model: str, runs: Sequence[np.ndarray], settings: TrainingSettings, seed: int
    ) -> "FactorGan":
        """Learn to draw each product's ``[days, factors]`` moves outright, as the thesis does."""
        gan = cls(model, "direct", runs[0].shape[1], WINDOW, _UNITS["direct"])
        table = np.concatenate(runs)
        training, validation = _split(list(map(len, runs)), WINDOW - 1, WINDOW, WINDOW, settings)
        trainer = Trainer(gan.build, settings, seed, _past_and_future, label=model)
        examples = Examples({"moves": table}, training, {"moves": (WINDOW - 1, WINDOW)})
        return gan._train(trainer, examples, gan._energy_scorer(table, validation, seed))

    def build(self) -> keras.Model:
        """A whole, untrained GAN of these sizes."""
        options = _DAILY_OPTIONS.get(self.model, {}) if self.output == "quantiles" else {}
        sizes = {"output": self.output, "units": self.units, "n_context": self.n_context}
        return BUILDERS[self.model](self.window, self.factors, **sizes, **options)

    @functools.cached_property
    def with_deviations(self) -> keras.Model:
        """``generator``, giving also the deviation that each move had before its shock."""
        return keras.Model(self.generator.inputs, self.generator.get_layer("moves").output)

    def draws(self, windows: Windows, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Moves and their deviations after many of these pasts, and their ``size_correction``."""
        windows = windows.at(_evenly_spaced(np.arange(len(windows.past)), _MATCHED_WINDOWS))
        noise = self._noise(np.random.default_rng(seed), _MATCHED_WINDOWS)
        moves, deviations = (x.numpy() for x in self.with_deviations([noise, *windows[:2]]))
        return moves, deviations, size_correction(moves, windows.future)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its sizes and its weights."""
        sizes = {name: getattr(self, name) for name in _SIZES}
        return sizes, numbered("generator", self.generator.get_weights())

    @classmethod
    def restored(cls, config: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "FactorGan":
        """The inverse of ``saved``."""
        gan = cls(*(config[name] for name in _SIZES))
        gan.network = build_seeded(gan.build)
        gan.generator = gan.network.generator
        gan.generator.set_weights(in_order("generator", arrays))
        return gan

    def _train(self, trainer: Trainer, examples: Examples, score: Score) -> "FactorGan":
        self.losses = trainer.fit(examples, score).history
        self.network, self.generator = trainer.network, trainer.network.generator
        return self

    def _noise(self, random: np.random.Generator, count: int) -> np.ndarray:
        return random.standard_normal((count, self.window, self.factors + 1), np.float32)

    def _quantile_scorer(
        self,
        network: keras.Model,
        windows: Windows,
        training: np.ndarray,
        validation: np.ndarray,
        seed: int,
    ) -> Score:
        """The pinball loss of held-out daily moves, with the same noise at every epoch."""
        scored = np.unique(_evenly_spaced(validation, _SCORED_WINDOWS))
        rows = np.append(
            _evenly_spaced(training, _MATCHED_WINDOWS), np.repeat(scored, _SCORED_DRAWS)
        )
        past, context, future = windows.at(rows)
        inputs = [self._noise(np.random.default_rng(seed), len(rows)), past, context]
        generate = graph_function(network.generator.call)
        by_week = (len(scored), -1, WINDOW // _POOLED_DAYS, _POOLED_DAYS, self.factors)
        real = windows.future[scored].reshape(by_week)

        def score(_: keras.Model) -> float:
            matched, drawn = np.split(generate(inputs).numpy(), [_MATCHED_WINDOWS])
            drawn = drawn * size_correction(matched, future[:_MATCHED_WINDOWS])
            # A few days share their quantiles, or the tails would need far more draws.
            quantiles = np.quantile(drawn.reshape(by_week), _LEVELS, axis=(1, 3), keepdims=True)
            losses = pinball(real, np.moveaxis(quantiles, 0, -1), _LEVELS)
            return float(np.mean(losses / np.sqrt(_LEVELS * (1 - _LEVELS))))

        return score

    def _energy_scorer(self, table: np.ndarray, rows: np.ndarray, seed: int) -> Score:
        """The energy score on held-out windows, with the same noise at every epoch."""
        rows, days = np.unique(_evenly_spaced(rows, _SCORED_WINDOWS)), np.arange(self.window)
        pasts = np.repeat(table[rows[:, None] - days[::-1]], _SCORED_DRAWS, axis=0)
        real = _risk_features(table[rows[:, None] + 1 + days])
        inputs = [self._noise(np.random.default_rng(seed), len(pasts)), pasts.astype(np.float32)]

        def score(network: keras.Model) -> float:
            drawn = network.generator(inputs).numpy().astype(np.float64)
            draws = np.split(_risk_features(drawn), len(rows))
            return float(np.mean(list(map(energy_score, draws, real))))

        return score


def size_correction(drawn: np.ndarray, real: np.ndarray) -> np.ndarray:
    """What gives each factor's draws the real mean size, which a GAN can miss by a tenth."""
    return np.maximum(np.abs(real).mean(axis=(0, 1)), 1e-6) / np.abs(drawn).mean(axis=(0, 1))


def conditions_and_future(batch: dict[str, Any]) -> tuple[Any, Any]:
    """A batch of ``Windows`` as a GAN's ``(x, y)``."""
    return [batch["past"], batch["context"]], batch["future"]


def _past_and_future(batch: dict[str, Any]) -> tuple[Any, Any]:
    return batch["moves"][:, :WINDOW], batch["moves"][:, WINDOW:]


def _split(
    lengths: Sequence[int], before: int, after: int, reach: int, settings: TrainingSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Training and validation rows of runs laid end to end, less some at each run's two ends."""
    splits = [
        chronological_split(
            np.arange(end - length + before, end - after), settings.validation_fraction, reach
        )
        for length, end in zip(lengths, np.cumsum(lengths), strict=True)
    ]
    training, validation = map(np.concatenate, zip(*splits, strict=True))
    return training, validation


def _evenly_spaced(rows: np.ndarray, count: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def _risk_features(windows: np.ndarray) -> np.ndarray:
    """What risk depends on: where a window leads, how rough it is, and its largest move."""
    steps = np.array([1, 5, windows.shape[1] // 2, windows.shape[1]])
    reached = np.cumsum(windows, axis=1)[:, steps - 1] / np.sqrt(steps)[:, None]
    # The multipliers give each feature about the spread of the others.
    sizes = [4 * np.abs(windows).mean(axis=1), np.abs(windows).max(axis=1)]
    return np.concatenate([reached, np.stack(sizes, axis=1)], axis=1)
