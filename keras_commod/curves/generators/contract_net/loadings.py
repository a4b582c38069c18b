"""How independent normals become the moves of series and contracts, in paths and in training."""

from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.generators.contract_net.features import (
    LEVEL_TENORS,
    State,
    near_columns,
    past_moves,
)
from keras_commod.curves.generators.path_graph import Request
from keras_commod.curves.generators.request import LOOKBACK
from keras_commod.markets.rolling.sliding_graph import Grid
from keras_commod.stats.volatility import ewma_weights

# Part of the saved format: a generator records only that it couples. Chosen on 2008-2014.
_COUPLING_HALF_LIVES = (5, 20, 80)
_FAR_WEIGHT = 0.05  # so that the near contracts' fit does not depend on the curve's length
_LEAST_EIGENVALUE, _JITTER = 1e-11, 1e-6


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


def to_contracts(same: Any, level_tenors: int | None) -> Any:
    """The inverse of ``level_and_spreads``, as a matrix ``[rows, contract, series]``."""
    sums = tf.linalg.band_part(same, -1, 0)
    is_level = tf.cast(tf.reduce_sum(sums, axis=2) == 1, tf.float32)[:, None]
    near = tf.linalg.matrix_transpose(near_columns(same, level_tenors))
    means = near @ sums / tf.maximum(tf.reduce_sum(near, axis=2, keepdims=True), 1)
    return sums - means * (1 - is_level)


def coupled_root(law: Any, state: State, request: Request, contracts: Any) -> Any:
    """A ``State.root`` under which products move together as their contracts lately have.

    Each product keeps its own law. In ``state.root`` every series has noise of its own, and is then
    scaled and turned by the network. None of that cancels between products, so the spread of two
    close ones comes out far too wide. Here each product's normals are instead the combinations of
    past days that bring its contracts nearest to their real moves (an orthogonal Procrustes fit),
    and two products' normals are as correlated as those combinations. No third product plays a
    part. ``contracts`` is the matrix of ``to_contracts``.
    """
    grid = Grid(request.columns)
    same, root = tf.cast(grid.same, tf.float64), tf.cast(state.root, tf.float64)
    alone = tf.linalg.cholesky(same * tf.matmul(root, root, transpose_a=True))
    alone = tf.cast(tf.linalg.matrix_transpose(alone), tf.float32)
    first = series_loadings(law[:, :1], alone, grid.index[:, None], state.deviation, grid.same)
    modelled = tf.math.l2_normalize(tf.cast(contracts @ first[:, 0], tf.float64), 2, 1e-40)

    weights = np.sqrt(ewma_weights(_COUPLING_HALF_LIVES, LOOKBACK - 1))[::-1, None]
    real = tf.cast(past_moves(request, grid)[1], tf.float64) * weights
    counts = tf.where(grid.index - grid.first < LEVEL_TENORS, np.float64(1), _FAR_WEIGHT)
    days = (tf.math.l2_normalize(real, 1, 1e-40) * counts[:, None]) @ modelled
    values, vectors = tf.linalg.eigh(same * tf.matmul(days, days, transpose_a=True))
    scaled = vectors * tf.math.rsqrt(tf.abs(values) + _LEAST_EIGENVALUE)[:, None]
    days @= tf.matmul(scaled, vectors, transpose_b=True)
    between = (1 - _JITTER) * (1 - same) * tf.matmul(days, days, transpose_a=True)
    mixing = tf.linalg.cholesky(tf.linalg.set_diag(between, tf.ones_like(values)))
    return tf.matmul(tf.cast(mixing, tf.float32), alone, transpose_a=True)
