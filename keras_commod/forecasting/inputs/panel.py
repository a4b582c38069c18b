"""Checking many series of closes at once, as one array."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.markets.series.fault_detection import is_unremarkable

_LARGEST = 1e18


def ordinary_series(prices: Mapping[Any, Any], min_rows: int) -> Iterator[dict[Any, pd.Series]]:
    """Groups of series that share their dates and have no price that a check would speak of.

    Each is a copy under its own name, on dates that are sorted, unique and have no zone.
    """
    for dates, names in _by_dates(prices):
        stamps = dates.values  # NaT compares as false
        if len(names) < 2 or len(dates) < max(min_rows, 2) or not (stamps[1:] > stamps[:-1]).all():
            continue
        table, dates = np.array([prices[name].values for name in names]), dates.rename("date")
        ordinary = is_unremarkable(table) & (table.max(axis=1) < _LARGEST)
        group = {
            name: pd.Series(row, dates, name=str(name), copy=False)
            for name, row, plain in zip(names, table, ordinary, strict=True)
            if plain
        }
        if group:
            yield group


def _by_dates(prices: Mapping[Any, Any]) -> list[tuple[pd.DatetimeIndex, list[Any]]]:
    groups: dict[tuple[Any, bytes], tuple[pd.DatetimeIndex, list[Any]]] = {}
    last: Any = None
    for name, series in prices.items():
        if not isinstance(series, pd.Series) or series.dtype != float or series.attrs:
            continue
        if (dates := series.index) is not last:
            if not isinstance(dates, pd.DatetimeIndex) or dates.tz is not None:
                continue
            last, group = dates, groups.setdefault((dates.unit, dates.asi8.tobytes()), (dates, []))
        group[1].append(name)
    return list(groups.values())
