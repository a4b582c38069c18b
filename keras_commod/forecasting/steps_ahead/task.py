"""The task of forecasting each of the next rows of a series."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting.evaluation.backtest import Backtest
from keras_commod.forecasting.inputs import checking, schema, splitting
from keras_commod.forecasting.inputs.checking import Inputs, require_movement
from keras_commod.forecasting.inputs.features.covariates import Covariates
from keras_commod.forecasting.inputs.history import (
    MARKET_SIGNATURE,
    MIN_HISTORY,
    History,
    Lookback,
    Split,
)
from keras_commod.forecasting.inputs.market import (
    in_a_sentence,
    require_cover_until,
    require_known_ahead,
    values_on,
)
from keras_commod.forecasting.inputs.panel import ordinary_series
from keras_commod.forecasting.inputs.schedule import likely_calendar
from keras_commod.forecasting.inputs.schema import InputSchema, with_related_drivers
from keras_commod.forecasting.neural.transforms import choice
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.settings import ModelEntry, Settings
from keras_commod.forecasting.steps_ahead import evaluation, shipped
from keras_commod.forecasting.steps_ahead.models import MODELS, TRANSFORMS, own_network
from keras_commod.forecasting.task import Request, Run, Task, Trial
from keras_commod.markets.products.settlement import check_calendar
from keras_commod.markets.rolling.expiries import restored_expiries
from keras_commod.markets.series.checks import require_rows, series_label
from keras_commod.markets.series.drivers import align, report_gaps
from keras_commod.markets.series.steps import future_dates, row_phrase, step_name
from keras_commod.saving.graph import SIGNATURE
from keras_commod.stats.heads import HEADS

# No warning says that these are lacking: the first follows from others, and the second is required.
_NEVER_LACKING = ("seasons", "known_ahead")


class StepsAhead(Task):
    """Forecasts the ``horizon`` rows after each origin, and every row is an origin."""

    models: ClassVar[Mapping[str, ModelEntry]] = MODELS
    defaults: ClassVar[Mapping[str, Any]] = {
        "model": "cnn_gru",
        "horizon": 20,
        "ensemble": 1,
        "conformal": False,
    }
    conformal_window = 250
    free_horizon = True
    own_entry = staticmethod(own_network)

    @property
    def horizon(self) -> int:
        """Rows ahead."""
        return self.settings.horizon

    @classmethod
    def checked_settings(cls, settings: Settings) -> Settings:
        if settings.days != 1:
            raise SettingsError("days is for power prices. Add day_ahead=True, or give a horizon.")
        checks.one_of("transform", settings.recipe.transform, TRANSFORMS)
        checks.one_of("head", settings.recipe.head, HEADS)
        if settings.recipe.rows_a_year is not None:
            checks.number("rows_a_year", settings.recipe.rows_a_year, 3, 420)
        return dataclasses.replace(settings, calendar=check_calendar(settings.calendar))

    @classmethod
    def shipped_model(
        cls, dates: pd.DatetimeIndex, horizon: Callable[[], int], days: int | None
    ) -> tuple[str, str]:
        rows = row_phrase(dates)
        if model := shipped.shipped_for(step_name(dates), horizon()):
            return model.name, f"the prices have {rows}, and it sees {model.horizon} ahead"
        return shipped.SHIPPED[0].name, f"no shipped model is made for {rows}"

    def check_flags(
        self, name: str, day_ahead: bool, horizon: int | None, days: int | None
    ) -> None:
        if day_ahead or days:
            raise SettingsError(
                f"{name} is no day-ahead model. Take one, or leave out --day-ahead, --days and "
                "--battery."
            )
        if horizon and horizon > self.horizon:
            raise SettingsError(
                f"{name} sees {self.horizon} rows ahead, not {horizon}. Give a shorter "
                f"--horizon, or make a model with `keras-commod train --horizon {horizon}`."
            )

    def require_same_question(self, other: Settings) -> None:
        super().require_same_question(other)
        if len(horizons := sorted({self.horizon, other.horizon})) > 1:
            raise SettingsError(f"The models have the horizons {horizons}. Give them all one.")

    def served_lookback(self, shapes: Mapping[str, Sequence[Any]]) -> tuple[Lookback, int]:
        recipe, rows = self.settings.recipe, shapes["prices"][1]
        if year := recipe.rows_a_year:  # the signature takes any length
            rows = choice.rows_read(year, recipe.window, self.settings.stride)
        _, driver_rows, drivers = shapes.get("drivers", [0, 0, 0])
        lookback = Lookback(rows, driver_rows, self.schema.market.columns, drivers)
        return lookback, choice.rows_needed(year) if year else min(rows, MIN_HISTORY)

    def signature_for(self, request: Mapping[str, np.ndarray]) -> str:
        return MARKET_SIGNATURE if "shifts" in request else SIGNATURE

    check_series = staticmethod(checking.check_closes)

    def rows_until(self, prices: Any, last: pd.Timestamp) -> Any:
        return prices[prices.index <= last]

    def resolve_inputs(
        self, given: Inputs, rows: int | None = None, quiet: bool = False, expecting: bool = True
    ) -> Inputs:
        trained, use = self.schema.driver_names, self.schema.market
        closes_alone = not given.market.given and len(given.drivers) <= len(trained)
        if closes_alone and use.optional:
            return given
        market, unused = with_related_drivers(given, trained, use.inputs, rows)
        as_trained = market.curves is not None or "curves" not in use.inputs
        if market.expiries is None and as_trained:
            market = dataclasses.replace(market, expiries=restored_expiries(use.expiries))
        # Commands pass bars unasked, so only other inputs are worth a word.
        extra = [name for name in market.given if name not in use.inputs]
        unused += [name for name in extra if name != "bars" and name != "known_ahead"]
        unused += [name for name in market.known_ahead if name not in use.known_ahead]
        market = market.without(extra)
        if market.seasons is None and "seasons" in use.inputs:
            wanted = bool(market.given) or list(use.inputs) == ["seasons"]
            market = dataclasses.replace(market, seasons=wanted)
        lacking = [name for name in use.expected if name not in (*market.given, *_NEVER_LACKING)]
        if unused and not quiet:
            warn(f"This model was not trained with {', '.join(unused)}, and does not use it.")
        if lacking and expecting and not quiet:
            warn(
                f"This model was trained with {', '.join(lacking)}, and forecasts without. For its "
                "best forecast, pass what it was trained with."
            )
        if market.given:
            calendar = (
                self.settings.calendar
                or market.calendar
                or likely_calendar(given.series.index[:rows])
            )
            market = dataclasses.replace(market, calendar=calendar)
        return dataclasses.replace(given, market=market)

    def history(self, given: Inputs) -> History:
        series, market = given.series, given.market
        table = align(given.drivers, self.schema.drivers, series.index)
        spikes = self.schema.market.spikes
        covariates = Covariates(series, market, self.horizon, spikes) if market.given else None
        return History(series.index.values, series.values, table, covariates, series)

    def warn_of_step(self, series: pd.Series, trained: str) -> None:
        if step_name(series.index) != trained and len(series) > 1:
            warn(
                f"This model was trained on {row_phrase(trained)}, and these prices have "
                f"{row_phrase(series.index)}. Its intervals may be off; backtest it, or train "
                "one on them."
            )

    def for_training(self, pool: Collection[Inputs], start: InputSchema | None) -> Self:
        own, curves = self.settings, any(given.market.curves is not None for given in pool)
        series = [given.series for given in pool]
        recipe = choice.recipe_for_rows(own.recipe, own.horizon, series, curves)
        limits = own.driver_lags, own.driver_max_ages
        takes = own.entry.takes_drivers  # if not, it may be one of several that share these limits
        rules = start.drivers if start else schema.driver_rules(pool, *limits) if takes else []
        names = [rule.name for rule in rules]
        market = schema.market_inputs(pool, names, own.entry.neural)
        market = start.market.after_tuning(market, pool, names) if start else market
        return type(self)(dataclasses.replace(own, recipe=recipe), InputSchema(rules, market))

    def _require_trainable(self, series: pd.Series) -> None:
        if len(series) < (needed := splitting.rows_to_fit(self.min_history, self.horizon)):
            raise DataError(
                f"{series_label(series)} has {len(series)} rows, and fitting with a horizon of "
                f"{self.horizon} needs at least {needed}. Give a longer history"
                f"{shipped.as_remedy(series, self.horizon)}."
            )
        require_movement(series.to_numpy(), series_label(series))

    def _training_history(self, given: Inputs) -> History:
        """The checked arrays of a series to train on."""
        history = self.history(self.resolve_inputs(given, expecting=False))
        if (covariates := history.covariates) is not None:
            for name, values in covariates.market.known_ahead.items():
                if np.isnan(values_on(values, given.series.index)).all():
                    raise DataError(
                        f"The input known ahead {name!r} has no value on any training date. Give "
                        "its past values too, or leave it out."
                    )
            for gap in covariates.gaps(np.arange(len(given.series) - self.horizon)):
                warn(gap)
        return history

    def splits(self, pool: Mapping[str, Inputs], fraction: float) -> list[Split]:
        for given in pool.values():
            self._require_trainable(given.series)
        histories = {name: self._training_history(given) for name, given in pool.items()}
        report_gaps([history.drivers for history in histories.values()], self.schema.drivers)
        return splitting.split_by_date(histories, self.min_history, self.horizon, fraction)

    def update_history(self, given: Inputs, seen: pd.Timestamp) -> History:
        rows, label = self.min_history + self.horizon, series_label(given.series)
        require_rows(given.series, rows, label, "an update")
        require_movement(given.series.to_numpy(), label)
        require_known_ahead(given.market, self.schema.market.known_ahead, given.series.index[:0])
        return self.history(self.resolve_inputs(given, expecting=False))

    def request(self, given: Inputs) -> Request:
        series, label = given.series, series_label(given.series)
        require_rows(series, self.min_history, label, "a forecast")
        given = self.resolve_inputs(given)
        curves = given.market.curves
        if curves is not None and np.isnan(curves.iloc[-1, 0]):
            warn(
                f"The curves have no price on {date_text(series.index[-1])}, the last date of "
                f"{in_a_sentence(label)}, and none since "
                f"{date_text(curves.iloc[:, 0].last_valid_index())}. This forecast does not use "
                "them; update them."
            )
            given = dataclasses.replace(given, market=given.market.without(["curves"]))
        history = self.history(given)
        history.require_drivers(history.last_row, self.schema.drivers)
        dates = self._dates_after(series, history)
        if history.covariates is not None or self.schema.market.known_ahead:
            require_known_ahead(given.market, self.schema.market.known_ahead, dates)
            require_cover_until(given.market, dates[-1])
        if history.covariates is not None:
            history.covariates.warn_of_unmodelled_spike()
        if history.covariates is not None and (date := history.covariates.first_unpriced_date()):
            warn(
                f"The curve of {date_text(series.index[-1])} has no price for the contract that "
                f"{in_a_sentence(label)} follows on {date_text(date)}, so the forecast "
                "leaves out that roll. Add the contract's price."
            )
        return Request(series, history, dates)

    def requests_as_array(self, prices: Mapping[Any, Any]) -> dict[Any, Request]:
        if self.schema.drivers or not self.schema.market.optional:
            return {}
        requests = {}
        for group in ordinary_series(prices, self.min_history):
            # The first is checked in full, and what holds for its dates holds for the others'.
            one = next(iter(group.values()))
            try:
                first = self.request(self.check_series(one, one.name, {}, {}, {}))
            except DataError:
                continue
            dates, no_drivers = first.history.dates, first.history.drivers
            for name, series in group.items():
                history = History(dates, series.values, no_drivers)
                requests[name] = Request(series, history, first.dates)
        return requests

    def _dates_after(self, series: pd.Series, history: History) -> pd.DatetimeIndex:
        if history.covariates is None or self.settings.calendar is not None:
            return future_dates(series.index, self.horizon, self.settings.calendar)
        return history.covariates.schedule.future

    def forecast(self, request: Request, grid: np.ndarray, notes: Sequence[str]) -> Forecast:
        covariates = request.history.covariates
        notes = notes if covariates is None else [*notes, *covariates.notes(-1)]
        return Forecast(request.series, request.dates, grid, notes)

    def weights_by_date(self, request: Request, weights: np.ndarray) -> pd.Series | None:
        if len(weights) != self.settings.recipe.window:
            return None
        dates = request.series.index[:: -self.settings.stride][: len(weights)][::-1]
        return pd.Series(weights[-len(dates) :], dates)  # less any padding of a short history

    def origins(self, series: pd.Series, start: Any, end: Any) -> np.ndarray:
        return evaluation.origins(series, start, end, self.horizon)

    def baselines(self, trial: Trial) -> list[str]:
        return evaluation.baselines(trial)

    def backtest_history(self, trial: Trial, run: Run) -> History:
        given = self.resolve_inputs(trial.given, trial.origins[0] + 1, quiet=bool(run.parts))
        history, known_ahead = self.history(given), self.schema.market.known_ahead
        require_known_ahead(given.market, known_ahead, given.series.index[:0])
        if (covariates := history.covariates) is not None:
            require_cover_until(given.market, covariates.schedule.future[-1])
            for gap in covariates.gaps(trial.origins) if self.settings.entry.neural else []:
                warn(gap)
            run.notes = covariates.notes(trial.origins[-1])
        return history

    def without_each_input(self, history: History) -> Iterator[tuple[str, History]]:
        if self.settings.entry.neural:  # a network is trained to do without any one of them
            yield from evaluation.without_each_input(history, self.schema.driver_names)

    def backtest(
        self,
        trial: Trial,
        runs: Mapping[str, Run],
        models: list[str],
        latest: Callable[[Inputs], Forecast | None],
        **about: Any,
    ) -> Backtest:
        shown = trial.given.rows(slice(trial.origins[-1] + self.horizon + 1))
        outcomes = evaluation.outcomes(trial, runs, models, self.horizon)
        return Backtest(shown.series, outcomes, models, latest=latest(shown), **about)

    def track_record(
        self, forecast: Forecast, quantiles: Callable[[np.ndarray], np.ndarray]
    ) -> pd.DataFrame:
        series, horizon = forecast.history, len(forecast.dates)
        return evaluation.track_record(series, horizon, self.min_history, quantiles)
