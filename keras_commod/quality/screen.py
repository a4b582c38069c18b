"""The checker's graph: from a run of curves to a score for each. Python and the server both run it.

It reads forwards only. Each curve is compared with the last one that was trusted and, if that
differs, with the last one seen; the better match counts. So the return from a bad price is not
flagged, and a true jump is flagged once.
"""

import math
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from keras_commod.quality.explaining import CHECKS, RULE_SCORE
from keras_commod.quality.moves import UNKNOWN_ROLL
from keras_commod.quality.tensors import made_up_curves, shifted
from keras_commod.saving import guards
from keras_commod.saving.graph import ServingGraph

_ADAPTATION = 0.1  # the weight of the newest day in each running scale
_CLIP = 4.0  # no day counts for more than this many running scales
_FLOOR = 0.15  # of the curve's daily move: smaller misfits are never news
_BUSY = 0.15  # how much a large move of the whole curve excuses its tenors
_CALMEST = 0.75  # of the fitted scales: a calm spell ends without notice
_NOISY = 3.5  # the weight of the mean surprise, which finds small noise in every tenor
_FEWEST_FOR_NOISE = 8  # in fewer tenors, the mean is much the same as the largest
_CAUTIOUS_START = 1.5
_SHAPE_DRIFT = 6.0  # how far the accepted reconstruction error may grow past the fitted one
_UNIT_JUMP = math.log(5)
_UNIT_ROWS = 60  # for which prices in another unit stay flagged
_NEVER = 1e30


class _State(NamedTuple):
    curves: Any  # [batch, 2, tenors]: the last trusted curve, and the last usable one
    ages: Any  # [batch, 2]: rows since each
    scales: Any  # [batch, tenors + 2]: mean size of each tenor's residual, and of two level moves
    shape_scale: Any
    agreed: Any  # how many trusted moves there have been
    repeats: Any  # unchanged rows running


