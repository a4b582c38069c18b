"""Graph pieces that the checker and the imputer share."""

from typing import Any

import numpy as np
import tensorflow as tf


def shifted(curves: Any, rolls: Any, beyond: float | None = None) -> Any:
    """Move ``curves`` ``[..., tenors]`` nearer by ``rolls`` ``[...]`` columns.

    Columns that come in from outside hold ``beyond``, or else repeat the end of the curve.
    """
    tenors = curves.shape[-1]
    source = tf.range(tenors) + rolls[..., None]
    inside = tf.clip_by_value(source, 0, tenors - 1)
    moved = tf.gather(curves, inside, batch_dims=len(curves.shape) - 1)
    moved = moved if beyond is None else tf.where(source == inside, moved, beyond)
    return tf.ensure_shape(moved, curves.shape)


def made_up_curves(rows: int, tenors: int) -> np.ndarray:
    """Prices ``[1, rows, tenors]`` for a warm-up request."""
    wave = 100 + np.sin(np.arange(rows))[:, None] + 0.1 * np.arange(tenors)
    return wave[None].astype(np.float32)
