"""The days on which a product or an exchange settles, for a user's ``calendar``."""

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import SettingsError
from keras_commod.markets.calendars.business_days import (
    ICE,
    business_days,
    is_calendar,
    library_calendars,
)
from keras_commod.markets.products.futures import Futures
from keras_commod.markets.products.registry import built_in_futures, find_futures, known_codes


def check_calendar(calendar: str | Futures | None) -> str | None:
    """The name to keep for a product's code or an exchange's calendar.

    A user's own product gives the name of its calendar, which is known where the product is not.
    """
    if calendar is None:
        return None
    if product := find_futures(calendar):
        return product.code if product in built_in_futures() else product.calendar
    if not is_calendar(calendar):
        raise SettingsError(
            f"Unknown calendar {calendar!r}. Give a product's code. {known_codes()} Or choose one "
            f"of: {', '.join(library_calendars())}."
        )
    return str(calendar)


def settlement_days(
    calendar: str, first: pd.Timestamp, last: pd.Timestamp, history: pd.DatetimeIndex | None = None
) -> pd.DatetimeIndex:
    """The days from ``first`` to ``last`` on which a product, or ``calendar``'s exchange, settles.

    ICE settles Brent and gasoil on US holidays, but not coffee or cotton. For a calendar named
    after ICE, the days of a product's ``history`` tell which kind it is. Without them, ``ICEUS``
    and ``NYFE`` keep US holidays.
    """
    check_calendar(calendar)
    if product := find_futures(calendar):
        calendar = product.calendar
    years = first.year, last.year
    days = business_days(calendar, *years)
    if history is not None and len(history) and calendar in (*ICE, "ICEUS", "NYFE"):
        american, european = (business_days(calendar, *years, us) for us in (True, False))
        us_holidays = european.difference(american)
        us_holidays = us_holidays[(us_holidays > history[0]) & (us_holidays <= history[-1])]
        padded = (~history.isin(european)).sum() > 1  # then its rows on holidays show nothing
        if len(us_holidays) and not padded:
            days = european if us_holidays.isin(history).mean() > 0.5 else american
    return days[(days >= first) & (days <= last)]


def disagreement(calendar: str, days: pd.DatetimeIndex, history: pd.DatetimeIndex) -> str:
    """A message if a ``history`` of days does not keep to a calendar's settlement ``days``."""
    days = days[(days >= history[0]) & (days <= history[-1])]
    present = days.isin(history)
    # A longer gap is lost data rather than a holiday, and so is the odd single day.
    gaps = np.cumsum(present)[~present]
    lacking = days[~present][np.bincount(gaps)[gaps] <= 3]
    extra = history.difference(days)
    if len(extra) < (3 if len(history) > 130 else 2) and len(lacking) <= 2 + 0.018 * len(days):
        return ""
    findings = [
        f"{verb} {counted(len(dates), 'day')} on which it {settles} (up to {dates[-1].date()})"
        for verb, dates, settles in (
            ("have rows on", extra, "does not settle"),
            ("lack", lacking, "settles"),
        )
        if len(dates)
    ]
    return (
        f"The calendar {calendar!r} disagrees with the prices' own dates: since "
        f"{history[0].date()} they {' and '.join(findings)}. Future dates follow the calendar. "
        "Choose that of the product's exchange, or leave it out."
    )
