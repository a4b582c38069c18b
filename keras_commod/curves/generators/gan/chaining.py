"""Chaining a GAN's windows into paths of any length, inside a serving graph."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf

from keras_commod.curves.generators.gan.training import FactorGan
from keras_commod.curves.generators.path_graph import for_each_seed
from keras_commod.curves.generators.request import PATHS_PER_ROW

Advance = Callable[[Any, Any, Any], tuple[Any, Any]]


def chained(gan: FactorGan, advance: Advance, start: Any, steps: Any, seed: Any) -> Any:
    """Windows laid end to end, ``[steps, rows, paths, n]``.

    ``advance(block, noise, state)`` gives the window numbered ``block``, ``[rows * paths, window,
    n]``, and the state after it. ``start`` is the first state, with a row for each seed.
    """
    window, shape = gan.window, [PATHS_PER_ROW, gan.window, gan.factors + 1]
    blocks = (steps + window - 1) // window

    def next_window(block: Any, state: Any, found: tf.TensorArray) -> tuple[Any, ...]:
        noise = for_each_seed(
            lambda key: tf.random.stateless_normal(shape, key), seed, block, tf.float32
        )
        drawn, state = advance(block, tf.reshape(noise, [-1, *shape[1:]]), state)
        return block + 1, state, found.write(block, tf.transpose(drawn, [1, 0, 2]))

    first = (0, tf.nest.map_structure(each_path, start), tf.TensorArray(tf.float32, size=blocks))
    found = tf.while_loop(lambda block, *_: block < blocks, next_window, first)[2].stack()
    return tf.reshape(found, [blocks * window, -1, PATHS_PER_ROW, found.shape[-1]])[:steps]


def each_path(rows: Any) -> Any:
    """From ``[rows, ...]`` to ``[rows * paths, ...]``."""
    return tf.repeat(rows, PATHS_PER_ROW, axis=0)


def draw_factor_moves(gan: FactorGan, past: Any, steps: Any, seed: Any, limit: float) -> Any:
    """The moves that follow ``past`` ``[rows, window, factors]``, of a GAN with no context.

    Each window is conditioned on the one before it, cut to ``limit`` as the training moves were.
    """

    def advance(_: Any, noise: Any, before: Any) -> tuple[Any, Any]:
        drawn = gan.generator([noise, tf.clip_by_value(before, -limit, limit)])
        return drawn, drawn

    return chained(gan, advance, past, steps, seed)
