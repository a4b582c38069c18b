"""The HTML reports of a simulation and of a scenario backtest."""

import os
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.curves.results import plots
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.reporting.page import Section, picture, write_page
from keras_commod.stats.scenario_scores import return_covariance

_STEPS_SHOWN = (1, 5, 10, 21, 42, 63, 126, 252)
_REAL_DAYS, _SIMULATED_DAYS, _SIMULATED_PATHS = 60, 5, 2000
_HEADINGS = {"es": "ES", "var": "VaR", "pfe": "exposure", "smape": "SMAPE"}


class Simulation(Protocol):
    """The public members of ``Scenarios`` that its report reads."""

    prices: np.ndarray
    dates: pd.DatetimeIndex
    history: CurveHistory
    model: str

    @property
    def rolls(self) -> pd.DataFrame: ...
    @property
    def notes(self) -> list[str]: ...


def write_scenario_report(
    path: str | os.PathLike[str],
    scenarios: Simulation,
    positions: pd.DataFrame,
    risk: pd.DataFrame,
    factors: pd.DataFrame | None,
) -> Path:
    """Curve fans, sample paths, covariances, factors and risk."""
    recent, (paths, steps, tenors) = scenarios.history, scenarios.prices.shape
    sections = [*_fans(scenarios, recent), _covariances(scenarios, recent)]
    if factors is not None:
        draw = partial(plots.plot_lines, factors.rename(columns=_heading), "", "")
        text = "The few numbers that carry most of the curve's movement, up to today."
        sections.append(Section("Latent factors", [text], [picture(draw, height=3)]))
    last = risk.iloc[-1]
    return write_page(
        path,
        "Curve scenarios",
        f"{paths:,} paths of {counted(steps, 'step')} and {counted(tenors, 'tenor')} from "
        f"{recent.dates[-1].date()}, by the {scenarios.model} generator.",
        [*sections, _risk(positions, risk)],
        summary=[
            f"By {last['date'].date()} the positions lose more than {_number(last['var_99'])} on "
            f"1 path in 100. On those paths they lose {_number(last['es_99'])} on average.",
            *scenarios.notes[len(recent.notes) :],
        ],
        warnings=recent.notes,
    )


def write_scenario_backtest_report(
    path: str | os.PathLike[str],
    scores: pd.DataFrame,
    diagnostics: pd.DataFrame,
    var_tests: pd.DataFrame,
    losses: pd.DataFrame,
    coverage: pd.DataFrame,
    summary: list[str],
    warnings: list[str],
) -> Path:
    """Scores, diagnostics and the VaR backtest, each beside the baselines."""
    origins, draw = losses["origin"], partial(plots.plot_var, losses, scores.index[0])
    of_scores = (
        "Energy scores the log moves of all tenors at 1, 5 and 21 steps and at the last, and "
        "spread the first tenor less the twelfth; the variogram score weighs correlation. Lower "
        "is better, and the ratios are to historical simulation; a ratio with a p-value over "
        "0.025 may be noise. SMAPE favours paths that are too calm, so do not choose by it."
    )
    of_realism = (
        "Volatility, the 99% tail, kurtosis and clustering are of the first tenor's daily returns, "
        "and should be near the real row. Diversity is 1 for calibrated paths and 0 for "
        "collapsed ones. Copied is the share of paths that repeat a stretch of the training data."
    )
    of_var = (
        "A p-value under 0.05 speaks against the VaR: Kupiec's tests the number of breaches, and "
        "the independence test whether they bunch. The shortfall ratio is the real loss over the "
        "expected shortfall at the breaches, and should be near 1."
    )
    of_coverage = (
        f"How often the 90% interval held at step {coverage.columns[-1]}, for each tenor and for "
        "the spread of each pair of neighbours. The last spread is that of the spread score."
    )
    last = coverage.iloc[:, -1].groupby("kind", sort=False)
    panels = [partial(plots.plot_coverage, shares.droplevel("kind"), kind) for kind, shares in last]
    return write_page(
        path,
        "Scenario backtest",
        f"{origins.nunique()} origins from {origins.min().date()} to {origins.max().date()}.",
        [
            Section("Scores", [of_scores], tables=[_formatted(scores.reset_index())]),
            Section("Coverage", [of_coverage], [picture(*panels)]),
            Section("Realism", [of_realism], tables=[_formatted(diagnostics.reset_index())]),
            Section("Value at risk", [of_var], [picture(draw)], [_formatted(var_tests)]),
        ],
        summary=summary,
        warnings=warnings,
    )


