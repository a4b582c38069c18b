"""A user's builder, called and checked so that a predictor can take it for one of ours."""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import numpy as np
from keras import ops

from keras_commod.errors import SettingsError, SettingsWarning
from keras_commod.forecasting.settings import Settings
from keras_commod.losses.likelihood import MembersLoss, loss_of
from keras_commod.models.assembly import compiled, new_optimizer
from keras_commod.models.inspection import all_layers, frozen_weights
from keras_commod.saving.networks import saved_form
from keras_commod.stats.heads import HEADS
from keras_commod.training.settings import fixed_rate

_KERAS_RATE = 1e-3
Shapes = Mapping[str, tuple[int, ...]]


def network_config(network: keras.Model) -> dict[str, Any]:
    """A network's part of a manifest: what is frozen, and the layers if a user built them."""
    forms = (layer.saved_form for layer in all_layers(network) if hasattr(layer, "saved_form"))
    return {"frozen": frozen_weights(network), "network": json.loads(next(forms, "null"))}


class OwnBuilder:
    """The builder of ``settings.entry``, behind the arguments of each task's own builders."""

    def __init__(self, settings: Settings) -> None:
        assert settings.entry.builder is not None
        self._builder: Callable[..., Any] = settings.entry.builder
        self._settings, self._signature = settings, inspect.signature(self._builder)
        self._name = f"The builder of {settings.entry.name}"
        self._previous: keras.Model | None = None

    def steps_ahead(
        self, window: int, n_features: int, horizon: int, *, head: str, n_context: int, **sizes: Any
    ) -> keras.Model:
        """As ``build_cnn_gru``, but the network may leave out the context."""
        shape = {"window": window, "n_features": n_features, "horizon": horizon}
        inputs: dict[str, tuple[int, ...]] = {"history": (window, n_features)}
        if n_context and self._takes("n_context"):
            inputs["context"] = (n_context,)
        options = {"head": head, "n_context": n_context}
        return self._built(shape, options, sizes, inputs, (horizon,), least_inputs=1)

    def day_ahead(
        self,
        horizon: int,
        n_features: int,
        n_series: int,
        n_context: int,
        *,
        window: int,
        head: str,
        members: int,
        **sizes: Any,
    ) -> keras.Model:
        """As ``build_day_ahead``, from a builder with its arguments or from one of steps ahead."""
        shapes: dict[str, tuple[int, ...]] = {"hours": (horizon, n_features)}
        shapes |= {"history": (window * horizon, n_series), "context": (n_context,)}
        inputs = [keras.Input(shape, name=name) for name, shape in shapes.items()]
        if "n_series" in self._signature.parameters:
            shape = {"horizon": horizon, "n_features": n_features, "n_series": n_series}
            shape, options = shape | {"n_context": n_context}, {"window": window, "head": head}
            if "members" in self._signature.parameters:
                options["members"] = members
                return self._built(shape, options, sizes, shapes, (members, horizon), 3)
            parts = [
                self._built(shape, options, sizes, shapes, (horizon,), 3) for _ in range(members)
            ]
            return self._ensemble(parts, inputs, inputs, head)
        # Tomorrow's rows are its window, and the last two days are part of its context.
        recent = keras.layers.Flatten(name="two_days")(inputs[1][:, -2 * horizon :])
        context = keras.layers.Concatenate(name="days_and_context")([recent, inputs[2]])
        sizes |= {"head": head, "n_context": context.shape[1]}
        parts = [self.steps_ahead(horizon, n_features, horizon, **sizes) for _ in range(members)]
        if len(parts[0].inputs) == 1:
            raise SettingsError(
                f"{self._name} must take n_context and pass it to forecast_inputs, as a day-ahead "
                "network reads the calendar and the last two days there."
            )
        # As in ours, training starts from the first feature, which is a forecast in itself.
        start = inputs[0][..., :1] * np.eye(1, *HEADS[head].shape, dtype=np.float32)
        return self._ensemble(parts, inputs, [inputs[0], context], head, start[:, None])

    def _ensemble(
        self, parts: Sequence[keras.Model], inputs: Any, read: Any, head: str, start: Any = 0.0
    ) -> keras.Model:
        """Networks side by side, ``[batch, members, horizon, parameters]``."""
        for number, part in enumerate(parts):
            part.name = f"member_{number}"
        outputs = ops.stack([part(read) for part in parts], axis=1) + start
        model = keras.Model(inputs, outputs, name="day_ahead")
        own = None if type(parts[0].loss) is type(loss_of(head)) else parts[0].loss
        model.compile(
            new_optimizer(parts[0].optimizer), _of_members(own) if own else MembersLoss(head)
        )
        return model

    def _takes(self, name: str) -> bool:
        parameters = self._signature.parameters.values()
        return any(p.name == name or p.kind is p.VAR_KEYWORD for p in parameters)

    def _built(
        self,
        shape: Mapping[str, int],
        options: Mapping[str, Any],
        sizes: Mapping[str, Any],
        inputs: Shapes,
        output: tuple[int, ...],
        least_inputs: int,
    ) -> keras.Model:
        """The builder's network, compiled. It gets those ``options`` that it takes."""
        head, taken = options["head"], {k: v for k, v in options.items() if self._takes(k)}
        network = self._call(shape, taken | dict(sizes))
        if not isinstance(network, keras.Model):
            raise SettingsError(
                f"{self._name} returned a {type(network).__name__}, not a keras.Model. End it "
                "with `return kc.models.forecast_model(name, inputs, features, horizon, head)`."
            )
        optimizer, loss = getattr(network, "optimizer", None), getattr(network, "loss", None)
        if not getattr(network, "inputs", None):  # a subclass, or a Sequential with no Input
            given = [keras.Input(one, name=name) for name, one in inputs.items()]
            given = given if len(given) > 1 else given[0]
            network = keras.Model(given, network(given), name=self._settings.entry.name)
        if getattr(network, "loss", None) is None:
            compiled(network, head, optimizer, loss)
        if self._previous is None:
            self._check_shapes(network, inputs, least_inputs, output, head)
            self._check_values(network, inputs, head)
        elif set(map(id, network.trainable_weights)) & set(map(id, self._previous.weights)):
            raise SettingsError(
                f"{self._name} gave two networks that share weights, so training one would change "
                "the other. Make the layers inside it; to start from trained ones, use set_weights."
            )
        network.saved_form = json.dumps(saved_form(network, {**shape, **taken, **sizes}))
        self._previous = network
        return network

    def _call(self, shape: Mapping[str, int], keywords: Mapping[str, Any]) -> Any:
        try:
            json.dumps(keywords, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise SettingsError(
                f"sizes are saved with the model, so they must be numbers, text or lists: {error}. "
                "Bind other arguments with functools.partial."
            ) from error
        failure = None
        for values, named in (((), {**shape, **keywords}), (shape.values(), keywords)):
            try:
                self._signature.bind(*values, **named)
            except TypeError as error:
                failure = error
            else:
                return self._builder(*values, **named)
        arguments = ", ".join([*shape, *(f"{key}=..." for key in keywords)])
        raise SettingsError(
            f"{self._name} takes {self._signature}, and cannot be called with ({arguments}): "
            f"{failure}. Change its arguments, or sizes."
        )

    def _check_shapes(
        self, network: keras.Model, inputs: Shapes, least: int, output: tuple[int, ...], head: str
    ) -> None:
        found = [one.shape[1:] for one in network.inputs]
        if not least <= len(found) <= len(inputs) or not all(map(_fits, found, inputs.values())):
            wanted = " and ".join(f"{name} {_shown(shape)}" for name, shape in inputs.items())
            raise SettingsError(
                f"{self._name} gave a network whose inputs are {' and '.join(map(_shown, found))}, "
                f"and they must be {wanted}. Make them from the builder's arguments, as "
                "kc.models.forecast_inputs does."
            )
        found, output = [one.shape[1:] for one in network.outputs], (*output, *HEADS[head].shape)
        if found != [output]:
            raise SettingsError(
                f"{self._name} gave a network whose output is {' and '.join(map(_shown, found))}, "
                f"and with head={head!r} it must be {_shown(output)}. Pass the builder's own "
                "horizon and head to kc.models.forecast_model."
            )

    def _check_values(self, network: keras.Model, inputs: Shapes, head: str) -> None:
        random, shapes = np.random.default_rng(0), list(inputs.values())[: len(network.inputs)]
        x = [ops.array(random.standard_normal((8, *shape), np.float32)) for shape in shapes]
        outputs = np.asarray(network(x if len(x) > 1 else x[0], training=False), np.float32)
        if HEADS[head].shape and (outputs[..., 1:] < 0).any():
            raise SettingsError(
                f"{self._name} gave a network whose {HEADS[head].parameter_names[1]} can be below "
                "zero. End it with kc.models.forecast_model or kc.layers.ForecastHead."
            )
        training, rate = self._settings.recipe.training, fixed_rate(network.optimizer)
        usual = self._settings.entry.recipes["default"].training.learning_rate
        unchosen = training.optimizer is None and training.learning_rate == usual
        if unchosen and rate and not np.isclose(rate, [usual, _KERAS_RATE]).any():
            warnings.warn(
                f"{self._name} compiles with a learning rate of {rate:g}, and training takes "
                f"Forecaster's, {usual:g}. To keep yours, pass learning_rate={rate:g}.",
                SettingsWarning,
                stacklevel=2,
            )


def _of_members(loss: Any) -> Callable[[Any, Any], Any]:
    """A loss of one network as that of several. A gap in the targets takes the forecast's value."""
    loss = keras.losses.get(loss)
    loss = loss.call if isinstance(loss, keras.Loss) else loss

    def of_members(y: Any, outputs: Any) -> Any:
        members = ops.unstack(outputs, axis=1)
        filled = (ops.where(ops.isnan(y), ops.stop_gradient(one[..., 0]), y) for one in members)
        return sum(map(loss, filled, members)) / len(members)

    return of_members


def _fits(found: Sequence[int | None], wanted: Sequence[int]) -> bool:
    pairs = zip(found, wanted, strict=False)
    return len(found) == len(wanted) and all(size in (None, right) for size, right in pairs)


def _shown(shape: Sequence[int | None]) -> str:
    return f"[{', '.join(['batch', *map(str, shape)])}]"
