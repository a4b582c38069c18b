"""Checks of what is given for one power market."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import keras_commod.markets.series.drivers as joining
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, SettingsError
from keras_commod.forecasting.day_ahead.clock import Clock, in_utc
from keras_commod.forecasting.day_ahead.days_off import country_of
from keras_commod.forecasting.day_ahead.zones import in_one_zone, with_times
from keras_commod.forecasting.inputs import market as markets
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.markets.series.bars import price_columns
from keras_commod.markets.series.checks import as_series, series_label, to_pandas


def checked_market(
    prices: Any,
    name: str | None,
    drivers: Mapping[str, pd.Series],
    market: Mapping[str, Any],
    fault_options: Mapping[str, Any],
    calendar: Any,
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
            f"Prices must be a pandas Series on a DatetimeIndex, not a "
            f"{type(prices).__name__}. Pick the column of prices, and pass the others as "
            "known_ahead."
        )
    prices = prices if name is None else prices.rename(name)
    ahead = joining.named_drivers(market.get("known_ahead"), "input known ahead", with_times)
    prices = with_times(prices, series_label(prices))
    series, ahead = in_one_zone(prices, ahead, country_of(calendar, prices))
    if len(series) < 2:
        raise DataError(f"{series_label(series)} has {counted(len(series), 'price')}. Give more.")
    clock = Clock.of(series.index, series_label(series))
    ahead = {key: values.set_axis(clock.wall(values.index)) for key, values in ahead.items()}
    if ahead:
        markets.require_other_than_price(ahead, series.set_axis(clock.wall(series.index)))
    return Inputs(in_utc(series), drivers, markets.Market(known_ahead=ahead))
