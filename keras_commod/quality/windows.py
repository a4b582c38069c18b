"""Scores each tenor over a window of rows, in the graph: has it drifted away, or frozen?

A drift is a run of small residuals of one sign, none of which is a fault on its own::

    drift = min(sum of residuals, sum of clipped residuals, 3 x sum of the newer half)
            / the sum's deviation                           all in the direction of the first

The clipped sum leaves out single bad prices and true jumps, and the other two fall to zero once
a drift is corrected.

A fault can stay in its column at a roll or follow its contract, so the clipped sum is taken both
ways. Sound tenors wander more in some years than in others, so the scores are divided by their own
recent level where that is above the fitted one.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_commod.markets.rolling.shift_graph import shifted
from keras_commod.quality.move_filter import (
    LOWEST_SCALE,
    Steps,
    fill_from_neighbours,
    tolerance_factor,
)
from keras_commod.quality.tensors import row_before
from keras_commod.quality.window_network import residuals_of
from keras_commod.stats.volatility_graph import ewma

_FLOOR = 0.08  # of the curve's daily move: smaller residuals are never faults
_FRONT_ROOM = 0.4  # a shortage at delivery truly moves the first contracts on their own
_NEWER_HALF = 3.0  # an even drift needs 2, and the rest is room for noise
_NEIGHBOURS = (-3, -2, -1, 1, 2, 3)
_HALF_LIFE, _MEMORY = 40, 100  # rows, of the scores' recent level
_FAULTY = 4.0  # times the usual score: such a row says nothing of sound tenors
_WILDEST = 1e3  # in running scales; it keeps a wild price from overflowing


class Cells(NamedTuple):
    """What the window network reads and is scored on, ``[batch, rows, tenors, ...]``."""

    features: Any
    targets: Any
    scale: Any  # the unit of the targets


class Drifts(NamedTuple):
    """Each contract over the window that ends on its row, ``[batch, rows, tenors]``."""

    score: Any
    size: Any  # the sum of its residuals
    move: Any
    tolerance: Any  # the usual size of that sum


@dataclasses.dataclass(frozen=True)
class WindowFilter:
    """The checks over ``rows`` rows, with a ``CurveScorer``'s statistics in ``fitted``."""

    rows: int
    network: Any
    fitted: dict[str, Any]

    def cells(self, levels: Any, steps: Steps, expiring: Any) -> Cells:
        """Describe each cell by the other tenors' moves, and by its own state a window ago.

        A later state would let a drift widen its own tolerance.
        """
        tenors, usual = levels.shape[-1], self.fitted["usual_scales"]
        seen = ~tf.math.is_nan(steps.moves)
        level = tf.maximum(steps.scales[..., tenors, None], LOWEST_SCALE * usual[tenors])
        moves = fill_from_neighbours(steps.moves / level, seen)
        moves = tf.clip_by_value(moves, -_WILDEST, _WILDEST)
        residual = tf.einsum("...i,ij->...j", moves, self.fitted["projection"][:, :tenors])
        regression = moves - residual

        then = tf.maximum(tf.range(tf.shape(levels)[1]) - self.rows + 1, 0)
        rolled = tf.cumsum(steps.rolls, 1)
        rolled -= tf.gather(rolled, then, axis=1)
        column = tf.gather(steps.scales[..., :tenors], then, axis=1) / level
        sizes = [column, shifted(column, rolled), LOWEST_SCALE * usual[:tenors] / level]
        room = tolerance_factor(tf.abs(tf.reduce_mean(moves, -1, keepdims=True)))
        expiring = tf.cast(expiring, tf.float32)[..., None]
        front = 1 / np.arange(1, tenors + 1, dtype=np.float32)
        last_day = 1 + expiring * (front == 1) * (self.fitted["expiry_factor"] - 1)
        scale = (tf.reduce_max(sizes, 0) + 0.01) * room * last_day

        estimates = [_neighbour(moves, by) - regression for by in _NEIGHBOURS]
        estimates = _finite(tf.stack([*estimates, regression / 10], -1)) / scale[..., None]
        curve = shifted(tf.gather(levels, then, axis=1), rolled, np.nan) / level
        spreads = _finite(tf.stack([_neighbour(curve, by) - curve for by in (-2, -1, 1, 2)], -1))
        state = [tf.math.log(size + 0.01) / 2 + 1 for size in sizes]
        state += [tf.math.log(level / usual[tenors]), room - 1, expiring * front]
        state += [tf.cast(steps.rolls > 0, tf.float32)[..., None] * front]
        state += [front, front[::-1], (front == 1).astype(np.float32)]
        state = tf.stack([part + tf.zeros_like(moves) for part in state], -1)
        features = [tf.math.log1p(tf.abs(estimates)), tf.asinh(spreads) / 2, state]
        targets = tf.stack([tf.cast(seen, tf.float32), residual / scale, _FLOOR / scale], -1)
        return Cells(tf.concat(features, -1), tf.concat([targets, estimates], -1), scale * level)

    def drifts(self, cells: Cells, steps: Steps) -> Drifts:
        """Sum the network's residuals over each window, and score them."""
        errors = residuals_of(cells.targets, self.network(cells.features))
        daily = [errors.clipped() * cells.scale, errors.window_variance * cells.scale**2]
        own = [errors.residual * cells.scale, _finite(steps.moves, tf.float32.max / 100)]
        rolls = steps.rolls[..., None]
        sums = _window_sums(tf.stack(daily + own, -2), self.rows, rolls)
        by_contract, variance, plain, move = tf.unstack(sums, axis=-2)
        by_column, column_variance = tf.unstack(
            _window_sums(tf.stack(daily, -2), self.rows), axis=-2
        )
        newer = _window_sums(own[0][..., None, :], self.rows // 2, rolls)[..., 0, :]
        lasting = tf.minimum(tf.abs(plain), _NEWER_HALF * tf.sign(plain) * newer)
        scores = [
            tf.minimum(lasting, tf.sign(plain) * clipped) * tf.math.rsqrt(spread)
            for clipped, spread in ((by_contract, variance), (by_column, column_variance))
        ]
        room = 1 + _FRONT_ROOM / np.arange(1, move.shape[-1] + 1, dtype=np.float32) ** 2
        score = tf.nn.relu(tf.maximum(*scores)) * cells.targets[..., 0] / room
        return Drifts(score, plain, move, tf.sqrt(variance) * room)

    def recent_level(self, scores: Any) -> Any:
        """The rows' highest scores up to a window ago, over the usual ones: at least 1."""
        highest = tf.reduce_max(scores, -1, keepdims=True) / self.fitted["usual_drift"]
        highest = tf.pad(highest, [[0, 0], [self.rows, 0], [0, 0]])[:, : -self.rows]
        sound = (highest > 0) & (highest < _FAULTY)
        sizes, known = tf.where(sound, highest, 0.0), tf.cast(sound, tf.float32)
        level = ewma(sizes, known, _HALF_LIFE, rows=_MEMORY, prior=self.rows)
        return tf.maximum(level, 1.0)


def _window_sums(values: Any, rows: int, rolls: Any = None) -> Any:
    """The sums over the last ``rows`` rows of ``[batch, rows, parts, tenors]``.

    With ``rolls``, they follow contracts. The first row, which has no move, stands in for those
    before it.
    """
    total = values
    for _ in range(rows - 1):
        earlier = tf.concat([total[:, :1], total[:, :-1]], 1)
        if rolls is not None:
            earlier = shifted(earlier, rolls + tf.zeros(values.shape[-2], tf.int32))
        total = values + earlier
    return total


def unchanged(levels: Any, steps: Steps) -> tuple[Any, Any]:
    """The cells that repeat their column's or contract's last price, and the rows that count.

    A row counts if at least a quarter of its prices did change.
    """
    same = tf.equal(levels, row_before(levels)) | tf.equal(steps.moves, 0.0)
    compared = ~tf.math.is_nan(steps.moves)
    changed, total = (
        tf.reduce_sum(tf.cast(cells, tf.int32), -1, keepdims=True)
        for cells in (compared & ~same, compared)
    )
    return same, (4 * changed >= total) & (changed > 0)


def frozen_rows(levels: Any, steps: Steps, longest: int) -> Any:
    """For how many rows that count, of the last ``longest``, each cell has not changed."""
    same, counts = unchanged(levels, steps)
    added = tf.cast(same & counts, tf.float32)
    in_column = tf.equal(levels, row_before(levels))
    # A row that was set aside, such as a holiday, neither adds to a run nor ends it.
    goes_on = same | tf.reduce_all(tf.math.is_nan(steps.moves), -1, keepdims=True)

    def lengthened(run: Any) -> list[Any]:
        before = row_before(run, 0.0)
        before = tf.where(in_column, before, shifted(before, steps.rolls, 0.0))
        return [tf.ensure_shape(tf.where(goes_on, before + added, 0.0), added.shape)]

    return tf.while_loop(lambda _: True, lengthened, [added], maximum_iterations=longest - 1)[0]


def _neighbour(values: Any, by: int) -> Any:
    """The value ``by`` tenors further out; NaN beyond the curve."""
    padded = tf.pad(values, [[0, 0], [0, 0], [abs(by)] * 2], constant_values=np.nan)
    return padded[..., abs(by) + by :][..., : values.shape[-1]]


def _finite(values: Any, most: float = _WILDEST) -> Any:
    return tf.clip_by_value(tf.where(tf.math.is_nan(values), 0.0, values), -most, most)
