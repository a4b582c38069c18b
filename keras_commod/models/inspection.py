"""Looking inside any network: its layers, which weights are frozen, and what it attends to."""

import functools
import inspect
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.errors import SettingsError, SettingsWarning


def all_layers(network: keras.Model) -> list[keras.Layer]:
    """The network and every layer in it, however deep, each before its own layers."""
    return list(network._flatten_layers())  # noqa: SLF001 (Keras has no public way into a layer)


def frozen_weights(network: keras.Model) -> list[int]:
    """The positions, in ``network.weights``, of those that training leaves alone."""
    trained = set(map(id, network.trainable_weights))
    return [at for at, weight in enumerate(network.weights) if id(weight) not in trained]


def freeze(network: keras.Model, positions: Collection[int] | None) -> keras.Model:
    """Make these its ``frozen_weights``. ``None`` leaves them as they are."""
    if positions is not None and list(positions) != frozen_weights(network):
        frozen = {id(network.weights[at]) for at in positions}
        for layer in all_layers(network):  # batch normalisation looks at the layer's own flag
            layer.trainable = not layer.weights or not frozen.issuperset(map(id, layer.weights))
        for weight in network.weights:
            weight.trainable = id(weight) not in frozen
    return network


def attention_weights(networks: Sequence[keras.Model], x: Any, name: str | None) -> np.ndarray:
    """The weight that an attention layer gives to each position, for the inputs of one example.

    It is the mean over the networks, the heads and the queries. ``name`` is of a layer in the
    first network; by default its first attention layer is taken.
    """
    found = [list(filter(_attends, all_layers(network))) for network in networks]
    names = [layer.name for layer in found[0]]
    if not names:
        warnings.warn(
            f"{networks[0].name} has no attention layer, so these weights are how strongly its "
            "outputs respond to each row (their gradients). For attention, choose rsar, or use "
            "kc.layers.RegularizedSelfAttention or keras.layers.MultiHeadAttention.",
            SettingsWarning,
            stacklevel=2,
        )
        return np.asarray(np.mean([_sensitivity(network, x) for network in networks], 0), float)
    if name is not None and name not in names:
        raise SettingsError(f"layer must be one of {', '.join(names)}, not {name!r}.")
    at = names.index(name or names[0])
    weights = np.stack([_weights_of(n, own[at], x) for n, own in zip(networks, found, strict=True)])
    return np.asarray(weights.reshape(-1, weights.shape[-1]).mean(axis=0), float)


def _sensitivity(network: keras.Model, x: Any) -> np.ndarray:
    """The size of the gradients at each step of the first input, over the outputs' last axis."""
    x = keras.tree.map_structure(tf.convert_to_tensor, x)
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(window := keras.tree.flatten(x)[0])
        parts = tf.unstack(network(x, training=False), axis=-1)
    gradients = [tape.gradient(part, window, unconnected_gradients="zero") for part in parts]
    return np.asarray(np.abs(gradients).sum(axis=(0, 1, 3)) + 1e-30)


def _attends(layer: keras.Layer) -> bool:
    parameters = inspect.signature(layer.call).parameters
    return hasattr(layer, "attention_weights") or "return_attention_scores" in parameters


def _weights_of(network: keras.Model, layer: Any, x: Any) -> np.ndarray:
    """Watches the layer's call, as one inside a subclassed layer has no symbolic output."""
    call, seen = layer.call, []

    @functools.wraps(call)
    def watched(*values: Any, **keywords: Any) -> Any:
        if hasattr(layer, "attention_weights"):
            seen.append(layer.attention_weights(*values, **keywords))
        else:
            seen.append(call(*values, **keywords | {"return_attention_scores": True})[1])
        return call(*values, **keywords)

    layer.call = watched
    try:
        network(keras.tree.map_structure(keras.ops.convert_to_tensor, x), training=False)
    finally:
        del layer.call
    return np.asarray(seen[0])
