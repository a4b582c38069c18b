"""How a model tells the training loop what to minimise.

An ordinary model has one phase, made from its compiled loss. An adversarial model lists
several, and the same list drives both our loop and plain Keras ``fit``.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import keras
import tensorflow as tf
from keras import ops

from keras_commod.core.backend import require_tensorflow
from keras_commod.errors import SettingsError


class Phase(NamedTuple):
    """One gradient step of a training batch.

    ``loss(x, y)`` runs the model in training mode and returns one float32 loss per example,
    ``[batch]``. ``penalty()`` is called after it and returns a scalar. ``name`` is the key in
    the logs; one phase of each model is called ``"loss"``.
    """

    name: str
    loss: Callable[[Any, Any], Any]
    variables: Sequence[keras.Variable]
    repeats: int = 1
    penalty: Callable[[], Any] | None = None


class Phased:
    """Gives a ``keras.Model`` its own objective. All phases share the compiled optimiser.

    It is a mixin because Keras rewrites the bases of a functional model's class, which would turn
    a shared base, with all its subclasses, functional too.
    """

    optimizer: Any
    metrics: Any
    trainable_variables: Any

    def phases(self) -> list[Phase]:
        """The gradient steps to take on each batch, in order."""
        raise NotImplementedError

    def validation_loss(self, x: Any, y: Any) -> Any:
        """One loss per example, ``[batch]``, in inference mode. Lower is better."""
        raise NotImplementedError

    def make_train_function(self, force: bool = False) -> Any:
        require_tensorflow()
        return super().make_train_function(force)  # type: ignore[misc]

    def train_step(self, data: Any) -> dict[str, Any]:
        x, y, weights = keras.utils.unpack_x_y_sample_weight(data)
        if not self.optimizer.built:
            self.optimizer.build(self.trainable_variables)
        replicas = tf.distribute.get_strategy().num_replicas_in_sync
        logs = {}
        for phase in self.phases():
            for _ in range(phase.repeats):
                with tf.GradientTape() as tape:
                    loss = _weighted_mean(phase.loss(x, y), weights)
                    if phase.penalty is not None:
                        loss += phase.penalty()
                    share = self.optimizer.scale_loss(loss / replicas)
                self.optimizer.apply(tape.gradient(share, phase.variables), phase.variables)
            logs[phase.name] = loss
        return {**logs, "loss": self._running_mean(logs["loss"], x)}

    def test_step(self, data: Any) -> dict[str, Any]:
        x, y, weights = keras.utils.unpack_x_y_sample_weight(data)
        return {"loss": self._running_mean(_weighted_mean(self.validation_loss(x, y), weights), x)}

    def _running_mean(self, loss: Any, x: Any) -> Any:
        tracker = next(metric for metric in self.metrics if metric.name == "loss")
        tracker.update_state(loss, sample_weight=ops.shape(keras.tree.flatten(x)[0])[0])
        return tracker.result()


class MultiNetworkModel(Phased, keras.Model):
    """A functional model that also holds networks which only training calls, such as a critic.

    A subclass calls ``super().__init__(inputs, outputs, **kwargs)`` with what ``predict`` runs, and
    then sets its networks as attributes. Its config holds the attributes in ``config_names``.
    """

    config_names: ClassVar[tuple[str, ...]]

    @property
    def layers(self) -> list[keras.Layer]:
        """The layers between the inputs and the outputs, and then the others."""
        return list(dict.fromkeys([*super().layers, *keras.Model.layers.fget(self)]))

    def _obj_type(self) -> str:
        # Keras then files each network's weights under its attribute's name, as it does for a
        # subclassed model. The files of version 0.1 are laid out that way.
        return "Layer"

    def get_config(self) -> dict[str, Any]:
        arguments = {name: getattr(self, name) for name in self.config_names}
        arguments = keras.saving.serialize_keras_object(arguments)
        return {"name": self.name, "trainable": self.trainable, "arguments": arguments}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        arguments = keras.saving.deserialize_keras_object(config["arguments"])
        return cls(**arguments, name=config["name"], trainable=config.get("trainable", True))


def phases_of(model: keras.Model) -> list[Phase]:
    """The phases of any compiled model."""
    if isinstance(model, Phased):
        return model.phases()
    return [
        Phase(
            "loss",
            lambda x, y: _example_losses(model, x, y, training=True),
            model.trainable_variables,
            penalty=lambda: sum(ops.sum(ops.cast(term, "float32")) for term in model.losses),
        )
    ]


def validation_loss_of(model: keras.Model, x: Any, y: Any) -> Any:
    """One loss per example of any compiled model, without its penalties."""
    if isinstance(model, Phased):
        return model.validation_loss(x, y)
    return _example_losses(model, x, y, training=False)


def _example_losses(model: keras.Model, x: Any, y: Any, training: bool) -> Any:
    loss = keras.losses.get(model.loss)
    unreduced = loss.call if isinstance(loss, keras.losses.Loss) else loss
    outputs = ops.cast(model(x, training=training), "float32")
    try:
        values = unreduced(y, outputs)
    except (ValueError, tf.errors.InvalidArgumentError) as error:
        raise SettingsError(
            f"The loss cannot compare targets {y.shape} with outputs {outputs.shape}. Give one "
            "that can; a loss such as 'mae' needs a forecaster with head='point'."
        ) from error
    if not len(values.shape):  # it has taken the mean itself
        return ops.broadcast_to(values, (ops.shape(outputs)[0],))
    return ops.mean(ops.reshape(values, (ops.shape(values)[0], -1)), axis=1)


def _weighted_mean(losses: Any, weights: Any) -> Any:
    return ops.mean(losses if weights is None else losses * ops.cast(weights, losses.dtype))
