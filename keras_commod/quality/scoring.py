"""The checker's graph: from a run of curves to a score for each. Python and the server run it."""

from collections.abc import Callable, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.quality.explaining import CHECKS, LONGEST_RUN, RULE_SCORE
from keras_commod.quality.move_filter import MoveFilter, Rows, Steps, fill_from_neighbours
from keras_commod.quality.moves import UNKNOWN_ROLL
from keras_commod.quality.tensors import made_up_curves, row_before
from keras_commod.quality.windows import WindowFilter, frozen_rows
from keras_commod.saving import guards
from keras_commod.saving.export import traced
from keras_commod.saving.graph import SIGNATURE, ServingGraph

# A wild price is what a checker is for, so it takes larger ones than the other graphs do.
_LARGEST_PRICE = 1e30
_DAILY_OUTPUTS = ("score", "checks", "smape", "move", "tolerance", "misfit", "valid", "flagged")
_WINDOW_OUTPUTS = ("drift", "drift_size", "frozen", "valid")


class CurveScorer(keras.layers.Layer):
    """Holds the fitted statistics as weights, so that fitting and serving share one trace.

    Attributes:
        run: From a request to every output, with what fitting and explaining need besides.
    """

    def __init__(
        self,
        tenors: int,
        logs: bool,
        autoencoder: keras.Model | None = None,
        window: int = 1,
        window_network: keras.Model | None = None,
    ) -> None:
        super().__init__(dtype="float32")
        self.tenors, self.logs, self.autoencoder = tenors, logs, autoencoder
        self.window, self.window_network = window, window_network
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
        if window > 1:
            shapes |= {"usual_drift": (), "drift_threshold": (), "longest_freeze": (tenors,)}
        self.fitted = {
            name: self.add_weight(shape=shape, initializer="ones", trainable=False, name=name)
            for name, shape in shapes.items()
        }
        self.built = True
        self.run = traced(checker_graph(self._serve, tenors, self))

    def assign(self, **values: Any) -> None:
        """Set fitted statistics by name."""
        for name, value in values.items():
            self.fitted[name].assign(np.asarray(value, np.float32))

    def graphs(self) -> dict[str, ServingGraph]:
        """The signatures by name. ``window`` says which tenors drift or are frozen."""

        def giving(*names: str) -> ServingGraph:
            def serve(curves: Any, rolls: Any, expiring: Any) -> dict[str, Any]:
                outputs = self.run(curves, rolls, expiring)
                return {name: outputs[name] for name in names}

            return checker_graph(serve, self.tenors, self)

        further = {"window": giving(*_WINDOW_OUTPUTS)} if self.window > 1 else {}
        return {SIGNATURE: giving(*_DAILY_OUTPUTS), **further}

    def _serve(self, curves: Any, rolls: Any, expiring: Any) -> dict[str, Any]:
        fitted = {name: tf.convert_to_tensor(value) for name, value in self.fitted.items()}
        curves, rolls, expiring, valid = checked_request(curves, rolls, expiring)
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
        scores, moves, tolerance, repeats, steps = MoveFilter(self.tenors, self.logs, fitted).run(
            Rows(levels, rolls, expiring > 0, usable, repeated, shape_error)
        )
        rules = [missing | (count < 1), not_positive, repeats > fitted["longest_repeat"], flat]
        rule_scores = RULE_SCORE * tf.cast(tf.stack(rules, -1), tf.float32)
        daily = tf.concat([rule_scores, scores / fitted["thresholds"]], -1)
        outputs = {
            "checks": daily,
            "smape": self._smape(curves, levels - misfit, seen),
            "move": moves,
            "tolerance": tolerance,
            "misfit": misfit,
        }
        if self.window > 1:
            outputs |= self._over_windows(daily, levels, steps, expiring > 0, fitted)
        internal = {"daily": daily, "levels": levels, "steps": steps}
        return with_score_and_flag(outputs, valid) | internal

    def _over_windows(
        self, daily: Any, levels: Any, steps: Steps, expiring: Any, fitted: dict[str, Any]
    ) -> dict[str, Any]:
        """``checks`` keeps its shape, so a freeze counts as ``stale`` and a drift as ``tenor``."""
        windows = WindowFilter(self.window, self.window_network, fitted)
        drifts = windows.drifts(windows.cells(levels, steps, expiring), steps)
        drift = drifts.score / windows.recent_level(drifts.score) / fitted["drift_threshold"]
        frozen = frozen_rows(levels, steps, LONGEST_RUN)
        frozen = tf.where(frozen > fitted["longest_freeze"], frozen, 0.0)
        found = {"stale": RULE_SCORE * tf.sign(frozen), "tenor": drift}
        for name, scores in found.items():
            place = tf.one_hot(CHECKS.index(name), len(CHECKS))
            daily = tf.maximum(daily, tf.reduce_max(scores, -1, keepdims=True) * place)
        outputs = {"checks": daily, "drift": drift, "drift_size": drifts.size, "frozen": frozen}
        internal = {"window_move": drifts.move, "window_tolerance": drifts.tolerance}
        return outputs | internal | {"raw_drift": drifts.score}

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
        """NaN with no autoencoder."""
        rebuilt = tf.minimum(tf.exp(rebuilt_levels), 1e37) if self.logs else rebuilt_levels
        error = smape(curves, rebuilt, seen, -1)
        return error * np.nan if self.autoencoder is None else error


def checker_graph(serve: Callable[..., dict[str, Any]], tenors: int, layer: Any) -> ServingGraph:
    """``curves`` ``[batch, rows, tenors]``; ``rolls`` and ``expiring`` ``[batch, rows]``."""
    none = np.zeros((1, 8), np.int32)
    example = {"curves": made_up_curves(8, tenors), "rolls": none, "expiring": none}
    return ServingGraph(serve, example, [layer], dict.fromkeys(example, (1,)))


def checked_request(curves: Any, rolls: Any, expiring: Any) -> tuple[Any, Any, Any, Any]:
    """The three inputs, which fail on a wrong shape, and which of their batch are valid."""
    curves = guards.exactly_shaped(curves)
    rolls, expiring = (tf.reshape(part, tf.shape(curves)[:2]) for part in (rolls, expiring))
    valid = ~tf.reduce_any(tf.abs(curves) > _LARGEST_PRICE, [1, 2])
    return curves, rolls, expiring, valid & tf.reduce_all(rolls >= UNKNOWN_ROLL, 1)


def with_score_and_flag(outputs: Mapping[str, Any], valid: Any) -> dict[str, Any]:
    """``outputs`` with the ``score`` and ``flagged`` that their ``checks`` give, and ``valid``."""
    checks = tf.ensure_shape(outputs["checks"], [None, None, len(CHECKS)])
    score = tf.reduce_max(checks, -1)
    answer = guards.validated(
        {**outputs, "checks": checks, "score": score}, valid, may_be_nan=("smape", "move")
    )
    return {**answer, "flagged": (score > 1) | ~answer["valid"][:, None]}


def smape(curves: Any, rebuilt: Any, seen: Any, axis: Any) -> Any:
    """The mean of ``2 |x - y| / (|x| + |y|)`` over the cells that are seen."""
    error = tf.math.divide_no_nan(2 * abs(curves - rebuilt), abs(curves) + abs(rebuilt))
    count = tf.reduce_sum(tf.cast(seen, tf.float32), axis)
    return tf.reduce_sum(tf.where(seen, error, 0.0), axis) / count


def _all_equal(curves: Any, other: Any, seen: Any) -> Any:
    return tf.reduce_all(tf.equal(curves, other) | ~seen, -1)
