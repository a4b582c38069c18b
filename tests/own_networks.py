"""Builders as users write them, with public names only."""

import keras
from keras import layers

import keras_commod as kc


def build_tcn(window, n_features, horizon, *, head, n_context, filters=16):
    inputs = kc.models.forecast_inputs(window, n_features, n_context)
    x = keras.layers.Conv1D(filters, 5, padding="causal", activation="relu")(inputs[0])
    return kc.models.forecast_model("tcn", inputs, x[:, -1], horizon, head)


def build_transformer(window, n_features, horizon, head, n_context, units=(4, 4), **more):
    inputs = kc.models.forecast_inputs(window, n_features, n_context)
    x = layers.BatchNormalization(name="norm")(layers.Dense(units[0], name="embed")(inputs[0]))
    x += layers.MultiHeadAttention(more.get("heads", 1), units[1], dropout=0.1)(x, x)
    x = layers.Dropout(0.1, name="dropout")(layers.Flatten()(keras.ops.tanh(x)))
    return kc.models.forecast_model("transformer", inputs, x, horizon, head, 4, dropout=0.1)


class Gate(keras.Layer):
    """Not registered, with an attention layer inside."""

    def __init__(self, units, **kwargs):
        super().__init__(**kwargs)
        self.attention = kc.layers.RegularizedSelfAttention(units)

    def build(self, shape):
        self.attention.build(shape)

    def call(self, x):
        return keras.ops.sigmoid(self.attention(x))[:, -1]


def gated(w, f, h, head):
    """With a custom layer and no context."""
    inputs = kc.models.forecast_inputs(w, f)
    return kc.models.forecast_model("gated", inputs, Gate(3)(inputs[0]), h, head, 0)


def with_lambda(window, n_features, horizon, *, head, n_context):
    inputs = kc.models.forecast_inputs(window, n_features, n_context)
    x = layers.Lambda(lambda x: 2 * x[:, -1])(inputs[0])
    return kc.models.forecast_model("doubled", inputs, x, horizon, head, 0)


def sequential(window, n_features, horizon, head):
    """Not compiled, and with no Input."""
    return keras.Sequential([layers.Flatten(), kc.layers.ForecastHead(horizon, head)])


class Subclassed(keras.Model):
    def __init__(self, horizon, head, **kwargs):
        super().__init__(**kwargs)
        self.dense, self.last = layers.Dense(4), kc.layers.ForecastHead(horizon, head)

    def get_config(self):
        return {"horizon": self.last.horizon, "head": self.last.head}

    def call(self, inputs):
        history, context = inputs
        return self.last(self.dense(keras.ops.concatenate([history[:, -1], context], 1)))


def subclassed(**given):
    return Subclassed(given["horizon"], given["head"])
