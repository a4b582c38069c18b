"""``ScenarioBacktest``: how a generator's past scenarios compare with what happened."""

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REAL = "real"

_COLLAPSED, _COPYING = 0.5, 0.05


@dataclasses.dataclass(frozen=True, repr=False)
class ScenarioBacktest:
    """What ``backtest_scenarios`` returns. The generator comes first, then the baselines.

    Attributes:
        scores: A row per model: ``energy``, ``spread``, ``variogram`` and ``smape`` (lower is
            better), ``coverage`` of the 90% interval, and ``energy_ratio`` and ``spread_ratio``
            to historical simulation.
        diagnostics: A row per model and one for the ``real`` returns: ``covariance_error``; the
            first tenor's ``volatility``, ``tail``, ``kurtosis`` and ``clustering``; ``diversity``
            (1 if calibrated, 0 if collapsed); and the share of paths ``copied`` from training.
        var: A row per model, step and level: breaches, and the p-values of Kupiec's and
            Christoffersen's tests.
        by_origin: The scores of each model from each origin.
        losses: The ``var``, ``es`` and real ``loss`` of each model, origin, step and level.
        notes: How the data was handled, and any leak.
    """

    scores: pd.DataFrame
    diagnostics: pd.DataFrame
    var: pd.DataFrame
    by_origin: pd.DataFrame
    losses: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        return "\n".join([self.scores.to_string(float_format="{:.4g}".format), *self.findings])

    @property
    def findings(self) -> list[str]:
        """What is wrong with the generator, in words; empty if it passes every check."""
        model = self.scores.index[0]
        diversity, copied = self.diagnostics.loc[model, ["diversity", "copied"]]
        found = []
        if diversity < _COLLAPSED:
            found.append(
                f"{model} has collapsed: its paths are only {diversity:.0%} as far from each "
                "other as from what happened, so it understates risk."
            )
        if copied > _COPYING:
            found.append(f"{model} copies its training data in {copied:.0%} of its paths.")
        failed = self.var[(self.var["model"] == model) & (self.var["kupiec_p"] < 0.01)]
        return found + [
            f"The {row.step}-step {row.level:.0%} VaR of {model} was breached "
            f"{row.breaches} times, where {row.expected:.1f} are expected."
            for row in failed.itertuples()
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The generator's one-step VaR from each origin, and the losses that followed."""
        from keras_commod.curves.plots import plot_var

        return plot_var(self.losses[self.losses["model"] == self.scores.index[0]], ax)

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write the scores, the checks and the VaR backtest as one page."""
        from keras_commod.curves.report import write_backtest_report

        return write_backtest_report(path, self)
