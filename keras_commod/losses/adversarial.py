"""Losses of adversarial networks. Each gives one float32 value per example, ``[batch]``."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf


def discriminator_loss(real: Any, fake: Any) -> Any:
    """Binary cross-entropy of logits ``[batch, 1]``, with real labelled 1 and fake 0."""
    return 0.5 * (tf.nn.softplus(-_flat(real)) + tf.nn.softplus(_flat(fake)))


def generator_loss(fake: Any) -> Any:
    """Binary cross-entropy of fakes labelled as real, which does not saturate early on."""
    return tf.nn.softplus(-_flat(fake))


def critic_loss(real: Any, fake: Any) -> Any:
    """``f(fake) - f(real)``, whose negative estimates the Wasserstein distance."""
    return _flat(fake) - _flat(real)


def wasserstein_generator_loss(fake: Any) -> Any:
    """``-f(fake)``."""
    return -_flat(fake)


def gradient_penalty(critic: Callable[[Any], Any], real: Any, fake: Any, share: Any) -> Any:
    """``(|grad f| - 1)^2`` at ``share * real + (1 - share) * fake`` (Gulrajani et al., 2017)."""
    between = share * tf.cast(real, tf.float32) + (1 - share) * tf.cast(fake, tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(between)
        scores = critic(between)
    slope = tape.gradient(scores, between)
    squared = tf.reduce_sum(tf.square(slope), axis=list(range(1, len(slope.shape))))
    return tf.square(tf.sqrt(squared + 1e-12) - 1)


def _flat(scores: Any) -> Any:
    return tf.cast(scores, tf.float32)[:, 0]
