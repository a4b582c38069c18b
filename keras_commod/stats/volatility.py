"""The volatility filter: an exponentially weighted mean of the sizes of past moves.

    m[t] = (prior w[0] + sum_k w[k] size[t - k]) / (prior w[0] + sum_k w[k] known[t - k])

The weight at age k is ``w[k] = (1 - d) d**k``, with ``d = 0.5 ** (1 / half_life)``.
``volatility_graph`` computes the same for tensors.
"""

import functools
from collections.abc import Sequence

import numpy as np

HALF_LIVES = (10, 30, 90)  # rows; a mean over several follows both a shock and the long run

HalfLife = float | Sequence[float]


def half_life_of(decay: float) -> float:
    """The half-life, in rows, of weights that shrink by the factor ``decay`` each row."""
    return float(np.log(0.5) / np.log(decay))


def ewma_weights(half_life: HalfLife, rows: int) -> np.ndarray:
    """``w`` ``[rows]``, newest first. Several half-lives give the mean of their weights."""
    decays = 0.5 ** (1 / np.atleast_1d(half_life))
    # The floor keeps float32 clear of denormal numbers, which are slow.
    return np.mean((1 - decays) * np.maximum(decays ** np.arange(rows)[:, None], 1e-12), axis=1)


def ewma(
    sizes: np.ndarray,
    half_life: HalfLife,
    *,
    rows: int | None = None,
    prior: float = 0.0,
    two_sided: bool = False,
) -> np.ndarray:
    """``m`` at each row of ``sizes`` ``[time, ...]``. NaN sizes are unknown, and are skipped.

    Args:
        rows: Forget all but the last so many rows, as a served model must.
        prior: Pull towards 1, as strongly as this many new rows of size 1 would.
        two_sided: Add the same sums taken from the far end. This sees the future.
    """
    from scipy.signal import lfilter

    if sizes.ndim == 1 and rows is None and not prior and not two_sided:
        return _plain_ewma(sizes, half_life)

    def weighted_sum(values: np.ndarray) -> np.ndarray:
        if rows is not None:
            return np.asarray(lfilter(ewma_weights(half_life, rows), 1, values, axis=0))
        decays = 0.5 ** (1 / np.atleast_1d(half_life))
        return np.mean([lfilter([1 - d], [1, -d], values, axis=0) for d in decays], axis=0)

    known = np.isfinite(sizes)
    terms = np.stack([np.where(known, sizes, 0.0), known], axis=-1)
    sums = weighted_sum(terms) + prior * ewma_weights(half_life, 1)[0]
    if two_sided:
        sums += weighted_sum(terms[::-1])[::-1]
    with np.errstate(invalid="ignore"):  # NaN until the first known size
        return sums[..., 0] / sums[..., 1]


def _plain_ewma(sizes: np.ndarray, half_life: HalfLife) -> np.ndarray:
    """``ewma`` of one column with no options, which a forecast with a curve takes many of."""
    known, half_lives = np.isfinite(sizes), tuple(np.atleast_1d(half_life).tolist())
    sums = _filtered(np.where(known, sizes, 0.0), half_lives)
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / _total_weights(known.tobytes(), half_lives))


@functools.lru_cache(maxsize=16)
def _total_weights(known: bytes, half_lives: tuple[float, ...]) -> np.ndarray:
    """Cached, since most columns of one series are known on the same rows."""
    return _filtered(np.frombuffer(known, bool).astype(float), half_lives)


def _filtered(values: np.ndarray, half_lives: tuple[float, ...]) -> np.ndarray:
    from scipy.signal import lfilter

    decays = (0.5 ** (1 / rows) for rows in half_lives)
    return np.asarray(sum(lfilter([1 - decay], [1, -decay], values) for decay in decays))


def volatility(values: np.ndarray) -> np.ndarray:
    """The recent mean absolute change of ``[n]`` or ``[n, d]`` up to each row; above zero."""
    sizes = np.abs(np.diff(values, axis=0, prepend=np.nan))
    recent = np.mean([ewma(sizes, half_life) for half_life in HALF_LIVES], axis=0)
    return np.maximum(np.nan_to_num(recent), 1e-7 * np.abs(np.nan_to_num(values)) + 1e-30)
