"""What a fitted forecaster asks of its inputs, and the arrays that it makes of them."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import keras_commod.markets.series.drivers as joining
from keras_commod.core.files import date_text
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting.inputs import market as markets
from keras_commod.forecasting.inputs import splitting
from keras_commod.forecasting.inputs.checking import Inputs, newest_dates, require_movement
from keras_commod.forecasting.inputs.driver_kinds import in_percent, related_rule, with_kind
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates import Covariates
from keras_commod.forecasting.inputs.features.schedule import likely_calendar
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.forecasting.inputs.market import Market
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.products.settlement import check_calendar
from keras_commod.markets.rolling.expiries import restored_expiries, saved_expiries
from keras_commod.markets.series.checks import require_rows, series_label
from keras_commod.markets.series.drivers import DriverRule
from keras_commod.markets.series.steps import future_dates

_FIELD_OF_KIND = {"price": "futures", "implied_volatility": "implied_volatility"}
_UNMISSED = ("seasons", "known_ahead")  # the first follows from others; the second is required


@dataclasses.dataclass(frozen=True)
class MarketUse:
    """The fields of a ``Market`` that a model was trained with.

    Attributes:
        inputs: Those that any training series had. The model can use these.
        expected: Those that all had. A forecast without one gets a warning.
        known_ahead: The names of the inputs known ahead, which a forecast must have.
        expiries: The saved expiries of a model of one series, so that nobody need repeat them.
        spikes: Whether a spot price's spikes are forecast apart. Older saved models lack this.
    """

    inputs: Sequence[str] = ()
    expected: Sequence[str] = ()
    known_ahead: Sequence[str] = ()
    expiries: Any = None
    spikes: bool = False

    @classmethod
    def of(cls, pool: Sequence[Market]) -> "MarketUse":
        """The use that training on these markets makes."""
        inputs = _in_order(market.given for market in pool)
        if "curves" in inputs and "futures" not in inputs:
            inputs.append("futures")  # a curve teaches the basis too
        return cls(
            inputs,
            [name for name in inputs if all(name in market.given for market in pool)],
            _in_order(market.known_ahead for market in pool),
            saved_expiries(pool[0].expiries) if len(pool) == 1 else None,
            spikes=True,
        )

    def tuned(
        self, own: "MarketUse", pool: Iterable[Inputs], drivers: Sequence[str]
    ) -> "MarketUse":
        """The use after fine-tuning on a ``pool`` that has its ``own``. Closes change nothing."""
        related = _FIELD_OF_KIND.values()
        if new := _in_order(with_related_drivers(one, drivers, related)[1] for one in pool):
            raise SettingsError(
                f"Fine-tuning cannot add the driver {', '.join(new)}. Fit a new Forecaster with it."
            )
        return own if own.inputs else self

    @property
    def takes_closes_alone(self) -> bool:
        """Whether closes alone need no warning, and bring no other input with them."""
        return not self.expected and self.expiries is None and list(self.inputs) != ["seasons"]

    @property
    def layout(self) -> FeatureColumns | None:
        """The columns of the features, if the model has any."""
        return FeatureColumns(self.known_ahead) if self.inputs else None


@dataclasses.dataclass(frozen=True)
class Requirements:
    """A fitted forecaster's side of its inputs. The client makes one from a served manifest."""

    drivers: Sequence[DriverRule]
    use: MarketUse
    horizon: int
    min_history: int
    calendar: str | None = None

    @staticmethod
    def gathering(calendar: Any) -> Mapping[str, Any]:
        """What ``inputs.gathered`` needs to check a user's arguments for this kind of model."""
        return {}

    @classmethod
    def from_config(cls, config: Mapping[str, Any], min_history: int) -> "Requirements":
        """From a saved forecaster's ``config``."""
        rules = [DriverRule(**rule) for rule in config["drivers"]]
        use = MarketUse(**config.get("market", {}))
        return cls(rules, use, config["horizon"], min_history, config["calendar"])

    def on(self, calendar: str | None) -> "Requirements":
        """The same with a user's calendar, if there is one, in place of the model's."""
        return dataclasses.replace(self, calendar=check_calendar(calendar) or self.calendar)

    def completed(
        self, given: Inputs, rows: int | None = None, quiet: bool = False, expecting: bool = True
    ) -> Inputs:
        """The inputs as this model will use them, judged from their first ``rows`` rows.

        Unless ``quiet``, it warns of each input that the model cannot use, and if ``expecting``
        them, of those that it had in training and lacks now.
        """
        trained = [rule.name for rule in self.drivers]
        closes_alone = not given.market.given and len(given.drivers) <= len(trained)
        if closes_alone and self.use.takes_closes_alone:
            return given
        market, unused = with_related_drivers(given, trained, self.use.inputs, rows)
        as_trained = market.curves is not None or "curves" not in self.use.inputs
        if market.expiries is None and as_trained:
            market = dataclasses.replace(market, expiries=restored_expiries(self.use.expiries))
        # Commands pass bars unasked, so only other inputs are worth a word.
        extra = [name for name in market.given if name not in self.use.inputs]
        unused += [name for name in extra if name != "bars" and name != "known_ahead"]
        unused += [name for name in market.known_ahead if name not in self.use.known_ahead]
        market = market.without(extra)
        if market.seasons is None and "seasons" in self.use.inputs:
            wanted = bool(market.given) or list(self.use.inputs) == ["seasons"]
            market = dataclasses.replace(market, seasons=wanted)
        lacking = [name for name in self.use.expected if name not in (*market.given, *_UNMISSED)]
        if unused and not quiet:
            warn(f"This model was not trained with {', '.join(unused)}, and does not use it.")
        if lacking and expecting and not quiet:
            warn(
                f"This model was trained with {', '.join(lacking)}, and forecasts without. For its "
                "best forecast, pass what it was trained with."
            )
        if market.given:
            calendar = (
                self.calendar or market.calendar or likely_calendar(given.series.index[:rows])
            )
            market = dataclasses.replace(market, calendar=calendar)
        return dataclasses.replace(given, market=market)

    def history(self, given: Inputs) -> History:
        """The arrays of ``completed`` inputs."""
        series, market = given.series, given.market
        table = joining.align(given.drivers, self.drivers, series.index)
        covariates = (
            Covariates(series, market, self.horizon, self.use.spikes) if market.given else None
        )
        return History(series.index.values, series.values, table, covariates)

    def training(self, given: Inputs) -> History:
        """The checked arrays of a series to train on."""
        history = self.history(self.completed(given, expecting=False))
        if (covariates := history.covariates) is not None:
            for name, values in covariates.market.known_ahead.items():
                if np.isnan(markets.values_on(values, given.series.index)).all():
                    raise DataError(
                        f"The input known ahead {name!r} has no value on any training date. Give "
                        "its past values too, or leave it out."
                    )
            for gap in covariates.gaps(np.arange(len(given.series) - self.horizon)):
                warn(gap)
        return history

    def splits(self, pool: Mapping[str, Inputs], fraction: float) -> list[Split]:
        """Each series' checked arrays, with the newest ``fraction`` of all origins held out."""
        for given in pool.values():
            splitting.require_trainable(given.series, self.min_history, self.horizon)
        histories = {name: self.training(given) for name, given in pool.items()}
        joining.report_gaps([history.drivers for history in histories.values()], self.drivers)
        return splitting.split_by_date(histories, self.min_history, self.horizon, fraction)

    def updating(self, given: Inputs, seen: pd.Timestamp) -> History:
        """The checked arrays of a series whose rows after ``seen`` are to be trained on."""
        rows, label = self.min_history + self.horizon, series_label(given.series)
        require_rows(given.series, rows, label, "an update")
        require_movement(given.series.to_numpy(), label)
        markets.require_known_ahead(given.market, self.use.known_ahead, given.series.index[:0])
        return self.history(self.completed(given, expecting=False))

    def latest(self, given: Inputs) -> History:
        """The checked arrays of a forecast from the last row."""
        series, label = given.series, series_label(given.series)
        require_rows(series, self.min_history, label, "a forecast")
        given = self.completed(given)
        curves = given.market.curves
        if curves is not None and np.isnan(curves.iloc[-1, 0]):
            warn(
                f"The curves have no price on {date_text(series.index[-1])}, the last date of "
                f"{markets.in_a_sentence(label)}, and none since "
                f"{date_text(curves.iloc[:, 0].last_valid_index())}. This forecast does not use "
                "them; update them."
            )
            given = dataclasses.replace(given, market=given.market.without(["curves"]))
        history = self.history(given)
        joining.require_fresh(history.drivers[-1:], self.drivers, history.dates[-1:])
        if history.covariates is not None or self.use.known_ahead:
            dates = self.dates_after(series, history)
            markets.require_known_ahead(given.market, self.use.known_ahead, dates)
            markets.require_cover_until(given.market, dates[-1])
        if history.covariates is not None:
            history.covariates.warn_of_unmodelled_spike()
        if history.covariates is not None and (date := history.covariates.first_unpriced_date()):
            warn(
                f"The curve of {date_text(series.index[-1])} has no price for the contract that "
                f"{markets.in_a_sentence(label)} follows on {date_text(date)}, so the forecast "
                "leaves out that roll. Add the contract's price."
            )
        return history

    def dates_after(self, series: pd.Series, history: History) -> pd.DatetimeIndex:
        """The dates of a forecast from the last row."""
        if history.covariates is None or self.calendar is not None:
            return future_dates(series.index, self.horizon, self.calendar)
        return history.covariates.schedule.future

    def forecast(
        self, series: pd.Series, dates: pd.DatetimeIndex, grid: np.ndarray, notes: Sequence[str]
    ) -> Forecast:
        """The result on the ``dates_after`` the series, from a model's quantiles."""
        return Forecast(series, dates, grid, notes)


