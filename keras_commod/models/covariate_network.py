"""The network that shifts and rescales a forecast, from each step's market features."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import ops

_HIDDEN_PENALTY, _OUTPUT_PENALTY, _LINEAR_PENALTY = 1e-4, 1e-3, 1e-3
_SLOPE_UNIT = 2.0  # a strong input's slope is then within reach of a short training


def build_covariate_network(
    n_features: int, directions: Sequence[Sequence[int]], widenings: Sequence[int], units: int = 32
) -> keras.Model:
    """One small network for all steps ahead: ``[batch, n_features]`` to ``[batch, 2 + groups]``.

    With h a dense layer of the features x, the outputs are the log stretch of the range, the log
    weight of its tails, and for each group of signed features a drift ``sum_k w_k(h) x_k``. A drift
    is zero where its input is absent, and each can be switched off alone.

    Args:
        directions: The columns of each group of signed features.
        widenings: The columns that are already a log stretch. They are added as they are, so an
            untrained network gives their sum and nothing else.
    """
    signed = [column for group in directions for column in group]
    groups = np.array([[column in group for group in directions] for column in signed], "float32")
    direct = np.zeros((n_features, 2), "float32")
    direct[widenings, 0] = 1

    def output(width: int, name: str, penalty: float) -> keras.layers.Dense:
        regularizer = keras.regularizers.L2(penalty)
        options = {"kernel_initializer": "zeros", "dtype": "float32", "name": name}
        return keras.layers.Dense(width, kernel_regularizer=regularizer, **options)

    features = keras.Input((n_features,), name="features")
    penalty = keras.regularizers.L2(_HIDDEN_PENALTY)
    hidden = keras.layers.Dense(units, "silu", kernel_regularizer=penalty, name="hidden")(features)
    shape = output(2, "shape", _OUTPUT_PENALTY)(hidden)
    shape = shape + output(2, "linear_shape", _LINEAR_PENALTY)(features)
    slopes = output(len(signed), "slopes", _OUTPUT_PENALTY)(hidden)
    drifts = ops.matmul(_SLOPE_UNIT * slopes * ops.take(features, signed, axis=1), groups)
    outputs = ops.concatenate([0.3 * shape + ops.matmul(features, direct), drifts], axis=1)
    model = keras.Model(features, outputs, name="covariates")
    model.compile(keras.optimizers.Adam(global_clipnorm=1.0), _negative_log_likelihood)
    return model


def reshaped(offsets: Any, outputs: Any) -> Any:
    """``stretch sinh(tails asinh(offset))`` for offsets from the median, ``[..., levels]``."""
    log_stretch, log_tails = _shape(outputs[..., None, :])
    return ops.exp(log_stretch) * ops.sinh(ops.exp(log_tails) * ops.arcsinh(offsets))


def _shape(outputs: Any) -> tuple[Any, Any]:
    return ops.clip(outputs[..., 0], -4, 4), 0.25 * ops.tanh(4 * outputs[..., 1])


def _negative_log_likelihood(targets: Any, outputs: Any) -> Any:
    """Of a Student-t that is drifted and ``reshaped``, up to a constant.

    The columns of ``targets`` are the outcome's offset from the median, the degrees of freedom and
    upper quartile of the Student-t, the row's weight against the penalties, and the factor of each
    drift. Offsets are in quartile widths.
    """
    offset, freedom, quartile, weight = (targets[:, column] for column in range(4))
    log_stretch, log_tails = _shape(outputs)
    error = (offset - ops.sum(outputs[:, 2:] * targets[:, 4:], axis=1)) * ops.exp(-log_stretch)
    original = ops.square(ops.sinh(ops.arcsinh(error) * ops.exp(-log_tails)))
    log_slope = 0.5 * (ops.log1p(original) - ops.log1p(ops.square(error))) - log_stretch - log_tails
    return weight * (0.5 * (freedom + 1) * ops.log1p(original * quartile**2 / freedom) - log_slope)
