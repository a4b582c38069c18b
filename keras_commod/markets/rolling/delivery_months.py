"""The month in which each tenor of a nearby curve is delivered."""

import numpy as np
import pandas as pd

from keras_commod.markets.rolling.expiries import (
    continued,
    contracts_of,
    front_positions,
    require_cover,
)


def delivery_months(dates: pd.DatetimeIndex, expiries: pd.Series, tenors: int) -> np.ndarray:
    """Months from 1 to 12, ``[dates, tenors]``, by a checked expiry table that covers the dates.

    Far tenors beyond the table's end follow its cycle. In a table without contract codes, a
    contract is taken to deliver in the month after it expires.
    """
    require_cover(expiries, dates.min(), dates.max())
    rows = front_positions(dates, expiries)[:, None] + np.arange(tenors)
    table = continued(expiries, rows.max() + 1)
    months = [contract.month for contract in contracts_of(table)] or table.dt.month % 12 + 1
    return np.asarray(months, np.int32)[rows]
