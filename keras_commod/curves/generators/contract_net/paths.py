"""From the contract network's outputs to paths.

At each step, the level or spread in slot j moves by

    x[j] = deviation[j] scale[j] exp(slow[j] u + fast[j] v - slow[j]**2 - fast[j]**2) z[j]

where z are correlated standard normals, v is a standard normal of that day, and u a slow average
of the path's earlier v: a wild day leaves the following ones rougher. Each contract's move r is the
level's plus its spreads', and its price is multiplied by 1 + tanh(r), whose mean is exactly 1.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.generators import path_graph
from keras_commod.curves.generators.contract_net.features import CALENDAR, NAMES, states
from keras_commod.curves.generators.contract_net.loadings import (
    coupled_root,
    series_loadings,
    to_contracts,
)
from keras_commod.curves.generators.contract_net.widening import widened
from keras_commod.curves.generators.request import PATHS_PER_ROW
from keras_commod.markets.rolling.sliding_graph import Grid, slid_curves

PERSISTENCE = 0.985  # of u, a day
REACTION = float(np.sqrt(1 - PERSISTENCE**2))
_LARGEST_MOVE = 1.0  # so that no price falls to zero: to 24% in one step at the most

# These change over months or years, so a history holds few separate values of them. Scaled down,
# they need larger weights, which the network's penalty allows only on strong evidence.
_SLOW = "history", "to_level", "seasonality", "level_year_ago", "level_slow", "spread_width"
FEATURE_SCALES = np.where(np.isin(NAMES, [*_SLOW, *NAMES[CALENDAR]]), 0.2, 1).astype(np.float32)


def paths_of(
    network: Any, widens: bool, couples: bool, level_tenors: int | None
) -> path_graph.Paths:
    """The function from a request to prices."""

    def simulate(whole: path_graph.Request) -> Any:
        request = _without_repeats(whole)
        grid, state = Grid(request.columns), states(request, None, level_tenors)
        law, shifts = network(FEATURE_SCALES * state.features), grid.by_column(request.rolls)
        law = widened(law, state, request) if widens else law
        matrix = to_contracts(grid.same, level_tenors)
        root = coupled_root(law, state, request, matrix) if couples else state.root
        loadings = series_loadings(law, root, state.source, state.deviation, grid.same)
        logs = tf.math.log(request.curves[:, -1])
        unmoved, extrapolation_variance = slid_curves(logs, grid, tf.cumsum(shifts, axis=1))
        # The contract that enters at the far end differs from its extrapolated price.
        new = tf.minimum(tf.maximum(shifts - grid.to_far_end[:, None], 0), grid.gap[:, None])
        entering = tf.sqrt(tf.cast(new, tf.float32) * extrapolation_variance[:, None])

        slow, fast = law[..., 1], law[..., 2]
        tails = tf.stack([slow, fast, -(slow**2) - fast**2], axis=2)
        normals, sizes, surprises = _draws(whole.seed, *tf.unstack(tf.shape(shifts)[1:], 2))

        def growth_at(step: Any) -> Any:
            series = tf.matmul(normals[:, step], loadings[:, step], transpose_b=True)
            series *= tf.exp(sizes[:, step] @ tails[:, step])
            moves = tf.matmul(series, matrix, transpose_b=True)
            moves += surprises[:, step] @ entering[:, step, None]
            return 1 + tf.tanh(tf.clip_by_value(moves, -_LARGEST_MOVE, _LARGEST_MOVE))

        every = Grid(whole.columns)
        return path_graph.prices_along(unmoved, every, every.by_column(whole.rolls), growth_at)

    return simulate


def _without_repeats(request: path_graph.Request) -> path_graph.Request:
    """The first row alone if the rows differ only in their seeds. Its results then broadcast."""
    curves = tf.where(tf.math.is_nan(request.curves), 0.0, request.curves)
    compared = curves, request.past_rolls, request.rolls, request.columns, request.terms
    repeats = tf.reduce_all([tf.reduce_all(one == one[:1]) for one in compared])
    rows = tf.where(repeats, 1, tf.size(request.seed))
    return path_graph.Request(*(one[:rows] for one in request))


def _draws(seed: Any, steps: Any, tenors: Any) -> tuple[Any, Any, Any]:
    """Each ``[rows, steps, paths, n]``: z; u, v and 1; and a normal for an entering contract."""

    def normals(stream: int, *shape: Any) -> Any:
        return path_graph.for_each_seed(
            lambda key: tf.random.stateless_normal(shape, key), seed, stream, tf.float32
        )

    daily, surprises = tf.unstack(normals(1, steps + 1, PATHS_PER_ROW, 2), 2, axis=-1)
    slow = tf.scan(lambda u, v: PERSISTENCE * u + REACTION * v, tf.transpose(daily, [1, 0, 2]))
    slow, fast = tf.transpose(slow, [1, 0, 2])[:, :-1], daily[:, 1:]
    sizes = tf.stack([slow, fast, tf.ones_like(fast)], axis=-1)
    return normals(0, steps, PATHS_PER_ROW, tenors), sizes, surprises[:, 1:, :, None]
