"""From what a user passes to a day-ahead forecaster to checked ``Days``."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import keras_commod.markets.series.drivers as joining
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting.day_ahead.clock import (
    DAY,
    Clock,
    ends_local_day,
    in_utc,
    local,
    on_clock,
    spans,
    zone_that_changes_on,
)
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, Days
from keras_commod.forecasting.day_ahead.days_off import calendar_table, checked_country
from keras_commod.forecasting.day_ahead.placeholders import warn_if_filled, warn_if_unusual
from keras_commod.forecasting.day_ahead.zones import in_one_zone, with_times
from keras_commod.forecasting.inputs import checking as inputs
from keras_commod.forecasting.inputs import market as markets
from keras_commod.forecasting.inputs import splitting
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.steps_ahead.task import Requirements
from keras_commod.markets.power import Peak, auction_zone, peak_of, zone_of
from keras_commod.markets.series.bars import price_columns
from keras_commod.markets.series.checks import as_series, series_label, to_pandas
from keras_commod.markets.series.steps import typical_step

DAYS_TO_FIT = 42


def checked_inputs(
    prices: Any,
    name: str | None,
    drivers: Mapping[str, pd.Series],
    market: Mapping[str, Any],
    fault_options: Mapping[str, Any],
    calendar: Any = None,
) -> Inputs:
    """One market's ``Inputs``. Its inputs known ahead are put on its auction's clock.

    Nothing is looked for in the prices: spikes, zeros and changes of sign are what power does.
    """
    given = [key for key, value in market.items() if key != "known_ahead" and value is not None]
    if unusable := given + ["repair"] * bool(fault_options.get("repair")):
        raise SettingsError(
            f"A day-ahead forecast does not take {unusable[0]}. Its inputs are known_ahead, "
            "drivers and the calendar."
        )
    if isinstance(prices := to_pandas(prices, "The table of prices"), pd.DataFrame):
        name = name or prices.columns.name  # an auction's results may come with volumes
        prices = as_series(price_columns(prices), "The table of prices")
    if not isinstance(prices, pd.Series):
        raise DataError(
            f"Prices must be a pandas Series on a DatetimeIndex, not a {type(prices).__name__}. "
            "Pick the column of prices, and pass the others as known_ahead."
        )
    prices = prices if name is None else prices.rename(name)
    ahead = joining.named_drivers(market.get("known_ahead"), "input known ahead", with_times)
    prices = with_times(prices, series_label(prices))
    series, ahead = in_one_zone(prices, ahead, _country(calendar, prices))
    if len(series) < 2:
        raise DataError(f"{series_label(series)} has {counted(len(series), 'price')}. Give more.")
    clock = Clock.of(series.index, series_label(series))
    ahead = {key: values.set_axis(clock.wall(values.index)) for key, values in ahead.items()}
    if ahead:
        markets.require_other_than_price(ahead, series.set_axis(clock.wall(series.index)))
    return Inputs(in_utc(series), drivers, markets.Market(known_ahead=ahead))


@dataclasses.dataclass(frozen=True)
class DayAheadRequirements(Requirements):
    """``Requirements`` whose histories are ``Days``. ``calendar`` is a country, or a dict."""

    calendar: Any = None

    @staticmethod
    def gathering(calendar: Any) -> Mapping[str, Any]:
        return {"check": functools.partial(checked_inputs, calendar=calendar)}

    def on(self, calendar: Any) -> "DayAheadRequirements":
        return dataclasses.replace(self, calendar=checked_country(calendar) or self.calendar)

    def completed(
        self, given: Inputs, rows: int | None = None, quiet: bool = False, expecting: bool = True
    ) -> Inputs:
        markets.require_known_ahead(given.market, self.use.known_ahead, given.series.index[:0])
        used = [*self.use.known_ahead, *(rule.name for rule in self.drivers)]
        unused = [name for name in (*given.market.known_ahead, *given.drivers) if name not in used]
        if unused and not quiet:
            warn(f"This model was not trained with {', '.join(unused)}, and does not use it.")
        return given

    def history(self, given: Inputs) -> Days:
        return self._days(given, *on_clock(given.series))

    def _days(self, given: Inputs, series: pd.Series, clock: Clock) -> Days:
        first, last = clock.day_of(series.index[0]), clock.day_of(series.index[-1])
        days = pd.date_range(first, last + DAY)
        ahead = np.empty((len(days), clock.slots, len(self.use.known_ahead)))
        for column, name in enumerate(self.use.known_ahead):
            ahead[..., column] = _table(given.market.known_ahead[name], clock, days)
        ends = clock.midnights(days[1:]) - clock.step
        stamps = ends if ends.tz is None else ends.tz_convert(None)
        # A driver's dates may be local or in UTC. The earlier reading sees no future in either.
        known_by = pd.DatetimeIndex(np.minimum(stamps, clock.wall(ends)))
        return Days(
            stamps.to_numpy(),
            clock.table(series, first, len(days) - 1),
            joining.align(given.drivers, self.drivers, known_by),
            known_ahead=ahead,
            calendar=calendar_table(days, _country(self.calendar, series)),
        )

    def training(self, given: Inputs) -> Days:
        days, label = self.history(self.completed(given)), series_label(given.series)
        if (count := len(days.origins(1, 1))) < DAYS_TO_FIT - 1:
            raise DataError(
                f"{label} has prices on {counted(count + 1, 'day')}, and fitting needs at least "
                f"{DAYS_TO_FIT}. Give a longer history, or use the shipped power-day-ahead, which "
                f"needs no fitting and forecasts from {MIN_DAYS} days."
            )
        inputs.require_movement(given.series.to_numpy(), label)
        for name, table in zip(self.use.known_ahead, days.known_ahead[:-1].T, strict=True):
            if np.isnan(table).all():
                raise DataError(
                    f"The input known ahead {name!r} has no value on any training date. Give its "
                    "past values too, or leave it out."
                )
        warn_if_filled(label, days.prices)
        self.warn_of_gaps(given, days, 0, "training")
        return days

    def splits(self, pool: Mapping[str, Inputs], fraction: float) -> list[Split]:
        histories = {name: self.training(given) for name, given in pool.items()}
        joining.report_gaps([days.drivers for days in histories.values()], self.drivers)
        return splitting.split_by_date(histories, self.min_history, 1, fraction)

    def updating(self, given: Inputs, seen: pd.Timestamp) -> Days:
        days, label = self.history(self.completed(given)), series_label(given.series)
        if not len(days.origins(MIN_DAYS, 1)):
            raise DataError(
                f"{label} has {counted(len(days.prices), 'day')}, and an update needs the "
                f"{MIN_DAYS} days before each new one too. Give the history with the new rows."
            )
        inputs.require_movement(given.series.to_numpy(), label)
        warn_if_filled(label, days.prices)
        self.warn_of_gaps(given, days, int(days.dates.searchsorted(seen, "right")), "the update")
        return days

    def latest(self, given: Inputs) -> Days:
        series, clock = on_clock(given.series)
        days, label = self._days(self.completed(given), series, clock), series_label(series)
        today = clock.day_of(series.index[-1])
        hint = ""
        if clock.zone is None:
            hint = " If the clocks change on that day, or the times are in UTC, give the time zone."
        elif clock.zone is not series.index.tz:
            hint = f" {_auction_day(series, clock)}"
        # East of Central Europe, a table that is cut at midnight lacks the auction's last hour.
        cut = clock.zone is not series.index.tz and ends_local_day(local(given.series).index, clock)
        spared = clock.slots // 24 if cut and len(series) == len(given.series) else 0
        if cut:
            hour = "lacks the last hour" if spared else "ends with the first hour"
            use = "masked" if spared else "left out, and that day is forecast"
            warn(f"{label} {hour} of an auction's day. That hour is {use}.{hint}")

        def lacking(rows: pd.DatetimeIndex, day: pd.Timestamp) -> pd.DatetimeIndex:
            if spared:
                rows = rows[clock.wall(rows) < day + DAY - spared * clock.step]
            return rows.tz_convert(series.index.tz) if rows.tz else rows

        if len(missing := lacking(_missing(days.prices[-1:], clock, today, series), today)):
            raise DataError(
                f"{label} has no price for {spans(missing, clock.step)}, so its last day is not "
                f"whole. Add those rows, or end the prices on the day before.{hint}"
            )
        if len(days.prices) < MIN_DAYS or not days.has_history()[-1]:
            priced = np.isfinite(days.prices[-MIN_DAYS:]).any(axis=1).sum()
            raise DataError(
                f"{label} has prices on {priced} of its last {MIN_DAYS} days, and a forecast needs "
                f"{MIN_DAYS} days of history. Give more."
            )
        for name, table in zip(self.use.known_ahead, days.known_ahead[-1:].T, strict=True):
            if len(missing := lacking(_missing(table.T, clock, today + DAY), today + DAY)):
                raise DataError(
                    f"The input known ahead {name!r} has no value for {spans(missing, clock.step)}"
                    ". Add tomorrow's rows, with their inputs and an empty price."
                    + hint
                    * (len(missing) < clock.slots)
                )
        for name, table in zip(self.use.known_ahead, days.known_ahead[-366:].T, strict=True):
            warn_if_unusual(name, table.T)
        inputs.require_movement(series.to_numpy()[-MIN_DAYS * clock.slots :], label)
        warn_if_filled(label, days.prices)
        joining.require_fresh(days.drivers[-1:], self.drivers, days.dates[-1:])
        self.warn_of_gaps(given, days, len(days.prices) - 7, "this forecast")
        return days

    def forecast(
        self, series: pd.Series, dates: pd.DatetimeIndex, grid: np.ndarray, notes: Sequence[str]
    ) -> Forecast:
        series, clock = on_clock(series)
        grid, notes = grid[clock.slots_of(dates)], [*notes, *self._notes(series, clock)]
        if clock.zone is None and (zone := zone_that_changes_on(dates[0])):
            notes.append(
                f"The clocks change on {dates[0].date()} in {zone}, and these prices have no time "
                "zone, so the day has its usual rows. If this market's clocks change too, give its "
                "zone on the index, or as --timezone."
            )
        return Forecast(series, dates, grid, notes, day_ahead=True, peak=self.peak(series))

    def peak(self, series: pd.Series) -> Peak:
        """This market's peak hours."""
        return peak_of(local(series).index.tz, _country(self.calendar, series))

    def notes_on(self, series: pd.Series) -> list[str]:
        """What a reader should know of any forecast of this market."""
        return self._notes(*on_clock(series))

    def _notes(self, series: pd.Series, clock: Clock) -> list[str]:
        notes, country = [], _country(self.calendar, series)
        if country is None:
            notes.append(
                "The only holidays known are 1 January and 25 December. Give the country as "
                "calendar= (--calendar), such as DE."
            )
        if clock.zone is not series.index.tz:
            notes.append(_auction_day(series, clock))
        elif clock.zone is None and auction_zone(home := zone_of(country)) != home:
            notes.append(
                "These prices have no time zone, so they are taken to be in Central European "
                f"time, which the auction keeps. If they are in {home}, give them that zone."
            )
        return notes

    def dates_after(self, series: pd.Series, history: History) -> pd.DatetimeIndex:
        series, clock = on_clock(series)
        tomorrow = clock.day_of(series.index[-1]) + DAY
        rows = clock.rows(tomorrow).as_unit(series.index.unit)
        return rows.tz_convert(series.index.tz) if rows.tz else rows

    def warn_of_gaps(self, given: Inputs, days: Days, first: int, where: str) -> list[str]:
        """Say which prices and inputs are missing from the day at row ``first`` on, if any."""
        first = min(max(first, 0), len(days.prices) - 1)
        if not (np.isnan(days.prices[first:]).any() or np.isnan(days.known_ahead[first:-1]).any()):
            return []
        series, clock = on_clock(given.series)
        start = clock.day_of(series.index[0]) + first * DAY
        ahead = np.moveaxis(days.known_ahead[:-1], 2, 0)
        names = ["the price", *map(repr, self.use.known_ahead)]
        gaps = []
        for name, table in zip(names, [days.prices, *ahead], strict=True):
            if not len(missing := _missing(table[first:], clock, start)):
                continue
            if len(
                missing := missing[(missing >= series.index[0]) & (missing <= series.index[-1])]
            ):
                missing = missing.tz_convert(series.index.tz) if missing.tz else missing
                rows = counted(len(missing), "row")
                gaps.append(f"{name} on {rows} ({spans(missing, clock.step, 2)})")
        if not gaps:
            return []
        warn(note := f"{series_label(series)} lacks {'; '.join(gaps)}. They are masked in {where}.")
        return [note]


