"""Tables whose columns are the fields of a quote (open, high, low, close, volume), not series."""

import pandas as pd

from keras_commod.errors import warn
from keras_commod.reading import words


def price_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A column per instrument: the settlement or close of a quote, and any other series as it is.

    A volume or an open interest beside other columns is left out, with a warning.
    """
    if table.shape[1] < 2:
        return table
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in table.columns]
    found = quotes(names)
    kept = [min(ranks, key=lambda at: (ranks[at] < 0, ranks[at])) for ranks in found.values()]
    # Beside one instrument's bars, a column such as Dividends or Ticker describes it.
    if len(found.get("", ())) < 3:
        others = set(range(len(names))).difference(*found.values())
        quantities = sorted(at for at in others if words.is_quantity(names[at]))
        if 0 < len(quantities) < len(names):
            listed = ", ".join(repr(names[at]) for at in quantities)
            warn(f"{listed}: not a price, so left out. To forecast it, pass it alone or in a dict.")
            others -= set(quantities)
        kept += others
    return table.iloc[:, sorted(kept)]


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
