"""In-graph checks, so that a bad request never gets a plausible answer."""

from collections.abc import Collection, Mapping
from typing import Any

import tensorflow as tf

# No price or driver comes near this, and not far above it a float32 cannot hold the square.
LARGEST_INPUT = 1e18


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
    return ~tf.reduce_any(faults, _within_row(faults))


def validated(
    outputs: Mapping[str, Any], valid: Any, *inputs: Any, may_be_nan: Collection[str] = ()
) -> dict[str, Any]:
    """A signature's float ``outputs`` and ``"valid"``, with NaN in each row that is not valid.

    Args:
        outputs: Batch-first tensors. A row where one of them is not finite is not valid.
        valid: ``[batch]``, the result of the caller's own checks.
        inputs: The request's float tensors. A row with a value beyond 1e18 is not valid.
        may_be_nan: The outputs in which NaN is an answer. Infinity never is.
    """
    for values in inputs:
        valid &= ~tf.reduce_any(tf.abs(values) > LARGEST_INPUT, _within_row(values))
    for name, values in outputs.items():
        known = tf.where(tf.math.is_nan(values), 0.0, values) if name in may_be_nan else values
        # A sum is finite only if every term is, and needs no copy of millions of prices.
        valid &= tf.math.is_finite(tf.reduce_sum(known, _within_row(known)))
    # Nor should a sound request pay for a pass that marks nothing.
    answers = tf.cond(
        tf.reduce_all(valid),
        lambda: dict(outputs),
        lambda: {name: _nan_unless(values, valid) for name, values in outputs.items()},
    )
    shaped = {name: tf.ensure_shape(answers[name], outputs[name].shape) for name in outputs}
    return {**shaped, "valid": valid}


def _nan_unless(values: Any, valid: Any) -> Any:
    keep = tf.reshape(valid, [-1] + [1] * (len(values.shape) - 1))
    return tf.where(keep, values, tf.constant(float("nan"), values.dtype))


def _within_row(values: Any) -> list[int]:
    return list(range(1, len(values.shape)))
