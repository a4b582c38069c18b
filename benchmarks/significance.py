"""The size and power of the Diebold-Mariano test, and the size of the VaR tests, at the 5% level.

Run as ``python -m benchmarks.significance DATA_FOLDER``.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal, special

from keras_commod import read_prices
from keras_commod.core.levels import PINBALL_LEVELS
from keras_commod.stats.metrics import pinball
from keras_commod.stats.significance import diebold_mariano, fewest_origins, standard_error
from keras_commod.stats.var_tests import christoffersen, kupiec
from keras_commod.stats.volatility import volatility

ROWS, SAMPLES = 4_000_000, 4000
HORIZONS = (1, 5, 20, 60)
ORIGINS = (63, 112, 175, 252, 448, 1008, 2527)  # each has just gained a cosine, the hardest case
RANDOM = np.random.default_rng(0)

# The mean pinball loss of a standard normal forecast is linear between its quantiles.
_QUANTILES = special.ndtri(PINBALL_LEVELS)
_KNOTS = np.array([-1e9, *_QUANTILES, 1e9])
_LOSSES = pinball(_KNOTS, _QUANTILES, PINBALL_LEVELS).mean(axis=1)


def loss(errors: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The mean pinball loss of normal forecasts whose deviation is ``width``."""
    return width * np.interp(errors / width, _KNOTS, _LOSSES)


def persistent(correlation: float, rows: int = ROWS) -> np.ndarray:
    """An AR(1) series of variance 1."""
    shocks = RANDOM.standard_normal(rows)
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)


def overlapping(moves: np.ndarray, horizon: int) -> np.ndarray:
    """The sum of the next ``horizon`` moves over its root. The last sums wrap round."""
    total = np.cumsum(np.concatenate([[0], moves, moves[: horizon - 1]]))
    return (total[horizon:] - total[:-horizon]) / np.sqrt(horizon)


def rivals(moves: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The loss difference of two forecasts whose widths are each some 20% off for months."""
    first, second = (width * np.exp(0.2 * persistent(0.97, len(moves))) for _ in range(2))
    return loss(moves, first) - loss(moves, second)


def nulls(horizon: int, markets: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Long series of loss differences whose true mean is zero."""
    normal = overlapping(RANDOM.standard_normal(ROWS), horizon)
    width = np.exp(0.4 * persistent(0.98))
    clustered = overlapping(width * RANDOM.standard_t(5, ROWS) * np.sqrt(3 / 5), horizon)
    narrow = loss(normal, np.array(0.7))
    wide = optimize.brentq(lambda w: loss(normal, w).mean() - narrow.mean(), 1, 3, xtol=1e-5)
    real = []
    for prices in markets:
        moves = overlapping(np.diff(prices), horizon)[60:-horizon]
        relative = 1 / np.maximum(np.abs(prices), 5 * volatility(prices))[60 : -horizon - 1]
        real.append((moves * relative, 1.25 * volatility(prices)[60 : -horizon - 1] * relative))
    return {
        "Normal": normal,
        "Heavy tails": overlapping(RANDOM.standard_t(3, ROWS), horizon),
        "Clustered": clustered,
        "Skewed": narrow - loss(normal, np.array(wide)),
        "Rivals": rivals(clustered, width),
        "Real rivals": rivals(*np.resize(np.hstack(real).T, (ROWS, 2)).T),
    }


def samples(differences: np.ndarray, origins: int) -> np.ndarray:
    """``SAMPLES`` stretches, evenly spaced."""
    return sliding_window_view(differences, origins)[:: (ROWS - origins) // SAMPLES][:SAMPLES]


def rejected(stretches: np.ndarray, horizon: int) -> float:
    zeros = np.zeros(stretches.shape[1])
    return float(np.mean([diebold_mariano(one, zeros, horizon)[1] < 0.05 for one in stretches]))


def rejected_by_newey_west(stretches: np.ndarray, horizon: int) -> float:
    """The textbook test, with Harvey, Leybourne and Newbold's correction."""
    count = stretches.shape[1]
    ratios = np.abs([one.mean() / standard_error(one, horizon) for one in stretches])
    correction = np.sqrt((count - horizon) * (count - horizon + 1)) / count
    return float(np.mean(correction * ratios > special.stdtrit(count - 1, 0.975)))


def forecast_test(markets: Sequence[np.ndarray]) -> None:
    for horizon in HORIZONS:
        cases, fewest = nulls(horizon, markets), fewest_origins(horizon)
        if horizon == HORIZONS[0]:
            names = ["Horizon", "Origins", *cases, "Newey-West, normal", "Power at 3", "Power at 5"]
            print(f"| {' | '.join(names)} |\n{'|---:' * len(names)}|")
        # Three cosines start at six periods, where the size is at its highest.
        for origins in sorted({n for n in (fewest, 6 * horizon, *ORIGINS) if n >= fewest}):
            drawn = {name: samples(series, origins) for name, series in cases.items()}
            rates = [rejected(stretches, horizon) for stretches in drawn.values()]
            rates.append(rejected_by_newey_west(drawn["Normal"], horizon))
            error = drawn["Normal"].mean(axis=1).std()
            rates += [rejected(drawn["Normal"] + gap * error, horizon) for gap in (3, 5)]
            print(f"| {horizon} | {origins} | {' | '.join(f'{r:.1%}' for r in rates)} |")


def var_tests() -> None:
    print("\n| VaR | Periods | Kupiec | Independence | Both |\n|---:|---:|---:|---:|---:|")
    for rate in (0.05, 0.01):
        for periods in (12, 50, 250, 1000):
            breaches = RANDOM.random((SAMPLES, periods)) < rate
            p_values = np.array([[kupiec(b, rate), *christoffersen(b, rate)] for b in breaches])
            rates = " | ".join(f"{share:.1%}" for share in (p_values < 0.05).mean(axis=0))
            print(f"| {1 - rate:.0%} | {periods} | {rates} |")


if __name__ == "__main__":
    files = sorted((Path(sys.argv[1]) / "prices").glob("*.csv"))
    forecast_test([read_prices(file).to_numpy() for file in files])
    var_tests()
