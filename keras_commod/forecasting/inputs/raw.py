"""A request for the signature that takes raw prices, curves and dates. ``raw_graph`` answers it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from keras_commod.forecasting.inputs.features.covariates import Covariates
from keras_commod.forecasting.inputs.market import values_on
from keras_commod.forecasting.inputs.schema import MarketInputs

RAW_SIGNATURE = "raw_market"
# One row of each optional input, for a series that lacks it.
ABSENT: dict[str, np.ndarray] = {
    "curves": np.full((1, 1), np.nan),
    "expiries": np.zeros(1, np.int64),
    "events": np.zeros((1, 1), np.int64),
    "bars": np.full((1, 3), np.nan),
    "implied_volatility": np.full(1, np.nan),
    "futures": np.full(1, np.nan),
}


def raw_request(covariates: Covariates, use: MarketInputs) -> dict[str, np.ndarray]:
    """One row of each input but ``drivers``, for a forecast from the last price."""
    series, market, future = covariates.series, covariates.market, covariates.schedule.future
    row = {"prices": series.to_numpy(float), "dates": stamps(series.index)}
    row["future_dates"] = stamps(future)
    for name in (name for name in ABSENT if name in use.inputs):
        given = getattr(market, name)
        if name not in market.given:
            row[name] = ABSENT[name]
        elif name == "events":
            longest = max(map(len, given.values()))
            row[name] = np.array([np.pad(stamps(d), (longest - len(d), 0)) for d in given.values()])
        else:
            row[name] = stamps(given) if name == "expiries" else given.to_numpy(float)
    if use.known_ahead:
        dates = series.index.append(covariates.schedule.dates[-len(future) :])
        columns = [values_on(market.known_ahead[name], dates) for name in use.known_ahead]
        row["known_ahead"] = np.column_stack(columns)
    return {name: values[None] for name, values in row.items()}


def stamps(dates: Iterable[pd.Timestamp]) -> np.ndarray:
    """Dates as the numbers yyyymmdd or, if any has a time of day, yyyymmddhhmmss."""
    index = pd.DatetimeIndex(dates)
    return np.array(index.strftime("%Y%m%d" if index.is_normalized else "%Y%m%d%H%M%S"), np.int64)
