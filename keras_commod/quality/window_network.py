"""The network that rebuilds a tenor's window of daily moves from the other tenors' moves.

It never sees the moves that it rebuilds, so it cannot copy a fault. The same two layers run on
every day and tenor. They correct a linear regression and a running scale, and start at zero::

    residual = regression's residual - sum_i w_i estimate_i      in running scales
    day variance = exp(2 a) + floor^2
    window variance = sum over its days of exp(2 b) + floor^2    b > a where residuals trend
"""

from typing import Any, NamedTuple

import keras
from keras import layers, ops

ESTIMATES = 7  # three neighbours on each side, and the regression itself
FEATURES = ESTIMATES + 14
CLIP = 4.0  # no day counts for more than this many of its deviations
_TAIL_DEGREES = 5.0


class Residuals(NamedTuple):
    """Each cell's reconstruction error, in running scales, ``[batch, rows, tenors]``."""

    residual: Any
    day_variance: Any
    window_variance: Any  # its share of the variance of a window's sum

    def clipped(self) -> Any:
        """The residuals, of which no single one can pass for a drift."""
        most = CLIP * ops.sqrt(self.day_variance)
        return ops.clip(self.residual, -most, most)


def build_window_network(units: int) -> keras.Model:
    """From features ``[batch, rows, tenors, FEATURES]`` to ``a``, ``b`` and the weights ``w``."""
    features = keras.Input((None, None, FEATURES), name="features")
    x = layers.Dense(units, "relu", name="hidden")(features)
    x = layers.Dense(units, "relu", name="hidden_1")(x)
    last = layers.Dense(2 + ESTIMATES, kernel_initializer="zeros", dtype="float32", name="output")
    model = keras.Model(features, last(x), name="window_network")
    model.compile(optimizer=keras.optimizers.Adam(global_clipnorm=1.0), loss=window_loss)
    return model


def residuals_of(targets: Any, outputs: Any) -> Residuals:
    """From the network's outputs, and ``targets``: 1 if seen, residual, floor and estimates."""
    seen, residual, floor = (targets[..., index] for index in range(3))
    correction = ops.sum(ops.tanh(outputs[..., 2:]) * targets[..., 3:], axis=-1)
    day, window = (ops.exp(6 * ops.tanh(outputs[..., index] / 3)) + floor**2 for index in (0, 1))
    return Residuals(seen * (residual - correction), day, window)


def window_loss(targets: Any, outputs: Any) -> Any:
    """Student-t negative log likelihood of each day's residual and of the window's sum."""
    seen, cells = targets[..., 0], residuals_of(targets, outputs)
    days = ops.mean(seen * _student_t_nll(cells.residual, cells.day_variance), axis=1)
    total = ops.sum(ops.stop_gradient(cells.clipped()), axis=1)
    return days + ops.min(seen, axis=1) * _student_t_nll(
        total, ops.sum(cells.window_variance, axis=1)
    )


def _student_t_nll(error: Any, variance: Any) -> Any:
    tail = (_TAIL_DEGREES + 1) * ops.log1p(error**2 / variance / _TAIL_DEGREES)
    return (ops.log(variance) + tail) / 2