class Screen(keras.layers.Layer):
    """Holds the fitted statistics as weights, so that fitting and serving share one trace."""

    def __init__(self, tenors: int, logs: bool, autoencoder: keras.Model | None) -> None:
        super().__init__(dtype="float32")
        self.tenors, self.logs, self.autoencoder = tenors, logs, autoencoder
        shapes = {
            "projection": (tenors, tenors + 2),  # from moves to residuals and level moves
            "usual_scales": (tenors + 2,),
            "expiry_factor": (),  # how much wilder the front contract is on its last day
            "expected": (tenors,),  # 1 where a tenor nearly always has a price
            "longest_repeat": (),
            "may_be_flat": (),
            "mean_shape": (tenors,),
            "shape_spread": (),
            "usual_misfit": (),
            "gates": (2,),  # the jump and tenor scores above which a row is not trusted
            "thresholds": (3,),  # of the jump, tenor and shape scores
        }
        self.fitted = {
            name: self.add_weight(shape=shape, initializer="ones", trainable=False, name=name)
            for name, shape in shapes.items()
        }
        distance = np.abs(np.subtract.outer(np.arange(tenors), np.arange(tenors)))
        self._nearness = (np.maximum(distance, 1.0) ** -6).astype(np.float32)
        self.built = True

    def assign(self, **values: Any) -> None:
        """Set fitted statistics by name."""
        for name, value in values.items():
            self.fitted[name].assign(np.asarray(value, np.float32))

    def graph(self) -> ServingGraph:
        """``curves`` ``[batch, rows, tenors]``; ``rolls`` and ``expiring`` ``[batch, rows]``."""
        none = np.zeros((1, 8), np.int32)
        example = {"curves": made_up_curves(8, self.tenors), "rolls": none, "expiring": none}
        return ServingGraph(self._serve, example, [self], dict.fromkeys(example, (1,)))

    def _serve(self, curves: Any, rolls: Any, expiring: Any) -> dict[str, Any]:
        fitted = {name: tf.convert_to_tensor(value) for name, value in self.fitted.items()}
        curves = guards.exactly_shaped(curves)
        rolls, expiring = (tf.reshape(part, tf.shape(curves)[:2]) for part in (rolls, expiring))
        valid = ~tf.reduce_any(tf.math.is_inf(curves), [1, 2])
        valid &= tf.reduce_all(rolls >= UNKNOWN_ROLL, 1)
        seen = tf.math.is_finite(curves) & (curves > 0 if self.logs else True)
        levels = tf.where(seen, tf.math.log(curves) if self.logs else curves, np.nan)
        count = _count(seen)
        earlier = tf.pad(curves, [[0, 0], [1, 0], [0, 0]], constant_values=np.nan)[:, :-1]
        repeated = tf.reduce_all(tf.equal(curves, earlier) | ~seen, -1) & (count > 0)
        highest = tf.reduce_max(tf.where(seen, curves, -_NEVER), -1)
        flat = tf.reduce_all(tf.equal(curves, highest[..., None]) | ~seen, -1) & (count >= 4)
        flat &= fitted["may_be_flat"] < 0.5
        usable = (2 * count >= tf.reduce_sum(fitted["expected"])) & (count > 0) & ~flat & ~repeated
        misfit = self._misfit(levels, seen, fitted)
        shape_error = tf.sqrt(tf.math.divide_no_nan(tf.reduce_sum(misfit**2, -1), count))

        scores, moves, scales, repeats = self._walk(
            (levels, rolls, expiring > 0, usable, repeated, shape_error), fitted
        )
        broken = [
            tf.reduce_any(tf.math.is_nan(curves) & (fitted["expected"] > 0.5), -1) | (count < 1),
            tf.reduce_any(tf.math.is_finite(curves) & ~seen, -1),
            repeats > fitted["longest_repeat"],
            flat,
        ]
        rules = RULE_SCORE * tf.cast(tf.stack(broken, -1), tf.float32)
        checks = tf.concat([rules, scores / fitted["thresholds"]], -1)
        score = tf.reduce_max(checks, -1)
        rebuilt = tf.exp(levels - misfit) if self.logs else levels - misfit
        apart = tf.math.divide_no_nan(
            2 * tf.abs(curves - rebuilt), tf.abs(curves) + tf.abs(rebuilt)
        )
        smape = tf.reduce_sum(tf.where(seen, apart, 0.0), -1) / count
        outputs = {
            "score": score,
            "checks": tf.ensure_shape(checks, [None, None, len(CHECKS)]),
            "smape": smape if self.autoencoder is not None else smape * np.nan,
            "move": moves,
            "tolerance": scales,
            "misfit": misfit,
        }
        marked = {name: guards.marked(value, valid) for name, value in outputs.items()}
        return {**marked, "flagged": (score > 1) | ~valid[:, None], "valid": valid}

    def _patched(self, values: Any, seen: Any) -> Any:
        """Unseen cells take the values of the nearest seen ones."""
        known, present = tf.where(seen, values, 0.0), tf.cast(seen, tf.float32)
        near = tf.math.divide_no_nan(_times(known, self._nearness), _times(present, self._nearness))
        return tf.where(seen, values, near)

    def _misfit(self, levels: Any, seen: Any, fitted: dict[str, Any]) -> Any:
        """Each curve less the autoencoder's reconstruction. It sees shapes, not price levels."""
        if self.autoencoder is None:
            return tf.zeros_like(levels)
        curves = self._patched(levels, seen)
        shapes = curves - tf.reduce_mean(curves, -1, keepdims=True) - fitted["mean_shape"]
        rebuilt = self.autoencoder(tf.reshape(shapes, [-1, self.tenors]) / fitted["shape_spread"])
        rebuilt = tf.reshape(rebuilt, tf.shape(shapes)) * fitted["shape_spread"]
        return tf.where(seen, shapes - rebuilt, 0.0)

    def _walk(self, rows: tuple[Any, ...], fitted: dict[str, Any]) -> list[Any]:
        zeros = tf.zeros(tf.shape(rows[0])[:1])
        per_tenor = zeros[:, None] + tf.zeros(self.tenors)
        state = _State(
            curves=tf.stack([per_tenor] * 2, 1) * np.nan,
            ages=tf.stack([zeros] * 2, 1),
            scales=zeros[:, None] + _CAUTIOUS_START * fitted["usual_scales"],
            shape_scale=zeros + _CAUTIOUS_START * fitted["usual_misfit"],
            agreed=zeros,
            repeats=zeros,
        )
        found = (zeros[:, None] + tf.zeros(3), per_tenor, per_tenor, zeros)
        walked = tf.scan(
            lambda carried, row: self._step(carried[0], row, fitted),
            tuple(tf.experimental.numpy.swapaxes(part, 0, 1) for part in rows),
            (state, found),
        )[1]
        return [tf.experimental.numpy.swapaxes(part, 0, 1) for part in walked]

    def _step(self, state: _State, row: tuple[Any, ...], fitted: dict[str, Any]) -> Any:
        level, roll, expiring, usable, repeated, shape_error = row
        tenors, known_roll = self.tenors, tf.maximum(roll, 0)
        # Four readings of today's move: from either curve, and both ways if the roll is unknown.
        other_roll = tf.where(roll < 0, int(tenors >= 3), roll)
        rolls = tf.stack([known_roll, known_roll, other_roll, other_roll], 1)
        starts, ages = shifted(tf.tile(state.curves, [1, 2, 1]), rolls, np.nan), state.ages + 1
        moves = level[:, None] - starts
        seen = ~tf.math.is_nan(moves)
        raw = _times(self._patched(moves, seen), fitted["projection"])
        excused = tf.where(expiring, 1 - 1 / fitted["expiry_factor"], 0.0)[:, None, None]
        raw -= excused * raw[..., :1] * fitted["projection"][0]
        sizes = tf.abs(raw) * tf.math.rsqrt(tf.tile(ages, [1, 2]))[..., None]
        scales = tf.maximum(state.scales, _CALMEST * fitted["usual_scales"])[:, None]
        level_scores = sizes[..., tenors:] / scales[..., tenors:]
        busy = tf.sqrt(1 + _BUSY * tf.minimum(level_scores[..., :1], _CLIP) ** 2)
        floor = _FLOOR * scales[..., tenors : tenors + 1]
        tolerance = tf.sqrt(scales[..., :tenors] ** 2 + floor**2) * busy
        surprises = tf.where(seen, sizes[..., :tenors] / tolerance, 0.0)
        tenor_score = tf.maximum(
            tf.reduce_max(surprises, -1),
            tf.reduce_sum(surprises, -1) * _NOISY / max(tenors, _FEWEST_FOR_NOISE),
        )
        scores = tf.stack([tf.reduce_max(level_scores, -1), tenor_score], -1)
        gates = fitted["gates"]
        worst = tf.where(tf.reduce_any(seen, -1), tf.reduce_max(scores / gates, -1), _NEVER)
        if self.logs:  # a price in another unit is no more right for agreeing with yesterday's
            held = (tf.abs(raw[:, 0, tenors]) > _UNIT_JUMP) & (state.agreed >= 3)
            held &= ages[:, 0] <= _UNIT_ROWS
            worst = tf.where(held[:, None] & tf.constant([False, True] * 2), _NEVER, worst)
        best = tf.argmin(worst, 1, output_type=tf.int32)
        scores, moves, sizes, tolerance, busy, seen = (
            tf.gather(part, best, batch_dims=1)
            for part in (scores, moves, sizes, tolerance, busy, seen)
        )

        compared = usable & tf.reduce_any(seen, -1)
        trusted = usable & tf.reduce_all(scores <= gates, -1)
        learns = compared[:, None] & tf.pad(seen, [[0, 0], [0, 2]], constant_values=True)
        pace = tf.maximum(_ADAPTATION, 1 / (state.agreed + 8))
        ceiling = _CLIP * tf.concat([tolerance, scales[:, 0, tenors:]], -1)
        change = tf.where(learns, tf.minimum(sizes, ceiling) - state.scales, 0.0)
        usual = fitted["usual_misfit"]
        shape_scale = tf.clip_by_value(state.shape_scale, usual, _SHAPE_DRIFT * usual)
        shape_change = tf.minimum(shape_error, _CLIP * shape_scale) - shape_scale
        learned = state.scales + pace[:, None] * change
        # A contract keeps its own restlessness as it comes nearer, as winter gas does.
        carried = shifted(learned[:, :tenors], tf.gather(rolls, best, batch_dims=1))
        learned = tf.maximum(learned, tf.pad(carried, [[0, 0], [0, 2]]))
        replaced = tf.stack([trusted, usable], 1)
        following = _State(
            curves=tf.where(replaced[..., None], level[:, None], starts[:, :2]),
            ages=tf.where(replaced, 0.0, ages),
            scales=learned,
            shape_scale=shape_scale + tf.where(usable, 2 * pace * shape_change, 0.0),
            agreed=state.agreed + tf.cast(trusted & compared, tf.float32),
            repeats=tf.where(repeated, state.repeats + 1, 0.0),
        )
        shape_score = shape_error / shape_scale
        found = (tf.concat([scores, shape_score[:, None]], -1), moves, tolerance, following.repeats)
        return following, found


def _count(seen: Any) -> Any:
    return tf.reduce_sum(tf.cast(seen, tf.float32), -1)


def _times(values: Any, matrix: Any) -> Any:
    return tf.einsum("...i,ij->...j", values, matrix)
