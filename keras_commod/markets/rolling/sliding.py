"""Constant maturities, which slide along the curve as days pass.

A contract does not drift, so in ``d`` days the column of maturity ``m`` is expected to hold the
price that is at ``m + d`` today (Ruiz, 2019, eq. 9). ``sliding_graph`` is this for tensors.
"""

import numpy as np

DAYS_A_YEAR = 365
FAR_COLUMNS = 12  # whose spreads show how the curve goes on
MAX_SPREAD_PERSISTENCE = 0.99  # of a spread that the next one may keep


def interpolate(values: np.ndarray, maturities: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Curves ``[..., tenors]`` at the maturities ``wanted`` ``[..., n]``; flat beyond each end."""
    place = np.interp(wanted, maturities, np.arange(len(maturities)))
    place = place.reshape((1,) * (values.ndim - place.ndim) + place.shape)
    nearer, farther = (
        np.take_along_axis(values, whole(place).astype(int), -1) for whole in (np.floor, np.ceil)
    )
    return nearer + (place % 1).astype(values.dtype) * (farther - nearer)


def slide_maturities(maturities: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The maturities of each column's contract before and after ``days``, ``[days, tenors]``.

    A contract that is new on the curve has no earlier price, and the last one stands in for it.
    """
    before = np.minimum(maturities + days[:, None], maturities[-1])
    return before, before - days[:, None]


def slide_gains(
    prices: np.ndarray, today: np.ndarray, maturities: np.ndarray, days: np.ndarray, column: int
) -> np.ndarray:
    """The daily gains ``[paths, steps]`` of one constant maturity, which its slide is no part of.

    ``prices`` ``[paths, steps, tenors]`` go on from ``today``, by ``days`` at each step.
    """
    surprises = prices - np.exp(slid_curves(np.log(today), maturities, np.cumsum(days)), dtype="f")
    before, after = (ends[:, [column]] for ends in slide_maturities(maturities, days))
    gains = interpolate(surprises, maturities, after)[..., 0].astype(np.float64)
    gains[:, 1:] -= interpolate(surprises[:, :-1], maturities, before[1:])[..., 0]
    return gains


def slid_curves(logs: np.ndarray, maturities: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The log curve ``[tenors]`` after each of ``days`` if no contract moves, ``[days, tenors]``.

    Beyond the far end, two rules go on: the last slope, fading, and the shape of a year nearer.
    Each is weighted by how badly the other describes the far columns.
    """
    wanted = maturities + days[:, None]
    beyond = np.maximum(wanted - maturities[-1], 0)
    gaps, rises = np.diff(maturities), np.diff(logs)
    slopes = rises / gaps
    now, before = slopes[1:][-FAR_COLUMNS:], slopes[:-1][-FAR_COLUMNS:]
    kept = np.clip(now @ before / (before @ before + 1e-20), 0, MAX_SPREAD_PERSISTENCE)
    trend = rises[-1] * kept * (1 - kept ** (beyond / gaps[-1])) / (1 - kept)

    def year_nearer(maturity: np.ndarray) -> np.ndarray:
        return interpolate(logs[None], maturities, np.atleast_2d(maturity - DAYS_A_YEAR))

    years, rest = np.divmod(beyond, DAYS_A_YEAR)
    base = year_nearer(maturities[-1:])
    season = year_nearer(maturities[-1] + rest) - base + years * (logs[-1] - base)
    judged = (maturities[:-1] - DAYS_A_YEAR >= maturities[0])[1:][-FAR_COLUMNS:]
    repeated = (np.diff(year_nearer(maturities)[0]) / gaps)[1:][-FAR_COLUMNS:]
    misses = [judged @ (now - guess) ** 2 for guess in (kept * before, repeated)]
    seasonal = misses[0] / (sum(misses) + 1e-20)
    return interpolate(logs[None], maturities, wanted) + trend + seasonal * (season - trend)
