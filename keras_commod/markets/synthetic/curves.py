"""Made-up futures curves, for examples and tests."""

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.markets.products.contract_codes import Contract
from keras_commod.markets.rolling.expiries import front_positions
from keras_commod.markets.series.checks import as_date

_YEARS_AHEAD = 3  # of expiries beyond the last curve's far end, so that it can be simulated


def synthetic_curves(
    days: int = 1000,
    tenors: int = 12,
    *,
    seasonality: float = 0.0,
    start: str = "2018-01-01",
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.Series]:
    """Nearby curves of a made-up monthly product, and its expiry table.

    Each contract moves with a level, a slope and a bend, and a little on its own. Near contracts
    move most, shocks have heavy tails, and calm and rough spells alternate.

    Args:
        days: Business days of history.
        tenors: Contracts on each curve.
        seasonality: The premium of January delivery over the year's mean; 0.1 is like gas.
        start: The first date.
        seed: One seed gives one history.

    Returns:
        Prices ``[days, tenors]`` near 70 in columns ``M01``, ``M02`` ..., and last trading days
        by contract.

    Example:
        >>> curves, expiries = kc.datasets.synthetic_curves(days=750, tenors=18, seasonality=0.1)
    """
    checks.whole_number("days", days)
    checks.whole_number("tenors", tenors)
    checks.number("seasonality", seasonality, 0, 1, allow_low=True)
    random = np.random.default_rng(checks.random_seed(seed))
    dates = pd.DatetimeIndex(
        pd.bdate_range(as_date("start", start), periods=days), freq=None, name="date"
    )
    last = dates[-1].to_period("M") + tenors + 12 * _YEARS_AHEAD
    deliveries = pd.period_range(dates[0].to_period("M"), last, freq="M")
    twentieths = (deliveries - 1).to_timestamp() + pd.Timedelta(days=19)
    expiries = pd.Series(
        [pd.offsets.BDay().rollback(date) for date in twentieths],
        pd.Index([str(Contract("XX", d.year, d.month)) for d in deliveries], name="contract"),
        name="expiry",
    )

    held = front_positions(dates, expiries)[:, None] + np.arange(tenors)
    years = (expiries.to_numpy()[held] - dates.to_numpy()[:, None]) / np.timedelta64(365, "D")
    volatility = np.exp(_autoregression(0.045 * random.standard_normal(days), 0.985))
    shocks = volatility[:, None] * random.standard_t(6, (days, 3)) / np.sqrt(1.5)
    level = _autoregression(0.010 * shocks[:, 0], 0.999)
    slope = _autoregression(0.004 * shocks[:, 0] + 0.008 * shocks[:, 1], 0.996)
    bend = _autoregression(0.003 * shocks[:, 2], 0.97)
    own = _autoregression(0.0003 * random.standard_normal((days, len(expiries))), 0.98)
    log_prices = (
        level[:, None]
        + slope[:, None] * np.exp(-years)
        + bend[:, None] * np.exp(-6 * years)
        + np.take_along_axis(own, held, axis=1)
        + seasonality * np.cos(2 * np.pi * (deliveries.month.to_numpy()[held] - 1) / 12)
    )
    columns = [f"M{tenor:02d}" for tenor in range(1, tenors + 1)]
    return pd.DataFrame(np.round(70 * np.exp(log_prices), 3), dates, columns), expiries


def _autoregression(shocks: np.ndarray, persistence: float) -> np.ndarray:
    values = shocks.copy()
    for day in range(1, len(values)):
        values[day] += persistence * values[day - 1]
    return values
