"""Median smoothing, after Chiang et al., "Detection as Regression: Certified Object Detection by
Median Smoothing" (2020).

The noise multiplies the prices themselves, so every path to the forecast passes through it: the
autoregression, the volatility and the last price too.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from keras_commod.core import checks
from keras_commod.core.levels import GRID
from keras_commod.errors import SettingsError

_CHUNK = 4096


@dataclasses.dataclass(frozen=True)
class CertifyOptions:
    """See ``Forecaster.certify``."""

    radius: float
    confidence: float = 0.99
    samples: int = 4000
    sigma: float | None = None
    seed: int = 0
    quantile: float = 0.5

    def __post_init__(self) -> None:
        checks.number("radius", self.radius, 0, 1)
        checks.number("confidence", self.confidence, 0, 1)
        checks.whole_number("samples", self.samples, 2, 10_000_000)
        checks.random_seed(self.seed)
        if not GRID[0] <= checks.number("quantile", self.quantile, 0, 1) <= GRID[-1]:
            raise SettingsError(f"quantile must be from {GRID[0]} to {GRID[-1]}.")
        if self.sigma is not None:
            checks.number("sigma", self.sigma, 0, 1)


def smooth(
    forecast: Callable[[np.ndarray], np.ndarray], prices: np.ndarray, options: CertifyOptions
) -> dict[str, np.ndarray]:
    """Certify ``forecast``, from ``[n, lookback]`` to ``[n, horizon]``, at one look-back."""
    sigma, count = options.sigma or options.radius, options.samples
    risk = (1 - options.confidence) / 2  # on each side
    # The noise is added to log prices, where relative changes of norm r reach this far at most.
    reach = -math.log1p(-options.radius)
    rank = _certain_rank(float(special.ndtr(-reach / sigma)), count, risk)

    random, outputs, moves = np.random.default_rng(options.seed), [], []
    for first in range(0, count, _CHUNK):
        noise = random.standard_normal((min(_CHUNK, count - first), len(prices)))
        noisy = (prices * np.exp(sigma * noise)).astype(prices.dtype)
        outputs.append(forecast(noisy))
        moves.append(outputs[-1] - noisy[:, -1:])
    ordered, moved = np.sort(np.concatenate(outputs), axis=0).astype(float), np.concatenate(moves)

    ups, downs = (moved > 0).sum(axis=0), (moved < 0).sum(axis=0)
    votes = np.maximum(np.maximum(ups, downs), 1)
    surely = special.betaincinv(votes, count - votes + 1, risk)  # Clopper-Pearson
    safe = -np.expm1(-sigma * special.ndtri(np.maximum(surely, 0.5)))
    return {
        "lower": ordered[rank - 1],
        "median": np.median(ordered, axis=0),
        "upper": ordered[-rank],
        "direction": np.where(safe > 0, np.where(ups > downs, "up", "down"), "none"),
        "direction_radius": safe + 0.0,
    }


def _certain_rank(level: float, count: int, risk: float) -> int:
    """The highest rank among ``count`` draws that is below their ``level`` quantile but for
    ``risk``."""
    rank = int((special.bdtr(np.arange(count // 2 + 1), count, level) <= risk).sum())
    if rank < 1:
        needed = math.log(risk) / math.log1p(-level) if level > 1e-12 else math.inf
        remedy = f"at least {math.ceil(needed):,} samples, or " if needed < 1e7 else ""
        raise SettingsError(
            f"{count:,} samples are too few to certify this radius at this confidence. Use "
            f"{remedy}a sigma closer to the radius."
        )
    return rank
