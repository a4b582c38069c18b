"""Tables whose columns are the fields of a quote (open, high, low, close, volume), not series."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, warn
from keras_commod.markets.series.checks import dated
from keras_commod.reading.cells import words


def price_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A column per instrument: the settlement or close of a quote, and any other series as it is.

    A volume or an open interest beside other columns is left out, with a warning.
    """
    return table if table.shape[1] < 2 else table.iloc[:, list(_fields_by_price(table))]


def instruments(table: pd.DataFrame) -> dict[Any, pd.Series | pd.DataFrame]:
    """``price_columns`` by name, each with the other fields of its quote if it has any."""
    if table.shape[1] < 2:
        return dict(table.items())
    return {
        table.columns[price]: table.iloc[:, fields if len(fields) > 1 else price]
        for price, fields in _fields_by_price(table).items()
    }


def are_plain_prices(table: pd.DataFrame) -> bool:
    """Whether each column is a price of its own: none is a field of a quote, or a quantity."""
    names = _names(table)
    return len(set(names)) == len(names) and not (
        quotes(names) or any(map(words.is_quantity, names))
    )


def bars_of(table: pd.DataFrame) -> pd.DataFrame | None:
    """The ``high``, ``low`` and ``volume`` of one instrument's quote, if it has a range or volume.

    What is no finite number is NaN. The closes' own checks speak of the dates.
    """
    names, found = _names(table), dict[str, pd.Series]()
    for at in (at for fields in quotes(names).values() for at in fields):
        if field := words.bar_field(names[at])[0]:
            found.setdefault(field, pd.to_numeric(table.iloc[:, at], errors="coerce"))
    if not ({"high", "low"} <= set(found) or "volume" in found):
        return None
    bars = pd.DataFrame({k: v.to_numpy(float, na_value=np.nan) for k, v in found.items()})
    bars = bars.reindex(columns=["high", "low", "volume"]).set_axis(table.index)
    bars = bars[~bars.index.duplicated()]
    with warnings.catch_warnings(action="ignore"):
        return dated(bars.where(bars.abs() < 1e30), "The table of bars")


def _names(table: pd.DataFrame) -> list[str]:
    return [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns]


def _fields_by_price(table: pd.DataFrame) -> dict[int, list[int]]:
    """The position of each instrument's price, and those of all its columns."""
    names = _names(table)
    found = quotes(names)
    kept = {min(r, key=lambda at: (r[at] < 0, r[at])): list(r) for r in found.values()}
    # Beside one instrument's bars, a column such as Dividends or Ticker describes it.
    if len(found.get("", ())) < 3:
        others = set(range(len(names))).difference(*found.values())
        quantities = sorted(at for at in others if words.is_quantity(names[at]))
        if 0 < len(quantities) < len(names):
            listed = ", ".join(repr(names[at]) for at in quantities)
            warn(f"{listed}: not a price, so left out. To forecast it, pass it alone or in a dict.")
            others -= set(quantities)
        kept |= {at: [at] for at in others}
    # pandas reads a second column of Close as Close.1.
    prices = {names[at] for at in kept}
    kept = {at: [at] for at, n in enumerate(names) if re.sub(r"\.\d+$", "", n) in prices} | kept
    return _without_repeats(table, names, dict(sorted(kept.items())))


def _without_repeats(
    table: pd.DataFrame, names: list[str], kept: dict[int, list[int]]
) -> dict[int, list[int]]:
    """Leave out exact copies of a price, and stop if different prices have the same name."""
    first: dict[str, int] = {}
    for price, fields in kept.items():
        twins = [at for at in fields if names[at].strip().lower() == names[price].strip().lower()]
        for at in (first.setdefault(names[price], price), *twins):
            if at != price and not table.iloc[:, at].equals(table.iloc[:, price]):
                raise DataError(
                    f"The table of prices has two columns named {names[price]!r}, with different "
                    "prices. Name each after its instrument, or pass a dict of them."
                )
    return {price: kept[price] for price in first.values()}


def quotes(names: list[str]) -> dict[str, dict[int, int]]:
    """For each instrument with a price and further fields, the rank of each of its columns."""
    ranks: dict[str, dict[int, int]] = {}
    for position, name in enumerate(names):
        rank, instrument = words.field(name)
        if rank is not None and "spread" not in name.lower():  # a spread is a price of its own
            ranks.setdefault(instrument, {})[position] = rank
    return {
        instrument: fields
        for instrument, fields in ranks.items()
        if len(set(fields.values())) > 1 and max(fields.values()) >= 0
    }