def with_related_drivers(
    given: Inputs, trained: Collection[str], fields: Collection[str], rows: int | None = None
) -> tuple[Market, list[str]]:
    """The market with the drivers that no network reads by name, and the names of those left over.

    Such a driver still serves as the price's futures or its implied volatility, if its first
    ``rows`` rows show it to be one and that is among the ``fields``.
    """
    market, series, unused = given.market, given.series, []
    for name, driver in given.drivers.items():
        if name in trained:
            continue
        rule = related_rule(name, driver, series.iloc[:rows])
        field = rule and _FIELD_OF_KIND[rule.kind]
        if not rule or not field or field not in fields or field in market.given:
            unused.append(name)
            continue
        values = joining.align({name: driver}, [rule], series.index)[:, 0]
        values = in_percent(values) if field == "implied_volatility" else values
        filled: dict[str, Any] = {field: pd.Series(values, series.index, name=name)}
        market = dataclasses.replace(market, **filled)
    return market, unused


def driver_rules(
    pool: Collection[Inputs], lags: Mapping[str, float], ages: Mapping[str, float]
) -> list[DriverRule]:
    """The rules of the drivers that every series has, which a model reads by name."""
    dates = newest_dates(one.series for one in pool)
    if not len(dates):
        return []
    newest = next(one for one in pool if one.series.index is dates).drivers
    shared = {k: driver for k, driver in newest.items() if all(k in one.drivers for one in pool)}
    return [
        with_kind(rule, [(one.drivers[rule.name], one.series) for one in pool])
        for rule in joining.rules_for(shared, dates, lags, ages)
    ]


def market_use(pool: Iterable[Inputs], trained: Collection[str], neural: bool) -> MarketUse:
    """What a model that is trained on ``pool`` will use."""
    if not neural:
        return MarketUse.of([one.market for one in pool])
    found = [with_related_drivers(one, trained, _FIELD_OF_KIND.values())[0] for one in pool]
    return MarketUse.of(
        [
            m if m.seasons is not None else dataclasses.replace(m, seasons=bool(m.given))
            for m in found
        ]
    )


def _in_order(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
