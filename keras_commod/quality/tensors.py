"""Graph pieces that the checker and the imputer share."""

from typing import Any

import numpy as np
import tensorflow as tf


def row_before(values: Any, first: float = np.nan) -> Any:
    """What each row of ``[batch, rows, columns]`` follows."""
    return tf.pad(values, [[0, 0], [1, 0], [0, 0]], constant_values=first)[:, :-1]


def scan_rows(step: Any, rows: Any, start: Any, reverse: bool = False) -> Any:
    """``tf.scan`` along the second axis of nested tensors ``[batch, rows, ...]``."""

    def swapped(parts: Any) -> Any:
        return tf.nest.map_structure(lambda x: tf.experimental.numpy.swapaxes(x, 0, 1), parts)

    return swapped(tf.scan(step, swapped(rows), start, reverse=reverse))


def made_up_curves(rows: int, tenors: int) -> np.ndarray:
    """Prices ``[1, rows, tenors]`` for a warm-up request."""
    wave = 100 + np.sin(np.arange(rows))[:, None] + 0.1 * np.arange(tenors)
    return wave[None].astype(np.float32)
