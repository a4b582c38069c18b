"""The holidays of the exchanges in the table of products.

They are worked out here, in a millisecond, because importing a library of calendars would take
longer than a whole forecast.
"""

import datetime
import functools
from collections.abc import Callable

import numpy as np
from dateutil.easter import easter

FIRST_YEAR, LAST_YEAR = 1950, 2099  # of the contracts and days that a product's rules give

_DAY = datetime.timedelta(days=1)
_MONDAY, _THURSDAY, _SATURDAY, _SUNDAY = 0, 3, 5, 6
_US_CLOSURES = ("1994-04-27", "2001-09-11", "2001-09-12", "2004-06-11")
_ENGLISH_EXTRA_DAYS = (
    *("1999-12-31", "2002-06-03", "2011-04-29", "2012-06-05"),
    *("2022-06-03", "2022-09-19", "2023-05-08"),
)
_MOVED_MAY_DAY = {1995: 8, 2020: 8}  # to these days of May
_MOVED_SPRING_HOLIDAY = {2002: 4, 2012: 4, 2022: 2}  # to these days of June


def _united_states(year: int) -> list[datetime.date]:
    days = [
        *_ice_europe(year)[:2],
        _first(_MONDAY, year, 2, 15),
        _first(_MONDAY, year, 5, 25),
        _nearest_weekday(year, 7, 4),
        _first(_MONDAY, year, 9, 1),
        _first(_THURSDAY, year, 11, 22),
        _nearest_weekday(year, 12, 25),
    ]
    if year >= 1998:
        days.append(_first(_MONDAY, year, 1, 15))
    if year >= 2022:
        days.append(_nearest_weekday(year, 6, 19))
    return days


def _ice_europe(year: int) -> list[datetime.date]:
    new_year, christmas = (
        day + _DAY * (day.weekday() == _SUNDAY)
        for day in (datetime.date(year, 1, 1), datetime.date(year, 12, 25))
    )
    return [new_year, easter(year) - 2 * _DAY, christmas]


def _england(year: int) -> list[datetime.date]:
    christmas = _next_weekday(datetime.date(year, 12, 25))
    may_day, spring = _first(_MONDAY, year, 5, 1), _first(_MONDAY, year, 5, 25)
    if year in _MOVED_MAY_DAY:
        may_day = datetime.date(year, 5, _MOVED_MAY_DAY[year])
    if year in _MOVED_SPRING_HOLIDAY:
        spring = datetime.date(year, 6, _MOVED_SPRING_HOLIDAY[year])
    return [
        _next_weekday(datetime.date(year, 1, 1)),
        easter(year) - 2 * _DAY,
        easter(year) + _DAY,
        may_day,
        spring,
        _first(_MONDAY, year, 8, 25),
        christmas,
        _next_weekday(christmas + _DAY),
    ]


# By name: each year's holidays, and the days that closed only once.
CALENDARS: dict[str, tuple[Callable[[int], list[datetime.date]], tuple[str, ...]]] = {
    "US futures": (_united_states, _US_CLOSURES),
    "ICE Europe": (_ice_europe, ()),
    "England": (_england, _ENGLISH_EXTRA_DAYS),
}


@functools.cache
def exchange_holidays(calendar: str) -> np.ndarray:
    """The days on which one of ``CALENDARS`` is closed, besides weekends, as ``datetime64[D]``."""
    yearly, once = CALENDARS[calendar]
    days = [day for year in range(FIRST_YEAR - 1, LAST_YEAR + 2) for day in yearly(year)]
    return np.array([*days, *once], "M8[D]")


def _first(weekday: int, year: int, month: int, day: int) -> datetime.date:
    """The first such weekday on or after a date."""
    date = datetime.date(year, month, day)
    return date + _DAY * ((weekday - date.weekday()) % 7)


def _nearest_weekday(year: int, month: int, day: int) -> datetime.date:
    date = datetime.date(year, month, day)
    return date + _DAY * {_SATURDAY: -1, _SUNDAY: 1}.get(date.weekday(), 0)


def _next_weekday(date: datetime.date) -> datetime.date:
    return date + _DAY * {_SATURDAY: 2, _SUNDAY: 1}.get(date.weekday(), 0)
