"""The days to expiry and the delivery month of the contract in each column."""

import numpy as np
import pandas as pd

from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.rolling.expiries import (
    front_positions,
    parse_contracts,
    require_cover,
    with_estimated_expiries,
)

MONTH = 30  # days between columns of which nothing is known, and from expiry to delivery
_DAY = np.timedelta64(1, "D")


def nearest_contracts(
    dates: pd.DatetimeIndex, expiries: pd.Series, tenors: int
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest contracts' days to expiry and delivery months from 1, ``[dates, tenors]``."""
    held = front_positions(dates, expiries)[:, None] + np.arange(tenors)
    table = with_estimated_expiries(expiries, held.max() + 1)
    months = np.array([contract.month for contract in parse_contracts(table)] or table.dt.month)
    return (table.to_numpy()[held] - dates.to_numpy()[:, None]) / _DAY, months[held]


def delivery_months(dates: pd.DatetimeIndex, expiries: pd.Series, tenors: int) -> np.ndarray:
    """Months from 1, ``[dates, tenors]``. A contract with no code delivers a month after expiry."""
    require_cover(expiries, dates.min(), dates.max())
    months = nearest_contracts(dates, expiries, tenors)[1].astype(np.int32)
    return months if parse_contracts(expiries) else months % 12 + 1


def curve_terms(history: CurveHistory, dates: pd.DatetimeIndex) -> np.ndarray:
    """Days to expiry, delivery month and day of the year, as int32 ``[dates, tenors, 3]``.

    The month is 0 for columns that neither roll nor slide.
    """
    layout, parts = history.layout, []
    for product, expiries in enumerate(history.expiries):
        tenors, maturities = len(layout.columns(product)), layout.maturities.get(product)
        if expiries is not None:
            days, months = nearest_contracts(dates, expiries, tenors)
        elif maturities is not None:
            days = np.array(maturities)
            delivery = dates.to_numpy()[:, None] + (days + MONTH) * _DAY
            months = delivery.astype("datetime64[M]").astype(int) % 12 + 1
        else:
            days, months = MONTH * (np.arange(tenors) + 0.5), np.zeros(tenors)
        season = dates.day_of_year.to_numpy()[:, None]
        parts.append(np.stack(np.broadcast_arrays(np.maximum(days, 0), months, season), axis=-1))
    return np.concatenate(parts, axis=1).astype(np.int32)
