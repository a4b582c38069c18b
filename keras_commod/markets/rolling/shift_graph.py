"""``shift`` for tensors."""

from typing import Any

import numpy as np
import tensorflow as tf


def source_columns(rolls: Any, last: np.ndarray) -> Any:
    """``shift.source_columns`` for int32 ``rolls`` ``[..., tenors]``."""
    return tf.minimum(np.arange(len(last), dtype=np.int32) + rolls, last)


def shifted(curves: Any, rolls: Any, beyond: float | None = None) -> Any:
    """``shift.shifted`` for ``curves`` ``[..., tenors]`` and int32 ``rolls`` ``[...]``."""
    tenors = curves.shape[-1]
    source = tf.range(tenors) + rolls[..., None]
    inside = tf.clip_by_value(source, 0, tenors - 1)
    moved = tf.gather(curves, inside, batch_dims=len(curves.shape) - 1)
    moved = moved if beyond is None else tf.where(source == inside, moved, beyond)
    return tf.ensure_shape(moved, curves.shape)
