"""A column of cells to dates. Day or month first is settled once, from the whole column."""

import collections
import datetime
import functools
import itertools
import re

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, SettingsError
from keras_commod.reading.cells.date_cells import Day, Parts, read_day, split_time
from keras_commod.reading.cells.text import as_text, distinct_texts
from keras_commod.reading.options import Notes, Options, option, quoted

STAMP = "datetime64[us]"
_Times = tuple[np.ndarray, np.ndarray | None]
_NAT = np.datetime64("NaT", "D")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:([ T])\d\d:\d\d(:\d\d)?(\.\d+)?(Z|[-+]\d\d:?\d\d)?)?")
_FAMILIES = {"serial": "day"}  # a column may mix serials with dates, but not years with days
ZONES_DROPPED = "Time zones were dropped, and the local dates and times kept."
_ORDER_OPTIONS = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"


def read_dates(cells: np.ndarray, options: Options, notes: Notes, years_ahead: int = 10) -> _Times:
    """Local dates and times (NaT for a cell without one), and their offsets from UTC if known.

    A two-digit year is the latest that is at most ``years_ahead`` from now.
    """
    if options.date_format:
        return _by_format(cells, options.date_format, years_ahead), None
    iso = _plain_iso(cells)
    stamps, offsets = iso or _any_layout(cells, options, notes, years_ahead)
    if offsets is None:
        return stamps, None
    if iso:
        notes.add(ZONES_DROPPED)
    known = pd.unique(offsets[~np.isnat(stamps)])
    # In 00:00-01:00, 01:00-02:00 ... what passes for an offset is the end of an interval.
    if np.isnat(known).any() or len(known) > 3:
        return stamps, None
    return stamps if known.any() else _to_trading_dates(stamps, notes), offsets


def _any_layout(cells: np.ndarray, options: Options, notes: Notes, years_ahead: int) -> _Times:
    codes, distinct = distinct_texts(cells)
    texts, clocks = zip(*map(split_time, distinct), strict=True)
    day_codes, day_texts = pd.factorize(np.array(texts, dtype=object))
    days = _keep_commonest_kind([read_day(text) for text in day_texts])
    stamps = _parse_days(days, list(day_texts), options, notes, years_ahead)[day_codes]
    stamps += _duration(np.array([clock.seconds for clock in clocks]))

    kinds = {day.kind for day in days if day}
    six_digits = [
        t for t, day in zip(day_texts, days, strict=True) if day and len(t) == 6 and t.isdigit()
    ]
    if len(six_digits) > 3 and _regularity(stamps) < 0.7:
        raise DataError(
            f"Dates such as {quoted(six_digits[0])} may be months or days. Give "
            f"{option('date_format')}, such as '%Y%m' or '%y%m%d'."
        )
    zones = {clock.zone for clock in itertools.compress(clocks, ~np.isnat(stamps))} - {"", "Uhr"}
    if "serial" in kinds:
        notes.add("Numbers in the date column were read as Excel serial dates.")
    if "unix" in kinds:
        notes.add("Numbers in the date column were read as Unix times, in UTC.")
    elif zones:
        notes.add(ZONES_DROPPED)
    offsets = _duration(np.array([0.0 if "unix" in kinds else clock.offset for clock in clocks]))
    return stamps[codes], offsets[codes] if zones or "unix" in kinds else None


