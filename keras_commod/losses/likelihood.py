"""Negative log likelihoods of the distribution heads, always in float32."""

import functools
import warnings
from typing import Any

import keras
import tensorflow as tf


@functools.cache
def distributions() -> Any:
    """``tfp.distributions``. It takes seconds to import, and only training needs it."""
    with warnings.catch_warnings(), tf.init_scope():
        warnings.simplefilter("ignore")  # its own use of distutils and tf-keras
        import tensorflow_probability as tfp

        return tfp.distributions


class _NegativeLogLikelihood(keras.losses.Loss):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "dtype": "float32"})

    def _distribution(self, *parameters: Any) -> Any:
        raise NotImplementedError

    def call(self, y_true: Any, y_pred: Any) -> Any:
        parameters = tf.unstack(y_pred, axis=-1)
        observed = tf.reshape(y_true, tf.shape(parameters[0]))
        return -tf.reduce_mean(self._distribution(*parameters).log_prob(observed), axis=-1)


@keras.saving.register_keras_serializable("keras_commod")
class NormalNLL(_NegativeLogLikelihood):
    """Gaussian negative log likelihood in nats, averaged over the horizon.

    ``y_true`` is ``[batch, horizon]``; ``y_pred`` is ``[batch, horizon, 2]``: mean and deviation.

    Example:
        >>> model.compile("adam", kc.losses.NormalNLL())
    """

    def _distribution(self, *parameters: Any) -> Any:
        return distributions().Normal(*parameters)


@keras.saving.register_keras_serializable("keras_commod")
class StudentTNLL(_NegativeLogLikelihood):
    """Student-t negative log likelihood in nats, averaged over the horizon.

    ``y_true`` is ``[batch, horizon]``; ``y_pred`` is ``[batch, horizon, 3]``: location, scale and
    degrees of freedom.

    Example:
        >>> model.compile("adam", kc.losses.StudentTNLL())
    """

    def _distribution(self, *parameters: Any) -> Any:
        location, scale, freedom = parameters
        return distributions().StudentT(freedom, location, scale)
