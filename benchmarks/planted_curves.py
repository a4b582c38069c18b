"""Made-up curves with a known skew, two regimes and a seasonal volatility, and what to measure."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import skew

import keras_commod as kc
from keras_commod.markets.rolling.expiries import front_positions
from keras_commod.stats.metrics import pinball
from keras_commod.stats.scenario_scores import clustering

STEPS = 42
_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
_SWITCH = np.array([1 / 60, 1 / 20])  # the chance a day of leaving the calm and the rough regime
_ROUGH, _SEASON = 2.5, 0.5  # the rough regime's volatility; the log of midwinter's
_GAMMA = 4.0  # the shape of the level's shocks, which gives a skew of -1
_LEVEL, _SLOPE, _OWN = 0.008, 0.002, 0.0002  # daily deviations in a calm spring


class PlantedCurves:
    """``days`` of curves to train on, and as many after them to simulate from."""

    def __init__(self, days: int = 4000, tenors: int = 4, seed: int = 0) -> None:
        shaped, self.expiries = kc.datasets.synthetic_curves(2 * days, tenors, start="1990-01-01")
        self.days, self.random, dates = days, np.random.default_rng(seed), shaped.index
        self.season = np.exp(_SEASON * np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365))
        self.rough, level, slope = (x[0] for x in self._moves(self.season, np.zeros(1, int)))
        left = (self.expiries.to_numpy() - dates.to_numpy()[:, None]) / np.timedelta64(365, "D")
        moves = level[:, None] + slope[:, None] * np.exp(-3 * left.clip(0))
        moves += _OWN * self.random.standard_normal(moves.shape) * (left < 1)
        held = front_positions(dates, self.expiries)[:, None] + np.arange(tenors)
        prices = 70 * np.exp(np.take_along_axis(moves.cumsum(axis=0), held, axis=1))
        self.curves = pd.DataFrame(prices, dates, shaped.columns)

    def fitted(self, model: str, **options: Any) -> kc.ScenarioGenerator:
        """A generator that has seen the first half."""
        generator = kc.ScenarioGenerator(model, verbose=False, **options)
        return generator.fit(self.curves[: self.days], self.expiries)

    def simulated(self, generator: kc.ScenarioGenerator, row: int, paths: int = 250) -> np.ndarray:
        """The front contract's daily moves after ``row``, ``[paths, STEPS]``."""
        scenarios = generator.simulate(self.curves[: row + 1], paths, STEPS, seed=row)
        return scenarios.history.moves_along(scenarios.prices, scenarios.rolls.to_numpy())[..., 0]

    def true(self, row: int, paths: int = 2000) -> np.ndarray:
        """The same from the process itself, which knows that day's regime."""
        season = self.season[row + 1 : row + 1 + STEPS]
        _, level, slope = self._moves(season, np.full(paths, self.rough[row]))
        return level + 0.9 * slope  # the front contract has about two weeks left

    def measures(self, draw: Callable[[int], np.ndarray], each: int = 12) -> dict[str, float]:
        """What ``draw(row)`` shows, from ``each`` origins of each kind in the second half.

        ``skew`` is of daily moves. ``regime`` is the size of the next 5 days' moves a week into a
        rough spell, over that a week after one. ``clustering`` is the autocorrelation of sizes
        along a path. ``season`` is how much sizes grow over a path that starts in September, over
        one that starts in March. ``pinball`` is the loss of daily quantiles, over the least.
        """
        rows = np.arange(self.days, len(self.curves) - STEPS)
        week = np.stack([self.rough[rows - age] for age in range(7)])
        settled = (week[:6] == week[0]).all(axis=0) & (week[6] != week[0])
        months = self.curves.index.month[rows]
        kinds = [settled & (week[0] == 1), settled & (week[0] == 0), months == 9, months == 3]
        origins = np.array([rows[k][np.linspace(0, k.sum() - 1, each).astype(int)] for k in kinds])
        moves = np.array([[draw(int(row)) for row in kind] for kind in origins])
        moves = moves / self.season[origins][..., None, None]
        sizes = np.abs(moves).mean(axis=2)
        growth = np.log(sizes[..., -10:].mean(-1) / sizes[..., :10].mean(-1)).mean(axis=1)
        by_origin = moves.reshape(-1, *moves.shape[2:])
        alike = by_origin / np.abs(by_origin).mean(axis=1, keepdims=True)
        real = [self.true(row) / self.season[row] for row in origins.ravel()]
        return {
            "skew": float(skew(alike.ravel())),
            "regime": float(sizes[0, :, :5].mean() / sizes[1, :, :5].mean()),
            "clustering": float(np.mean(list(map(clustering, alike)))),
            "season": float(np.exp(growth[2] - growth[3])),
            "pinball": sum(map(_loss, by_origin, real)) / sum(map(_loss, real, real)),
        }

    def _moves(self, season: np.ndarray, rough: np.ndarray) -> tuple[np.ndarray, ...]:
        """The regime and the moves of the level and the slope, each ``[paths, days]``."""
        regimes = []
        for chance in self.random.random((len(season), len(rough))):
            rough = rough ^ (chance < _SWITCH[rough])
            regimes.append(rough)
        path = np.stack(regimes, axis=1)
        volatility = season * _ROUGH**path
        falls = (_GAMMA - self.random.gamma(_GAMMA, size=path.shape)) / np.sqrt(_GAMMA)
        turns = self.random.standard_normal(path.shape)
        return path, _LEVEL * volatility * falls, _SLOPE * volatility * turns


def _loss(drawn: np.ndarray, real: np.ndarray) -> float:
    return float(pinball(real, np.quantile(drawn, _LEVELS, axis=0).T, _LEVELS).mean())