def _duration(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _plain_iso(cells: np.ndarray) -> _Times | None:
    """The fast way, for a column in one ISO layout. None if any date in it is in another."""
    if isinstance(cells, pd.DatetimeIndex):  # the grid has parsed them
        stamps = cells.tz_localize(None).as_unit("us").to_numpy()
        return stamps, stamps - cells.tz_convert(None).to_numpy() if cells.tz else None
    shape = ISO.fullmatch(str(cells[0]))
    if not shape or pd.api.types.infer_dtype(cells) != "string":
        return None
    gap, seconds, fraction, zone = shape.groups()
    layout = (
        f"%Y-%m-%d{f'{gap}%H:%M' if gap else ''}{':%S' * bool(seconds)}{'.%f' * bool(fraction)}"
    )
    parse = functools.partial(pd.to_datetime, cells, errors="coerce", cache=False)
    stamps, offsets = parse(format=layout, exact=not zone).to_numpy().astype(STAMP), None
    if zone:
        offsets = stamps - parse(format=f"{layout}%z", utc=True).tz_convert(None).to_numpy()
        stamps[np.isnat(offsets)] = _NAT
    # pandas takes "now" and "today" for dates, and any year from 1 to 9999.
    today = np.datetime64(datetime.date.today())
    for row in np.flatnonzero((stamps >= today) & (stamps <= today + np.timedelta64(1, "D"))):
        if not str(cells[row])[:1].isdigit():
            stamps[row] = _NAT
    stamps[(stamps < np.datetime64("1700")) | (stamps >= np.datetime64("2201"))] = _NAT
    rest = (read_day(split_time(as_text(cell))[0]) for cell in set(cells[np.isnat(stamps)]))
    return None if any(rest) else (stamps, offsets)


def read_by_format(text: str, layout: str) -> datetime.datetime | None:
    """One cell by a strptime layout."""
    try:
        return datetime.datetime.strptime(text, layout).replace(tzinfo=None)
    except (ValueError, re.error) as error:
        if isinstance(error, re.error) or "directive" in str(error) or "stray %" in str(error):
            raise SettingsError(f"{option('date_format')} is not valid: {error}.") from None
    return None


def _by_format(cells: np.ndarray, layout: str, years_ahead: int) -> np.ndarray:
    codes, texts = distinct_texts(cells)
    dates = [read_by_format(text, layout) for text in texts]
    if "%y" in layout:
        latest = datetime.date.today().year + years_ahead
        dates = [date and date.replace(year=_century(date.year % 100, latest)) for date in dates]
    return np.array(
        [date if date and 1700 <= date.year <= 2200 else None for date in dates], dtype=STAMP
    )[codes]


def _keep_commonest_kind(days: list[Day | None]) -> list[Day | None]:
    families = [_FAMILIES.get(day.kind, day.kind) if day else None for day in days]
    commonest = collections.Counter(filter(None, families)).most_common(1)
    return [
        day if family and family == commonest[0][0] else None
        for day, family in zip(days, families, strict=True)
    ]


def _century(year: int, latest: int) -> int:
    return year if year >= 100 else latest - (latest - year) % 100


def _parse_in_order(days: list[Day | None], order: str, latest: int) -> np.ndarray:
    def one(day: Day | None) -> datetime.datetime | None:
        if day is None:
            return None
        if day.kind == "serial":
            seconds = round(day.number * 86400)
            return datetime.datetime(1899, 12, 30) + datetime.timedelta(seconds=seconds)
        if day.kind == "unix":
            return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=day.number)
        parts: Parts = day.readings.get("any") or day.readings.get(order) or (0, 0, 0)
        try:
            return datetime.datetime(_century(parts[0], latest), parts[1], parts[2])
        except ValueError:
            return None

    return pd.DatetimeIndex([one(day) for day in days]).to_numpy().astype(STAMP)


def _parse_days(
    days: list[Day | None], texts: list[str], options: Options, notes: Notes, years_ahead: int
) -> np.ndarray:
    year = datetime.date.today().year
    ambiguous = [n for n, day in enumerate(days) if day and day.readings.keys() & _ORDERS]
    order = "dmy" if options.dayfirst else "mdy"
    if ambiguous and options.dayfirst is None:
        readings = {name: _parse_in_order(days, name, year + years_ahead) for name in _ORDERS}
        order = _choose_order(readings, ambiguous, texts, notes)
    stamps = _parse_in_order(days, order, year + years_ahead)
    used = (day.readings.get("any") or day.readings.get(order) for day in days if day)
    if any(parts and parts[0] < 100 for parts in used) and not np.isnat(stamps).all():
        in_the_past = _parse_in_order(days, order, year)
        if not _is_sorted(stamps) and _is_sorted(in_the_past):
            stamps = in_the_past
        _refuse_days_without_years(days, stamps, texts)
        span = pd.DatetimeIndex(stamps).dropna().year
        notes.add(f"Two-digit years were read as {span.min()} to {span.max()}.")
    if 0 < len(ambiguous) < (~np.isnat(stamps)).sum() and not _is_sorted(stamps):
        notes.warn(
            f"Only some dates are written like {quoted(texts[ambiguous[0]])}, and the rows are "
            "out of order. A spreadsheet may have swapped day and month in the others; check them."
        )
    return stamps


def _refuse_days_without_years(
    days: list[Day | None], stamps: np.ndarray, texts: list[str]
) -> None:
    """Jan 20 is a month, but Jan 20, Jan 21, Jan 22 are days that lack their year."""
    first = next(n for n, day in enumerate(days) if day)
    months = stamps[~np.isnat(stamps)].astype("datetime64[M]").astype(int)
    monthly = any(day and day.kind == "month" for day in days)
    if monthly and len(months) > 2 and np.mean(np.diff(months) % 12 == 0) > 0.5:
        raise DataError(
            f"Dates such as {quoted(texts[first])} seem to have no year. Export them with one, or "
            f"if the number is the year give {option('date_format')}, such as '%b %y'."
        )