def _country(calendar: Any, series: pd.Series) -> str | None:
    return calendar.get(str(series.name)) if isinstance(calendar, Mapping) else calendar


def _auction_day(series: pd.Series, clock: Clock) -> str:
    start = clock.midnights(clock.wall(series.index[-1:]).normalize()).tz_convert(series.index.tz)
    return (
        "The auction's day runs in Central European time, from "
        f"{start[0]:%H:%M} to {start[0]:%H:%M} in {series.index.tz}."
    )


def _table(values: pd.Series, clock: Clock, days: pd.DatetimeIndex) -> np.ndarray:
    """An input known ahead by day and slot. One slower than hourly holds until its next is due."""
    if typical_step(values.index[values.index < days[-1] + DAY]) > pd.Timedelta(hours=1):
        rows = Clock(None, clock.slots).rows(days[0], len(days))
        return markets.values_on(values, rows).reshape(len(days), -1)
    return clock.table(values, days[0], len(days))


def _missing(
    table: np.ndarray, clock: Clock, first: pd.Timestamp, series: pd.Series | None = None
) -> pd.DatetimeIndex:
    """The rows that the local days of ``table`` have and it lacks; or that ``series`` lacks."""
    if series is None and not np.isnan(table).any():
        return pd.DatetimeIndex([], tz=clock.zone)
    rows = clock.rows(first, len(table))
    if series is not None:
        rows = rows[~rows.isin(series.index[-len(rows) :])]
    else:
        rows = rows[np.isnan(table.ravel()[(clock.wall(rows) - first) // clock.step])]
    if clock.zone is None and len(rows):  # plain local times lack the hour that the clocks skip
        whole_gap = pd.Series(clock.skips(rows)).groupby(rows.normalize()).transform("all")
        rows = rows[~whole_gap.to_numpy()]
    return rows
