"""Time zones: their names in files, and local times across daylight-saving changes."""

import re
import zoneinfo
from collections.abc import Iterator

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading.cells.date_cells import Clock
from keras_commod.reading.options import option

# Each zone's names, then the column names of its markets' operators.
_ZONES = {
    "Europe/Berlin": ("CES?T|MES?Z|Central European", ""),
    "Europe/London": ("BST|WES?T", "|GMT"),
    "Europe/Helsinki": ("EES?T|Eastern European", ""),
    "America/New_York": ("E[SDP]T|(?<!Australian )Eastern(?! Europe)", "|ET|LBMP|PTID"),
    "America/Chicago": (
        "C[SDP]T|Central(?! Europe)",
        "|CT|DST ?Flag|Repeated ?Hour ?Flag|Settlement ?Point",
    ),
    "America/Denver": ("M[SDP]T|Mountain", "|MT"),
    "America/Los_Angeles": ("P[SDP]T|Pacific", "|PT|OPR DT"),
    "Australia/Sydney": ("AE[SD]T|Australian Eastern", ""),
    "Pacific/Auckland": ("NZ[SD]?T", ""),
}
_UTC = re.compile(r"(?:(?<![a-z])(?:utc|gmt)|(?:utc|gmt)(?![a-z])) ?([-+]\d\d?(?::?\d\d)?)?", re.I)
_HOUR = np.timedelta64(3600, "s")
SLOTS_IN_A_DAY = (24, 48, 96, 288)


def named_zones(text: str, by_operator: bool = False) -> list[str]:
    """The zones with summer time that ``text`` names, or whose operator's columns it has."""
    return [
        zone
        for zone, (names, columns) in _ZONES.items()
        if re.search(rf"\b({names}{columns * by_operator})\b", text.replace("_", " "), re.I)
    ]


def likely_zones(given: str | None, header: str) -> list[str]:
    """The zone that the user gave, or else those to try, led by any that ``header`` hints at."""
    hinted = [*named_zones(header), *named_zones(header, by_operator=True)]
    return [given] if given else list(dict.fromkeys([*hinted, *_ZONES]))


def fixed_offset(text: str) -> float | None:
    """Seconds ahead of UTC, if ``text`` names a clock without summer time, such as ``UTC+1``."""
    zones = named_zones(text)
    if zones and "standard time" in text.casefold():
        dates = (pd.Timestamp(2020, month, 1, tz=zones[0]) for month in (1, 7))
        return min(date.utcoffset().total_seconds() for date in dates)
    found = None if zones else _UTC.search(text)
    return Clock(zone=found[1] or "UTC").offset if found else None


