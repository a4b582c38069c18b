"""Checking many series of closes at once, as one array."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.markets.series.bars import are_plain_prices
from keras_commod.markets.series.fault_detection import is_unremarkable
from keras_commod.markets.series.long_tables import DATE, SERIES, VALUE

_LARGEST = 1e18


class Panel(Mapping[Any, pd.Series]):
    """Series of closes on the same dates, held as one array ``[series, rows]`` of its own."""

    def __init__(self, names: Iterable[Any], dates: pd.DatetimeIndex, table: np.ndarray) -> None:
        self._rows = {name: row for row, name in enumerate(names)}
        self.dates, self.table = dates.rename("date"), table

    def __getitem__(self, name: Any) -> pd.Series:
        return pd.Series(self.table[self._rows[name]], self.dates, name=str(name), copy=False)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


def as_panel(table: pd.DataFrame) -> Panel | None:
    """A long or wide table of several series, if it is full and holds nothing but their closes."""
    names = list(table.columns)
    if len(names) == 3 and set(names) == {SERIES, DATE, VALUE}:
        if table[VALUE].dtype != float or not pd.api.types.is_datetime64_dtype(table[DATE]):
            return None
        codes, names = pd.factorize(table[SERIES])
        if len(names) < 2 or len(table) % len(names) or codes.min() < 0:
            return None
        order = np.argsort(codes, kind="stable").reshape(len(names), -1)
        stamps = table[DATE].to_numpy()[order]
        if (stamps != stamps[0]).any() or (np.bincount(codes) != order.shape[1]).any():
            return None
        return Panel(names, pd.DatetimeIndex(stamps[0]), table[VALUE].to_numpy()[order])
    if len(names) < 2 or not isinstance(table.index, pd.DatetimeIndex) or table.attrs:
        return None
    if (table.dtypes != np.dtype(float)).any() or not are_plain_prices(table):
        return None
    values = np.array(table.to_numpy().T, order="C")
    return None if np.isnan(values).any() else Panel(names, table.index, values)


def ordinary_series(prices: Mapping[Any, Any], min_rows: int) -> Iterator[dict[Any, pd.Series]]:
    """Groups of series that share their dates and have no price that a check would speak of.

    Each is a copy under its own name, on dates that are sorted, unique and have no zone.
    """
    for panel in [prices] if isinstance(prices, Panel) else _panels(prices):
        stamps = panel.dates.tz_localize(None).values  # NaT compares as false
        if panel.dates.tz or len(stamps) < max(min_rows, 2) or not (stamps[1:] > stamps[:-1]).all():
            continue
        ordinary = is_unremarkable(panel.table) & (panel.table.max(axis=1) < _LARGEST)
        if ordinary.any():
            yield {name: panel[name] for name in itertools.compress(panel, ordinary)}


def _panels(prices: Mapping[Any, Any]) -> Iterator[Panel]:
    groups: dict[tuple[Any, bytes], tuple[pd.DatetimeIndex, dict[Any, np.ndarray]]] = {}
    for name, series in prices.items():
        plain = isinstance(series, pd.Series) and series.dtype == float and not series.attrs
        if plain and isinstance(dates := series.index, pd.DatetimeIndex):
            key = dates.dtype, dates.asi8.tobytes()
            groups.setdefault(key, (dates, {}))[1][name] = series.values
    for dates, rows in groups.values():
        if len(rows) > 1:
            yield Panel(rows, dates, np.array(list(rows.values())))
