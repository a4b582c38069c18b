"""The filter of ``stats.volatility``, for float32 tensors.

``known`` is 1 where a size counts and 0 where it does not; there the size must be 0 too. Where
nothing is known yet, the mean is 0.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.stats.volatility import HalfLife, ewma_weights


def ewma(sizes: Any, known: Any, half_life: HalfLife, *, rows: int, prior: float = 0.0) -> Any:
    """The mean at each row of ``sizes`` ``[batch, time, n]``; ``known`` may have ``n`` = 1."""
    weights, time = ewma_weights(half_life, rows).astype(np.float32), sizes.shape[1]

    def weighted_sum(values: Any) -> Any:
        if time is not None and time <= rows:  # one matrix product is much the faster
            # Made by ops, since a [time, time] constant would swell the saved graph.
            ages = tf.abs(tf.range(time)[:, None] - tf.range(time))
            return tf.linalg.band_part(tf.gather(weights, ages), -1, 0) @ values
        past = tf.signal.frame(tf.pad(values, [[0, 0], [rows - 1, 0], [0, 0]]), rows, 1, axis=1)
        return tf.reduce_sum(past * weights[::-1, None], axis=2)

    pull = prior * float(weights[0])
    return tf.math.divide_no_nan(weighted_sum(sizes) + pull, weighted_sum(known) + pull)


def last_ewma(sizes: Any, known: Any, half_lives: Sequence[float]) -> Any:
    """The mean at the last row of ``[batch, time]``, for each of n half-lives: ``[batch, n]``."""
    weights = np.column_stack([ewma_weights(one, sizes.shape[1])[::-1] for one in half_lives])
    weights = (weights / weights[-1]).astype(np.float32)
    return tf.math.divide_no_nan(sizes @ weights, known @ weights)
