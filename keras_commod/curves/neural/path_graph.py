"""The TensorFlow pieces that both neural pipelines build their serving graph from.

A row of a request gives ``PATHS_PER_ROW`` paths. All randomness is stateless, and follows from
the row's seed alone.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.neural.factor_gan import FactorGan
from keras_commod.curves.scenario_requests import LOOKBACK, PATHS_PER_ROW
from keras_commod.markets.curve_history import Layout
from keras_commod.markets.roll_shift_graph import source_columns
from keras_commod.saving import guards
from keras_commod.saving.graph import ServingGraph

_MOST_ROLLS = 60  # in one step; more is a fault in the request

Paths = Callable[[Any, Any, Any, Any], Any]


def serving_graph(
    paths: Paths, layout: Layout, least_rows: int, networks: Sequence[Any]
) -> ServingGraph:
    """The signature around ``paths(curves, past_rolls, rolls, seed)``, which sees no bad row."""

    def serve(curves: Any, past_rolls: Any, rolls: Any, seed: Any) -> dict[str, Any]:
        curves, past_rolls, rolls, seed = map(
            guards.exactly_shaped, (curves, past_rolls, rolls, seed)
        )
        rows = tf.stack([tf.shape(tensor)[0] for tensor in (curves, past_rolls, rolls, seed)])
        same = tf.debugging.assert_equal(rows, rows[0], message="Give every input as many rows.")
        some = tf.debugging.assert_positive(tf.size(rolls), message="Give at least one step.")
        with tf.control_dependencies([same, some]):
            counts = tf.concat([past_rolls, rolls], axis=1)
        missing = tf.math.is_nan(curves)
        faults = [
            (counts < 0) | (counts > _MOST_ROLLS),
            curves <= 0,
            tf.not_equal(missing, missing[..., :1]),
        ]
        valid = guards.only_left_padded(curves, least_rows)
        for fault in faults:
            valid &= ~tf.reduce_any(fault, axis=[1, 2])
        keep = valid[:, None, None]
        counts = tf.where(keep, counts, 0)
        prices = paths(
            tf.where(keep, curves, 1.0), counts[:, :LOOKBACK], counts[:, LOOKBACK:], seed
        )
        shape = [None, PATHS_PER_ROW, None, len(layout.labels)]
        return guards.validated({"prices": tf.ensure_shape(prices, shape)}, valid, curves)

    made_up = 50 + np.sin(np.arange(LOOKBACK)[:, None] * (1 + 0.1 * np.arange(len(layout.labels))))
    example = {
        "curves": made_up[None].astype(np.float32),
        "past_rolls": np.zeros((1, LOOKBACK, len(layout.products)), np.int32),
        "rolls": np.eye(5, len(layout.products), -2, np.int32)[None],
        "seed": np.zeros(1, np.int32),
    }
    return ServingGraph(serve, example, networks, {"rolls": [1]})


def for_each_seed(draw: Callable[[Any], Any], seed: Any, stream: Any, dtype: Any) -> Any:
    """``draw(key)`` for each row, stacked. Each ``stream`` is independent of the others."""
    keys = tf.stack([seed, tf.fill(tf.shape(seed), stream)], axis=1)
    return tf.map_fn(draw, keys, fn_output_signature=dtype)


def draw_factor_moves(gan: FactorGan, past: Any, steps: Any, seed: Any, limit: float) -> Any:
    """Factor moves ``[steps, rows, paths, factors]`` that follow ``past`` ``[rows, window, ...]``.

    Each window is conditioned on the one before it, cut to ``limit`` as the training moves were.
    """
    window, factors = gan.window, gan.factors
    blocks = (steps + window - 1) // window

    def next_window(block: Any, before: Any, found: tf.TensorArray) -> tuple[Any, ...]:
        noise = for_each_seed(
            lambda key: tf.random.stateless_normal([PATHS_PER_ROW, window, factors + 1], key),
            seed,
            block,
            tf.float32,
        )
        noise = tf.reshape(noise, [-1, window, factors + 1])
        drawn = gan.generator([noise, tf.clip_by_value(before, -limit, limit)])
        return block + 1, drawn, found.write(block, tf.transpose(drawn, [1, 0, 2]))

    start = (0, tf.repeat(past, PATHS_PER_ROW, axis=0), tf.TensorArray(tf.float32, size=blocks))
    found = tf.while_loop(lambda block, *_: block < blocks, next_window, start)[2].stack()
    return tf.reshape(found, [blocks * window, -1, PATHS_PER_ROW, factors])[:steps]


def _sources(layout: Layout, rolls: Any) -> Any:
    return source_columns(tf.gather(rolls, layout.product_of, axis=-1), layout.last)


def log_moves(curves: Any, rolls: Any, layout: Layout) -> Any:
    """``CurveHistory.moves`` for ``[rows, days, tenors]`` prices."""
    before = _sources(layout, rolls[:, 1:])
    after = tf.maximum(before - tf.gather(rolls[:, 1:], layout.product_of, axis=-1), layout.first)
    now = tf.gather(curves[:, 1:], after, batch_dims=2)
    return tf.math.log(now / tf.gather(curves[:, :-1], before, batch_dims=2))


def _after_rolls(curves: Any, counts: Any, matrix: np.ndarray, layout: Layout) -> Any:
    """Log curves ``[n, tenors]`` after ``counts`` ``[n, products]`` rolls."""
    counts = tf.gather(counts, layout.product_of, axis=-1)

    def once(done: Any, values: Any) -> tuple[Any, Any]:
        return done + 1, tf.where(counts > done, values @ matrix, values)

    start = (0, tf.cast(curves, tf.float64))
    result = tf.while_loop(lambda done, _: done < tf.reduce_max(counts), once, start)[1]
    return tf.cast(result, tf.float32)


def follow_contracts(
    today: Any, rolls: Any, move_at: Callable[[Any], Any], matrix: np.ndarray, layout: Layout
) -> Any:
    """Prices ``[rows, paths, steps, tenors]`` of contracts that move and roll.

    ``today`` is ``[rows, tenors]``, and ``move_at(step)`` gives the log returns of the contracts
    in each column, ``[rows, paths, tenors]``. One step at a time stays in the processor's cache.
    """
    steps, tenors = tf.shape(rolls)[1], len(layout.labels)

    def roll(logs: Any, unmoved: Any, counts: Any) -> tuple[Any, Any]:
        index, after = _sources(layout, counts), _after_rolls(unmoved, counts, matrix, layout)
        entering = after - tf.gather(unmoved, index, batch_dims=1)
        return tf.gather(logs, index, axis=2, batch_dims=1) + entering[:, None], after

    def advance(step: Any, logs: Any, unmoved: Any, found: tf.TensorArray) -> tuple[Any, ...]:
        counts = rolls[:, step]
        logs, unmoved = tf.cond(
            tf.reduce_any(counts > 0), lambda: roll(logs, unmoved, counts), lambda: (logs, unmoved)
        )
        logs = tf.ensure_shape(logs + move_at(step), [None, PATHS_PER_ROW, tenors])
        unmoved = tf.ensure_shape(unmoved, [None, tenors])
        return step + 1, logs, unmoved, found.write(step, tf.exp(logs))

    start = tf.math.log(today)
    every_path = tf.tile(start[:, None], [1, PATHS_PER_ROW, 1])
    state = (0, every_path, start, tf.TensorArray(tf.float32, size=steps))
    found = tf.while_loop(lambda step, *_: step < steps, advance, state)[3]
    return tf.transpose(found.stack(), [1, 2, 0, 3])
