"""An exchange's business days, by the name of its calendar.

pandas_market_calendars lists the days on which an exchange is open. CME and ICE also open for some
hours on US holidays, but book those trades to the next day and publish no settlement.
"""

import functools
import warnings

import numpy as np
import pandas as pd

from keras_commod.markets.calendars.holidays import CALENDARS, exchange_holidays

ICE = ("ICE", "IEPA")
# Stock exchanges closed for these days of mourning, and commodities settled.
_SETTLED_IN_MOURNING = pd.DatetimeIndex(["2018-12-05", "2025-01-09"])


def is_calendar(name: object) -> bool:
    """Whether ``name`` is one of our own calendars, or one of pandas_market_calendars."""
    return isinstance(name, str) and (name in CALENDARS or name in library_calendars())


def library_calendars() -> list[str]:
    """The names that pandas_market_calendars knows."""
    import pandas_market_calendars

    return list(pandas_market_calendars.get_calendar_names())


@functools.lru_cache(maxsize=32)  # the library takes a tenth of a second for each
def business_days(
    calendar: str, first_year: int, last_year: int, ice_us: bool | None = None
) -> pd.DatetimeIndex:
    """The days of whole years on which an exchange settles.

    ``ice_us`` says whether one of the library's ICE calendars keeps US holidays.
    """
    if calendar in CALENDARS:
        days = np.arange(f"{first_year:04d}", f"{last_year + 1:04d}", dtype="M8[D]")
        return pd.DatetimeIndex(
            days[np.is_busday(days, holidays=exchange_holidays(calendar))], dtype="M8[us]"
        )
    import pandas_market_calendars

    span = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    with warnings.catch_warnings(action="ignore"):  # of trading hours, which are not used here
        exchange = pandas_market_calendars.get_calendar(calendar)
    ice = exchange.name in ICE
    if ice and not (calendar in ("ICEUS", "NYFE") if ice_us is None else ice_us):
        return business_days("ICE Europe", first_year, last_year)
    days = exchange.valid_days(*span).tz_localize(None)
    cme = type(exchange).__name__.startswith("CME") or calendar == "us_futures"
    if not (cme or ice):
        return days
    if not any(word in type(exchange).__name__ for word in ("Equit", "Bond", "FixedIncome")):
        days = days.union(_SETTLED_IN_MOURNING)
    trade_dates = pandas_market_calendars.get_calendar("CME_TradeDate")
    return days.difference(trade_dates.regular_holidays.holidays(*span))
