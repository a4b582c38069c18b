"""What differs between power markets: the clock of the auction's day, and the peak hours."""

import dataclasses
import functools
import re
from typing import Any

import numpy as np
import pandas as pd

CENTRAL_EUROPE = "Europe/Brussels"
_EASTERN, _CENTRAL = "America/New_York", "America/Chicago"
_MOUNTAIN, _PACIFIC = "America/Denver", "America/Los_Angeles"

# Countries whose clocks are an hour off Central European time, which their auctions keep.
_OFF_CENTRAL = {
    "Europe/Lisbon": "PT",
    "Europe/London": "GB UK",
    "Europe/Dublin": "IE",
    "Europe/Helsinki": "FI",
    "Europe/Tallinn": "EE",
    "Europe/Riga": "LV",
    "Europe/Vilnius": "LT",
    "Europe/Athens": "GR",
    "Europe/Bucharest": "RO",
    "Europe/Sofia": "BG",
}
_ALIASES = ["Europe/Belfast", "Europe/Mariehamn", "Portugal", "Eire", "GB", "WET", "EET"]
_COUNTRIES = _OFF_CENTRAL | {
    CENTRAL_EUROPE: "AL AT BA BE CH CZ DE DK ES FR HR HU IT LU ME MK NL NO PL RS SE SI SK XK",
    _EASTERN: "US-CT US-DC US-DE US-MA US-MD US-ME US-NH US-NJ US-NY US-OH US-PA US-RI US-VA "
    "US-VT US-WV CA-ON",
    _CENTRAL: "US-TX US-OK US-KS",
    _PACIFIC: "US-CA US-OR US-WA",
    "Asia/Tokyo": "JP",
    "Asia/Seoul": "KR",
    "Asia/Kolkata": "IN",
}
_ZONE_OF = {code: zone for zone, codes in _COUNTRIES.items() for code in codes.split()}


def zone_of(country: str | None) -> str | None:
    """The time zone of a calendar such as ``"PT"`` or ``"US-TX"``, if it has only one."""
    code = (country or "").upper()
    return _ZONE_OF.get(code) or _ZONE_OF.get(code.partition("-")[0])


def auction_zone(zone: Any) -> Any:
    """The zone at whose midnight the auction's day starts, for prices in ``zone``."""
    return CENTRAL_EUROPE if _is_among(str(zone), *_OFF_CENTRAL, *_ALIASES) else zone


@dataclasses.dataclass(frozen=True)
class Peak:
    """A market's peak block: the hours from ``first`` to ``last`` on the auction's clock."""

    market: str
    first: int
    last: int
    weekdays: int = 5
    nerc: bool = False

    def holds(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Whether each wall-clock time is in the block."""
        days = times.day_of_week < self.weekdays
        if self.nerc:
            days &= ~_is_nerc_holiday(times)
        return np.asarray(days & (times.hour >= self.first) & (times.hour < self.last))

    def __str__(self) -> str:
        return (
            f"Peak is {self.first:02}:00 to {self.last}:00, Monday to "
            f"{'Friday' if self.weekdays == 5 else 'Saturday'}"
            f"{', except NERC holidays' if self.nerc else ''}, as in {self.market}."
        )


_EASTERN_PEAK = Peak("the eastern US (Eastern time)", 7, 23, nerc=True)
_US_PEAKS = {
    (_EASTERN, "US/Eastern", "EST5EDT", "America/Toronto", "America/Detroit"): _EASTERN_PEAK,
    (_CENTRAL, "US/Central", "CST6CDT"): Peak("ERCOT and SPP (Central time)", 6, 22, nerc=True),
    (_MOUNTAIN, "US/Mountain", "MST7MDT"): Peak("the western US (Mountain time)", 7, 23, 6, True),
    (_PACIFIC, "US/Pacific", "PST8PDT"): Peak("the western US (Pacific time)", 6, 22, 6, True),
}


def peak_of(zone: Any, country: str | None = None) -> Peak:
    """The peak block of prices in ``zone``, or for prices without one, of their country."""
    name = str(zone or zone_of(country))
    for names, peak in _US_PEAKS.items():
        if _is_among(name, *names):
            return peak
    if (country or "").upper().partition("-")[0] == "US":
        return _EASTERN_PEAK
    shifted = auction_zone(zone) is not zone
    return Peak("Europe (Central European time)" if shifted else "Europe", 8, 20)


@functools.lru_cache(256)
def _is_among(zone: str, *names: str) -> bool:
    """dateutil's zones print as ``tzfile('.../Europe/Lisbon')``."""
    return bool(re.search(rf"(^|[/'])({'|'.join(names)})('\))?$", zone))


def _is_nerc_holiday(times: pd.DatetimeIndex) -> np.ndarray:
    """One that falls on a Sunday is kept on the Monday. One on a Saturday does not move."""
    date, weekday = np.asarray(100 * times.month + times.day), np.asarray(times.day_of_week)
    fixed, monday = [101, 704, 1225], weekday == 0
    memorial, labor = (date >= 525) & (date <= 531), (date >= 901) & (date <= 907)
    thanksgiving = (weekday == 3) & (date >= 1122) & (date <= 1128)
    moved = monday & (np.isin(date - 1, fixed) | memorial | labor)
    return np.asarray(np.isin(date, fixed) | moved | thanksgiving)
