"""One cell to the dates that it could mean. ``dates`` then chooses for the whole column."""

import datetime
import functools
import math
import re
from typing import NamedTuple

from keras_commod.reading.cells.numbers import tidy
from keras_commod.reading.cells.words import MONTH_NUMBERS, WEEKDAYS, fold

Parts = tuple[int, int, int]  # year (which may have two digits), month, day

_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)? ?"
    r"(?P<zone>Z|(?:UTC|GMT)? ?[-+][0-9]{1,2}(?::?[0-9]{2})?|[A-Z]{2,4}|Uhr)?"
    r"(?: ?[\[(][\w /+-]+[\])]| [A-Z][a-z]+/\w+| [A-Z]{3,4})?"
)
_TIME = re.compile(_CLOCK)
_TIME_AT_END = re.compile(rf"(?:[ T_:]|, | - | at ){_CLOCK}$")
_USUAL = re.compile(r"([-0-9./]{6,10})[ T]([0-9]{1,2}:[-+0-9:Z]+)")  # a short cut, for speed
_COMPACT = re.compile(r"([12][0-9]{7})[ T]?([0-9]{2})([0-9]{2})([0-9]{2})?(Z)?")
_ISO_HOUR = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})T([0-9]{2})(Z|[-+][0-9]{2}|)")
_ZONED_DAY = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}) ?(Z|[-+][0-9]{2}:[0-9]{2})")
_THREE = re.compile(r"([0-9]{1,4})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_BARE = re.compile(r"[0-9]{4,19}(?:[.,][0-9]+)?")
_DAMAGED = re.compile(r"\w{1,4}[-/.]\w{1,4}[-/.]\w{0,5}|[0-9]{4}[-/MQ]\w+|[0-9]{5}")
_PERIOD = re.compile(  # strict, so that a volume of 12.5M is not May 2012
    r"\d{2,4}[-/ :_]*[a-z] ?\d\d?|[a-z]\d\d?[-/ ']+\d{2,4}|\d\.? ?[a-z][-/ ']*\d{2,4}", re.I
)
_PERIOD_MONTHS = {"m": 1, "q": 3, "t": 3, "h": 6, "s": 6}
_JOINERS = set(fold("de of st nd rd th er r \u0433 年 月 日 년 월 일").split())
_INTERVAL = re.compile(
    r"(.{8,}?)(?: (?:-|to|bis) | ?~ ?|/(?=[0-9]{4}-)|(?<=:\d\d)-(?=.{6,10}[ T]\d+:))(.{4,})"
)


class Day(NamedTuple):
    """The readings of a date, by the order of its parts. ``any`` needs no choice."""

    kind: str  # day, month, quarter, year, serial or unix
    readings: dict[str, Parts]
    number: float = 0.0  # days for a serial, seconds for a unix time


class Clock(NamedTuple):
    seconds: float = 0.0
    zone: str = ""

    @property
    def offset(self) -> float:
        """Seconds ahead of UTC, or NaN if the zone does not give them."""
        if self.zone in ("Z", "UTC", "GMT"):
            return 0.0
        found = re.search(r"([-+])([0-9]{1,2})(?::?([0-9]{2}))?$", self.zone)
        if not found:
            return math.nan
        return float(f"{found[1]}{3600 * int(found[2]) + 60 * int(found[3] or 0)}")


def split_time(text: str) -> tuple[str, Clock]:
    """The date part of a cell, and its time of day. A bad time stays in the date and spoils it."""
    if len(text) > 80:
        return "?", Clock()
    if (usual := _USUAL.fullmatch(text)) and (clock := read_clock(usual[2])):
        return usual[1], clock
    text = _start_of_interval(tidy(text))
    if ":" in text:
        if zoned := _ZONED_DAY.fullmatch(text):
            return zoned[1], Clock(0.0, zoned[2])
        found = _TIME_AT_END.search(text, 4)
        clock = read_clock(found[0].lstrip(" T_:,-at")) if found else None
        return (text[: found.start()], clock) if found and clock else (text, Clock())
    if (hour := _ISO_HOUR.fullmatch(text)) and (clock := read_clock(f"{hour[2]}:00{hour[3]}")):
        return hour[1], clock
    if compact := _COMPACT.fullmatch(text):
        clock = read_clock(f"{compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}")
        if clock and text[:2] in ("19", "20"):
            return compact[1], clock
    return text, Clock()


def _start_of_interval(text: str) -> str:
    """``13.02.2024 00:00 - 13.02.2024 01:00`` and its like are dated at their start."""
    if not (found := _INTERVAL.fullmatch(text)):
        return text
    start, end = found.groups()
    if ":" in start and (read_clock(end) or date_kind(end)):
        return start
    return start if date_kind(start) == date_kind(end) == "day" else text


@functools.lru_cache(maxsize=4096)
def read_clock(text: str) -> Clock | None:
    """A time of day such as ``4:30 PM`` or ``16:30:00-05:00``."""
    found = _TIME.fullmatch(text)
    if not found:
        return None
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"][0] in "Pp")
    seconds = 3600 * hour + 60 * minute + second
    valid = minute < 60 and second < 60 and seconds <= 86400
    return Clock(seconds, found["zone"] or "") if valid else None


@functools.lru_cache(maxsize=4096)
def read_day(text: str) -> Day | None:
    """What the date part of a cell could mean, if anything."""
    if _BARE.fullmatch(text):
        return _from_digits(text.replace(",", "."))
    if three := _THREE.fullmatch(text):
        return _from_three(three[1], three[3], three[4])
    if re.fullmatch(r"[0-9]{4}[-/.][0-9]{2}|[0-9]{4}[-/][0-9]", text):
        return _day("month", any=(int(text[:4]), int(text[5:]), 1))
    if re.fullmatch(r"[0-9]{1,2}[-/][0-9]{4}|[0-9]{2}\.[0-9]{4}", text):
        return _day("month", any=(int(text[-4:]), int(text[:-5]), 1))
    if week := re.fullmatch(r"([12][0-9]{3})[- ]?W([0-9]{2})", text):
        try:
            monday = datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1)
        except ValueError:
            return None
        return _day("day", any=(monday.year, monday.month, monday.day))
    return _from_words(text) if re.search(r"[^\W\d]", text) else None


