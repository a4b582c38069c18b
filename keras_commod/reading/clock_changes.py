"""Rows within the day, on the days when the clocks change. No hour is lost or merged."""

import re
import zoneinfo
from collections.abc import Iterator

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading.options import option

# Where several zones fit a file, the one that it hints at is taken, or else the first.
_ZONES = {
    "Europe/Berlin": r"CES?T|MES?Z",
    "Europe/London": r"BST|GMT|WES?T",
    "Europe/Helsinki": r"EES?T",
    "America/New_York": r"E[SDP]?T",
    "America/Chicago": r"C[SDP]?T|DSTFlag",
    "America/Denver": r"M[SDP]?T",
    "America/Los_Angeles": r"P[SDP]?T",
    "Australia/Sydney": r"AE[SD]T",
    "Pacific/Auckland": r"NZ[SD]?T",
}
SLOTS_IN_A_DAY = (24, 48, 96, 288)


def likely_zones(given: str | None, header: str) -> list[str]:
    """The zone that the user gave, or else those to try, led by any that ``header`` names."""
    if given:
        return [given]
    return sorted(_ZONES, key=lambda zone: not re.search(rf"\b({_ZONES[zone]})\b", header))


def slots_in_a_day(count: int) -> int | None:
    """The usual number of slots, if a day with ``count`` has that many, give or take an hour."""
    return next((n for n in SLOTS_IN_A_DAY if abs(count - n) in (0, n // 24)), None)


def slot_starts(days: np.ndarray, slots: np.ndarray, zones: list[str]) -> pd.DatetimeIndex:
    """When each numbered slot of a day starts. ``slots`` count from 0.

    Slots count the time since midnight, so after a clock change they are an hour off the clock.
    The result has a zone if a day has more or fewer slots than usual for that reason.
    """
    counts = pd.Series(slots + 1).groupby(days).max()
    # The fullest day speaks for all, unless it is no whole day: then these are trading hours.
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
        return instants.tz_convert(next(_zones_with(instants, offsets, zones), "UTC"))
    newest_first = np.mean(stamps[1:] < stamps[:-1]) > np.mean(stamps[1:] > stamps[:-1])
    summer = ~rows.duplicated(keep="last" if newest_first else "first").to_numpy()
    days = local.normalize()
    for zone in zones:
        twice = local.tz_localize(zone, "NaT", "shift_forward").isna()
        on_those_days = repeated & days.isin(days[twice])
        if required or (on_those_days.any() and twice[on_those_days].all()):
            return local.tz_localize(zone, summer, "NaT")
    return None


def _zones_with(
    instants: pd.DatetimeIndex, offsets: np.ndarray, likely: list[str]
) -> Iterator[str]:
    """The zones whose clocks change exactly where the offsets do."""
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])[:100]
    rows = np.concatenate([changes, changes + 1])
    utc = instants[rows]
    for zone in (*likely, *sorted(zoneinfo.available_timezones())):
        if (utc.tz_convert(zone).tz_localize(None) - utc.tz_localize(None) == offsets[rows]).all():
            yield zone
