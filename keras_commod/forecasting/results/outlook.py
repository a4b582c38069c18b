"""A forecast with the answers that were asked of it, as commands print and report them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.levels import LEVELS, level_name
from keras_commod.core.wording import chance_text, counted, price_format
from keras_commod.forecasting.results.budget import Budget, period_of
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.results.periods import NAMED_PERIODS, Period, Timeline
from keras_commod.markets.series.steps import future_dates, step_name

_FURTHEST = 1000  # rows ahead among which given dates are looked for
RECORD_LEVELS = [0.05, 0.25, 0.75, 0.95]  # of a track record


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
    """A ``Forecast``'s periods to average, levels, and the arguments of ``budget``, ``battery``."""

    periods: Sequence[Any] = ()
    levels: Sequence[Level] = ()
    purchases: Mapping[str, Any] | None = None
    battery: Sequence[float] = ()

    def rows_ahead(self, prices: pd.Series, calendar: str | None) -> int:
        """The horizon that reaches the last period which is named by its dates; 0 if none is."""
        named = [one for one in self.periods if one not in NAMED_PERIODS]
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
            whole, the quantiles, and the chance of each level.
        record: How the model's ranges held lately, where that was measured.
    """

    # Each block of hours gets a row of averages, for each period.
    blocks: ClassVar[Sequence[str]] = ("base",)
    horizon_hint = (
        "A longer --horizon covers more of it, up to the limit of the model for this step."
    )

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
            for wanted in questions.periods or self.usual_periods()
            for hours in self.blocks
            if wanted != "horizon" or self.timeline(hours).periods("year")  # a weekend has no peak
            for period in self.timeline(hours).periods(wanted)
        ]
        paths = forecast.sample() if periods else np.empty(0)
        self.averages = pd.DataFrame([self._average(*pair, paths) for pair in periods])
        self.partial = [period for _, period in periods if not period.whole]
        self.battery = forecast.battery(*questions.battery) if questions.battery else None
        self.budget: Budget | None = None
        if questions.purchases:
            self.budget = forecast.budget(**questions.purchases)

    @property
    def notes(self) -> list[str]:
        """The forecast's notes, and those on periods that it covers in part."""
        peak = [str(self.forecast.peak)] if "hours" in self.averages else []
        return [*self.forecast.notes, *dict.fromkeys(one.note for one in self.partial), *peak]

    @property
    def unit(self) -> str:
        """What a row is, such as ``day``."""
        return step_name(self.forecast.history.index)

    @property
    def style(self) -> str:
        """The format of a price."""
        return price_format(float(np.abs(self.forecast.interval(0.9).to_numpy()).mean()))

    def usual_periods(self) -> Sequence[str]:
        """Those that are averaged if none is asked for."""
        return ()

    def timeline(self, hours: str) -> Timeline:
        """The known and forecast rows in a block of hours."""
        return Timeline(self.forecast.history, self.forecast.dates, hours, self.forecast.peak)

    def range_sentence(self) -> str:
        """The forecast's main range, in words."""
        forecast, style = self.forecast, self.style.format
        low, high = forecast.interval(0.9).iloc[-1]
        return (
            f"The price was {style(self.last)} on {date_text(forecast.origin)}. On "
            f"{date_text(forecast.dates[-1])} it should be between {style(low)} and {style(high)}, "
            "nine times in ten."
        )

    def by_step(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table by date that a report shows, with their labels."""
        steps = _main_steps(len(cells))
        table = cells.iloc[[step - 1 for step in steps]].copy()
        table.insert(0, "Date", [date_text(day) for day in table.index])
        table.insert(0, "Ahead", [counted(step, self.unit) for step in steps])
        return table

    def record_summary(self, record: pd.DataFrame) -> tuple[str, pd.DataFrame, pd.DataFrame, str]:
        """Of a track record: its method in words, its coverages, the rows to plot, their title."""
        held = coverage_by_horizon(record)
        table = coverage_table(held := held.loc[_main_steps(held.index.max())])
        table.insert(0, "Ahead", [counted(step, self.unit) for step in held.index])
        table.insert(1, "Forecasts", held["forecasts"])
        table.insert(2, "Without overlap", -(-held["forecasts"] // held.index))
        text = (
            f"{self.model} was run from each row since {date_text(record['origin'].min())}, on the "
            "prices up to that row. Forecasts that overlap miss together, so a share of few "
            "forecasts without overlap can be far from its target by chance."
        )
        step = held.index[len(held) // 2]
        rows = record[record["horizon"] == step].set_index("date")
        return text, table, rows, f"{counted(step, self.unit)} ahead"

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
        row |= {"hours": hours} if len(self.blocks) > 1 else {}
        row |= {"start": period.start, "end": period.end, "whole": period.whole}
        row |= {"known_rows": len(period.known), "forecast_rows": len(period.steps)}
        row |= dict(zip(map(level_name, LEVELS), np.quantile(means, LEVELS), strict=True))
        for level in self.levels:
            beyond = np.greater if level.side == "above" else np.less
            row[level.name] = beyond(means, level.price(self.last)).mean()
        return row


def coverage_by_horizon(record: pd.DataFrame) -> pd.DataFrame:
    """By horizon: the ``forecasts``, and shares ``in_50``, ``in_90``, ``under`` and ``over``."""
    actual = record["actual"]
    held = pd.DataFrame(
        {
            "in_50": actual.between(record["q0.25"], record["q0.75"]),
            "in_90": actual.between(record["q0.05"], record["q0.95"]),
            "under": actual < record["q0.05"],
            "over": actual > record["q0.95"],
        }
    ).groupby(record["horizon"])
    return held.mean().assign(forecasts=held.size())


def coverage_table(held: pd.DataFrame) -> pd.DataFrame:
    """``coverage_by_horizon`` as a report shows it."""
    names = {"in_50": "In the 50% interval", "in_90": "In the 90% interval"}
    names |= {"under": "Under the 90%", "over": "Over the 90%"}
    return held[list(names)].map("{:.0%}".format).rename(columns=names)


def _main_steps(horizon: int) -> list[int]:
    """The first step, and the ends of the horizon's quarters."""
    return sorted({1, *(-(-horizon * quarter // 4) for quarter in range(1, 5))})
