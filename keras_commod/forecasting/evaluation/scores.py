"""From the quantiles of several models to tables of scores and tests."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from keras_commod.core.levels import GRID, LEVELS, MEDIAN, on_grid
from keras_commod.forecasting.reports.verdict import BASELINES
from keras_commod.stats import metrics
from keras_commod.stats.significance import diebold_mariano

FOLLOW_CURVE, SEASONAL, LAST_WEEK = "follow_curve", "seasonal", "last_week"
EVERY_BASELINE = (*BASELINES, FOLLOW_CURVE, SEASONAL, LAST_WEEK, "lear")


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
        losses_without: By model and input, the ``losses`` with that input left out.
        steps_per_origin: The steps from one origin to the next, such as a day's hours.
    """

    origins: pd.DatetimeIndex
    last: np.ndarray
    size: np.ndarray
    actual: np.ndarray
    quantiles: Mapping[str, np.ndarray]
    baselines: Sequence[str] = BASELINES
    losses_without: Mapping[tuple[str, str], np.ndarray] = dataclasses.field(default_factory=dict)
    steps_per_origin: int = 1

    def overlap(self, horizon: int) -> int:
        """How many consecutive origins share each move."""
        periods = self.actual.shape[1] // self.steps_per_origin  # a day may have a 25th hour
        return min(-(-horizon // self.steps_per_origin), max(periods, 1))

    def losses(self, quantiles: np.ndarray) -> np.ndarray:
        """The relative pinball loss of each forecast, ``[n, horizon]``; NaN with no outcome."""
        return np.asarray(metrics.mean_pinball(self.actual, quantiles) / self.size[:, None])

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
        cyclic = [predicted[name] for name in (SEASONAL, LAST_WEEK) if name in outcomes.baselines]
        for name, quantiles in predicted.items():
            row: dict[str, float] = {"origins": len(actual)}
            row |= metrics.point_scores(actual, quantiles[:, MEDIAN], outcomes.last[known])
            if cyclic:
                naive = np.abs(actual - cyclic[0][:, MEDIAN]).mean()
                row["rmae"] = row["mae"] / naive if naive else np.nan
            row["pinball"] = losses[name].mean()
            row["relative_pinball"] = relative[name].mean()
            row["crps"] = metrics.crps(actual, quantiles, GRID).mean()
            for percent in (50, 90, 98):
                ends = on_grid([0.5 - percent / 200, 0.5 + percent / 200])
                row[f"coverage_{percent}"] = metrics.coverage(actual, *quantiles[:, ends].T)
            for baseline in outcomes.baselines:
                row[f"ratio_to_{baseline}"] = relative[name].mean() / relative[baseline].mean()
                test = diebold_mariano(
                    relative[name], relative[baseline], outcomes.overlap(horizon)
                )
                row[f"dm_vs_{baseline}"], row[f"p_vs_{baseline}"] = test
            rows[name, horizon] = row
    order = [key for name in outcomes.quantiles for key in rows if key[0] == name]
    index = pd.MultiIndex.from_tuples(order, names=["model", "horizon"])
    return pd.DataFrame([rows[key] for key in order], index=index)


def pooled_table(
    pool: Sequence[Outcomes], models: Sequence[str], baselines: Sequence[str]
) -> pd.DataFrame:
    """A row per model and horizon, over several series."""
    names = list(dict.fromkeys([*models, *baselines]))
    losses = {name: [one.losses(one.quantiles[name]) for one in pool] for name in names}
    rows = {}
    for name, step in product(names, range(max(len(list(one.steps())) for one in pool))):
        known = [(one, np.isfinite(one.actual[:, step])) for one in pool]
        known = [(one, which) for one, which in known if which.any()]
        row: dict[str, float] = {"series": len(known), "origins": sum(w.sum() for _, w in known)}
        means = [np.nanmean(own[:, step]) for own in losses[name] if np.isfinite(own[0, step])]
        row["relative_pinball"] = np.exp(np.log(means).mean())
        for percent in (50, 90, 98):
            ends = on_grid([0.5 - percent / 200, 0.5 + percent / 200])
            held = [
                metrics.coverage(one.actual[at, step], *one.quantiles[name][at, step][:, ends].T)
                for one, at in known
            ]
            row[f"coverage_{percent}"] = float(np.mean(held))
        for baseline in baselines:
            columns = f"ratio_to_{baseline}", f"dm_vs_{baseline}", f"p_vs_{baseline}"
            row |= zip(columns, _compared(pool, losses[name], losses[baseline], step), strict=True)
        rows[name, step + 1] = row
    index = pd.MultiIndex.from_tuples(rows, names=["model", "horizon"])
    return pd.DataFrame(rows.values(), index=index)


def worth_table(pool: Sequence[Outcomes]) -> pd.DataFrame:
    """A row per model, input and horizon: the loss with the input over that without, and its p."""
    rows = []
    for model, name in dict.fromkeys(key for one in pool for key in one.losses_without):
        having = [one for one in pool if (model, name) in one.losses_without]
        own = [one.losses(one.quantiles[model]) for one in having]
        without = [one.losses_without[model, name] for one in having]
        for step in range(max(len(list(one.steps())) for one in having)):
            ratio, _, p = _compared(having, own, without, step)
            rows.append((model, name, step + 1, ratio, p))
    return pd.DataFrame(rows, columns=["model", "input", "horizon", "ratio", "p"])


def _compared(
    pool: Sequence[Outcomes], losses: Sequence[np.ndarray], others: Sequence[np.ndarray], step: int
) -> tuple[float, float, float]:
    """The geometric mean of the series' ratios of losses, and a test of their mean on each date."""
    pairs, dates = [], []
    for outcomes, own, other in zip(pool, losses, others, strict=True):
        if (known := np.isfinite(own[:, step])).any():
            pairs.append(
                np.stack([own[known, step], other[known, step]]) / other[known, step].mean()
            )
            dates.append(outcomes.origins.to_numpy()[known])
    _, day = np.unique(np.concatenate(dates), return_inverse=True)
    by_date = [np.bincount(day, side) / np.bincount(day) for side in np.hstack(pairs)]
    ratio = np.exp(np.mean([np.log(pair[0].mean()) for pair in pairs]))
    return float(ratio), *diebold_mariano(by_date[0], by_date[1], pool[0].overlap(step + 1))


def var_breaches(outcomes: Outcomes) -> dict[tuple[str, int, str, float], np.ndarray]:
    """The breaches of the 95% and 99% VaR, by model, horizon, position and level.

    Only every ``horizon``-th origin is used, since the tests need periods that do not overlap.
    """
    breaches = {}
    for name, (horizon, known) in product(outcomes.quantiles, outcomes.steps()):
        at = np.flatnonzero(known)[:: outcomes.overlap(horizon)], horizon - 1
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
