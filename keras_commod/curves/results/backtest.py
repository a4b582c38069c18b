"""``ScenarioBacktest``: how a generator's past scenarios compare with the actual curves."""

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from scipy.special import bdtr

from keras_commod.core.wording import counted
from keras_commod.reporting.notebook import notebook_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REAL = "real"

_COLLAPSED, _COPYING = 0.5, 0.05
_SIGNIFICANCE, _NARROW = 0.05, 0.005


@dataclasses.dataclass(frozen=True, repr=False)
class ScenarioBacktest:
    """What ``backtest_scenarios`` returns. The generator comes first, then the baselines.

    Attributes:
        scores: A row per model: ``energy``, ``spread``, ``variogram`` and ``smape`` (lower is
            better), ``coverage`` of the first tenor's 90% interval, ``energy_ratio`` and
            ``spread_ratio`` to historical simulation, the Diebold-Mariano p-values of those two
            differences, ``energy_p`` and ``spread_p``, which are NaN with too few origins, and the
            means of ``coverage`` below, ``tenor_coverage`` and ``spread_coverage``.
        diagnostics: A row per model and one for the ``real`` returns: ``covariance_error``; the
            first tenor's ``volatility``, ``tail``, ``kurtosis`` and ``clustering``; ``diversity``
            (1 if calibrated, 0 if collapsed); and the share of paths ``copied`` from training.
        var_tests: A row per model, horizon and level: breaches, and the p-values of Kupiec's and
            Christoffersen's tests.
        by_origin: The scores of each model from each origin.
        losses: The ``var``, ``es`` and real ``loss`` of each model, origin, step and level.
        notes: How the data was handled, and any leak.
        coverage: How often the 90% interval held: a column per step, and a row per model, ``kind``
            and ``series``, which are each ``tenor``, and each ``spread`` of neighbours.
        separate_origins: How many of the origins have paths that do not overlap.
    """

    scores: pd.DataFrame
    diagnostics: pd.DataFrame
    var_tests: pd.DataFrame
    by_origin: pd.DataFrame
    losses: pd.DataFrame
    notes: list[str]
    coverage: pd.DataFrame
    separate_origins: int

    def __repr__(self) -> str:
        return "\n".join([self.scores.to_string(float_format="{:.4g}".format), self.verdict])

    def _repr_html_(self) -> str:
        return notebook_html("Scenario backtest", self.verdict, self.scores, *self.notes)

    @property
    def var(self) -> pd.DataFrame:
        """``var_tests``, with the columns ``step``, ``origins`` and ``conditional_p``."""
        names = {"horizon": "step", "periods": "origins", "christoffersen_p": "conditional_p"}
        return self.var_tests.drop(columns="position").rename(columns=names)

    @property
    def verdict(self) -> str:
        """Whether the generator beat historical simulation, its coverage, and the ``findings``."""
        model, own = self.scores.index[0], self.scores.iloc[0]
        names = [name for name in ("energy", "spread") if pd.notna(own[name])]
        lines = []
        for name in names:
            ratio, p_value = own[f"{name}_ratio"], own[f"{name}_p"]
            if pd.isna(p_value):
                outcome = "there are too few origins to tell them apart"
            elif p_value >= _SIGNIFICANCE / len(names):  # each score is a chance of a false win
                outcome = "the difference is noise"
            else:
                outcome = f"{model} {'beat' if ratio < 1 else 'lost to'} it (p = {p_value:.2g})"
            lines.append(
                f"The {name} score of {model} is {ratio:.3f} times that of historical simulation: "
                f"{outcome}."
            )
        spreads = f", and {own['spread_coverage']:.0%} of the spreads'"
        lines.append(
            f"Its 90% intervals held {own['tenor_coverage']:.0%} of the outcomes of all tenors"
            f"{spreads if pd.notna(own['spread_coverage']) else ''}."
        )
        return "\n".join([*lines, *self.findings])

    @property
    def findings(self) -> list[str]:
        """What is wrong with the generator, in words; empty if it passes every check."""
        model = self.scores.index[0]
        diversity, copied = self.diagnostics.loc[model, ["diversity", "copied"]]
        found = []
        if diversity < _COLLAPSED:
            found.append(
                f"{model} has collapsed: its paths are only {diversity:.0%} as far from each "
                "other as from the actual curves, so it understates risk."
            )
        if copied > _COPYING:
            found.append(f"{model} copies its training data in {copied:.0%} of its paths.")
        step, origins = self.coverage.columns[-1], self.separate_origins
        for kind, shares in self.coverage.loc[model, step].groupby("kind", sort=False):
            # Each series is a chance of a false alarm, though they are far from independent.
            narrow = shares[bdtr((shares * origins).round(), origins, 0.9) < _NARROW]
            if len(narrow):
                found.append(
                    f"At step {step}, the 90% intervals of {model} are too narrow for "
                    f"{counted(len(narrow), kind)}. That of {narrow.idxmin()[1]} held "
                    f"{narrow.min():.0%} of the outcomes."
                )
        failed = self.var[(self.var["model"] == model) & (self.var["kupiec_p"] < 0.01)]
        return found + [
            f"The {row.step}-step {row.level:.0%} VaR of {model} was breached "
            f"{row.breaches} times, where {row.expected:.1f} are expected."
            for row in failed.itertuples()
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The generator's one-step VaR from each origin, and the losses that followed."""
        from keras_commod.curves.results.plots import plot_var

        return plot_var(self.losses, self.scores.index[0], ax)

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write the scores, the checks and the VaR backtest as one page."""
        from keras_commod.curves.results.report import write_scenario_backtest_report

        summary = [line for line in self.verdict.splitlines() if line not in self.findings]
        tables = self.scores, self.diagnostics, self.var_tests.drop(columns="position"), self.losses
        return write_scenario_backtest_report(
            path, *tables, self.coverage, summary, self.findings + self.notes
        )
