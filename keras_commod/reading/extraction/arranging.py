"""From rows in file order to a table with one sorted row per date."""

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.errors import DataError
from keras_commod.reading import limits
from keras_commod.reading.cells.dates import STAMP, ZONES_DROPPED
from keras_commod.reading.cells.zones import (
    interval_starts,
    with_late_repeat_moved,
    with_zone,
    zones_changing_with,
)
from keras_commod.reading.options import Notes, Options, listed, option, quoted
from keras_commod.reading.tables.rows import Rows


def arrange(
    values: pd.DataFrame,
    rows: Rows,
    symbols: pd.Categorical | None,
    options: Options,
    clashes: str | None = None,
) -> pd.DataFrame:
    """Sort and merge the rows. With ``symbols``, the one column becomes a column per symbol.

    ``clashes`` is the rule for a date with two values where the user gave none.
    """
    notes, lines, rule = rows.notes, rows.body.lines, options.duplicates or clashes
    codes = np.zeros(len(lines), dtype=np.int8) if symbols is None else symbols.codes
    stamps = _without_daily_times(rows.stamps, codes, notes)
    offsets, within_days = rows.offsets, (stamps != stamps.astype("datetime64[D]")).any()
    if rows.ends_intervals and within_days and stamps.min() < stamps.max():
        ends, stamps = stamps, interval_starts(stamps, codes, rows.zones)
        if offsets is not None:  # an interval that spans a clock change starts at the old offset
            instants = interval_starts(ends - offsets, codes, [])
            offsets = stamps - instants
    # Daily rows need no zone, nor do rows that never repeat or that the user asked to merge.
    distinct = options.duplicates or (stamps[1:] > stamps[:-1]).all()
    times = None
    if (options.timezone or not distinct) and within_days:
        if offsets is None and not distinct:
            stamps = with_late_repeat_moved(stamps, codes, rows.zones)
        times = with_zone(stamps, offsets, codes, rows.zones, bool(options.timezone))
    if times is None:
        return _one_row_per_date(values, stamps, rows, symbols, rule)
    real = times.notna()
    if (priced := ~real & values.notna().any(axis=1).to_numpy()).any():
        problem = f"there is no {pd.Timestamp(stamps[priced][0])} in {times.tz}"
        notes.unreadable(lines[priced].tolist(), problem, f", give {option('timezone')}")
    notes.all = [note for note in notes.all if note != ZONES_DROPPED]
    if not options.timezone:
        note = "An hour repeats where the clocks go back. To keep both, the times were put in "
        note += str(times.tz)
        if rivals := [] if rows.zone_is_known else zones_changing_with(times):
            notes.warn(
                f"{note}. That is a guess, as {listed(rivals)} fit too, and the offsets from UTC "
                f"may be wrong. Give {option('timezone')}."
            )
        else:
            notes.add(f"{note}, which fits them; {option('timezone')} names another zone.")
    elif str(times.tz) != options.timezone:
        notes.add(f"The file's times are in {times.tz}, and were converted to {options.timezone}.")
    utc = times[real].tz_convert(None).to_numpy()
    symbols = None if symbols is None else symbols[real]
    table = _one_row_per_date(values[real], utc, rows.take(real), symbols, rule)
    return table.tz_localize("UTC").tz_convert(options.timezone or times.tz)


def _one_row_per_date(
    values: pd.DataFrame,
    stamps: np.ndarray,
    rows: Rows,
    symbols: pd.Categorical | None,
    duplicates: str | None,
) -> pd.DataFrame:
    codes = np.zeros(len(stamps), dtype=np.int8) if symbols is None else symbols.codes
    steps = np.diff(stamps).astype(np.int64)
    if symbols is None and (steps > 0).all():
        return values.set_axis(_index(stamps))
    if symbols is None and (steps < 0).any():
        if (steps <= 0).all():
            rows.notes.add("The rows were newest first, and were reversed.")
        else:
            rows.notes.add("The rows were out of order, and were sorted by date.")
    table = values.set_axis(pd.MultiIndex.from_arrays([stamps, codes]))
    if not table.index.is_unique:
        table = _merge_duplicates(table, rows, symbols, duplicates)
    if symbols is None:
        table = table.droplevel(1).sort_index()
    else:
        limits.check_shape(len(table.index.levels[0]), len(symbols.categories))
        table = table.iloc[:, 0].unstack().sort_index().sort_index(axis=1)
        table.columns = list(symbols.categories[table.columns])
    return table.set_axis(_index(table.index.to_numpy()))


def _index(stamps: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(stamps.astype(STAMP, copy=False), name="date")


def _without_daily_times(stamps: np.ndarray, codes: np.ndarray, notes: Notes) -> np.ndarray:
    """Daily rows lose their time of day, so that they line up with other daily data."""
    if len(stamps) > 1000 and pd.Index(stamps[:1000]).is_unique:
        span = (stamps.max() - stamps.min()) / np.timedelta64(1, "D") + 2
        if span * (int(codes.max()) + 1) < 0.25 * len(stamps):
            return stamps  # clearly intraday, so the days need not be counted
    days = stamps.astype("datetime64[D]")
    if (days == stamps).all():
        return stamps
    rows = pd.DataFrame({"symbol": codes, "day": days, "stamp": stamps}).drop_duplicates()
    if rows.duplicated(["symbol", "day"]).mean() > 0.25:
        return stamps
    if (live := stamps != days).mean() < 0.25 and stamps[live].min() > stamps[~live].max():
        notes.warn(
            f"After rows of whole days, those from {date_text(stamps[live].min())} have a time of "
            "day, which was dropped. If they are live quotes and not closes, leave them out."
        )
    notes.add("There is one row a day, so times of day were dropped.")
    return days.astype(STAMP)


def _merge_duplicates(
    table: pd.DataFrame, rows: Rows, symbols: pd.Categorical | None, rule: str | None
) -> pd.DataFrame:
    lines, notes = rows.body.lines, rows.notes
    groups = table.groupby(level=[0, 1], sort=False)
    clashes = groups.max() > groups.min()
    repeated = lines[table.index.duplicated()].tolist()
    if not clashes.any(axis=None):
        notes.add(
            f"Merged rows that repeat a date and agree on its values, at {notes.at(repeated)}."
        )
        return groups.first()
    clashing = clashes.index[clashes.any(axis=1)]
    stamp, code = clashing[0]
    column = clashes.loc[clashing[0]].to_numpy().argmax()
    same = table.index.isin(clashing[:1])
    found = " and ".join(f"{v:.10g}" for v in table.iloc[same, column].dropna().unique()[:2])
    name = table.columns[column] if symbols is None else symbols.categories[code]
    # Times may have been moved to the start of their interval, or to UTC.
    when = quoted(rows.time_at(lines[same][0])) if rows.zones else date_text(stamp)
    clash = (
        f"{when} has different values of {quoted(name)} "
        f"({found}, at {notes.at(lines[same].tolist())})"
    )
    if rule is None:
        more = f", as do {counted(len(clashing) - 1, 'more date')}" if len(clashing) > 1 else ""
        if len(pd.unique(rows.stamps[same])) > 1 and (stamp == stamp.normalize()):
            more += ": there are intraday rows among daily ones"
        raise DataError(
            f"{clash}{more}. Correct the file, or say which to keep with {option('duplicates')}: "
            "first or last in the file, or mean."
        )
    notes.add(f"Kept the {rule} value on {counted(len(clashing), 'date')} with several: {clash}.")
    return groups.agg(rule)
