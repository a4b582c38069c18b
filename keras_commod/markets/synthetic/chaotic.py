"""The chaotic systems that Hsu tests the VRNN on.

Each comes as a Series with one made-up calendar day a sample, so that a Forecaster takes it.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from keras_commod.core import checks


def mackey_glass(rows: int = 1500, interval: float = 1.0) -> pd.Series:
    """``x' = 0.2 x(t - 17) / (1 + x(t - 17)^10) - 0.1 x``, sampled every ``interval``.

    It is integrated by Heun's method at steps of 0.1, from a history of 1.2, and the first 500
    time units are left out.

    Example:
        >>> kc.datasets.mackey_glass(1500).plot()
    """
    times = _times(rows, interval, settle=500)
    step, delay = 0.1, 170
    x = [1.2] * (delay + 1)

    def slope(now: float, then: float) -> float:
        return 0.2 * then / (1 + then**10) - 0.1 * now

    for _ in range(int(times[-1] / step) + 2):
        first = slope(x[-1], x[-1 - delay])
        x.append(x[-1] + step / 2 * (first + slope(x[-1] + step * first, x[-delay])))
    return _series("mackey_glass", np.interp(times, step * np.arange(len(x) - delay), x[delay:]))


def lorenz(rows: int = 1500, interval: float = 0.01) -> pd.Series:
    """The x of the Lorenz system (sigma 10, rho 28, beta 8/3), sampled every ``interval``.

    Example:
        >>> kc.datasets.lorenz(1500).plot()
    """

    def flow(x: float, y: float, z: float) -> list[float]:
        return [10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]

    return _series("lorenz", _integrate(flow, _times(rows, interval, settle=20)))


def rossler(rows: int = 1500, interval: float = 0.1) -> pd.Series:
    """The x of the Rossler system (a 0.2, b 0.2, c 4.6), sampled every ``interval``.

    Example:
        >>> kc.datasets.rossler(1500).plot()
    """

    def flow(x: float, y: float, z: float) -> list[float]:
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - 4.6)]

    return _series("rossler", _integrate(flow, _times(rows, interval, settle=100)))


def _times(rows: int, interval: float, settle: float) -> np.ndarray:
    count = checks.whole_number("rows", rows, 1, 90_000)
    return settle + checks.number("interval", interval, 0, 100) * np.arange(count)


def _integrate(flow: Callable[..., list[float]], times: np.ndarray) -> np.ndarray:
    from scipy.integrate import solve_ivp

    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10, "t_eval": times}
    return solve_ivp(lambda _, state: flow(*state), (0, times[-1]), [1, 1, 1], **options).y[0]


def _series(name: str, values: np.ndarray) -> pd.Series:
    return pd.Series(
        values, pd.date_range("2000-01-01", periods=len(values), name="date"), name=name
    )
