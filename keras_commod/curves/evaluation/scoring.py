"""Scoring each origin's scenarios as they come, so that their paths need not be kept."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.curves.positions import position_table, profit_and_loss
from keras_commod.curves.results.backtest import REAL, ScenarioBacktest
from keras_commod.curves.results.scenarios import Scenarios
from keras_commod.errors import SettingsError
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.stats import scenario_scores as scoring
from keras_commod.stats.metrics import coverage, smape
from keras_commod.stats.risk import expected_shortfall, value_at_risk
from keras_commod.stats.significance import diebold_mariano
from keras_commod.stats.var_tests import var_table

_HORIZONS = (1, 5, 21)  # and the last step
_SPREAD_TENOR = 12
_VARIOGRAM_TENORS = 5
_KEPT_PATHS = 40  # of each origin, for SMAPE and the diagnostics
_VAR_LEVELS = (0.95, 0.99)


class BacktestScorer:
    """Collects the scores of several models over the same origins."""

    def __init__(
        self, history: CurveHistory, origins: list[int], steps: int, every: int, positions: Any
    ) -> None:
        if (position_table(positions, history[: origins[0] + 1])["held"] == "to expiry").any():
            raise SettingsError("A backtest outlasts its contracts. Give positions by tenor.")
        self._history, self._origins, self._steps = history, origins, steps
        self._positions, self._overlap = positions, -(-steps // every)
        self._horizons = np.array([*(h for h in _HORIZONS if h < steps), steps])
        # Longer horizons would overlap, and the tests need independent breaches.
        self._var_steps = sorted({1, min(every, steps)})
        self._scores: list[dict[str, Any]] = []
        self._held: dict[str, list[np.ndarray]] = defaultdict(list)
        self._series = _covered_series(history.layout)
        self._losses: list[dict[str, Any]] = []
        self._moves: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, model: str, origin: int, scenarios: Scenarios) -> None:
        """Score one model's paths from the row ``origin``."""
        recent = self._history[: origin + 1]
        future = self._history[origin + 1 : origin + 1 + self._steps]
        key = {"model": model, "origin": recent.dates[-1]}
        rows, root = self._horizons - 1, np.sqrt(self._horizons)[:, None]
        drawn = np.log(scenarios.prices[:, rows] / recent.prices[-1]) / root
        real = np.log(future.prices[rows] / recent.prices[-1]) / root
        to_real, between = scoring.mean_distances(drawn, real)
        far = min(_SPREAD_TENOR - 1, recent.layout.last[0])
        some = np.unique(np.linspace(0, real.shape[1] - 1, _VARIOGRAM_TENORS).astype(int))
        spreads = drawn[..., 0] - drawn[..., far], real[:, 0] - real[:, far]
        kept = scenarios.prices[:_KEPT_PATHS]
        self._scores.append(
            {
                **key,
                "energy": to_real - 0.5 * between,
                "spread": scoring.energy_score(*spreads) if far else np.nan,
                "variogram": scoring.variogram_score(drawn[..., some], real[:, some]),
                "coverage": coverage(real[:, 0], *np.quantile(drawn[..., 0], [0.05, 0.95], axis=0)),
                "smape": float(smape(np.broadcast_to(future.quoted, kept.shape), kept)),
                "between": between,
            }
        )
        weights = self._series.to_numpy()
        below = np.mean((drawn - real) @ weights < 0, axis=0)
        self._held[model].append((below >= 0.05) & (below <= 0.95))
        shifts = recent.shifts_over(future.dates)
        moves = recent.moves_along(kept, shifts)
        self._moves[model].append(moves.astype(np.float32))

        gains = scenarios.profit_and_loss(self._positions)
        actual = profit_and_loss(future.quoted[None], shifts, recent, self._positions)[0]
        self._losses += [
            {
                **key,
                "step": step,
                "level": level,
                "var": value_at_risk(gains[:, step - 1], level),
                "es": expected_shortfall(gains[:, step - 1], level),
                "loss": -actual[step - 1],
            }
            for step in self._var_steps
            for level in _VAR_LEVELS
        ]

    def result(self, training: CurveHistory, notes: list[str]) -> ScenarioBacktest:
        """Sum up. ``training`` holds the rows that a model could have copied."""
        by_origin, losses = pd.DataFrame(self._scores), pd.DataFrame(self._losses)
        scores = by_origin.drop(columns="origin").groupby("model", sort=False).mean()
        between = scores.pop("between")
        for name in ("energy", "spread"):
            scores[f"{name}_ratio"] = scores[name] / scores.loc["historical", name]
        for name in ("energy", "spread"):
            each = by_origin[name].to_numpy().reshape(len(scores), -1)  # [models, origins]
            baseline = each[scores.index.get_loc("historical")]
            scores[f"{name}_p"] = [diebold_mariano(own, baseline, self._overlap)[1] for own in each]
        held = self._coverage()
        by_kind = held.mean(axis=1).groupby(["model", "kind"]).mean().unstack()
        for kind in ("tenor", "spread"):
            scores[f"{kind}_coverage"] = by_kind.get(kind, np.nan)

        every_move = self._history.moves()
        real = np.stack([every_move[row : row + self._steps] for row in self._origins])
        moves = {name: np.concatenate(parts) for name, parts in self._moves.items()}
        known = training.moves()[:, 0]
        diagnostics = {
            name: {
                "covariance_error": scoring.covariance_error(drawn, real),
                **_return_statistics(drawn[..., 0]),
                "diversity": between[name] / (scores.loc[name, "energy"] + 0.5 * between[name]),
                "copied": scoring.copied_share(drawn[::4, :, 0], known, real[..., 0]),
            }
            for name, drawn in moves.items()
        }
        diagnostics[REAL] = _return_statistics(real[..., 0])
        return ScenarioBacktest(
            scores,
            pd.DataFrame(diagnostics).T.rename_axis("model"),
            _var_tests(losses),
            by_origin.drop(columns="between"),
            losses,
            notes,
            held,
            len(self._origins) // self._overlap,
        )

    def _coverage(self) -> pd.DataFrame:
        keys = [(model, *series) for model in self._held for series in self._series.columns]
        # Levels in the order of the rows let pandas look rows up without sorting them.
        codes, levels = zip(
            *(pd.Index(p).factorize() for p in zip(*keys, strict=True)), strict=True
        )
        index = pd.MultiIndex(levels, codes, names=["model", "kind", "series"])
        shares = np.hstack([np.mean(hits, axis=0) for hits in self._held.values()])
        return pd.DataFrame(shares.T, index, pd.Index(self._horizons, name="step"))


