"""``positivity`` for tensors."""

from typing import Any

import tensorflow as tf


def is_positive(prices: Any, *, share: float, recent: int) -> Any:
    """The last row of ``positive_so_far`` for each of ``[batch, rows]`` series: ``[batch, 1]``."""
    low, known = (
        tf.reduce_sum(tf.cast(flags, tf.float32), axis=1, keepdims=True)
        for flags in (prices <= 0, tf.math.is_finite(prices))
    )
    lately = tf.reduce_any(prices[:, -recent:] <= 0, axis=1, keepdims=True) if recent else False
    return (low / tf.maximum(known, 1.0) <= share) & tf.logical_not(lately)
