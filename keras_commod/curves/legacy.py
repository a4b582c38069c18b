"""What only old models need: the pipeline of a GAN saved by 0.1.0. No new fit uses it.

Such a GAN draws volatility-filtered moves and reads no context. A fixed rule, not the network,
then gives each path its volatility.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
import tensorflow as tf

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.generators.engine import from_arrays
from keras_commod.curves.generators.gan.chaining import draw_factor_moves
from keras_commod.curves.generators.gan.conditions import TO_UNIT
from keras_commod.curves.generators.gan.engine import PIPELINES
from keras_commod.curves.generators.gan.filtered_pipeline import FilteredPipeline, Moments
from keras_commod.curves.generators.gan.shocks import FLOOR, LARGEST, padded_shocks
from keras_commod.curves.generators.gan.training import FactorGan
from keras_commod.curves.generators.path_graph import Request
from keras_commod.stats.volatility import HALF_LIVES, ewma_weights

_REACTION = float(ewma_weights(HALF_LIVES, 1)[0])  # of a path's volatility, as the filter's
_PERSISTENCE = 0.99  # a day, of its distance from the look-back's mean
_CEILING = 4.0  # times the higher of today's volatility and that mean


def saved_pipeline(config: Mapping[str, Any]) -> Any:
    """The class of a saved GAN's pipeline."""
    unconditioned = config["recipe"] == "default" and not config["gan"]["n_context"]
    return UnconditionedPipeline if unconditioned else PIPELINES[config["recipe"]]


class UnconditionedPipeline(FilteredPipeline):
    """The default pipeline without its ``conditions``."""

    def arrays(self) -> dict[str, np.ndarray]:
        return dataclasses.asdict(self.moments)

    @classmethod
    def restored(cls, codec: Codec, gan: FactorGan, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(codec, gan, from_arrays(Moments, arrays), cast(Any, None))

    def factor_moves(
        self, request: Request, returns: Any, codes: Any, known: Any, volatility: Any
    ) -> tuple[Any, Any, Any]:
        past = padded_shocks(codes, known)[0][:, -self.gan.window :] * TO_UNIT
        steps, limit = tf.shape(request.rolls)[1], LARGEST * TO_UNIT
        moves = draw_factor_moves(self.gan, past, steps, request.seed, limit) * self.moments.gain
        sizes = tf.reduce_sum(tf.abs(moves) * self.moments.shares, axis=-1)
        return moves, _path_volatility(sizes, returns, volatility), tf.zeros_like(moves)


def _path_volatility(move_sizes: Any, returns: Any, volatility: Any) -> Any:
    """Each path's volatility before each step, over today's: ``[steps, rows, paths, 1]``.

    Its mean returns to that of the past ``returns``, and it has a ceiling.
    """
    quoted = tf.cast(tf.math.is_finite(returns[..., :1]), tf.float32)
    sizes = tf.math.multiply_no_nan(tf.abs(returns), quoted)
    long_run = tf.maximum(tf.reduce_sum(sizes, 1) / tf.reduce_sum(quoted, 1), FLOOR)
    long_run = tf.reduce_mean(long_run / volatility, axis=1, keepdims=True)
    growth = _PERSISTENCE + _REACTION * (move_sizes - 1)
    pull, ceiling = (1 - _PERSISTENCE) * long_run, _CEILING * tf.maximum(long_run, 1)
    first = tf.ones_like(growth[0])
    later = tf.scan(lambda scale, day: tf.minimum(scale * day + pull, ceiling), growth, first)
    return tf.concat([first[None], later[:-1]], axis=0)[..., None]
