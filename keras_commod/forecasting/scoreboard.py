"""From the quantiles of several models to tables of scores and tests."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from keras_commod.core.levels import GRID, LEVELS, MEDIAN, PINBALL_LEVELS, on_grid
from keras_commod.stats import metrics
from keras_commod.stats.significance import diebold_mariano
from keras_commod.stats.var_tests import christoffersen, kupiec

BASELINES = ("no_change", "garch")


@dataclasses.dataclass(frozen=True)
class Outcomes:
    """What happened after each origin, and what each model had said.

    Attributes:
        origins: The last date that the models saw, ``[n]``.
        last: The price on that date, ``[n]``.
        size: What a loss is divided by to make it relative, ``[n]``.
        actual: The later prices, ``[n, horizon]``; NaN past the end of the data.
        quantiles: For each model, ``[n, horizon, len(GRID)]``.
    """

    origins: pd.DatetimeIndex
    last: np.ndarray
    size: np.ndarray
    actual: np.ndarray
    quantiles: Mapping[str, np.ndarray]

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
        said = {name: q[known, horizon - 1] for name, q in outcomes.quantiles.items()}
        losses = {
            name: metrics.pinball(actual, q[:, on_grid(PINBALL_LEVELS)], PINBALL_LEVELS).mean(
                axis=1
            )
            for name, q in said.items()
        }
        relative = {name: loss / outcomes.size[known] for name, loss in losses.items()}
        for name, quantiles in said.items():
            row: dict[str, float] = {"origins": len(actual)}
            row |= metrics.point_scores(actual, quantiles[:, MEDIAN], outcomes.last[known])
            row["pinball"] = losses[name].mean()
            row["relative_pinball"] = relative[name].mean()
            row["crps"] = metrics.crps(actual, quantiles, GRID).mean()
            for percent in (50, 90, 98):
                ends = on_grid([0.5 - percent / 200, 0.5 + percent / 200])
                row[f"coverage_{percent}"] = metrics.coverage(actual, *quantiles[:, ends].T)
            for baseline in BASELINES:
                row[f"ratio_to_{baseline}"] = relative[name].mean() / relative[baseline].mean()
                test = diebold_mariano(relative[name], relative[baseline], horizon)
                row[f"dm_vs_{baseline}"], row[f"p_vs_{baseline}"] = test
            rows[name, horizon] = row
    order = [key for name in outcomes.quantiles for key in rows if key[0] == name]
    index = pd.MultiIndex.from_tuples(order, names=["model", "horizon"])
    return pd.DataFrame([rows[key] for key in order], index=index)


def var_table(outcomes: Outcomes) -> pd.DataFrame:
    """Kupiec and Christoffersen tests of the 95% and 99% VaR of a long and a short position.

    Only every ``horizon``-th origin is used, since both tests need periods that do not overlap.
    """
    rows = []
    for name, quantiles in outcomes.quantiles.items():
        for horizon, known in outcomes.steps():
            apart = np.flatnonzero(known)[::horizon]
            actual = outcomes.actual[apart, horizon - 1]
            for position, level in (
                ("long", 0.95),
                ("long", 0.99),
                ("short", 0.95),
                ("short", 0.99),
            ):
                tail = 1 - level if position == "long" else level
                limit = quantiles[apart, horizon - 1, on_grid([tail])[0]]
                breaches = actual < limit if position == "long" else actual > limit
                independence, both = christoffersen(breaches, 1 - level)
                rows.append(
                    {
                        "model": name,
                        "horizon": horizon,
                        "position": position,
                        "level": level,
                        "periods": len(apart),
                        "breaches": int(breaches.sum()),
                        "expected": len(apart) * (1 - level),
                        "kupiec_p": kupiec(breaches, 1 - level),
                        "independence_p": independence,
                        "christoffersen_p": both,
                    }
                )
    return pd.DataFrame(rows)


def calibration(outcomes: Outcomes, model: str, horizon: int) -> pd.Series:
    """How often the outcome was below each quantile; a tie counts as a half."""
    known = np.isfinite(outcomes.actual[:, horizon - 1])
    quantiles = outcomes.quantiles[model][known, horizon - 1][:, on_grid(LEVELS)]
    above = np.sign(quantiles - outcomes.actual[known, horizon - 1, None])
    return pd.Series((above.mean(axis=0) + 1) / 2, index=LEVELS)
