"""What ``kc.backtest`` returns for a day-ahead forecaster."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.wording import counted
from keras_commod.forecasting.day_ahead import scoring
from keras_commod.forecasting.day_ahead.baselines import BASELINES
from keras_commod.forecasting.day_ahead.clock import DAY, on_clock
from keras_commod.forecasting.evaluation.backtest import Backtest
from keras_commod.forecasting.evaluation.scores import Outcomes
from keras_commod.forecasting.reports.verdict import SIGNIFICANCE, display_name
from keras_commod.forecasting.results.battery import Battery
from keras_commod.forecasting.results.forecast import DayAheadForecast, Forecast
from keras_commod.markets.power import Peak
from keras_commod.reporting.notebook import notebook_html
from keras_commod.stats.significance import fewest_origins

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DayAheadBacktest(Backtest):
    """Forecasts of whole days, scored beside the same hour last week and LEAR.

    A horizon in ``scores`` and ``predictions`` is a row of the forecast, from 1. Losses are in the
    price's units, and are divided by no price.

    Example:
        >>> result = kc.backtest(kc.Forecaster(day_ahead=True), prices, start="2024-01-01")
        >>> result.summary[["mae", "rmae", "coverage_90", "p_vs_lear"]]
        >>> result.by_hour.loc["attention", "mae"]
    """

    _TABLES = ("scores", "var_tests", "input_worth", "summary", "by_hour", "by_day")

    def __init__(
        self,
        prices: pd.Series,
        origins: np.ndarray,
        grids: Mapping[str, np.ndarray],
        models: Sequence[str],
        peak: Peak,
        lead_days: int,
        **about: Any,
    ) -> None:
        """``origins`` are rows of ``prices``, and ``grids`` are ``[origins, steps, len(GRID)]``."""
        prices, clock = on_clock(prices)
        self._peak, self._lead_days = peak, lead_days
        days = [
            clock.rows(day + DAY, lead_days)
            for day in clock.wall(prices.index[origins]).normalize()
        ]
        rows = days[0].append(days[1:])
        counts = np.array([len(day) for day in days])
        exists = np.arange(counts.max()) < counts[:, None]
        actual, slots = np.full(exists.shape, np.nan), np.zeros(exists.shape, int)
        actual[exists], slots[exists] = (
            prices.reindex(rows),
            np.hstack([clock.steps_of(day) for day in days]),
        )
        outcomes = Outcomes(
            prices.index[origins],
            prices.to_numpy()[origins],
            np.full(len(origins), np.nanmean(np.abs(actual)) or 1.0),
            actual,
            {name: np.take_along_axis(grid, slots[..., None], 1) for name, grid in grids.items()},
            list(BASELINES),
            steps_per_origin=clock.slots,
        )
        self._leads = np.where(exists, slots // clock.slots + 1, 0)
        self._times = rows[np.isfinite(actual[exists])]
        self._last_day = days[-1][: (self._leads[-1] == 1).sum()]
        super().__init__(prices, outcomes, models, latest=None, **about)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """A row per model, over all hours: ``mae``, ``rmae`` (over last week's), ``rmse``,
        ``bias``, ``pinball``, ``crps``, coverages, and Diebold-Mariano tests on whole days."""
        return scoring.summary(self._rows, self.baselines, self._lead_days)

    @functools.cached_property
    def by_hour(self) -> pd.DataFrame:
        """``mae``, ``rmae``, ``bias``, ``pinball`` and ``coverage_90`` by model and hour."""
        return scoring.grouped(self._rows, "hour")

    @functools.cached_property
    def by_day(self) -> pd.DataFrame:
        """The columns of ``by_hour``, by model and ``days_ahead``."""
        return scoring.grouped(self._rows, "days_ahead")

    def battery(
        self, power: float, capacity: float, efficiency: float = 0.9, *, cycles: float | None = None
    ) -> pd.DataFrame:
        """What a battery earned by each model's schedules. See ``Forecast.battery``.

        Returns:
            A row per model: the whole ``days`` traded, the ``profit`` at the real prices, that of
            ``perfect_foresight``, and the ``share`` of it.

        Example:
            >>> result.battery(power=1, capacity=2, efficiency=0.9)["share"]
        """
        battery = Battery(power, capacity, efficiency, cycles)
        return scoring.battery_profits(self.outcomes, self._leads == 1, battery)

    @property
    def verdict(self) -> str:
        """Whether each model beat the baselines over whole days, or the difference is noise."""
        return "\n".join(line for name in self.models for line in self._verdict(name))

    def plot(self, horizon: int = 1, ax: "Axes | None" = None, model: str | None = None) -> "Axes":
        """Draw each day's price in its row ``horizon``, inside its 90% interval."""
        from keras_commod.forecasting.reports.plots import interval_chart
        from keras_commod.reporting.style import axes_or_new

        name = checks.one_of("model", model or self.models[0], self.outcomes.quantiles)
        checks.whole_number("horizon", horizon, 1, self.scores.loc[name].index.max())
        rows = self._by_time(name).query("horizon == @horizon")
        return interval_chart(
            axes_or_new(ax), rows, f"{display_name(name)}, row {horizon} of each day"
        )

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write a report in one self-contained file."""
        from keras_commod.forecasting.day_ahead import report
        from keras_commod.forecasting.reports import backtest as shared
        from keras_commod.reporting.page import write_page

        model, days = self.models[0], self._rows["day"]
        tomorrow = self._rows.loc[model, "days_ahead"].to_numpy() == 1
        sections = [
            report.scores(self.summary, self.baselines),
            report.hours(self.by_hour, model),
            *report.days(self.by_day),
            report.blocks(scoring.by_block(self._rows, self._peak), self._peak),
            report.through_time(self._rows, self._by_time(model)[tomorrow], model),
            report.hard_hours(self._rows, model),
            report.last_day(self._last_forecast(model), self._prices, self._peak),
            *shared.training(self._histories),
        ]
        title = f"{self._prices.name or 'Price'}: day-ahead backtest"
        subtitle = (
            f"{', '.join(map(display_name, self.models))}, tested on "
            f"{counted(days.nunique(), 'day')} from {days.min().date()} to {days.max().date()}. "
            f"{self.method}"
        )
        summary = self.verdict.splitlines()
        return write_page(path, title, subtitle, sections, summary=summary, warnings=self.notes)

    @functools.cached_property
    def _rows(self) -> pd.DataFrame:
        return scoring.rows_of(self.outcomes, self._times, self._leads)

    def _by_time(self, model: str) -> pd.DataFrame:
        return self._predictions(model).set_axis(self._times.tz_localize(None))

    def _last_forecast(self, model: str) -> Forecast:
        grid = self.outcomes.quantiles[model][-1, : len(self._last_day)]
        history = self._prices[: self.outcomes.origins[-1]]
        return DayAheadForecast(history, self._last_day, grid, peak=self._peak)

    def _verdict(self, model: str) -> list[str]:
        row, name = self.summary.loc[model], display_name(model)
        lines = [
            f"{name} has an MAE of {row['mae']:.4g} over {counted(row['days'], 'day')} (rMAE "
            f"{row['rmae']:.3f}), and its 90% intervals held {row['coverage_90']:.0%} of prices."
        ]
        for other in sorted(set(self.baselines) - {model}, key=self.summary["mae"].get):
            ratio, p, other = row[f"mae_to_{other}"], row[f"p_vs_{other}"], display_name(other)
            finding = f"{name} {'beat' if ratio < 1 else 'lost to'} {other}"
            if np.isnan(p):
                finding = f"there are too few days to tell, as the test needs {fewest_origins(1)}"
            elif p >= SIGNIFICANCE:
                finding = "the difference may be noise"
            test = "" if np.isnan(p) else ", p < 0.001" if p < 0.001 else f", p = {p:.3f}"
            lines.append(f"Against {other}: {finding} (MAE {ratio - 1:+.1%}{test}).")
        return lines

    def _repr_html_(self) -> str:
        return notebook_html(*self._summary(), self.summary.round(3))
