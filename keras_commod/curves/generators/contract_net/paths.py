"""From the contract network's outputs to paths. Training uses the same loadings.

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


def series_loadings(law: Any, root: Any, source: Any, deviation: Any, same: Any) -> Any:
    """What independent normals add to each series: ``[rows, steps, series, normals]``.

    ``law`` is the network's output, and ``same`` is ``Grid.same``. The rest is of a ``State``.
    """
    spread = tf.reduce_max(tf.linalg.band_part(same, -1, 0) - tf.eye(tf.shape(same)[1]), axis=2)
    both = spread[:, :, None] * same
    beside = tf.linalg.band_part(both * spread[:, None], 1, 1) * (1 - tf.eye(tf.shape(same)[1]))
    root = tf.linalg.matrix_transpose(root)
    kinds = root, (both * (1 - spread[:, None])) @ root, beside @ root / 2
    own, level, neighbours = (tf.gather(kind, source, batch_dims=1) for kind in kinds)
    mixed = own + law[..., 3:4] * level + law[..., 4:5] * neighbours
    return tf.math.l2_normalize(mixed, axis=-1) * law[..., :1] * deviation[:, None, :, None]


def to_contracts(same: Any) -> Any:
    """The inverse of ``level_and_spreads``, as a matrix ``[rows, contract, series]``."""
    sums = tf.linalg.band_part(same, -1, 0)
    is_level = tf.cast(tf.reduce_sum(sums, axis=2) == 1, tf.float32)[:, None]
    means = same @ sums / tf.maximum(tf.reduce_sum(same, axis=2, keepdims=True), 1)
    return sums - means * (1 - is_level)


def paths_of(network: Any, widens: bool) -> path_graph.Paths:
    """The function from a request to prices."""

    def simulate(whole: path_graph.Request) -> Any:
        request = _without_repeats(whole)
        grid, state = Grid(request.columns), states(request)
        law, shifts = network(FEATURE_SCALES * state.features), grid.by_column(request.rolls)
        law = widened(law, state, request) if widens else law
        loadings = series_loadings(law, state.root, state.source, state.deviation, grid.same)
        logs = tf.math.log(request.curves[:, -1])
        unmoved, extrapolation_variance = slid_curves(logs, grid, tf.cumsum(shifts, axis=1))
        # The contract that enters at the far end differs from its extrapolated price.
        new = tf.minimum(tf.maximum(shifts - grid.to_far_end[:, None], 0), grid.gap[:, None])
        entering = tf.sqrt(tf.cast(new, tf.float32) * extrapolation_variance[:, None])

        slow, fast = law[..., 1], law[..., 2]
        tails = tf.stack([slow, fast, -(slow**2) - fast**2], axis=2)
        normals, sizes, surprises = _draws(whole.seed, *tf.unstack(tf.shape(shifts)[1:], 2))
        matrix = to_contracts(grid.same)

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
