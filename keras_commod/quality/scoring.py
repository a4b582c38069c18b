"""The checker's graph: from a run of curves to a score for each. Python and the server run it."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.quality.explaining import CHECKS, RULE_SCORE
from keras_commod.quality.move_filter import MoveFilter, Rows, fill_from_neighbours
from keras_commod.quality.moves import UNKNOWN_ROLL
from keras_commod.quality.tensors import made_up_curves, row_before
from keras_commod.saving import guards
from keras_commod.saving.graph import ServingGraph

# A wild price is what a checker is for, so it takes larger ones than the other graphs do.
_LARGEST_PRICE = 1e30


class CurveScorer(keras.layers.Layer):
    """Holds the fitted statistics as weights, so that fitting and serving share one trace."""

    def __init__(self, tenors: int, logs: bool, autoencoder: keras.Model | None) -> None:
        super().__init__(dtype="float32")
        self.tenors, self.logs, self.autoencoder = tenors, logs, autoencoder
        shapes = {
            "projection": (tenors, tenors + 2),  # from moves to residuals and level moves
            "usual_scales": (tenors + 2,),
            "expiry_factor": (),  # how much more the front contract moves on its last day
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
        valid = ~tf.reduce_any(tf.abs(curves) > _LARGEST_PRICE, [1, 2])
        valid &= tf.reduce_all(rolls >= UNKNOWN_ROLL, 1)

        seen = tf.math.is_finite(curves) & (curves > 0 if self.logs else True)
        count = tf.reduce_sum(tf.cast(seen, tf.float32), -1)
        levels = tf.where(seen, tf.math.log(curves) if self.logs else curves, np.nan)
        misfit = self._misfit(levels, seen, fitted)
        squares = tf.minimum(tf.reduce_sum(misfit**2, -1), tf.float32.max)
        shape_error = tf.sqrt(tf.math.divide_no_nan(squares, count))

        missing = tf.reduce_any(tf.math.is_nan(curves) & (fitted["expected"] > 0.5), -1)
        not_positive = tf.reduce_any(tf.math.is_finite(curves) & ~seen, -1)
        repeated = _all_equal(curves, row_before(curves), seen) & (count > 0)
        highest = tf.reduce_max(tf.where(seen, curves, -np.inf), -1, keepdims=True)
        flat = _all_equal(curves, highest, seen) & (count >= 4) & (fitted["may_be_flat"] < 0.5)
        usable = (2 * count >= tf.reduce_sum(fitted["expected"])) & (count > 0) & ~flat & ~repeated
        scores, moves, tolerance, repeats = MoveFilter(self.tenors, self.logs, fitted).run(
            Rows(levels, rolls, expiring > 0, usable, repeated, shape_error)
        )
        rules = [missing | (count < 1), not_positive, repeats > fitted["longest_repeat"], flat]
        rule_scores = RULE_SCORE * tf.cast(tf.stack(rules, -1), tf.float32)
        checks = tf.concat([rule_scores, scores / fitted["thresholds"]], -1)
        score = tf.reduce_max(checks, -1)
        outputs = {
            "score": score,
            "checks": tf.ensure_shape(checks, [None, None, len(CHECKS)]),
            "smape": self._smape(curves, levels - misfit, seen) / count,
            "move": moves,
            "tolerance": tolerance,
            "misfit": misfit,
        }
        answer = guards.validated(outputs, valid, may_be_nan=("smape", "move"))
        return {**answer, "flagged": (score > 1) | ~answer["valid"][:, None]}

    def _misfit(self, levels: Any, seen: Any, fitted: dict[str, Any]) -> Any:
        """Each curve less the autoencoder's reconstruction. It sees shapes, not price levels."""
        if self.autoencoder is None:
            return tf.zeros_like(levels)
        curves = fill_from_neighbours(levels, seen)
        shapes = curves - tf.reduce_mean(curves, -1, keepdims=True) - fitted["mean_shape"]
        rebuilt = self.autoencoder(tf.reshape(shapes, [-1, self.tenors]) / fitted["shape_spread"])
        rebuilt = tf.reshape(rebuilt, tf.shape(shapes)) * fitted["shape_spread"]
        return tf.where(seen, shapes - rebuilt, 0.0)

    def _smape(self, curves: Any, rebuilt_levels: Any, seen: Any) -> Any:
        """The sum over tenors of ``2 |x - y| / (|x| + |y|)``; NaN with no autoencoder."""
        rebuilt = tf.minimum(tf.exp(rebuilt_levels), 1e37) if self.logs else rebuilt_levels
        error = tf.math.divide_no_nan(2 * abs(curves - rebuilt), abs(curves) + abs(rebuilt))
        total = tf.reduce_sum(tf.where(seen, error, 0.0), -1)
        return total * np.nan if self.autoencoder is None else total


def _all_equal(curves: Any, other: Any, seen: Any) -> Any:
    return tf.reduce_all(tf.equal(curves, other) | ~seen, -1)
