"""A made-up day-ahead power market, for examples and tests."""

import numpy as np
import pandas as pd
from scipy import signal, special

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.markets.series.checks import as_date


def synthetic_power(
    days: int = 730,
    *,
    minutes: int = 60,
    timezone: str | None = None,
    start: str = "2022-01-01",
    seed: int = 0,
) -> pd.DataFrame:
    """Power prices, with the day-ahead forecasts and the gas price that set them.

    The price follows a supply curve of load less wind and sun, scaled by gas. It is negative on
    windy, sunny days off, and spikes on still winter evenings. Germany's holidays are days off.

    Args:
        days: Whole local days.
        minutes: The length of a row: 60, 30 or 15.
        timezone: Such as ``"Europe/Berlin"``, which gives days of 23 and 25 hours. Without it,
            the index has no zone and every day has 24.
        start: The first day.
        seed: One seed gives one history.

    Returns:
        ``price`` and ``gas`` per MWh, and ``load``, ``wind`` and ``solar`` in GW.

    Example:
        >>> market = kc.datasets.synthetic_power(365, timezone="Europe/Berlin")
        >>> prices, known_ahead = market["price"], market[["load", "wind", "solar"]]
    """
    import holidays

    checks.whole_number("days", days)
    if minutes not in (15, 30, 60):
        raise SettingsError(f"minutes must be 60, 30 or 15, not {minutes!r}.")
    random = np.random.default_rng(checks.random_seed(seed))
    first = as_date("start", start).normalize()
    end, step = first + pd.Timedelta(days=days), f"{minutes}min"
    index = pd.date_range(first, end, freq=step, tz=timezone, inclusive="left", name="date")
    clock = index.tz_localize(None)
    day, hour = (clock - first).days.to_numpy(), (clock.hour + clock.minute / 60).to_numpy()

    def wander(hours: float) -> np.ndarray:
        """Unit noise with a memory of so many hours."""
        kept = np.exp(-minutes / 60 / hours)
        shocks = np.sqrt(1 - kept**2) * random.normal(size=len(index))
        return np.asarray(signal.lfilter([1], [1, -kept], shocks))

    def bump(at: float, width: float) -> np.ndarray:
        return np.asarray(np.exp(-(((hour - at) / width) ** 2)))

    winter = np.cos(2 * np.pi * (clock.day_of_year.to_numpy() - 15) / 365.25)
    feasts = holidays.country_holidays("DE", years=range(first.year, end.year + 1))
    off = (clock.day_of_week > 4) | clock.normalize().isin(pd.to_datetime(list(feasts)))
    load = 44 + 4 * winter + np.where(off, 7, 18) * (bump(10, 4) + bump(18.5, 3)) + wander(72)
    wind = 40 * special.expit(wander(30) - 1 + 0.4 * winter)
    solar = (22 - 13 * winter) * special.expit(1 + wander(24)) * (bump(13, 4) - 0.1).clip(0)
    gas = 35 * np.exp(np.cumsum(0.015 * random.normal(size=days)))[day]
    residual = load - wind - solar + 1.2 * wander(8)
    price = gas * (0.075 * (residual - 10) + 0.3 * np.exp((residual - 58) / 4))
    columns = {"price": price, "load": load, "wind": wind, "solar": solar, "gas": gas}
    return pd.DataFrame(columns, pd.DatetimeIndex(index, freq=None)).round(2)
