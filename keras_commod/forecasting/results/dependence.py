"""How the steps of a forecast move together.

Each function gives draws ``[steps, paths]`` of which only the ranks within a step matter:
``Forecast.sample`` puts each step's own quantiles in that order (Schefzik, Thorarinsdottir and
Gneiting, "Uncertainty Quantification in Complex Simulation Models Using Ensemble Copula
Coupling"). So a median that jumps at a roll moves every path with it, and adds no risk.
"""

import numpy as np
import pandas as pd
from scipy import special

from keras_commod.core.levels import on_grid
from keras_commod.stats.volatility import ewma

# A GARCH(1,1) with Student-t shocks. `python -m benchmarks.averages DATA --runs settings`
# estimates these from the years before 2015.
REACTION, PERSISTENCE, FREEDOM = 0.047, 0.993, 7.2

_ROWS = 1000  # of history that are read
_MOMENTUM_PRIOR = 60  # rows without momentum that are added to the history's
_MAX_MOMENTUM = 0.35  # averaging a random walk gives 0.27
_PULLS = np.append(0, np.geomspace(1e-3, 0.95, 60))  # shares of a gap that close in one step
_MIN_VARIANCE = 0.25  # of a usual step, so that no path stands still where the range narrows

# A power day: the share of an error that all hours have in common, and how fast the rest fades.
# The same command estimates them.
COMMON_SHARE, FADING_HOURS = 0.26, 5.2
# On later days the weather is unknown, which all hours share, and it lasts from day to day.
_LATER_SHARE, _DAY_TO_DAY = 0.6, 0.85
_DAYS, _PRIOR_DAYS = 120, 30


