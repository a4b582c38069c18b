"""The inputs that a model was fitted with, which a later forecast is checked against."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from keras_commod.errors import SettingsError
from keras_commod.forecasting.inputs.checking import Inputs, newest_dates
from keras_commod.forecasting.inputs.driver_kinds import in_percent, related_rule, with_kind
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.market import Market
from keras_commod.markets.rolling.expiries import saved_expiries
from keras_commod.markets.series.drivers import DriverRule, align, rules_for

_FIELD_OF_KIND = {"price": "futures", "implied_volatility": "implied_volatility"}


@dataclasses.dataclass(frozen=True)
class MarketInputs:
    """The fields of a ``Market`` that a model was trained with.

    Attributes:
        inputs: Those that any training series had. The model can use these.
        expected: Those that all had. A forecast without one gets a warning.
        known_ahead: The names of the inputs known ahead, which a forecast must have.
        expiries: The saved expiries of a model of one series, so that nobody need repeat them.
        spikes: Whether a spot price's spikes are forecast apart, as all but legacy models do.
    """

    inputs: Sequence[str] = ()
    expected: Sequence[str] = ()
    known_ahead: Sequence[str] = ()
    expiries: Any = None
    spikes: bool = True

    @classmethod
    def of(cls, pool: Sequence[Market]) -> "MarketInputs":
        """The inputs of a model that is trained on these markets."""
        inputs = _in_order(market.given for market in pool)
        if "curves" in inputs and "futures" not in inputs:
            inputs.append("futures")  # a curve teaches the basis too
        return cls(
            inputs,
            [name for name in inputs if all(name in market.given for market in pool)],
            _in_order(market.known_ahead for market in pool),
            saved_expiries(pool[0].expiries) if len(pool) == 1 else None,
        )

    def after_tuning(
        self, own: "MarketInputs", pool: Iterable[Inputs], drivers: Sequence[str]
    ) -> "MarketInputs":
        """The inputs after fine-tuning on a ``pool``: its ``own``, unless it is closes alone."""
        related = _FIELD_OF_KIND.values()
        if new := _in_order(with_related_drivers(one, drivers, related)[1] for one in pool):
            raise SettingsError(
                f"Fine-tuning cannot add the driver {', '.join(new)}. Fit a new Forecaster with it."
            )
        return own if own.inputs else self

    @property
    def optional(self) -> bool:
        """Whether the market inputs are optional."""
        return not self.expected and self.expiries is None and list(self.inputs) != ["seasons"]

    @property
    def columns(self) -> FeatureColumns | None:
        """The columns of the features, if the model has any."""
        return FeatureColumns(self.known_ahead) if self.inputs else None


@dataclasses.dataclass(frozen=True)
class InputSchema:
    """The drivers that a model reads by name, in their order, and its market inputs."""

    drivers: Sequence[DriverRule] = ()
    market: MarketInputs = MarketInputs()

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "InputSchema":
        """The inverse of ``to_config``."""
        rules = [DriverRule(**rule) for rule in config["drivers"]]
        return cls(rules, MarketInputs(**config["market"], spikes=config["spikes"]))

    def to_config(self) -> dict[str, Any]:
        """JSON values for the manifest."""
        market = dataclasses.asdict(self.market)
        spikes = market.pop("spikes")  # released clients refuse a key of "market" that they lack
        return {"drivers": list(map(vars, self.drivers)), "market": market, "spikes": spikes}

    @property
    def driver_names(self) -> list[str]:
        """In the order of the served input."""
        return [rule.name for rule in self.drivers]

    @property
    def driver_kinds(self) -> list[str]:
        """What each driver is to the price."""
        return [rule.kind for rule in self.drivers]

    @property
    def shape(self) -> tuple[Any, ...]:
        """All of the schema that a predictor's graphs depend on."""
        return self.driver_kinds, self.market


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
        values = align({name: driver}, [rule], series.index)[:, 0]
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
        for rule in rules_for(shared, dates, lags, ages)
    ]


def market_inputs(pool: Iterable[Inputs], trained: Collection[str], neural: bool) -> MarketInputs:
    """Those of a model trained on ``pool``. A network adds the calendar and related drivers."""
    if not neural:
        return MarketInputs.of([one.market for one in pool])
    found = [with_related_drivers(one, trained, _FIELD_OF_KIND.values())[0] for one in pool]
    return MarketInputs.of(
        [
            m if m.seasons is not None else dataclasses.replace(m, seasons=bool(m.given))
            for m in found
        ]
    )


def _in_order(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
