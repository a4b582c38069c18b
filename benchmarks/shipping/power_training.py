"""Training the shipped power network across markets."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import keras
import numpy as np

from benchmarks import power_markets
from benchmarks.power_markets import Market
from keras_commod.forecasting.day_ahead.similar_days import lessons
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer

LEFT_OUT = ("DE", "NL", "ES", "PT", "FI")
WINDOW, BATCH, STEPS_PER_EPOCH = 56, 64, 250
_VARIATIONS = 1500


@dataclasses.dataclass(frozen=True)
class Stage:
    """One run of the trainer.

    Attributes:
        real: The share of examples that are real days.
        coupled: The share of variations that mix two markets.
        short: The weight of zones that start in 2022. They share that year's shocks, which a
            network would learn by heart.
        averaged: The epochs whose weights are averaged into the result.
    """

    seed: int
    epochs: int
    rate: float
    dropout: float
    real: float
    coupled: float
    short: float
    averaged: range


STAGES = (
    Stage(1, 44, 3e-3, 0.1, 0.4, 0.5, 1.0, range(43, 44)),
    Stage(2, 30, 1.6e-3, 0.25, 0.3, 0.75, 0.4, range(2, 28)),
)


def without_left_out(markets: Mapping[str, Market]) -> dict[str, Market]:
    """Nor any zone that has the price of one of those in most hours."""
    alike = {
        name
        for name, market in markets.items()
        if any(power_markets.shared_prices(market, markets[one]) > 0.5 for one in LEFT_OUT)
    }
    return {name: one for name, one in markets.items() if name.split()[0] not in alike}


def _weight(name: str) -> float:
    """Of each of a market's days. Hydro zones, and Italy's, are many and much alike."""
    if name.startswith(("NO", "SE1", "SE2", "IT", "JEPX", "KR", "IN", "PT")) or " to " in name:
        return 0.4
    return 2.0 if name in ("DE", "NL", "ES", "BE", "DK2", "GR") else 1.0


def lessons_of(markets: Mapping[str, Market], stage: Stage) -> Examples:
    """Real days, the newer more often, and variations on them."""
    random, real = np.random.default_rng(stage.seed), list(markets.values())
    lengths = np.array([len(one["prices"]) for one in real])
    weights = np.where(lengths < 400, stage.short, 1) * [_weight(name) for name in markets]
    sizes = weights * lengths
    made = [
        power_markets.variation(real, sizes / sizes.sum(), stage.coupled, random)
        for _ in range(_VARIATIONS)
    ]
    origins, chances = [], []
    for at, market in enumerate([*real, *made]):
        priced = np.isfinite(market["prices"]).mean(axis=1) > 0.9
        rows = np.flatnonzero(priced[:-1] & priced[1:] & (np.cumsum(priced)[:-1] >= 35))
        origins.append(rows)
        own = 0.5 ** ((len(priced) - rows) / 1500) if at < len(real) else np.ones(len(rows))
        chances.append(own * (weights[at] if at < len(real) else 1))
    parts = [np.concatenate(part) for part in (chances[: len(real)], chances[len(real) :])]
    shares = np.r_[
        stage.real * parts[0] / parts[0].sum(), (1 - stage.real) * parts[1] / parts[1].sum()
    ]
    ways = lessons.plan(7, WINDOW, tomorrow=0.78, hidden=0.15)
    found = lessons.examples([*real, *made], origins, WINDOW, ways)
    return dataclasses.replace(found, chances=shares, draws=BATCH * STEPS_PER_EPOCH)


def train(
    trainer: Trainer,
    examples: Examples,
    weights: list[np.ndarray] | None,
    stage: Stage,
    folder: Path,
) -> list[np.ndarray]:
    """One stage: the rate rises for an epoch, holds, and falls in a line to almost nothing."""

    def schedule(epoch: int) -> float:
        falling = (stage.epochs - epoch - 0.6) / (0.75 * stage.epochs)
        return stage.rate * min(0.4 + 0.6 * epoch, 1, falling)

    def keep(epoch: int, _: Any) -> None:
        np.savez(folder / f"epoch-{epoch}.npz", *trainer.model.get_weights())

    folder.mkdir(parents=True, exist_ok=True)
    callbacks = [
        keras.callbacks.LearningRateScheduler(schedule),
        keras.callbacks.LambdaCallback(on_epoch_end=keep),
    ]
    options = {"epochs": stage.epochs, "learning_rate": stage.rate, "callbacks": callbacks}
    trainer.fit(examples, weights=weights, checkpoint=folder / "checkpoint", **options)
    kept = [np.load(folder / f"epoch-{epoch}.npz").values() for epoch in stage.averaged]
    return [np.mean(values, axis=0) for values in zip(*kept, strict=True)]
