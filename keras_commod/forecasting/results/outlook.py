"""A forecast with the answers that were asked of it, as commands print and report them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.levels import LEVELS, level_name
from keras_commod.core.wording import chance_text
from keras_commod.forecasting.results.budget import Budget, period_of
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.results.periods import FREQUENCIES, Period, Timeline
from keras_commod.markets.series.steps import future_dates

_FURTHEST = 1000  # rows ahead among which given dates are looked for
_BLOCKS = ("base", "peak", "offpeak")


class Level(NamedTuple):
    """``above`` or ``below`` a price, or so many percent from the last price."""

    side: str
    value: float
    percent: bool = False

    @property
    def name(self) -> str:
        """A column's name, such as ``above_90``."""
        return f"{self.side}_{self.value:.10g}{'%' if self.percent else ''}"

    def price(self, last: float) -> float:
        """The level in price units."""
        move = abs(last) * self.value / 100
        return last + (move if self.side == "above" else -move) if self.percent else self.value

    def text(self, last: float) -> str:
        """Such as ``Above 90``."""
        return f"{self.side.title()} {self.price(last):.{6 if self.percent else 10}g}"


@dataclasses.dataclass(frozen=True)
class Questions:
    """Periods as for ``Forecast.average``, levels, and the arguments of ``Forecast.budget``."""

    periods: Sequence[Any] = ()
    levels: Sequence[Level] = ()
    purchases: Mapping[str, Any] | None = None

    def rows_ahead(self, prices: pd.Series, calendar: str | None) -> int:
        """The horizon that reaches the last period which is named by its dates; 0 if none is."""
        named = [one for one in self.periods if one not in (*FREQUENCIES, "horizon")]
        if self.purchases:
            named.append(period_of(self.purchases["volumes"].index[-1], self.purchases["period"]))
        if not named:
            return 0
        timeline = Timeline(prices, future_dates(prices.index, _FURTHEST, calendar))
        return max(int(timeline.period(one).steps.max(initial=-1)) + 1 for one in named)


class Outlook:
    """One series' forecast by ``model``, and the answers to ``questions``.

    Attributes:
        chances: By date, a column for each level, and one named ``touch_...`` for touching it.
        averages: A row per period: its dates, how many rows are known and forecast, whether it is
            whole, the quantiles, and the chance of each level. A power day has base, peak and
            off-peak rows.
        record: How the model's ranges held lately, where that was measured.
    """

    def __init__(self, forecast: Forecast, model: str, questions: Questions) -> None:
        self.forecast, self.model, self.levels = forecast, model, questions.levels
        self.last = float(forecast.history.iloc[-1])
        self.record: pd.DataFrame | None = None
        self.chances = pd.DataFrame(index=forecast.dates)
        for level in self.levels:
            asked: dict[str, Any] = {level.side: level.price(self.last)}
            self.chances[level.name] = forecast.probability(**asked).round(4)
            self.chances[f"touch_{level.name}"] = forecast.probability(**asked, touch=True).round(4)
        periods = [
            (hours, period)
            for wanted in questions.periods or (["day"] if forecast._day_ahead else [])
            for hours in (_BLOCKS if forecast._day_ahead else _BLOCKS[:1])
            for period in forecast._periods(wanted, hours)
        ]
        paths = forecast.sample() if periods else np.empty(0)
        self.averages = pd.DataFrame([self._average(*pair, paths) for pair in periods])
        self.partial = [period for _, period in periods if not period.whole]
        self.budget: Budget | None = None
        if questions.purchases:
            self.budget = forecast.budget(**questions.purchases)

    @property
    def notes(self) -> list[str]:
        """The forecast's notes, and those on periods that it covers in part."""
        peak = [str(self.forecast.peak)] if "hours" in self.averages else []
        return [*self.forecast.notes, *dict.fromkeys(one.note for one in self.partial), *peak]

    def chance_sentences(self) -> list[str]:
        """The chances of each level at the horizon."""
        end, final = date_text(self.forecast.dates[-1]), self.chances.iloc[-1]
        return [
            f"{level.text(self.last)}: {chance_text(final[level.name])} on {end}, and "
            f"{chance_text(final[f'touch_{level.name}'])} at some time by then."
            for level in self.levels
        ]

    def _average(self, hours: str, period: Period, paths: np.ndarray) -> dict[str, Any]:
        means = period.average(paths)
        row: dict[str, Any] = {"period": period.label}
        row |= {"hours": hours} if self.forecast._day_ahead else {}
        row |= {"start": period.start, "end": period.end, "whole": period.whole}
        row |= {"known_rows": len(period.known), "forecast_rows": len(period.steps)}
        row |= dict(zip(map(level_name, LEVELS), np.quantile(means, LEVELS), strict=True))
        for level in self.levels:
            beyond = np.greater if level.side == "above" else np.less
            row[level.name] = beyond(means, level.price(self.last)).mean()
        return row
