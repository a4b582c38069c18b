"""Scores each curve's move against running scales, one row after another, in the graph.

A curve ``x`` is compared with a reference ``r`` from ``a`` rows before, contract by contract::

    z = |(x - r) P| / sqrt(a)    P: each tenor's residual given the others, and two level moves
    jump score = max z / s       over the level moves; s is the running scale of z
    tolerance = sqrt(s^2 + (0.15 s_mean)^2) sqrt(1 + 0.15 min(z_mean / s_mean, 4)^2)
    tenor score = max(max u, 3.5 sum u / max(tenors, 8))    u = z / tolerance, over the tenors
    s <- s + w (min(z, 4 tolerance) - s)                    w = max(0.1, 1 / (trusted moves + 8))

The references are the last trusted curve and the last usable one, and the better match counts.
So the return from a bad price is not flagged, and a true jump is flagged once.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_commod.markets.rolling.shift_graph import shifted
from keras_commod.quality.tensors import scan_rows

_WEIGHT = 0.1  # of the newest day in each running scale
_CLIP = 4.0  # no day counts for more than this many running scales
_FLOOR = 0.15  # of the curve's daily move: smaller residuals are never faults
_LEVEL_ALLOWANCE = 0.15  # how much a large move of the whole curve widens its tenors' tolerance
LOWEST_SCALE = 0.75  # of the fitted scales: a calm spell ends without notice
_FIRST_SCALE = 1.5  # of the fitted scales
_NOISE_WEIGHT = 3.5  # of the mean residual, which finds small noise in every tenor
_FEWEST_FOR_NOISE = 8  # in fewer tenors, the mean is much the same as the largest
_SHAPE_DRIFT = 6.0  # how far the accepted reconstruction error may grow past the fitted one
_UNIT_JUMP = math.log(5)
_UNIT_ROWS = 60  # for which prices in another unit stay flagged
_RULED_OUT = 1e30


class Rows(NamedTuple):
    """The filter's inputs, ``[batch, rows]``."""

    levels: Any  # [batch, rows, tenors], with NaN
    rolls: Any
    expiring: Any
    usable: Any  # whole enough, new and not flat
    repeated: Any
    shape_error: Any


class Steps(NamedTuple):
    """Each row against the last usable one, whether or not that was trusted."""

    moves: Any  # [batch, rows, tenors], contract by contract; NaN on a row that is not usable
    rolls: Any  # with the unknown ones inferred
    scales: Any  # [batch, rows, tenors + 2]: s before the row


class _State(NamedTuple):
    references: Any  # [batch, 2, tenors]: the last trusted curve, and the last usable one
    ages: Any  # [batch, 2]: rows since each
    scales: Any  # [batch, tenors + 2]: s
    shape_scale: Any
    trusted_moves: Any
    repeats: Any  # unchanged rows running


