"""What a file says of its times: which clock they are on, and whether they end their interval."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import split_time
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.cells.zones import fixed_offset, likely_zones, named_zones
from keras_commod.reading.options import Notes, Options, quoted
from keras_commod.reading.tables.headers import Column
from keras_commod.reading.tables.layout import SheetLayout, cell_at, clocks, is_utc, same_times

_HOUR = np.timedelta64(1, "h")
_ENDING_BY_CUSTOM = ("settlementdate", "intervaldatetime")  # in Australia's market
_INTERVAL = re.compile(  # a cell with both ends, which has been read as its start
    r":\d\d.* (-|to|bis) |:\d\d.*[~/\u2013].*:|^\d+:\d\d-\d+:|^\d\d? ?- ?\d\d?$"
)
_END_OF_DAY = re.compile(r"(^|[ T])24:?00(:00)?$")
_INTERVAL_OPTIONS = "interval_end=True (--interval-end) or interval_end=False (--interval-start)"


class StatedClock(NamedTuple):
    zones: list[str]  # in which the times may be, the likeliest first
    is_known: bool
    offset: float | None = None  # seconds ahead of UTC, for a clock without summer time


def stated_clock(
    layout: SheetLayout, date: int, times: list[Column], start: np.datetime64, given: str | None
) -> StatedClock:
    """The clock that the header, a column of zones, the titles or a column in UTC shows.

    ``times`` are the columns of times beside the dates, and ``start`` is the first row's date.
    """
    own = [layout.columns[date], *times]
    first = [as_text(cell_at(layout.rows[0], column.position)) for column in own]
    texts = [" ".join(part for column in own for part in _names(column))]
    if "local" not in texts[0].casefold():
        texts += [
            " ".join(sorted({as_text(cell) for cell in layout.sample(column.position)}))
            for column in layout.columns
            if re.search("timezone|zeitzone|tz$", words.squeeze(column.title))
        ]
        titles = (" ".join(map(as_text, row)) for row in layout.grid.head[: layout.header or 0])
        texts += filter(words.mentions_clock, titles)
    # A date's own offset has been read with it, and a cell's GMT may later turn to BST.
    texts += [text for text in first if named_zones(text)] + [t for t in first[1:] if "UTC" in t]
    for text in texts:
        if (offset := fixed_offset(text)) is not None:
            return StatedClock(likely_zones(given, text), True, offset)
        if zones := named_zones(text):
            differs = given and not _is_same_clock(zones[0], given, text)
            return StatedClock(zones[:1] if differs else likely_zones(given, text), True)
    header = " ".join([*(column.name for column in layout.columns), *first])
    hinted = named_zones(header, by_operator=True)
    measured = [] if given else _zones_by_offset(layout, date, start)
    return StatedClock(measured or likely_zones(given, header), bool(measured or hinted))


def _is_same_clock(named: str, given: str, text: str) -> bool:
    """Paris is on Berlin's time, Brisbane on AEST, and CST is also China's."""
    moments = [pd.Timestamp(2020, month, 1, tz=given) for month in (1, 7)]
    return any(moment.tzname() in text.upper() for moment in moments) or all(
        moment.tz_convert(named).utcoffset() == moment.utcoffset() for moment in moments
    )


def _zones_by_offset(layout: SheetLayout, date: int, start: np.datetime64) -> list[str]:
    """The zones that are as far from UTC as the first row's two times are apart."""
    twin = next((at for at in same_times(layout, date) if is_utc(layout, at)), None)
    if twin is None:
        return []
    gap = clocks(layout, date)[0] - clocks(layout, twin)[0]
    zones = likely_zones(None, "")
    offsets = (pd.Timestamp(start).tz_localize(z, True, "shift_forward").utcoffset() for z in zones)
    return [z for z, o in zip(zones, offsets, strict=True) if (o.seconds - gap) % 86400 == 0]


def _names(column: Column) -> tuple[str, ...]:
    """A column's name and the header rows under it. Those above may be about the export."""
    return column.parts[column.parts.index(column.title) :] if column.title in column.parts else ()


def ends_intervals(
    layout: SheetLayout,
    column: Column,
    stamps: np.ndarray,
    zone: str,
    options: Options,
    notes: Notes,
) -> bool:
    """Whether the times in ``column`` end their intervals, by its name or by where they run."""
    if options.interval_end is not None or len(stamps) < 2:
        return bool(options.interval_end)
    steps = np.diff(np.unique(stamps[:50_000]))
    if not len(steps) or (step := np.sort(steps)[(len(steps) - 1) // 2]) > 6 * _HOUR:
        return False
    cells = [as_text(cell) for cell in layout.sample(column.position)]
    if words.names_start(column.title) or _INTERVAL.search(cells[0]):
        return False
    twins = same_times(layout, column.position) if column.position in layout.dated else []
    in_utc = [layout.columns[at].title for at in twins if is_utc(layout, at)]
    first, last = (time - time.astype("M8[D]") for time in (stamps.min(), stamps.max()))
    to_midnight, from_midnight = first == step and not last, not first and last + step == 24 * _HOUR
    implied = (
        words.squeeze(column.title) in _ENDING_BY_CUSTOM
        or any(map(words.names_end, [*_names(column), *in_utc[:1]]))
        or (first and any(map(_END_OF_DAY.search, cells)))
        or (to_midnight and step < _HOUR)
    )
    if words.names_end(column.title) or (implied and not from_midnight):
        name = quoted(column.name)
        notes.add(f"The times in {name} end their intervals. Each row is timed at its start.")
        return True
    # Whole days on another clock run so too, as those of UTC do in Central Europe.
    other_clock = (
        twins or split_time(cells[0])[1].offset == 3600 or options.timezone not in (None, zone)
    )
    if to_midnight and not other_clock:
        notes.warn(
            f"The times in {quoted(column.name)} run from {pd.Timestamp(stamps.min()):%H:%M} to "
            "midnight, as if they ended their intervals. They were read as starts. Give "
            f"{_INTERVAL_OPTIONS}."
        )
    return False
