"""The likelihood of a normal whose deviation is lognormal, which has tails of any weight."""

from typing import Any

import keras
import numpy as np
from keras import ops

from keras_commod.losses.precision import in_float32

_NODES, _WEIGHTS = (part.astype(np.float32) for part in np.polynomial.hermite_e.hermegauss(7))


def scale_mixture_nll(moves: Any, variance: Any, tail: Any, noise: Any = 0.0) -> Any:
    """The negative log density, in nats, of ``sqrt(variance) exp(tail v - tail**2) z``.

    ``v`` and ``z`` are standard normals, and ``v`` is integrated out by Gauss-Hermite quadrature.
    ``noise`` is a variance that is added for every ``v``, so that a price which does not move
    has a finite density.
    """
    shape = (-1, *[1] * len(tail.shape))  # with the nodes first, XLA vectorises the rest
    variances = variance * ops.exp(2 * tail * (_NODES.reshape(shape) - tail)) + noise
    terms = -0.5 * (moves**2 / variances + ops.log(variances))
    return -ops.logsumexp(terms + np.log(_WEIGHTS / (2 * np.pi)).reshape(shape), axis=0)


@keras.saving.register_keras_serializable("keras_commod")
class StepNLL(keras.losses.Loss):
    """``scale_mixture_nll`` of single moves ``[batch, steps, tenors]`` under a contract network."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**in_float32(self, kwargs))

    def call(self, y_true: Any, y_pred: Any) -> Any:
        scale, slow, fast = (y_pred[..., index] for index in range(3))
        moves = ops.reshape(y_true, ops.shape(scale))
        return ops.mean(scale_mixture_nll(moves, scale**2, ops.sqrt(slow**2 + fast**2)), (1, 2))