@dataclasses.dataclass(frozen=True)
class MoveFilter:
    """The recursion above, with a ``CurveScorer``'s statistics as tensors in ``fitted``."""

    tenors: int
    logs: bool
    fitted: dict[str, Any]

    def run(self, rows: Rows) -> Any:
        """For each row: its three scores, moves, tolerances, run of repeats and ``Steps``."""
        zeros = tf.zeros(tf.shape(rows.levels)[:1])
        per_tenor = zeros[:, None] + tf.zeros(self.tenors)
        state = _State(
            references=tf.stack([per_tenor] * 2, 1) * np.nan,
            ages=tf.stack([zeros] * 2, 1),
            scales=zeros[:, None] + _FIRST_SCALE * self.fitted["usual_scales"],
            shape_scale=zeros + _FIRST_SCALE * self.fitted["usual_misfit"],
            trusted_moves=zeros,
            repeats=zeros,
        )
        steps = Steps(per_tenor, tf.cast(zeros, tf.int32), state.scales)
        outputs = (zeros[:, None] + tf.zeros(3), per_tenor, per_tenor, zeros, steps)
        return scan_rows(lambda last, row: self._step(last[0], row), rows, (state, outputs))[1]

    def _step(self, state: _State, row: Rows) -> Any:
        # Axis 1 holds four candidates: either reference, without and with an unknown roll.
        least = tf.maximum(row.rolls, 0)
        most = tf.where(row.rolls < 0, int(self.tenors >= 3), row.rolls)
        rolls, ages = tf.stack([least, least, most, most], 1), state.ages + 1
        references = shifted(tf.tile(state.references, [1, 2, 1]), rolls, np.nan)
        moves = row.levels[:, None] - references
        seen = ~tf.math.is_nan(moves)
        projected = self._projected(moves, seen, row.expiring)
        sizes = tf.abs(projected) * tf.math.rsqrt(tf.tile(ages, [1, 2]))[..., None]
        scales = tf.maximum(state.scales, LOWEST_SCALE * self.fitted["usual_scales"])
        scores, tolerance = self._scores(sizes, scales[:, None], seen)
        worse = tf.reduce_max(scores / self.fitted["gates"], -1)
        rolled = row.usable & (worse[:, 3] < worse[:, 1])
        step = tf.where(rolled[:, None], moves[:, 3], moves[:, 1])
        steps = Steps(
            tf.where(row.usable[:, None], step, np.nan), tf.where(rolled, most, least), state.scales
        )
        best = self._best(worse, seen, projected[:, 0, self.tenors], state)
        scores, moves, sizes, tolerance, seen, roll = (
            tf.gather(part, best, batch_dims=1)
            for part in (scores, moves, sizes, tolerance, seen, rolls)
        )

        compared = row.usable & tf.reduce_any(seen, -1)
        trusted = row.usable & tf.reduce_all(scores <= self.fitted["gates"], -1)
        replaced = tf.stack([trusted, row.usable], 1)
        weight = tf.maximum(_WEIGHT, 1 / (state.trusted_moves + 8))
        clipped = tf.minimum(sizes, _CLIP * tf.concat([tolerance, scales[:, self.tenors :]], -1))
        measured = compared[:, None] & tf.pad(seen, [[0, 0], [0, 2]], constant_values=True)
        scales = state.scales + weight[:, None] * tf.where(measured, clipped - state.scales, 0.0)
        # A contract keeps its own scale as it comes nearer, as winter gas does.
        carried = tf.pad(shifted(scales[:, : self.tenors], roll), [[0, 0], [0, 2]])
        shape_score, shape_scale = self._shape_score(state.shape_scale, row, 2 * weight)
        state = _State(
            references=tf.where(replaced[..., None], row.levels[:, None], references[:, :2]),
            ages=tf.where(replaced, 0.0, ages),
            scales=tf.maximum(scales, carried),
            shape_scale=shape_scale,
            trusted_moves=state.trusted_moves + tf.cast(trusted & compared, tf.float32),
            repeats=tf.where(row.repeated, state.repeats + 1, 0.0),
        )
        scores = tf.concat([scores, shape_score[:, None]], -1)
        return state, (scores, moves, tolerance, state.repeats, steps)

    def _projected(self, moves: Any, seen: Any, expiring: Any) -> Any:
        """``(x - r) P``, without the share of the front's residual that its expiry explains."""
        projection = self.fitted["projection"]
        projected = tf.einsum("...i,ij->...j", fill_from_neighbours(moves, seen), projection)
        share = tf.where(expiring, 1 - 1 / self.fitted["expiry_factor"], 0.0)[:, None, None]
        return projected - share * projected[..., :1] * projection[0]

    def _scores(self, sizes: Any, scales: Any, seen: Any) -> tuple[Any, Any]:
        """The jump and tenor scores ``[batch, 4, 2]``, and each tenor's tolerance."""
        n = self.tenors
        jumps = sizes[..., n:] / scales[..., n:]
        floor = _FLOOR * scales[..., n : n + 1]
        tolerance = tf.sqrt(scales[..., :n] ** 2 + floor**2) * tolerance_factor(jumps[..., :1])
        residuals = tf.where(seen, sizes[..., :n] / tolerance, 0.0)
        noise = tf.reduce_sum(residuals, -1) * _NOISE_WEIGHT / max(n, _FEWEST_FOR_NOISE)
        tenor_score = tf.maximum(tf.reduce_max(residuals, -1), noise)
        return tf.stack([tf.reduce_max(jumps, -1), tenor_score], -1), tolerance

    def _best(self, worse: Any, seen: Any, move_from_trusted: Any, state: _State) -> Any:
        """The candidate whose worse score is lowest."""
        possible = tf.reduce_any(seen, -1)
        if self.logs:  # a price in another unit is no more right for agreeing with yesterday's
            other_unit = (tf.abs(move_from_trusted) > _UNIT_JUMP) & (state.trusted_moves >= 3)
            other_unit &= state.ages[:, 0] < _UNIT_ROWS
            possible &= ~other_unit[:, None] | tf.constant([True, False] * 2)
        return tf.argmin(tf.where(possible, worse, _RULED_OUT), 1, output_type=tf.int32)

    def _shape_score(self, scale: Any, row: Rows, weight: Any) -> tuple[Any, Any]:
        """The reconstruction error over its running scale, and that scale after the row."""
        usual = self.fitted["usual_misfit"]
        scale = tf.clip_by_value(scale, usual, _SHAPE_DRIFT * usual)
        change = tf.minimum(row.shape_error, _CLIP * scale) - scale
        return row.shape_error / scale, scale + tf.where(row.usable, weight * change, 0.0)


def tolerance_factor(jump: Any) -> Any:
    """How much a move of the curve by ``jump`` running scales widens its tenors' tolerance."""
    return tf.sqrt(1 + _LEVEL_ALLOWANCE * tf.minimum(jump, _CLIP) ** 2)


def fill_from_neighbours(values: Any, seen: Any) -> Any:
    """Unseen cells of ``[..., tenors]`` take the mean of the rest, weighted by ``distance^-6``."""
    tenors = np.arange(values.shape[-1])
    weights = (np.maximum(np.abs(tenors[:, None] - tenors), 1.0) ** -6).astype(np.float32)
    sums = tf.einsum("...i,ij->...j", tf.where(seen, values, 0.0), weights)
    totals = tf.einsum("...i,ij->...j", tf.cast(seen, tf.float32), weights)
    return tf.where(seen, values, tf.math.divide_no_nan(sums, totals))