def _choose_order(
    readings: dict[str, np.ndarray], ambiguous: list[int], texts: list[str], notes: Notes
) -> str:
    fits = {order: ~np.isnat(stamps[ambiguous]) for order, stamps in readings.items()}
    most = max(fit.sum() for fit in fits.values())
    best = [order for order, fit in fits.items() if fit.sum() == most]
    only_day, only_month = fits["dmy"] & ~fits["mdy"], fits["mdy"] & ~fits["dmy"]
    mixed = only_day.any() and only_month.any()
    if best == ["ymd"] and _regularity(readings["ymd"]) < 0.6:
        # A mistyped date that happens to fit year first must not turn the whole column.
        best = [order for order in ("dmy", "mdy") if fits[order].any()] or best
        best = [o for o in best if fits[o].sum() == max(fits[other].sum() for other in best)]
    if mixed and best != ["ymd"]:
        one, other = (texts[ambiguous[only.argmax()]] for only in (only_day, only_month))
        raise DataError(
            f"The dates are in two orders: {quoted(one)} is day first and {quoted(other)} month "
            f"first. Correct the file, or give {_ORDER_OPTIONS} to list the lines that do not fit."
        )
    scores = {order: _regularity(readings[order]) for order in best}
    if len(best) > 1 and "ymd" in best:  # it is rare, so it has to be clearly better
        rivals = max(score for order, score in scores.items() if order != "ymd")
        best = ["ymd"] if scores["ymd"] > max(rivals + 0.2, 0.6) else best[:-1]
    example = quoted(texts[ambiguous[0]])
    if len(best) == 1:
        notes.add(f"Dates such as {example} were read {_ORDERS[best[0]]}.")
        return best[0]
    differ = readings["dmy"].view(np.int64) != readings["mdy"].view(np.int64)
    if not differ.any():
        return "dmy"
    example = quoted(texts[differ.argmax()])
    likelier, other_order = sorted(best, key=lambda order: -scores[order])
    contradicted = _is_sorted(readings[other_order]) and not _is_sorted(readings[likelier])
    if scores[likelier] < 0.7 or scores[likelier] == scores[other_order] or contradicted:
        raise DataError(
            f"Dates such as {example} may be day first or month first, and both fit the whole "
            f"column equally well. Give {_ORDER_OPTIONS}."
        )
    notes.add(
        f"Dates such as {example} fit both orders. They were read {_ORDERS[likelier]}, which "
        f"spaces them regularly; {_ORDER_OPTIONS} overrides that."
    )
    return likelier


def _is_sorted(stamps: np.ndarray) -> bool:
    steps = np.diff(stamps[~np.isnat(stamps)]).astype(np.int64)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _regularity(stamps: np.ndarray) -> float:
    """The share of steps that equal the commonest, in days, weekdays or months."""
    days = np.unique(stamps[~np.isnat(stamps)].astype("datetime64[D]"))
    if len(days) < 4:
        return 0.0
    months = days.astype("datetime64[M]")
    steps = [np.diff(days).astype(int)]
    if np.is_busday(days).all():
        steps.append(np.busday_count(days[:-1], days[1:]))
    if np.ptp((days - months).astype(int)) <= 4 and len(np.unique(months)) == len(days):
        steps.append(np.diff(months).astype(int))
    return max(np.unique(step, return_counts=True)[1].max() for step in steps) / (len(days) - 1)


def _to_trading_dates(stamps: np.ndarray, notes: Notes) -> np.ndarray:
    """Daily bars stamped in UTC run from Sunday to Thursday if they open the evening before."""
    known = pd.DatetimeIndex(stamps).dropna()
    if not known[:100].normalize().is_unique:
        return stamps
    weekdays = set(known.day_of_week)
    from_sunday = 6 in weekdays and len(weekdays) > 1 and not weekdays & {4, 5}
    if not (from_sunday and known.hour.min() >= 12 and known.normalize().is_unique):
        return stamps
    notes.add(
        "The rows are stamped on the evenings of Sunday to Thursday in UTC, so each was dated "
        "the next day, on which it traded."
    )
    return (stamps.astype("datetime64[D]") + np.timedelta64(1, "D")).astype(STAMP)
