"""What a reader of a power forecast should know of its calendar and its clock."""

from typing import Any

import pandas as pd

from keras_commod.forecasting.day_ahead.clock import Clock, zone_that_changes_on
from keras_commod.forecasting.day_ahead.days_off import country_of
from keras_commod.markets.power import auction_zone, zone_of


def market_notes(series: pd.Series, clock: Clock, calendar: Any) -> list[str]:
    """The notes on any forecast of this market."""
    notes, country = [], country_of(calendar, series)
    if country is None:
        notes.append(
            "The only holidays known are 1 January and 25 December. Give the country as "
            "calendar= (--calendar), such as DE."
        )
    if clock.zone is not series.index.tz:
        notes.append(auction_day(series, clock))
    elif clock.zone is None and auction_zone(home := zone_of(country)) != home:
        notes.append(
            "These prices have no time zone, so they are taken to be in Central European "
            f"time, which the auction keeps. If they are in {home}, give them that zone."
        )
    return notes


def clock_change_notes(dates: pd.DatetimeIndex, clock: Clock) -> list[str]:
    """A note for each day of ``dates`` on which clocks may change, if the prices have no zone."""
    notes = []
    for day in dates[:: clock.slots] if clock.zone is None else ():
        if zone := zone_that_changes_on(day):
            notes.append(
                f"The clocks change on {day.date()} in {zone}, and these prices have no time "
                "zone, so the day has its usual rows. If this market's clocks change too, give "
                "its zone on the index, or as --timezone."
            )
    return notes


def auction_day(series: pd.Series, clock: Clock) -> str:
    """When the auction's day starts and ends in the zone of the prices."""
    start = clock.midnights(clock.wall(series.index[-1:]).normalize()).tz_convert(series.index.tz)
    return (
        "The auction's day runs in Central European time, from "
        f"{start[0]:%H:%M} to {start[0]:%H:%M} in {series.index.tz}."
    )
