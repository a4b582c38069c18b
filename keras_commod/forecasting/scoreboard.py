"""From the quantiles of several models to tables of scores and tests."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from keras_commod.core.levels import GRID, LEVELS, MEDIAN, on_grid
from keras_commod.stats import metrics
from keras_commod.stats.significance import diebold_mariano

BASELINES = ("no_change", "garch")


@dataclasses.dataclass(frozen=True)
class Outcomes:
    """The actual prices after each origin, and what each model had predicted.

    Attributes:
        origins: The last date that the models saw, ``[n]``.
        last: The price on that date, ``[n]``.
        size: What a loss is divided by to make it relative, ``[n]``.
        actual: The later prices, ``[n, horizon]``; NaN past the end of the data.
        quantiles: For each model, ``[n, horizon, len(GRID)]``.
        baselines: The models among them that every model is compared with.
    """

    origins: pd.DatetimeIndex
    last: np.ndarray
    size: np.ndarray
    actual: np.ndarray
    quantiles: Mapping[str, np.ndarray]
    baselines: Sequence[str] = BASELINES

    def steps(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each horizon that has outcomes, and which origins have them."""
        for step in range(self.actual.shape[1]):
            known = np.isfinite(self.actual[:, step])
            if known.any():
                yield step + 1, known


def score_table(outcomes: Outcomes) -> pd.DataFrame:
    """A row per model and horizon."""
    rows = {}
    for horizon, known in outcomes.steps():
        actual = outcomes.actual[known, horizon - 1]
        predicted = {name: q[known, horizon - 1] for name, q in outcomes.quantiles.items()}
        losses = {name: metrics.mean_pinball(actual, q) for name, q in predicted.items()}
        relative = {name: loss / outcomes.size[known] for name, loss in losses.items()}
        for name, quantiles in predicted.items():
            row: dict[str, float] = {"origins": len(actual)}
            row |= metrics.point_scores(actual, quantiles[:, MEDIAN], outcomes.last[known])
            row["pinball"] = losses[name].mean()
            row["relative_pinball"] = relative[name].mean()
            row["crps"] = metrics.crps(actual, quantiles, GRID).mean()
            for percent in (50, 90, 98):
                ends = on_grid([0.5 - percent / 200, 0.5 + percent / 200])
                row[f"coverage_{percent}"] = metrics.coverage(actual, *quantiles[:, ends].T)
            for baseline in outcomes.baselines:
                row[f"ratio_to_{baseline}"] = relative[name].mean() / relative[baseline].mean()
                test = diebold_mariano(relative[name], relative[baseline], horizon)
                row[f"dm_vs_{baseline}"], row[f"p_vs_{baseline}"] = test
            rows[name, horizon] = row
    order = [key for name in outcomes.quantiles for key in rows if key[0] == name]
    index = pd.MultiIndex.from_tuples(order, names=["model", "horizon"])
    return pd.DataFrame([rows[key] for key in order], index=index)


def strongest(scores: pd.DataFrame, baselines: Sequence[str]) -> str:
    """The baseline with the lowest relative pinball loss over all horizons."""
    return min(baselines, key=lambda name: scores.loc[name, "relative_pinball"].mean())


def var_breaches(outcomes: Outcomes) -> dict[tuple[str, int, str, float], np.ndarray]:
    """The breaches of the 95% and 99% VaR, by model, horizon, position and level.

    Only every ``horizon``-th origin is used, since the tests need periods that do not overlap.
    """
    breaches = {}
    for name, (horizon, known) in product(outcomes.quantiles, outcomes.steps()):
        at = np.flatnonzero(known)[::horizon], horizon - 1
        above = outcomes.actual[at][:, None] - outcomes.quantiles[name][at]
        for position, level in product(("long", "short"), (0.95, 0.99)):
            low, high = above[:, on_grid([1 - level, level])].T
            breaches[name, horizon, position, level] = low < 0 if position == "long" else high > 0
    return breaches


def calibration(outcomes: Outcomes, model: str, horizon: int) -> pd.Series:
    """How often the outcome was below each quantile; a tie counts as a half."""
    known = np.isfinite(outcomes.actual[:, horizon - 1])
    quantiles = outcomes.quantiles[model][known, horizon - 1][:, on_grid(LEVELS)]
    above = np.sign(quantiles - outcomes.actual[known, horizon - 1, None])
    return pd.Series((above.mean(axis=0) + 1) / 2, index=LEVELS)
