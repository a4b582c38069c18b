"""The factor moves of a GAN saved by version 0.1. No new fit uses them.

Such a GAN draws volatility-filtered moves and reads no context. A fixed rule, not the network,
then gives each path its volatility.
"""

from typing import Any

import tensorflow as tf

from keras_commod.curves.neural.factor_chains import draw_factor_moves
from keras_commod.curves.neural.factor_conditions import TO_UNIT
from keras_commod.curves.neural.factor_gan import FactorGan
from keras_commod.curves.neural.shocks import FLOOR, LARGEST, padded_shocks
from keras_commod.stats.volatility import HALF_LIVES, ewma_weights

_REACTION = float(ewma_weights(HALF_LIVES, 1)[0])  # of a path's volatility, as the filter's
_PERSISTENCE = 0.99  # a day, of its distance from the look-back's mean
_CEILING = 4.0  # times the higher of today's volatility and that mean


def filtered_moves(gan: FactorGan, codes: Any, known: Any, steps: Any, seed: Any) -> Any:
    """``[steps, rows, paths, factors]`` that follow the standardised ``codes`` of past shocks."""
    past = padded_shocks(codes, known)[0][:, -gan.window :] * TO_UNIT
    return draw_factor_moves(gan, past, steps, seed, LARGEST * TO_UNIT)


def path_volatility(move_sizes: Any, returns: Any, quoted: Any, volatility: Any) -> Any:
    """Each path's volatility before each step, over today's: ``[steps, rows, paths, 1]``.

    Its mean returns to that of the past ``returns``, and it has a ceiling.
    """
    sizes = tf.math.multiply_no_nan(tf.abs(returns), quoted)
    long_run = tf.maximum(tf.reduce_sum(sizes, 1) / tf.reduce_sum(quoted, 1), FLOOR)
    long_run = tf.reduce_mean(long_run / volatility, axis=1, keepdims=True)
    growth = _PERSISTENCE + _REACTION * (move_sizes - 1)
    pull, ceiling = (1 - _PERSISTENCE) * long_run, _CEILING * tf.maximum(long_run, 1)
    first = tf.ones_like(growth[0])
    later = tf.scan(lambda scale, day: tf.minimum(scale * day + pull, ceiling), growth, first)
    return tf.concat([first[None], later[:-1]], axis=0)[..., None]
