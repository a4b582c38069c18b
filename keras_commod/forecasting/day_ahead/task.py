"""The task of forecasting all of tomorrow's power prices."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

import keras_commod.markets.series.drivers as joining
from keras_commod.core import checks
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting.day_ahead import evaluation, roles
from keras_commod.forecasting.day_ahead.backtest import DayAheadBacktest
from keras_commod.forecasting.day_ahead.baselines import BASELINES
from keras_commod.forecasting.day_ahead.checking import checked_market
from keras_commod.forecasting.day_ahead.clock import (
    DAY,
    SLOTS,
    Clock,
    are_whole_days,
    local,
    on_clock,
)
from keras_commod.forecasting.day_ahead.days import DAYS_TO_FIT, MIN_DAYS, ROW_SIGNATURES, Days
from keras_commod.forecasting.day_ahead.days_off import calendar_table, checked_country, country_of
from keras_commod.forecasting.day_ahead.gaps import Tables, ready_to_forecast, warn_of_gaps
from keras_commod.forecasting.day_ahead.models import MODELS, RECIPE, own_network
from keras_commod.forecasting.day_ahead.notes import clock_change_notes, market_notes
from keras_commod.forecasting.day_ahead.outlook import DayAheadOutlook
from keras_commod.forecasting.day_ahead.placeholders import warn_if_filled
from keras_commod.forecasting.day_ahead.pooled import PooledDayAhead
from keras_commod.forecasting.inputs import checking as inputs
from keras_commod.forecasting.inputs import market as markets
from keras_commod.forecasting.inputs import splitting
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.history import History, Lookback, Split
from keras_commod.forecasting.inputs.schema import InputSchema, MarketInputs, driver_rules
from keras_commod.forecasting.results.forecast import DayAheadForecast, Forecast, first_steps
from keras_commod.forecasting.results.periods import local_times
from keras_commod.forecasting.settings import ModelEntry, Settings
from keras_commod.forecasting.task import Request, Run, Task, Trial
from keras_commod.markets.power import Peak, peak_of
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import row_phrase, typical_step
from keras_commod.saving.graph import SIGNATURE
from keras_commod.stats.heads import HEADS


class DayAhead(Task):
    """Forecasts all rows of the next ``days`` days from the end of today.

    Its histories are ``Days``. In its settings ``horizon`` is the rows of a day, ``window`` is in
    days, and ``calendar`` is a country, or a dict of them by series.
    """

    models: ClassVar[Mapping[str, ModelEntry]] = MODELS
    defaults: ClassVar[Mapping[str, Any]] = {
        "model": "attention",
        "horizon": 24,
        "ensemble": 8,
        "conformal": True,
    }
    conformal_window = 91
    trains_on_validation = True  # the newest days matter most, so they are not left held out
    update_every, origin_name, fits_on_origin = 7, "day", True
    outlook, pooled_backtest = DayAheadOutlook, PooledDayAhead
    model_label, own_entry = "day-ahead model", staticmethod(own_network)

    @classmethod
    def checked_settings(cls, settings: Settings) -> Settings:
        recipe = settings.recipe
        checks.one_of("day-ahead transform", recipe.transform, [RECIPE.transform])
        checks.one_of("day-ahead head", recipe.head, [h for h in HEADS if h != "point"])
        checks.whole_number("window, in days,", recipe.window, MIN_DAYS, 366)
        if settings.horizon not in SLOTS or settings.stride != 1:
            raise SettingsError(
                "A day-ahead forecast is of all tomorrow's rows. Leave out horizon and stride."
            )
        return dataclasses.replace(settings, calendar=checked_country(settings.calendar))

    @classmethod
    def shipped_model(
        cls, dates: pd.DatetimeIndex, horizon: Callable[[], int], days: int | None
    ) -> tuple[str, str]:
        if days and days > 1:
            return "power-week-ahead", f"{days} days were asked for"
        seen = f"the prices have {row_phrase(dates)}, around the clock"
        return "power-day-ahead", seen if are_whole_days(dates) else "--day-ahead was given"

    def check_flags(
        self, name: str, day_ahead: bool, horizon: int | None, days: int | None
    ) -> None:
        if horizon:
            raise SettingsError(f"{name} forecasts whole days. Leave out --horizon.")
        if days and days > self.settings.days:
            raise SettingsError(
                f"{name} sees {counted(self.settings.days, 'day')} ahead, not {days}. Leave out "
                f"--saved, or make a model with `keras-commod train --day-ahead --days {days}`."
            )

    def shortened(self, forecast: Forecast, horizon: int | None, days: int | None) -> Forecast:
        clock = on_clock(forecast.history)[1]
        wanted = clock.steps_of(forecast.dates) < (days or self.settings.days) * clock.slots
        return first_steps(forecast, wanted.sum())

    def require_same_question(self, other: Settings) -> None:
        super().require_same_question(other)
        if len(days := sorted({self.settings.days, other.days})) > 1:
            raise SettingsError(f"The models forecast {days} days. Give them all the same days.")

    def settings_for(self, model: Any) -> Settings:
        return dataclasses.replace(super().settings_for(model), calendar=self.settings.calendar)

    def served_lookback(self, shapes: Mapping[str, Sequence[Any]]) -> tuple[Lookback, int]:
        return Lookback(self.settings.recipe.window), MIN_DAYS

    def signature_for(self, request: Mapping[str, np.ndarray]) -> str:
        by_rows = self.settings.entry.by_role  # it has a signature for each length of row
        return ROW_SIGNATURES[request["prices"].shape[2]] if by_rows else SIGNATURE

    def check_series(
        self,
        prices: Any,
        name: str | None,
        drivers: Mapping[str, pd.Series],
        market: Mapping[str, Any],
        fault_options: Mapping[str, Any],
    ) -> Inputs:
        return checked_market(prices, name, drivers, market, fault_options, self.settings.calendar)

    def rows_until(self, prices: Any, last: pd.Timestamp) -> Any:
        return prices[local_times(prices.index, prices.attrs.get("timezone"), True) <= last]

    def for_training(self, pool: Collection[Inputs], start: InputSchema | None) -> Self:
        if self.settings.entry.by_role:
            first = start or InputSchema()
            return type(self)(self.settings, first).for_update(pool)
        if start is not None:  # its one network has a place for each input, and for no other
            return type(self)(self.settings, start)
        # The market whose rows are longest sets the horizon. Shorter rows are split up.
        slots = [on_clock(one.series)[1].slots for one in pool]
        own = dataclasses.replace(self.settings, horizon=min(slots))
        limits = own.driver_lags, own.driver_max_ages
        rules = driver_rules(pool, *limits) if own.entry.takes_drivers else []
        return type(self)(own, InputSchema(rules, MarketInputs.of([one.market for one in pool])))

    def for_update(self, pool: Collection[Inputs]) -> Self:
        if not (settings := self.settings).entry.by_role:
            return self
        given = [self._ahead(one) for one in pool]
        shared = [name for name in given[0] if all(name in one for one in given)]
        names = list(dict.fromkeys([*roles.ROLES, *self.schema.market.known_ahead, *shared]))
        rules = driver_rules(pool, settings.driver_lags, settings.driver_max_ages)
        rules = [rule for rule in rules if rule.name not in self.schema.driver_names]
        market = MarketInputs(["known_ahead"], known_ahead=names)
        return dataclasses.replace(self, schema=InputSchema([*self.schema.drivers, *rules], market))

    @property
    def _optional(self) -> Sequence[str]:
        return roles.ROLES if self.settings.entry.by_role else ()

    @property
    def _required(self) -> Sequence[str]:
        return self.schema.market.known_ahead[len(self._optional) :]

    def resolve_inputs(
        self, given: Inputs, rows: int | None = None, quiet: bool = False, expecting: bool = True
    ) -> Inputs:
        markets.require_known_ahead(given.market, self._required, given.series.index[:0])
        used = [*self.schema.market.known_ahead, *self.schema.driver_names]
        unused = [name for name in (*self._ahead(given), *given.drivers) if name not in used]
        if unused and not quiet:
            remedy = roles.REMEDY if self._optional else ""
            warn(
                f"This model was not trained with {', '.join(unused)}, and does not use it.{remedy}"
            )
        return given

    def _ahead(self, given: Inputs) -> Mapping[str, pd.Series]:
        ahead = given.market.known_ahead
        return roles.by_role(ahead, self._required) if self._optional else ahead

    def history(self, given: Inputs) -> Days:
        return self._days(given, *on_clock(given.series))

    def _days(self, given: Inputs, series: pd.Series, clock: Clock) -> Days:
        first, last = clock.day_of(series.index[0]), clock.day_of(series.index[-1])
        days = pd.date_range(first, last + self.settings.days * DAY)
        names, known = self.schema.market.known_ahead, self._ahead(given)
        ahead = np.full((len(days), clock.slots, len(names)), np.nan)
        for column, name in enumerate(names):
            if name in known:
                ahead[..., column] = _table(known[name], clock, days)
        labels = [str(known[role].name) if role in known else "" for role in self._optional]
        ends = clock.midnights(days[1 : (count := len(days) - self.settings.days) + 1]) - clock.step
        stamps = ends if ends.tz is None else ends.tz_convert(None)
        # A driver's dates may be local or in UTC. The earlier reading sees no future in either.
        known_by = pd.DatetimeIndex(np.minimum(stamps, clock.wall(ends)))
        return Days(
            stamps.to_numpy(),
            clock.table(series, first, count),
            joining.align(given.drivers, self.schema.drivers, known_by),
            series=series,
            known_ahead=ahead,
            calendar=calendar_table(days, country_of(self.settings.calendar, series)),
            roles=labels or None,
        )

    def _training_history(self, given: Inputs) -> Days:
        days, label = self.history(self.resolve_inputs(given)), series_label(given.series)
        if (count := len(days.one_day().origins(1, 1))) < DAYS_TO_FIT - 1:
            raise DataError(
                f"{label} has prices on {counted(count + 1, 'day')}, and fitting needs at least "
                f"{DAYS_TO_FIT}. Give a longer history, or use the shipped power-day-ahead, which "
                f"needs no fitting and forecasts from {MIN_DAYS} days."
            )
        inputs.require_movement(given.series.to_numpy(), label)
        for name, table in self._tables(days):
            if np.isnan(table[: len(days.prices)]).all():
                raise DataError(
                    f"The input known ahead {name!r} has no value on any training date. Give its "
                    "past values too, or leave it out."
                )
        warn_if_filled(label, days.prices)
        warn_of_gaps(given, days, self._tables(days), 0, "training")
        return days

    def splits(self, pool: Mapping[str, Inputs], fraction: float) -> list[Split]:
        histories = {name: self._training_history(given) for name, given in pool.items()}
        joining.report_gaps([days.drivers for days in histories.values()], self.schema.drivers)
        return splitting.split_by_date(histories, self.min_history, self.settings.days, fraction)

    def update_history(self, given: Inputs, seen: pd.Timestamp) -> Days:
        days, label = self.history(self.resolve_inputs(given)), series_label(given.series)
        if not len(days.origins(MIN_DAYS, 1)):
            raise DataError(
                f"{label} has {counted(len(days.prices), 'day')}, and an update needs the "
                f"{MIN_DAYS} days before each new one too. Give the history with the new rows."
            )
        inputs.require_movement(given.series.to_numpy(), label)
        warn_if_filled(label, days.prices)
        warn_of_gaps(
            given,
            days,
            self._tables(days),
            int(days.dates.searchsorted(seen, "right")),
            "the update",
        )
        return days

    def request(self, given: Inputs) -> Request:
        series, clock = on_clock(given.series)
        days, label = self._days(self.resolve_inputs(given), series, clock), series_label(series)
        tables, window = self._tables(days.one_day()), self.settings.recipe.window
        days = ready_to_forecast(given, (series, clock), days, tables, self._optional, window)
        inputs.require_movement(series.to_numpy()[-MIN_DAYS * clock.slots :], label)
        warn_if_filled(label, days.prices)
        joining.require_fresh(days.drivers[-1:], self.schema.drivers, days.dates[-1:])
        warn_of_gaps(given, days, self._tables(days), len(days.prices) - 7, "this forecast")
        return Request(given.series, days, _next_days(series, clock, self.settings.days))

    def forecast(self, request: Request, grid: np.ndarray, notes: Sequence[str]) -> Forecast:
        (series, clock), dates = on_clock(request.series), request.dates
        grid = grid[clock.steps_of(dates)]
        notes = [*notes, *market_notes(series, clock, self.settings.calendar)]
        notes += clock_change_notes(dates, clock)
        days = cast(Days, request.history)
        notes += roles.notes(days.roles, self.schema.market.known_ahead, self.schema.driver_names)
        for name, table in self._tables(days):
            known = np.isfinite(table[len(days.prices) :]).any(axis=1).sum()
            if 0 < known < self.settings.days:
                notes.append(f"{name!r} is known for {known} of the {self.settings.days} days.")
        return DayAheadForecast(series, dates, grid, notes, peak=self.peak(series))

    def weights_by_date(self, request: Request, weights: np.ndarray) -> pd.Series | None:
        series, clock = on_clock(request.series)
        if self.settings.entry.by_role:  # it attends to past hours
            hours, days = (
                Clock(clock.zone, 24),
                min(len(weights) // 24, len(request.history.prices)),
            )
            rows = hours.rows(clock.day_of(series.index[-1]) - (days - 1) * DAY, days)
            weights = weights[-24 * days :][hours.steps_of(rows)]
            return pd.Series(weights, rows.tz_convert(series.index.tz) if rows.tz else rows)
        if len(weights) != clock.slots:
            return None
        steps = clock.steps_of(request.dates)
        return pd.Series(weights[steps[steps < clock.slots]], request.dates[steps < clock.slots])

    def _tables(self, days: Days) -> Tables:
        """The name and ``[days, slots]`` of each input known ahead, but for roles not given."""
        absent = [
            role for role, label in zip(roles.ROLES, days.roles or (), strict=False) if not label
        ]
        tables = zip(
            self.schema.market.known_ahead, np.moveaxis(days.known_ahead, 2, 0), strict=True
        )
        return [(name, table) for name, table in tables if name not in absent]

    def peak(self, series: pd.Series) -> Peak:
        """This market's peak hours."""
        return peak_of(local(series).index.tz, country_of(self.settings.calendar, series))

    def origins(self, series: pd.Series, start: Any, end: Any) -> np.ndarray:
        return evaluation.origins(series, start, end)

    def origin_keys(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return dates.normalize()  # markets in different zones end one day at different times

    def baselines(self, trial: Trial) -> list[str]:
        return list(BASELINES)

    def backtest_history(self, trial: Trial, run: Run) -> History:
        return self.history(self.resolve_inputs(trial.given, quiet=bool(run.parts)))

    def backtest(
        self,
        trial: Trial,
        runs: Mapping[str, Run],
        models: list[str],
        latest: Callable[[Inputs], Forecast | None],
        **about: Any,
    ) -> DayAheadBacktest:
        series, origins = trial.given.series, trial.origins
        days = self.history(tested := trial.given.rows(slice(origins[-1] + 1)))
        first = int(days.rows_of(series.index[origins[:1]])[0]) + 1
        about["notes"] += warn_of_gaps(tested, days, self._tables(days), first, "the backtest")
        about["notes"] += market_notes(*on_clock(series), self.settings.calendar)
        schema = self.schema
        about["notes"] += roles.notes(days.roles, schema.market.known_ahead, schema.driver_names)
        if self.settings.days > 1 and self._tables(days):
            about["notes"].append(
                "Each forecast read the inputs known ahead on all its days. If they were published "
                "only a day ahead, that flatters the later days."
            )
        # A market may have moved to shorter rows meanwhile.
        slots = days.prices.shape[1] * self.settings.days
        grids = {
            name: np.concatenate(
                [part.repeat(slots // part.shape[1], axis=1) for part in run.parts]
            )
            for name, run in runs.items()
        }
        return DayAheadBacktest(
            series, origins, grids, models, self.peak(series), self.settings.days, **about
        )

    def track_record(
        self, forecast: Forecast, quantiles: Callable[[np.ndarray], np.ndarray]
    ) -> pd.DataFrame:
        return evaluation.track_record(forecast.history, quantiles)


def _next_days(series: pd.Series, clock: Clock, days: int) -> pd.DatetimeIndex:
    tomorrow = clock.day_of(series.index[-1]) + DAY
    rows = clock.rows(tomorrow, days).as_unit(series.index.unit)
    return rows.tz_convert(series.index.tz) if rows.tz else rows


def _table(values: pd.Series, clock: Clock, days: pd.DatetimeIndex) -> np.ndarray:
    """An input known ahead by day and slot. One slower than hourly holds until its next is due."""
    if typical_step(values.index[values.index < days[-1] + DAY]) > pd.Timedelta(hours=1):
        rows = Clock(None, clock.slots).rows(days[0], len(days))
        return markets.values_on(values, rows).reshape(len(days), -1)
    return clock.table(values, days[0], len(days))
