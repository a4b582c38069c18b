"""The days on which an exchange settles its contracts.

pandas_market_calendars lists the days on which an exchange is open. CME and ICE also open for some
hours on US holidays, but book those trades to the next day and publish no settlement.
"""

import functools
import warnings

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from keras_commod.core.wording import counted
from keras_commod.errors import SettingsError, warn

_ICE = ("ICE", "IEPA")
# Stock exchanges closed for these days of mourning, and commodities settled.
_SETTLED_IN_MOURNING = pd.DatetimeIndex(["2018-12-05", "2025-01-09"])
_ICE_EUROPE_HOLIDAYS = [
    holiday.Holiday("New Year's Day", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.GoodFriday,
    holiday.Holiday("Christmas", month=12, day=25, observance=holiday.sunday_to_monday),
]


def check_calendar(calendar: str | None) -> str | None:
    """Return ``calendar``, if pandas_market_calendars knows it."""
    if calendar is None:
        return None
    import pandas_market_calendars

    names = pandas_market_calendars.get_calendar_names()
    if calendar not in names:
        raise SettingsError(f"Unknown calendar {calendar!r}. Choose one of: {', '.join(names)}.")
    return calendar


def settlement_days(
    calendar: str, first: pd.Timestamp, last: pd.Timestamp, history: pd.DatetimeIndex | None = None
) -> pd.DatetimeIndex:
    """The days from ``first`` to ``last`` on which ``calendar``'s exchange settles.

    ICE settles Brent and gasoil on US holidays, but not coffee or cotton. The days of a product's
    ``history`` tell which kind it is. Without them, ``ICEUS`` and ``NYFE`` keep US holidays.
    """
    check_calendar(calendar)
    days = _days(calendar, first.year, last.year, calendar in ("ICEUS", "NYFE"))
    if history is not None and len(history) and calendar in (*_ICE, "ICEUS", "NYFE"):
        american, european = (_days(calendar, first.year, last.year, us) for us in (True, False))
        us_holidays = european.difference(american)
        us_holidays = us_holidays[(us_holidays > history[0]) & (us_holidays <= history[-1])]
        padded = (~history.isin(european)).sum() > 1  # then its rows on holidays show nothing
        if len(us_holidays) and not padded:
            days = european if us_holidays.isin(history).mean() > 0.5 else american
    return days[(days >= first) & (days <= last)]


def warn_of_disagreement(calendar: str, days: pd.DatetimeIndex, history: pd.DatetimeIndex) -> None:
    """Warn if a ``history`` of days does not keep to a calendar's settlement ``days``."""
    days = days[(days >= history[0]) & (days <= history[-1])]
    present = days.isin(history)
    # A longer gap is lost data rather than a holiday, and so is the odd single day.
    gaps = np.cumsum(present)[~present]
    lacking = days[~present][np.bincount(gaps)[gaps] <= 3]
    extra = history.difference(days)
    if len(extra) < (3 if len(history) > 130 else 2) and len(lacking) <= 2 + 0.018 * len(days):
        return
    findings = [
        f"{verb} {counted(len(dates), 'day')} on which it {settles} (up to {dates[-1].date()})"
        for verb, dates, settles in (
            ("have rows on", extra, "does not settle"),
            ("lack", lacking, "settles"),
        )
        if len(dates)
    ]
    warn(
        f"The calendar {calendar!r} disagrees with the prices' own dates: since "
        f"{history[0].date()} they {' and '.join(findings)}. Future dates follow the calendar. "
        "Choose that of the product's exchange, or leave it out."
    )


@functools.lru_cache(maxsize=16)  # each takes a tenth of a second
def _days(calendar: str, first_year: int, last_year: int, ice_us: bool) -> pd.DatetimeIndex:
    import pandas_market_calendars

    span = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    with warnings.catch_warnings(action="ignore"):  # of trading hours, which are not used here
        exchange = pandas_market_calendars.get_calendar(calendar)
    ice = exchange.name in _ICE
    if ice and not ice_us:
        closed = holiday.AbstractHolidayCalendar(rules=_ICE_EUROPE_HOLIDAYS).holidays(*span)
        return pd.bdate_range(*span).difference(closed)
    days = exchange.valid_days(*span).tz_localize(None)
    cme = type(exchange).__name__.startswith("CME") or calendar == "us_futures"
    if not (cme or ice):
        return days
    if not any(word in type(exchange).__name__ for word in ("Equit", "Bond", "FixedIncome")):
        days = days.union(_SETTLED_IN_MOURNING)
    trade_dates = pandas_market_calendars.get_calendar("CME_TradeDate")
    return days.difference(trade_dates.regular_holidays.holidays(*span))