def slots_in_a_day(count: int) -> int | None:
    """The usual number of slots, if a day with ``count`` has that many, give or take an hour."""
    return next((n for n in SLOTS_IN_A_DAY if abs(count - n) in (0, n // 24)), None)


def slot_starts(days: np.ndarray, slots: np.ndarray, zones: list[str]) -> pd.DatetimeIndex:
    """When each numbered slot of a day starts. ``slots`` count from 0.

    Slots count the time since midnight, so after a clock change they are an hour off the clock.
    The result has a zone if a day has more or fewer slots than usual for that reason.
    """
    counts = pd.Series(slots + 1).groupby(days).max()
    # The longest day gives the slots a day. If it is no whole day, these are trading hours.
    usual = slots_in_a_day(int(counts.max())) or (24 if counts.max() <= 25 else None)
    if usual is None:
        raise DataError(
            f"The slots of a day run to {int(counts.max())}, which is not a day of hours, half "
            "hours, quarter hours or five minutes. Give each row its time of day."
        )
    step = np.timedelta64(86400 // usual, "s")
    midnights, elapsed = pd.DatetimeIndex(days), slots.astype(int) * step
    uneven = counts[(counts - usual).abs() == usual // 24]
    too_long = counts.index[counts > usual]
    if usual == 48 and "Europe/London" in zones:  # of Europe, Britain settles by the half hour
        zones = ["Europe/London", *zones]
    for zone in zones if len(uneven) else ():
        starts, ends = (
            dates.tz_localize(zone, nonexistent="shift_forward", ambiguous=True)
            for dates in (uneven.index, uneven.index + pd.Timedelta(days=1))
        )
        fitting = uneven.index[(ends - starts) / step == uneven.to_numpy()]
        if len(fitting) and too_long.isin(fitting).all():
            by_clock = (midnights + elapsed).tz_localize(zone, True, "shift_forward")
            counted = midnights.tz_localize(zone, True, "shift_forward") + elapsed
            return counted.where(midnights.isin(fitting), by_clock)
    if len(too_long):
        raise DataError(
            f"{too_long[0].date()} has {int(counts[too_long[0]])} slots, as if the clocks went "
            f"back that day. Correct the file, or give its {option('timezone')}."
        )
    return midnights + elapsed


def with_zone(
    stamps: np.ndarray,
    offsets: np.ndarray | None,
    series: np.ndarray,
    zones: list[str],
    required: bool,
) -> pd.DatetimeIndex | None:
    """Local times in a zone, if an hour repeats because the clocks go back or if ``required``.

    Args:
        stamps: Local times, in the file's order.
        offsets: Each row's offset from UTC, if the file gives them.
        series: A code for each row's symbol.
        zones: See ``likely_zones``.
        required: Whether the user named the zone.

    Returns:
        A time for each row, NaT for one that the clocks skip; or None if local times will do.
    """
    rows = pd.DataFrame({"stamp": stamps, "series": series})
    repeated = rows.duplicated().to_numpy()
    if not (required or repeated.any()):
        return None
    local = pd.DatetimeIndex(stamps)
    if offsets is not None:
        instants = pd.DatetimeIndex(stamps - offsets, tz="UTC")
        if required:
            return instants.tz_convert(zones[0])
        if rows.assign(stamp=instants).duplicated().sum() >= repeated.sum():
            return None
        return instants.tz_convert(next(_zones_fitting_offsets(instants, offsets, zones), "UTC"))
    summer = _occurrences(stamps, series)[0]
    days = local.normalize()
    for zone in zones:
        twice = is_ambiguous(local, zone)
        on_those_days = repeated & days.isin(days[twice])
        if required or (on_those_days.any() and twice[on_those_days].all()):
            return local.tz_localize(zone, summer, "NaT")
    return None


def is_ambiguous(local: pd.DatetimeIndex, zone: str) -> np.ndarray:
    """Which times the zone's clocks show twice."""
    return local.tz_localize(zone, "NaT", "shift_forward").isna()


def zones_changing_with(times: pd.DatetimeIndex) -> list[str]:
    """The other zones that repeat the same hours as that of ``times``."""
    local = times.dropna().tz_localize(None)
    twice = local[is_ambiguous(local, str(times.tz))]
    return [z for z in _ZONES if z != str(times.tz) and len(twice) and is_ambiguous(twice, z).all()]


def _occurrences(stamps: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row is the earliest with its local time, and whether it has a twin."""
    rows = pd.DataFrame({"stamp": stamps, "series": series})
    newest_first = (stamps[1:] < stamps[:-1]).sum() > (stamps[1:] > stamps[:-1]).sum()
    later = rows.duplicated(keep="last" if newest_first else "first")
    return ~later.to_numpy(), rows.duplicated(keep=False).to_numpy()


def interval_starts(ends: np.ndarray, series: np.ndarray, zones: list[str]) -> np.ndarray:
    """The local start of each interval, from its local end. Lengths may change within a file."""
    distinct, rows = np.unique(ends, return_inverse=True)
    gaps = np.diff(distinct)
    gaps = np.concatenate([gaps[:1], gaps])
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    regular = (gaps <= _HOUR) & ((gaps == np.roll(gaps, 1)) | (gaps == np.roll(gaps, -1)))
    lengths = np.where((gaps <= usual) | regular, gaps, usual)[rows]
    # An interval that ends as the clocks change may be labelled by the old time or by the new.
    for zone in zones:
        for labels, back in ((ends - lengths, 0 * lengths), (ends, lengths)):
            local, (first, twin) = pd.DatetimeIndex(labels), _occurrences(labels, series)
            times = local.tz_localize(zone, first, "NaT")
            fits = not times.hasnans and (twin == is_ambiguous(local, zone)).all()
            if fits and (local - times.tz_convert(None)).nunique() > 1:
                return (times - back).tz_localize(None).to_numpy()
    return ends - lengths


def with_late_repeat_moved(stamps: np.ndarray, series: np.ndarray, zones: list[str]) -> np.ndarray:
    """Some files label the extra hour of autumn like the hour after it, not the hour before."""
    first, twin = _occurrences(stamps, series)
    late = pd.DatetimeIndex(stamps[twin])
    if late.empty or any(is_ambiguous(late, zone).any() for zone in zones):
        return stamps
    if any(is_ambiguous(late - _HOUR, zone).all() for zone in zones):
        return np.where(first & twin, stamps - _HOUR, stamps)
    return stamps


def _zones_fitting_offsets(
    instants: pd.DatetimeIndex, offsets: np.ndarray, likely: list[str]
) -> Iterator[str]:
    """The zones whose clocks change exactly where the offsets do."""
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])[:100]
    rows = np.concatenate([changes, changes + 1])
    utc = instants[rows]
    for zone in (*likely, *sorted(zoneinfo.available_timezones())):
        if (utc.tz_convert(zone).tz_localize(None) - utc.tz_localize(None) == offsets[rows]).all():
            yield zone
