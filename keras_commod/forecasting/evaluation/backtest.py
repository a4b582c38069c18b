"""What ``kc.backtest`` returns."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.core.levels import LEVELS, level_name, on_grid
from keras_commod.core.wording import counted
from keras_commod.errors import SettingsError
from keras_commod.forecasting.evaluation import scores
from keras_commod.forecasting.reports.verdict import (
    display_name,
    main_horizons,
    main_rows,
    strongest,
    verdicts,
)
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.series.steps import step_name
from keras_commod.reporting.notebook import notebook_html
from keras_commod.stats.var_tests import var_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Backtest:
    """Forecasts from past origins, scored beside no-change and GARCH-t.

    Attributes:
        models: The names of the models tested, without the baselines.
        baselines: The names of the baselines, such as ``no_change`` and ``garch``.
        scores: A row per model and horizon, the baselines included.
        notes: How the inputs were read, and anything that limits what the scores prove.
        method: How the models were fitted, in a sentence.
        step: What a row is, such as ``day``.

    Example:
        >>> result = kc.backtest(kc.Forecaster(), prices, start="2015-01-01")
        >>> print(result.verdict)
        >>> result.scores.loc["cnn_gru", ["ratio_to_garch", "coverage_90"]]
    """

    _TABLES: tuple[str, ...] = ("scores", "var_tests", "input_worth")

    def __init__(
        self,
        prices: pd.Series,
        outcomes: scores.Outcomes,
        models: Sequence[str],
        *,
        method: str,
        notes: Sequence[str],
        histories: Mapping[str, pd.DataFrame],
        latest: Forecast | None,
    ) -> None:
        self.models, self.baselines = list(models), list(outcomes.baselines)
        self.scores, self.notes = scores.score_table(outcomes), list(notes)
        self._prices, self.outcomes, self.step = prices, outcomes, step_name(prices.index)
        self.method, self._histories, self._latest = method, histories, latest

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
        return var_table(scores.var_breaches(self.outcomes))

    @functools.cached_property
    def input_worth(self) -> pd.DataFrame:
        """What each input was worth to a network: ``model``, ``input``, ``horizon``, the ``ratio``
        of its pinball loss to that of the same network with the input left out, and its ``p``."""
        return scores.worth_table([self.outcomes])

    @property
    def verdict(self) -> str:
        """Whether each model beat the baselines, or whether the difference is noise."""
        return "\n".join(verdicts(self.scores, self.models, self.baselines, self.step))

    def plot(self, horizon: int = 1, ax: "Axes | None" = None, model: str | None = None) -> "Axes":
        """Draw each outcome in the 90% interval that was given ``horizon`` steps before it."""
        from keras_commod.forecasting.reports.plots import interval_chart
        from keras_commod.reporting.style import axes_or_new

        name = checks.one_of("model", model or self.models[0], self.outcomes.quantiles)
        checks.whole_number("horizon", horizon, 1, self.scores.loc[name].index.max())
        rows = self._predictions(name).query("horizon == @horizon")
        dates = self._prices.index
        rows.index = dates[dates.get_indexer(rows["origin"]) + horizon]
        title = f"{display_name(name)}, {counted(horizon, self.step)} ahead"
        return interval_chart(axes_or_new(ax), rows, title)

    def battery(
        self, power: float, capacity: float, efficiency: float = 0.9, *, cycles: float | None = None
    ) -> pd.DataFrame:
        """For a day-ahead model, what a battery earned by its schedules."""
        raise SettingsError("A battery trades power prices. Backtest a day-ahead model.")

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of scores by name, with its index as columns."""
        tables = {name: getattr(self, name) for name in self._TABLES}
        return {name: t.reset_index() if any(t.index.names) else t for name, t in tables.items()}

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write a report in one self-contained file."""
        from keras_commod.forecasting.reports import backtest as report
        from keras_commod.reporting.page import Section, picture, write_page

        unit, origins = self.step, self.outcomes.origins
        horizons = main_horizons(self.scores.index.unique("horizon").max())
        best = strongest(self.scores, self.baselines)
        curves = {h: scores.calibration(self.outcomes, self.models[0], h) for h in horizons}
        through_time = picture(functools.partial(self.plot, horizons[len(horizons) // 2]))
        sections = [
            *report.outlook(self._latest, self._prices.iloc[-1], unit),
            report.range_scores(self.scores, curves, self.baselines, best, unit),
            *report.input_worth(self.input_worth, unit),
            Section("The backtest through time", pictures=[through_time]),
            report.var_tests(self.var_tests, [*self.models, best], unit),
            report.median_scores(self.scores, unit),
            *report.training(self._histories),
        ]
        title = f"{self._prices.name or 'Price'}: forecast and backtest"
        subtitle = (
            f"{', '.join(map(display_name, self.models))}, tested on {len(origins):,} origins from "
            f"{date_text(origins[0])} to {date_text(origins[-1])}. {self.method}"
        )
        summary = self.verdict.splitlines()
        return write_page(path, title, subtitle, sections, summary=summary, warnings=self.notes)

    def _predictions(self, model: str) -> pd.DataFrame:
        outcomes = self.outcomes
        origin, step = np.nonzero(np.isfinite(outcomes.actual))
        quantiles = outcomes.quantiles[model][origin, step][:, on_grid(LEVELS)]
        columns = {"origin": outcomes.origins[origin], "horizon": step + 1}
        columns["actual"] = outcomes.actual[origin, step]
        return pd.DataFrame(columns | dict(zip(map(level_name, LEVELS), quantiles.T, strict=True)))

    def _summary(self) -> list[str]:
        return [f"Backtest on {len(self.outcomes.origins):,} origins", *self.notes, self.verdict]

    def __repr__(self) -> str:
        return "\n".join(self._summary())

    def _repr_html_(self) -> str:
        against = [f"{score}_{name}" for name in self.baselines for score in ("ratio_to", "p_vs")]
        table = main_rows(self.scores)[["pinball", *against, "coverage_90"]]
        title, *text = self._summary()
        return notebook_html(title, *text, table.round(dict.fromkeys(table.columns[1:], 3)))