def _fans(scenarios: Simulation, recent: CurveHistory) -> list[Section]:
    prices, dates = scenarios.prices, scenarios.dates
    rows = sorted({min(4, len(dates) - 1), len(dates) - 1})
    curves, paths = [], []
    for product in range(len(recent.layout.products)):
        own = recent.layout.columns(product)
        fans = [partial(plots.plot_curve_fan, recent, prices[:, r], dates[r], own) for r in rows]
        curves.append(picture(*fans))
        ends = sorted({own[0], own[-1]})
        paths.append(picture(*(partial(plots.plot_paths, recent, prices, dates, c) for c in ends)))
    rolled = "A tenor is a place on the curve, so its price steps when its contract rolls."
    return [
        Section("Curve fans", ["The bands hold 50%, 90% and 98% of the paths."], curves),
        Section("Sample paths", [rolled] if scenarios.rolls.any(axis=None) else [], paths),
    ]


def _covariances(scenarios: Simulation, recent: CurveHistory) -> Section:
    real = recent.moves()[-_REAL_DAYS:]
    shifts = recent.shifts_over(scenarios.dates[:_SIMULATED_DAYS])
    drawn = recent.moves_along(scenarios.prices[:_SIMULATED_PATHS, :_SIMULATED_DAYS], shifts)
    both = {
        f"Real, last {len(real)} days": return_covariance(real),
        f"Simulated, first {len(shifts)} days": return_covariance(drawn),
    }
    limits = (min(0.0, np.min(list(both.values()))), np.max(list(both.values())))
    panels = [
        partial(plots.plot_covariance, covariance, recent.layout.labels, title, limits)
        for title, covariance in both.items()
    ]
    text = "Daily log returns of the contracts in each pair of tenors, on one colour scale."
    return Section("Covariance of returns", [text], [picture(*panels, height=3.9)])


def _risk(positions: pd.DataFrame, risk: pd.DataFrame) -> Section:
    dated = risk.set_index("date")
    losses = dated.filter(regex="^(var|es)_").rename(columns=_heading)
    owed = dated.filter(regex="^(expected|pfe_)").rename(columns=_heading)
    panels = (
        partial(plots.plot_lines, losses, "Loss since today", ""),
        partial(plots.plot_lines, owed, "Exposure: the gain since today, where positive", ""),
    )
    text = (
        "Value at risk (VaR) and expected shortfall (ES) are losses since today, in the price's "
        "currency. The gap between two contracts at a roll is neither gain nor loss."
    )
    if "historical_var_99" in risk:
        text += " The last column is from filtered historical simulation on the last year's curves."
    shown = risk[risk.index.isin([*_STEPS_SHOWN, len(risk)])]
    table = shown.drop(columns=["mean", "expected", "pfe_99"]).reset_index()
    return Section("Risk", [text], [picture(*panels)], [_formatted(positions), _formatted(table)])


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(_cell).rename(columns=_heading)


def _heading(name: Any) -> str:
    words = [_HEADINGS.get(word, word) for word in str(name).split("_")]
    text = " ".join(words)
    return text[0].upper() + text[1:] + ("%" if words[-1] in ("95", "99") else "")


def _cell(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return _number(value) if isinstance(value, float) else str(value)


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
