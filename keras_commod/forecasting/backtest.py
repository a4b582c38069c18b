"""What ``kc.backtest`` returns."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.levels import LEVELS, level_name, on_grid
from keras_commod.core.wording import counted
from keras_commod.forecasting.forecast import Forecast
from keras_commod.forecasting.scoreboard import Outcomes, score_table, var_table
from keras_commod.forecasting.verdict import display_name, verdict
from keras_commod.markets.calendars import step_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Backtest:
    """Forecasts from past origins, scored beside no-change and GARCH-t.

    Attributes:
        models: The names of the models tested, without the baselines.
        scores: A row per model and horizon, the baselines ``no_change`` and ``garch`` included.
        notes: Anything that limits what the scores prove.

    Example:
        >>> result = kc.backtest(kc.Forecaster(), prices, start="2015-01-01")
        >>> print(result.verdict)
        >>> result.scores.loc["cnn_gru", ["ratio_to_garch", "coverage_90"]]
    """

    def __init__(
        self,
        prices: pd.Series,
        outcomes: Outcomes,
        models: Sequence[str],
        *,
        method: str,
        notes: Sequence[str],
        histories: Mapping[str, pd.DataFrame],
        latest: Forecast | None,
    ) -> None:
        self.models, self.notes = list(models), list(notes)
        self.scores = score_table(outcomes)
        self._prices, self._outcomes, self._unit = prices, outcomes, step_name(prices.index)
        self._method, self._histories, self._latest = method, histories, latest

    @functools.cached_property
    def predictions(self) -> pd.DataFrame:
        """A row per origin and horizon: ``origin``, ``horizon``, ``actual``, ``q0.01`` ...
        ``q0.99``, in price units. With several models, a last column names the ``model``."""
        if len(self.models) == 1:
            return self._predictions(self.models[0])
        tables = [self._predictions(name).assign(model=name) for name in self.models]
        return pd.concat(tables, ignore_index=True)

    @functools.cached_property
    def var_tests(self) -> pd.DataFrame:
        """Breaches of the 95% and 99% value at risk, with Kupiec and Christoffersen p-values."""
        return var_table(self._outcomes)

    @property
    def verdict(self) -> str:
        """Whether each model beat the baselines, or whether the difference is noise."""
        return "\n".join(
            f"{display_name(name)}. {line}" if len(self.models) > 1 else line
            for name in self.models
            for line in verdict(self.scores, name, self._unit)
        )

    def plot(self, horizon: int = 1, ax: "Axes | None" = None, model: str | None = None) -> "Axes":
        """Draw each outcome in the 90% interval that was given ``horizon`` steps before it."""
        from keras_commod.forecasting.plots import interval_chart
        from keras_commod.reporting.style import axes_or_new

        name = checks.one_of("model", model or self.models[0], self._outcomes.quantiles)
        checks.whole_number("horizon", horizon, 1, self.scores.loc[name].index.max())
        rows = self._predictions(name).query("horizon == @horizon")
        dates = self._prices.index
        rows.index = dates[dates.get_indexer(rows["origin"]) + horizon]
        title = f"{display_name(name)}, {counted(horizon, self._unit)} ahead"
        return interval_chart(axes_or_new(ax), rows, title)

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write a report in one self-contained file."""
        from keras_commod.forecasting.report import write_backtest_report

        return write_backtest_report(self, path)

    def _predictions(self, model: str) -> pd.DataFrame:
        outcomes = self._outcomes
        origin, step = np.nonzero(np.isfinite(outcomes.actual))
        quantiles = outcomes.quantiles[model][origin, step][:, on_grid(LEVELS)]
        columns = {"origin": outcomes.origins[origin], "horizon": step + 1}
        columns["actual"] = outcomes.actual[origin, step]
        return pd.DataFrame(columns | dict(zip(map(level_name, LEVELS), quantiles.T, strict=True)))

    def __repr__(self) -> str:
        return "\n".join(
            [f"Backtest on {len(self._outcomes.origins):,} origins", *self.notes, self.verdict]
        )
