"""Long tables of many series, with neuralforecast's columns ``unique_id``, ``ds`` and ``y``."""

from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn

SERIES, DATE, VALUE = "unique_id", "ds", "y"


def is_long(table: pd.DataFrame) -> bool:
    """Whether a table names its series in a ``unique_id`` column or index."""
    return SERIES in table.index.names or any(str(name) == SERIES for name in table.columns)


def split_long(table: pd.DataFrame) -> dict[Any, pd.Series | pd.DataFrame]:
    """Each series by its id, in order of appearance. With a high, low or volume, its bars."""
    table = table.reset_index(level=[name for name in table.index.names if name in (SERIES, DATE)])
    if missing := [name for name in (DATE, VALUE) if name not in table]:
        raise DataError(
            f"A long table needs the columns unique_id, ds (the date) and y (the price), and this "
            f"one lacks {' and '.join(missing)}. Rename its columns."
        )
    if (table.columns == VALUE).sum() > 1:
        raise DataError("The long table has two columns named 'y'. Rename or drop one.")
    fields = [name for name in table if str(name).lower() in ("open", "high", "low", "volume")]
    if unused := [str(name) for name in table if name not in (SERIES, DATE, VALUE, *fields)]:
        warn(f"{', '.join(unused)}: not used. Pass such columns as drivers= or known_ahead=.")
    codes, names = pd.factorize(table[SERIES])
    if (codes < 0).any():
        raise DataError("A row of the long table has no unique_id. Give it one, or remove it.")
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(len(names) + 1))
    spans = {name: slice(edges[at], edges[at + 1]) for at, name in enumerate(names)}
    dates = pd.Index(table[DATE], name="date")[order]
    if fields:
        bars = table[[VALUE, *fields]].rename(columns={VALUE: "close"}).iloc[order].set_axis(dates)
        return {name: bars.iloc[rows] for name, rows in spans.items()}
    values = table[VALUE].to_numpy()[order]
    stamps = dates.asi8 if isinstance(dates, pd.DatetimeIndex) else dates.astype(str).to_numpy()
    series, own, last = {}, dates[:0], slice(0)
    for name, rows in spans.items():
        # Slicing an index is slow, and most series have the dates of the one before.
        if not np.array_equal(stamps[rows], stamps[last]):
            own, last = dates[rows], rows
        series[name] = pd.Series(values[rows], own, name=VALUE, copy=False)
    return series