def price_draws(history: np.ndarray, grid: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Draws of ``x[h] = keep x[h-1] + e[h] + momentum e[h-1]``, as wide as ``grid`` at each step.

    Momentum comes from the ``history``. ``keep`` is 1 unless the range grows more slowly than
    calming markets explain. The ``shocks``, of variance 1, are scaled to give ``e``.
    """
    history = history[-_ROWS:]
    # Of all central intervals, the 95% one is nearest to a fixed number of standard deviations.
    lowest, low, high = grid[:, on_grid([0.001, 0.025, 0.975])].T
    if min(history.min(), lowest.min()) > 0:
        history, low, high = np.log(history), np.log(low), np.log(high)
    widths = np.maximum(high - low, 1e-6 * (high - low).max() + 1e-300)
    variances, changes = (widths / widths.max()) ** 2, np.diff(history)
    momentum, usual = _momentum(changes), _step_variances(changes, len(grid))
    keep, size = _reversion(variances, usual, momentum)

    draws = np.empty(shocks.shape)
    expected, explained = np.zeros(shocks.shape[1]), 0.0
    for step, variance in enumerate(variances):
        fresh = max(variance - explained, _MIN_VARIANCE * size * usual[step])
        shock = np.sqrt(fresh) * shocks[step]
        draws[step] = expected + shock
        expected = keep * draws[step] + momentum * shock
        explained = keep**2 * explained + (keep + momentum) ** 2 * fresh
    return draws


def power_day_draws(
    history: pd.Series, times: pd.DatetimeIndex, paths: int, random: np.random.Generator
) -> np.ndarray:
    """Student-t draws for whole days' rows, correlated as the market's own errors lately were.

    ``history`` and ``times`` are on the local clock, so an hour may be missing or come twice.
    """
    hours = ((times - times[0].normalize()) / pd.Timedelta(hours=1)).to_numpy()
    days, share = hours // 24, np.where(hours < 24, COMMON_SHARE, _LATER_SHARE)
    common = np.sqrt(np.outer(share, share)) * _DAY_TO_DAY ** np.abs(days[:, None] - days)
    fading = np.exp(-np.abs(hours[:, None] - hours) / FADING_HOURS)
    prior = common + np.sqrt(np.outer(1 - share, 1 - share)) * fading
    surprises = standardised_errors(history, times)
    prior *= np.sqrt(days[-1] + 1)  # errors over several days overlap, and so tell less
    covariance = surprises.T @ surprises + _PRIOR_DAYS * prior + 1e-2 * np.eye(len(times))
    normal = np.linalg.cholesky(covariance) @ random.standard_normal((len(times), paths))
    return np.asarray(normal / np.sqrt(random.chisquare(FREEDOM, paths)))


def garch_shocks(steps: int, paths: int, random: np.random.Generator) -> np.ndarray:
    """Shocks with fat tails, of which large ones come in clusters. Each step has variance 1."""
    shocks = random.standard_t(FREEDOM, (steps, paths)) * np.sqrt(1 - 2 / FREEDOM)
    variance = np.ones(paths)
    for shock in shocks:
        shock *= np.sqrt(variance)
        variance = 1 - PERSISTENCE + REACTION * shock**2 + (PERSISTENCE - REACTION) * variance
    return shocks


def _momentum(changes: np.ndarray) -> float:
    """The moving-average weight that gives the changes their correlation from row to row."""
    if len(changes) < 3 or not changes.any():
        return 0.0
    sizes = ewma(np.abs(changes), 10, two_sided=True)  # all of it is before the origin
    scaled = np.clip(changes / np.maximum(sizes, 1e-6 * sizes.max()), -4, 4)
    correlation = scaled[1:] @ scaled[:-1] / (scaled @ scaled)
    correlation *= len(scaled) / (len(scaled) + _MOMENTUM_PRIOR)
    weight = np.tan(np.arcsin(np.clip(2 * correlation, -1, 1)) / 2)  # solves w / (1 + w**2)
    return float(np.clip(weight, -_MAX_MOMENTUM, _MAX_MOMENTUM))


def _step_variances(changes: np.ndarray, steps: int) -> np.ndarray:
    """Each step's variance over the first's: it falls if the market is wilder than usual now."""
    recent = ewma(np.abs(changes), 10)[-1] if len(changes) else 0.0
    settled = min(np.abs(changes).mean() / recent, 1.0) ** 2 if recent > 0 else 1.0
    return np.asarray(settled + (1 - settled) * PERSISTENCE ** np.arange(steps))


def _reversion(variances: np.ndarray, usual: np.ndarray, momentum: float) -> tuple[float, float]:
    """The ``keep``, and the first step's variance, whose ranges grow most like ``variances``."""
    keep, explained = 1 - _PULLS, np.zeros(len(_PULLS))
    gaps = np.empty((len(variances), len(keep)))
    for step, fresh in enumerate(usual):
        gaps[step] = np.log(variances[step] / (explained + fresh))
        explained = keep**2 * explained + (keep + momentum) ** 2 * fresh
    # Each doubling of the horizon counts alike.
    weights = 1 / np.arange(1, len(variances) + 1)
    sizes = np.average(gaps, axis=0, weights=weights)
    best = (weights @ (gaps - sizes) ** 2).argmin()
    return float(keep[best]), float(np.exp(sizes[best]))


def standardised_errors(history: pd.Series, times: pd.DatetimeIndex) -> np.ndarray:
    """Normal scores ``[origins, times]`` of a simple regression's errors from recent origins."""
    history = history[history.index >= times[0].normalize() - pd.Timedelta(days=_DAYS + 7)]
    days = history.index.normalize()
    table = history.groupby([days, history.index - days]).mean().unstack()
    if len(table) < 28:
        return np.zeros((0, len(times)))
    table = table.asfreq("D").reindex(columns=times - times.normalize())
    prices = table.ffill(axis=1).bfill(axis=1).to_numpy()
    leads = np.asarray((times.normalize() - times[0].normalize()).days)
    origins, columns = np.arange(6, len(prices) - 1 - leads[-1]), np.arange(len(times))
    targets = origins[:, None] + 1 + leads
    later, last, week_ago = prices[targets, columns], prices[origins], prices[targets - 7, columns]
    whole = np.isfinite(later + last + week_ago).all(axis=1)
    if whole.sum() < 21:
        return np.zeros((0, len(times)))
    weekdays = table.index.day_of_week.to_numpy()[targets, None] == [0, 5, 6]
    shared = np.column_stack([np.ones(len(last)), last[:, -1], last.mean(axis=1)])
    errors = []
    for row in columns:
        inputs = np.column_stack([shared, weekdays[:, row], last[:, row], week_ago[:, row]])[whole]
        actual = later[whole, row]
        errors.append(actual - inputs @ np.linalg.lstsq(inputs, actual, rcond=None)[0])
    ranks = np.array(errors).T.argsort(axis=0).argsort(axis=0)
    return np.asarray(special.ndtri((ranks + 0.5) / len(ranks)))