def date_kind(text: str) -> str | None:
    """The kind of date in a cell, or ``bare`` for digits that may just as well be a number."""
    date, clock = split_time(text)
    day = read_day(date)
    if day is None:
        return None
    return "bare" if clock == Clock() and re.fullmatch(r"[0-9]+([.,][0-9]+)?", date) else day.kind


def is_malformed_date(text: str) -> bool:
    """Whether text that is no date was probably meant as one, unlike ``Total`` or a footnote."""
    digits = sum(character.isdigit() for character in text)
    named = any(word in MONTH_NUMBERS for word in fold(text).split()[:2])
    shaped = _DAMAGED.match(text) or named or (digits > 5 and text[0].isdigit())
    return len(text) <= 35 and digits >= 3 and bool(shaped)


def _day(kind: str, **readings: Parts) -> Day | None:
    possible = {
        order: (year, month, day)
        for order, (year, month, day) in readings.items()
        if (year < 100 or 1700 <= year <= 2200) and 1 <= month <= 12 and 1 <= day <= 31
    }
    return Day(kind, possible) if possible else None


def _from_three(first: str, middle: str, last: str) -> Day | None:
    a, b, c = int(first), int(middle), int(last)
    if len(first) == 4 and len(last) <= 2 and a >= 100:
        return _day("day", any=(a, b, c))
    if len(first) > 2 or len(last) == 3 or (len(last) == 4 and c < 100):
        return None
    readings = {"dmy": (c, b, a), "mdy": (c, a, b)} if len(last) > 1 else {}
    if len(first) == 2 and len(last) <= 2:
        readings["ymd"] = (a, b, c)
    return _day("day", **readings)


def _from_digits(text: str) -> Day | None:
    whole, _, fraction = text.partition(".")
    size, exact = len(whole), not fraction.strip("0")
    if size == 5 and 10_000 <= int(whole) < 80_000:
        return Day("serial", {}, float(text))
    if size in (9, 10, 12, 13, 15, 16, 18, 19):
        seconds = float(text) / 1000 ** ((size - 9) // 3)
        return Day("unix", {}, seconds) if 1e8 <= seconds < 4.2e9 else None
    if size == 4 and len(fraction) == 2:
        return _day("month", any=(int(whole), int(fraction), 1)) if not exact else None
    if not exact:
        return None
    if size == 4 and int(whole) >= 100:
        return _day("year", any=(int(whole), 1, 1))
    if size == 6:
        month = _day("month", any=(int(whole[:4]), int(whole[4:]), 1))
        return month if month and int(whole[:4]) >= 100 else None
    if size == 8:
        first = _from_three(whole[:4], whole[4:6], whole[6:])
        return first or _from_three(whole[:2], whole[2:4], whole[4:])
    return None


def _from_words(text: str) -> Day | None:
    if re.search(r"[$€£%]", text):
        return None
    tokens = re.findall(r"[0-9]+|[^\W0-9]+", fold(text))
    tokens = [token for token in tokens if token not in _JOINERS and token not in WEEKDAYS]
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    names = [token for token in tokens if token not in digits]
    if any(len(token) in (3, 5, 6, 7) or len(token) > 8 for token in digits):
        return None
    if not names and len(digits) == 3:
        return _from_three(digits[0], digits[1], digits[2])
    if len(names) != 1 or not 1 <= len(digits) <= 2:
        return None
    if names[0] in _PERIOD_MONTHS and len(digits) == 2:
        return _from_period(names[0], digits) if _PERIOD.fullmatch(text) else None
    month = MONTH_NUMBERS.get(names[0])
    if month is None:
        return None
    if len(digits) == 1:
        return _day("month", any=(int(digits[0]), month, 1)) if len(digits[0]) > 1 else None
    first, last = digits
    if len(first) == 4:
        return _day("day", any=(int(first), month, int(last)))
    return _day("day", any=(int(last), month, int(first))) if len(last) > 1 else None


def _from_period(letter: str, digits: list[str]) -> Day | None:
    """1960M01, 2020Q1, Q1 2020, 1Q20 and the like, dated at the start of the period."""
    year, number = sorted(digits, key=len, reverse=True)
    if len(year) <= len(number) or int(number) < 1:
        return None
    month = _PERIOD_MONTHS[letter] * (int(number) - 1) + 1
    return _day("month" if letter == "m" else "quarter", any=(int(year), month, 1))
