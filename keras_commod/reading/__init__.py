"""The one reader of price files: vendor exports and spreadsheets in, pandas objects out."""

from keras_commod.reading.readers import (
    read_bars,
    read_curves,
    read_events,
    read_expiries,
    read_prices,
    read_table,
)

__all__ = ["read_bars", "read_curves", "read_events", "read_expiries", "read_prices", "read_table"]
