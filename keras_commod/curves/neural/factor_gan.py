"""Training a GAN on windows of factor moves, and keeping its best epoch."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np

from keras_commod.core import checks
from keras_commod.models.gans import build_cgan, build_wgan_gp
from keras_commod.saving.store import in_order, numbered
from keras_commod.stats.scenario_scores import energy_score
from keras_commod.training.building import build_seeded
from keras_commod.training.examples import Examples, chronological_split
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

WINDOW = 42
BUILDERS: dict[str, Callable[..., keras.Model]] = {
    "cgan": build_cgan,
    "cgan_conv": lambda *sizes, **options: build_cgan(*sizes, network="conv", **options),
    "wgan": lambda *sizes, **options: build_wgan_gp(*sizes, clip=0.01, **options),
    "wgan_gp": build_wgan_gp,
}
_UNITS = {"volatility": 32, "direct": 64}
_SIZES = ("model", "output", "factors", "window", "units")
_SCORED_WINDOWS, _SCORED_DRAWS = 48, 40


class FactorGan:
    """The generator of one GAN. Its critic is not kept.

    Attributes:
        generator: From ``[noise, past]`` to the next ``[batch, window, factors]`` moves.
        losses: Each epoch's losses, and its validation score as ``val_loss``.
    """

    generator: keras.Model

    def __init__(self, model: str, output: str, factors: int, window: int, units: int) -> None:
        self.model = checks.one_of("model", model, BUILDERS)
        self.output, self.factors, self.window, self.units = output, factors, window, units
        self.losses: dict[str, list[float]] = {}

    @classmethod
    def fit(
        cls,
        model: str,
        output: str,
        runs: Sequence[np.ndarray],
        settings: TrainingSettings,
        seed: int,
    ) -> "FactorGan":
        """Learn from each product's ``[days, factors]`` moves. No window spans two products."""
        gan = cls(model, output, runs[0].shape[1], WINDOW, _UNITS[output])
        table, ends = np.concatenate(runs), np.cumsum([len(run) for run in runs])
        splits = [
            chronological_split(
                np.arange(end - len(run) + WINDOW - 1, end - WINDOW),
                settings.validation_fraction,
                WINDOW,
            )
            for run, end in zip(runs, ends, strict=True)
        ]
        training, validation = (np.concatenate(part) for part in zip(*splits, strict=True))
        trainer = Trainer(gan._build, settings, seed, past_and_future, label=model)
        examples = Examples({"moves": table}, training, {"moves": (WINDOW - 1, WINDOW)})
        progress = trainer.fit(examples, gan._scorer(table, validation, seed))
        gan.generator, gan.losses = trainer.network.generator, progress.history
        return gan

    def draws(self, moves: np.ndarray, count: int, seed: int) -> np.ndarray:
        """``count`` windows, each following one of the windows of ``moves``."""
        random = np.random.default_rng(seed)
        firsts = random.integers(len(moves) - self.window, size=(count, 1))
        pasts = moves[firsts + np.arange(self.window)]
        return _generated(self.generator, self._noise(random, count), pasts)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its sizes and its weights."""
        sizes = {name: getattr(self, name) for name in _SIZES}
        return sizes, numbered("generator", self.generator.get_weights())

    @classmethod
    def restored(cls, config: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "FactorGan":
        """The inverse of ``saved``."""
        gan = cls(*(config[name] for name in _SIZES))
        gan.generator = build_seeded(gan._build).generator
        gan.generator.set_weights(in_order("generator", arrays))
        return gan

    def _build(self) -> keras.Model:
        build = BUILDERS[self.model]
        return build(self.window, self.factors, output=self.output, units=self.units)

    def _noise(self, random: np.random.Generator, count: int) -> np.ndarray:
        return random.standard_normal((count, self.window, self.factors + 1), np.float32)

    def _scorer(
        self, table: np.ndarray, rows: np.ndarray, seed: int
    ) -> Callable[[keras.Model], float]:
        """The energy score on held-out windows, with the same noise at every epoch."""
        rows = np.unique(rows[np.linspace(0, len(rows) - 1, _SCORED_WINDOWS).astype(int)])
        days = np.arange(self.window)
        pasts = np.repeat(table[rows[:, None] - days[::-1]], _SCORED_DRAWS, axis=0)
        real = _risk_features(table[rows[:, None] + 1 + days])
        noise = self._noise(np.random.default_rng(seed), len(pasts))

        def score(network: keras.Model) -> float:
            drawn = _generated(network.generator, noise, pasts)
            if self.output == "volatility":  # the pipeline sets the variance; the GAN, the shape
                drawn *= table.std(axis=0) / drawn.std(axis=(0, 1))
            draws = np.split(_risk_features(drawn), len(rows))
            return float(np.mean(list(map(energy_score, draws, real))))

        return score


def past_and_future(batch: dict[str, Any]) -> tuple[Any, Any]:
    """A batch of double windows as a GAN's ``(x, y)``."""
    return batch["moves"][:, :WINDOW], batch["moves"][:, WINDOW:]


def _generated(generator: keras.Model, noise: np.ndarray, pasts: np.ndarray) -> np.ndarray:
    return generator([noise, pasts.astype(np.float32)]).numpy().astype(np.float64)


def _risk_features(windows: np.ndarray) -> np.ndarray:
    """What risk depends on: where a window leads, how rough it is, and its largest move."""
    steps = np.array([1, 5, windows.shape[1] // 2, windows.shape[1]])
    reached = np.cumsum(windows, axis=1)[:, steps - 1] / np.sqrt(steps)[:, None]
    # The multipliers give each feature about the spread of the others.
    sizes = [4 * np.abs(windows).mean(axis=1), np.abs(windows).max(axis=1)]
    return np.concatenate([reached, np.stack(sizes, axis=1)], axis=1)