def _covered_series(layout: CurveLayout) -> pd.DataFrame:
    """Weights ``[tenors, series]`` of each tenor, each adjacent spread, and tenor 1 less 12."""
    labels, one = layout.labels, np.eye(len(layout.labels))
    pairs = [(far - 1, far) for far in range(len(labels)) if far > layout.first[far]]
    pairs += [(n, min(n + _SPREAD_TENOR - 1, layout.last[n])) for n in np.unique(layout.first)]
    series = {("tenor", label): row for label, row in zip(labels, one, strict=True)}
    series |= {
        ("spread", f"{labels[near]} less {labels[far]}"): one[near] - one[far]
        for near, far in pairs
        if near < far
    }
    return pd.DataFrame(series)


def _return_statistics(returns: np.ndarray) -> dict[str, float]:
    returns = returns.astype(np.float64)
    return {
        "volatility": float(returns.std()),
        "tail": float(np.quantile(np.abs(returns), 0.99)),
        "kurtosis": scoring.kurtosis(returns),
        "clustering": scoring.clustering(returns),
    }


def _var_tests(losses: pd.DataFrame) -> pd.DataFrame:
    cases = losses.assign(position="portfolio").groupby(
        ["model", "step", "position", "level"], sort=False
    )
    breaches = {case: (rows["loss"] > rows["var"]).to_numpy() for case, rows in cases}
    ratios = [(rows["loss"] / rows["es"])[breaches[case]].mean() for case, rows in cases]
    return var_table(breaches).assign(shortfall_ratio=ratios)
