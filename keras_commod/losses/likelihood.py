"""The heads' losses as Keras losses, always in float32."""

from typing import Any

import keras
import tensorflow as tf

from keras_commod.core.backend import require_tensorflow
from keras_commod.losses.precision import in_float32
from keras_commod.stats.heads import HEADS
from keras_commod.stats.heads import distributions as distributions


@keras.saving.register_keras_serializable("keras_commod")
class HeadLoss(keras.losses.Loss):
    """The loss of the head of that name, averaged over the horizon."""

    def __init__(self, head: str, **kwargs: Any) -> None:
        require_tensorflow()
        super().__init__(**in_float32(self, kwargs))
        self.head = head

    def call(self, y_true: Any, y_pred: Any) -> Any:
        parameters = y_pred if HEADS[self.head].shape else y_pred[..., None]
        targets = tf.reshape(y_true, tf.shape(parameters)[:-1])
        return tf.reduce_mean(HEADS[self.head].loss(targets, parameters), axis=-1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "head": self.head}


@keras.saving.register_keras_serializable("keras_commod")
class NormalNLL(HeadLoss):
    """Gaussian negative log likelihood in nats, averaged over the horizon.

    ``y_true`` is ``[batch, horizon]``; ``y_pred`` is ``[batch, horizon, 2]``: mean and deviation.

    Example:
        >>> model.compile("adam", kc.losses.NormalNLL())
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "head": "normal"})


@keras.saving.register_keras_serializable("keras_commod")
class StudentTNLL(HeadLoss):
    """Student-t negative log likelihood in nats, averaged over the horizon.

    ``y_true`` is ``[batch, horizon]``; ``y_pred`` is ``[batch, horizon, 3]``: location, scale and
    degrees of freedom.

    Example:
        >>> model.compile("adam", kc.losses.StudentTNLL())
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "head": "student_t"})


@keras.saving.register_keras_serializable("keras_commod")
class MembersLoss(HeadLoss):
    """The mean of each ensemble member's own loss, for outputs ``[batch, members, horizon, ...]``.

    A target of NaN adds nothing.
    """

    def call(self, y_true: Any, y_pred: Any) -> Any:
        parameters = y_pred if HEADS[self.head].shape else y_pred[..., None]
        targets = y_true[:, None]
        known = tf.math.is_finite(targets)
        losses = HEADS[self.head].loss(tf.where(known, targets, 0.0), parameters)
        return tf.reduce_mean(losses * tf.cast(known, losses.dtype), axis=(1, 2))


def loss_of(head: str) -> keras.losses.Loss:
    """What a builder compiles with: the head's loss, under its public name if it has one."""
    named = {"point": keras.losses.MeanSquaredError, "normal": NormalNLL, "student_t": StudentTNLL}
    return named[head]() if head in named else HeadLoss(head)
