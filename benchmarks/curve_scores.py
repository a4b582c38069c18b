"""The curves, and the scores of the scenario protocol, for benchmarks and for the shipped card."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from keras_commod.core.levels import PINBALL_LEVELS
from keras_commod.curves.generators.request import ScenarioRequest
from keras_commod.markets.curves.history import CurveHistory, clean_history
from keras_commod.stats.metrics import pinball
from keras_commod.stats.scenario_scores import energy_score

PRODUCTS = ("wti", "brent", "natural_gas", "heating_oil", "gasoline")
STEPS = np.array([1, 5, 21, 42])
SPREAD_TENORS = 17
_NEAR, _FAR = np.array([[3, 6, 9, 12, 3], [4, 7, 10, 13, 12]]) - 1


@functools.cache
def read(data: Path, product: str) -> tuple[pd.DataFrame, pd.Series]:
    """A product's nearby curves and its expiries."""
    folder = data / "curves"
    curves = kc.read_curves(folder / f"{product}.csv")
    return curves, kc.read_expiries(folder / f"{product}_expiries.csv")


@functools.cache
def constant_maturities(data: Path, product: str) -> pd.DataFrame:
    """The same prices, 30 days apart."""
    curves, expiries = read(data, product)
    return kc.build_curves(curves.where(curves > 0), expiries, kind="constant_maturity")


def history_of(data: Path, product: str, tenors: int | None = None) -> CurveHistory:
    """The first ``tenors`` nearby contracts, cleaned."""
    curves, expiries = read(data, product)
    return clean_history(curves.iloc[:, :tenors], expiries)


def simulations(
    generator: Any,
    history: CurveHistory,
    period: tuple[str, str],
    *,
    every: int = 10,
    steps: int = STEPS[-1],
    paths: int = 1000,
) -> Iterator[tuple[kc.Scenarios, CurveHistory]]:
    """A ``FittedGenerator``'s paths from each origin in ``period``, and what followed."""
    first, last = (
        history.dates.searchsorted(period[0]),
        history.dates.searchsorted(period[1], "right"),
    )
    for row in range(first, min(last, len(history) - steps), every):
        future = history[row + 1 : row + 1 + steps]
        request = ScenarioRequest.after(history[: row + 1], future.dates, paths, row)
        yield generator.scenarios(request), future


def scores(
    generator: Any, history: CurveHistory, period: tuple[str, str], paths: int = 1000
) -> dict[str, np.ndarray]:
    """``spreads``, the pinball loss of each contract spread at each step; ``energy``; and the 90%
    ``coverage`` of each tenor and ``spread_coverage`` of each pair of neighbours, at the last."""
    found: dict[str, list[Any]] = {"spreads": [], "energy": [], "coverage": []}
    found["spread_coverage"] = []
    for scenarios, future in simulations(generator, history, period, paths=paths):
        drawn, real = np.log(scenarios.prices[:, STEPS - 1]), np.log(future.prices[STEPS - 1])
        found["energy"].append(energy_score(*(x / np.sqrt(STEPS)[:, None] for x in (drawn, real))))
        errors = drawn[:, -1] - real[-1]
        for name, values in (("coverage", errors), ("spread_coverage", np.diff(errors))):
            found[name].append(abs(np.mean(values < 0, axis=0) - 0.5) <= 0.45)
        # The third contract can expire within 42 rows, and then has no spread to score.
        passed = np.cumsum(future.rolls[:, 0])[STEPS - 1, None]
        rows, near, far = np.arange(len(STEPS))[:, None], _NEAR - passed, _FAR - passed
        quantiles = np.quantile(drawn[:, rows, near] - drawn[:, rows, far], PINBALL_LEVELS, axis=0)
        actual = real[rows, near] - real[rows, far]
        losses = pinball(actual, np.moveaxis(quantiles, 0, -1), PINBALL_LEVELS).mean(axis=-1)
        found["spreads"].append(np.where(near >= 0, losses, np.nan))
    return {name: np.nanmean(values, axis=0) for name, values in found.items()}


def ratio(own: dict[str, np.ndarray], baseline: dict[str, np.ndarray], name: str) -> float:
    """The geometric mean of one score over the baseline's."""
    return float(np.exp(np.mean(np.log(own[name] / baseline[name]))))
