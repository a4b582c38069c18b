"""In-graph checks, so that a bad request never gets a plausible answer."""

from typing import Any

import tensorflow as tf


def exactly_shaped(tensor: Any) -> Any:
    """Fail at run time on a wrong length, which a server's session does not check by itself."""
    # A plain ensure_shape is optimised away, as the placeholder already promises the shape.
    wanted = [tf.shape(tensor)[axis] if n is None else n for axis, n in enumerate(tensor.shape)]
    actual = tf.shape(tf.compat.v1.placeholder_with_default(tensor, None))
    message = f"This input must have the shape {tensor.shape.as_list()}; None is any length."
    with tf.control_dependencies([tf.debugging.assert_equal(actual, wanted, message=message)]):
        return tf.identity(tensor)


def only_left_padded(values: Any, at_least: int = 1) -> Any:
    """Per row of ``[batch, time, ...]``: NaN only on the left, no infinity, and enough values."""
    missing = tf.math.is_nan(values)
    gap = tf.logical_and(missing[:, 1:], tf.logical_not(missing[:, :-1]))
    faults = tf.concat([gap, tf.math.is_inf(values), missing[:, -at_least:]], axis=1)
    return tf.logical_not(tf.reduce_any(faults, axis=list(range(1, len(values.shape)))))


def marked(values: Any, valid: Any) -> Any:
    """``values``, with NaN in each row where ``valid`` ``[batch]`` is false."""
    keep = tf.reshape(valid, [-1] + [1] * (len(values.shape) - 1))
    return tf.where(keep, values, tf.constant(float("nan"), values.dtype))
