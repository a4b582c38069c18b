"""The terms of an evidence lower bound with diagonal Gaussians, summed over the last axis."""

import math
from typing import Any

import tensorflow as tf


def gaussian_nll(value: Any, mean: Any, deviation: Any) -> Any:
    """``-log N(value; mean, deviation^2)`` in nats, as float32."""
    value, mean, deviation = (tf.cast(t, tf.float32) for t in (value, mean, deviation))
    squared = tf.square((value - mean) / deviation)
    return tf.reduce_sum(0.5 * (squared + math.log(2 * math.pi)) + tf.math.log(deviation), axis=-1)


def gaussian_kl(mean: Any, deviation: Any, prior_mean: Any, prior_deviation: Any) -> Any:
    """``KL(N(mean, deviation^2) || N(prior_mean, prior_deviation^2))`` in nats, as float32."""
    ratio = tf.cast(deviation, tf.float32) / tf.cast(prior_deviation, tf.float32)
    shift = tf.cast(mean - prior_mean, tf.float32) / tf.cast(prior_deviation, tf.float32)
    return tf.reduce_sum(0.5 * (ratio**2 + shift**2 - 1) - tf.math.log(ratio), axis=-1)
