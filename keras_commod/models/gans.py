"""Conditional GANs that continue a window of factor moves (Ruiz, 2019, section 8)."""

from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.layers.base import serializable
from keras_commod.layers.randomness import NoiseSource
from keras_commod.layers.time_axis import CausalConv1D
from keras_commod.losses import adversarial
from keras_commod.models.arguments import builder, warn_if_changed
from keras_commod.models.assembly import nth
from keras_commod.models.autoencoders import LEAK, dense_stack
from keras_commod.models.daily_gan import daily_critic, daily_generator
from keras_commod.models.phases import MultiNetworkModel, Phase

NETWORKS = ("dense", "conv")
OUTPUTS = ("quantiles", "direct", "volatility")

_KERNEL = 5
_UNIFORM_LIMIT = 1 - 2e-7  # keeps a uniform draw off -1, whose normal quantile is infinite
_MAX_LOG_VOLATILITY = 1.5  # either way
_MEAN_SIZE = 0.75  # of a move with a standard deviation of 1
# Part of output="volatility" alone, whose saved weights were trained with it.
_OUTPUT_GAIN = 0.02

_SHARED = {
    "window": "Steps in the past and in the future, each ``[batch, window, factors]``.",
    "factors": "Values a step. They should have a standard deviation near 1.",
    "network": '``"dense"``, or ``"conv"`` for convolutions over time.',
    "output": 'With ``"quantiles"`` the network gives the size, skew and tails of each move, for a '
    "normal shock that it has not seen. So moves have no drift and cannot collapse. With "
    '``"direct"`` it gives the moves themselves, as in the thesis. ``"volatility"``, the form of '
    "version 0.1, gives sizes alone and learns slowly.",
    "n_context": "Above 0, a second input ``[batch, window, n_context]`` holds what is known of "
    'each coming step, such as its season. It needs ``output="quantiles"``.',
    "units": "The width of dense layers. Convolutions have a quarter as many filters.",
    "learning_rate": "The optimiser's step size, for both networks.",
}


@serializable
class WeightClip(keras.constraints.Constraint):
    """Keeps weights within ``[-limit, limit]``, which bounds a critic's slope."""

    def __init__(self, limit: float) -> None:
        self.limit = limit

    def __call__(self, weights: Any) -> Any:
        return ops.clip(weights, -self.limit, self.limit)

    def get_config(self) -> dict[str, Any]:
        return {"limit": self.limit}


@serializable
class ConditionalGAN(MultiNetworkModel):
    """Given a window ``x``, ``[batch, window, factors]``, draws the next one, like ``y``.

    Attributes:
        generator: From ``[noise, past]`` to the next window. The noise is standard normal,
            ``[batch, window, factors + 1]``.
        critic: From ``[window, past]`` to a logit, or to a Wasserstein score.

    With a context, ``x`` is ``[past, context]``, and both networks take the context last.
    """

    config_names = ("generator", "critic", "wasserstein", "penalty", "critic_steps")

    def __init__(
        self,
        generator: keras.Model,
        critic: keras.Model,
        wasserstein: bool = False,
        penalty: float = 0.0,
        critic_steps: int = 1,
        **kwargs: Any,
    ) -> None:
        conditions = [keras.Input(one.shape[1:], name=one.name) for one in generator.inputs[1:]]
        draw = NoiseSource(generator.input_shape[0][1:], uniform=True, name="noise")
        # Normal draws are a large part of a step, and under XLA this way takes half the time.
        noise = 2**0.5 * ops.erfinv(_UNIFORM_LIMIT * (2 * draw(conditions[0]) - 1))
        inputs = conditions if conditions[1:] else conditions[0]
        super().__init__(inputs, generator([noise, *conditions]), **kwargs)
        self.generator, self.critic, self.draw = generator, critic, draw
        self.wasserstein, self.penalty, self.critic_steps = wasserstein, penalty, critic_steps
        self.draw_share = NoiseSource((1, 1), uniform=True, name="interpolation_share")

    def phases(self) -> list[Phase]:
        critic = self.critic.trainable_variables
        return [
            Phase("critic_loss", self._critic_loss, critic, self.critic_steps),
            Phase("loss", self._generator_loss, self.generator.trainable_variables),
        ]

    def validation_loss(self, x: Any, y: Any) -> Any:
        """The energy score of the summed moves, from two draws. The critic's loss is no guide."""
        windows = (y, self.call(x), self.call(x))
        real, one, other = (ops.cumsum(ops.cast(moves, "float32"), 1) for moves in windows)
        return 0.5 * (_distance(one, real) + _distance(other, real) - _distance(one, other))

    def _critic_loss(self, x: Any, y: Any) -> Any:
        fake = self.call(x)
        scores = self._score(y, x), self._score(fake, x)
        if not self.wasserstein:
            return adversarial.discriminator_loss(*scores)
        loss = adversarial.critic_loss(*scores)
        if self.penalty:
            loss += self.penalty * adversarial.gradient_penalty(
                lambda window: self._score(window, x), y, fake, self.draw_share(y)
            )
        return loss

    def _generator_loss(self, x: Any, y: Any) -> Any:
        score = self._score(self.call(x), x)
        if self.wasserstein:
            return adversarial.wasserstein_generator_loss(score)
        return adversarial.generator_loss(score)

    def _score(self, window: Any, x: Any) -> Any:
        return self.critic([window, *keras.tree.flatten(x)])


@builder(**_SHARED)
def build_cgan(
    window: int = 42,
    factors: int = 2,
    *,
    network: str = "dense",
    output: str = "quantiles",
    n_context: int = 0,
    units: int = 32,
    learning_rate: float = 6e-4,
) -> keras.Model:
    """A conditional GAN (Ruiz, 2019, section 8). ``predict(past)`` draws a future.

    With ``fake = generator(noise, past)`` and the discriminator D, called ``critic``, D minimises
    ``-(log D(future) + log(1 - D(fake))) / 2`` and the generator ``-log D(fake)``, given the past.

    Args:
        learning_rate: Adam's step size, for both networks.

    Example:
        >>> model = build_cgan(window=42, factors=2)
        >>> model.fit(past, future, epochs=20)
        >>> model.predict(past).shape
        (500, 42, 2)
    """
    model = ConditionalGAN(
        *_networks(window, factors, network, output, n_context, units), name="cgan"
    )
    model.compile(optimizer=keras.optimizers.Adam(learning_rate, beta_1=0.5))
    return model


@builder(**_SHARED)
def build_wgan_gp(
    window: int = 42,
    factors: int = 2,
    *,
    network: str = "dense",
    output: str = "quantiles",
    n_context: int = 0,
    units: int = 32,
    penalty: float = 10.0,
    clip: float | None = None,
    critic_steps: int = 5,
    learning_rate: float = 6e-4,
) -> keras.Model:
    """A conditional Wasserstein GAN with a gradient penalty, or with weight clipping.

    The generator minimises ``-f(fake)``. With m a random mix of the two windows, the critic f
    minimises ``f(fake) - f(future) + penalty (|grad f(m)| - 1)^2`` (Gulrajani et al., 2017).

    Args:
        penalty: The weight of the gradient penalty.
        clip: Clip the critic's weights to this size instead, and train with RMSprop, as
            Arjovsky et al. (2017) do with 0.01.
        critic_steps: The critic's steps for each of the generator's.

    Example:
        >>> build_wgan_gp(window=42, factors=2).fit(past, future, epochs=20)
    """
    if clip is not None and penalty:
        warn_if_changed(build_wgan_gp, "beside clip", penalty=penalty)
    limit = None if clip is None else WeightClip(checks.number("clip", clip))
    model = ConditionalGAN(
        *_networks(window, factors, network, output, n_context, units, limit),
        wasserstein=True,
        penalty=checks.number("penalty", penalty) if clip is None else 0.0,
        critic_steps=checks.whole_number("critic_steps", critic_steps),
        name="wgan_gp" if clip is None else "wgan",
    )
    if clip is None:
        model.compile(optimizer=keras.optimizers.Adam(learning_rate, beta_1=0.5, beta_2=0.9))
    else:
        model.compile(optimizer=keras.optimizers.RMSprop(learning_rate))
    return model


def _networks(
    window: int,
    factors: int,
    network: str,
    output: str,
    n_context: int,
    units: int,
    limit: WeightClip | None = None,
) -> tuple[keras.Model, keras.Model]:
    checks.whole_number("units", units, 4)
    checks.one_of("network", network, NETWORKS)
    checks.one_of("output", output, OUTPUTS)
    if n_context and output != "quantiles":
        raise SettingsError(f"output={output!r} reads no context. Leave out output or n_context.")

    def inputs(first: str, width: int) -> list[Any]:
        widths = {first: width, "past": factors, "context": n_context}
        return [keras.Input((window, n), name=name) for name, n in widths.items() if n]

    noise, *given = inputs("noise", factors + 1)
    future, *shown = inputs("future", factors)
    bounded = {"kernel_constraint": limit, "bias_constraint": limit}
    if output == "quantiles":
        moves = daily_generator(noise, given, network, units)
        score = daily_critic(future, shown, network, units, **bounded)
    else:
        moves = _window_generator(noise, given[0], network, output, units)
        score = _window_critic(future, shown[0], network, units, **bounded)
    generator = keras.Model([noise, *given], moves, name="generator")
    return generator, keras.Model([future, *shown], score, name="critic")


def _window_generator(noise: Any, past: Any, network: str, output: str, units: int) -> Any:
    factors = past.shape[-1]
    body = _dense_body if network == "dense" else _conv_body
    if output == "direct":
        return body(noise, past, units, "glorot_uniform")

    shocks, volatility_noise = noise[..., :factors], noise[..., factors:]
    visible = volatility_noise
    if network == "conv":  # a causal network may also react to the shocks of earlier days
        earlier = ops.pad(shocks[:, :-1], ((0, 0), (1, 0), (0, 0)))
        visible = layers.Concatenate(name="with_earlier_shocks")([volatility_noise, earlier])
    # Training starts from independent days whose tails are about those of daily returns.
    start = keras.initializers.Constant(0.4)
    daily = layers.Dense(factors, kernel_initializer=start, dtype="float32", name="daily_noise")
    log_volatility = daily(volatility_noise)
    log_volatility += _OUTPUT_GAIN * body(visible, ops.abs(past) - _MEAN_SIZE, units, "zeros")
    return shocks * ops.exp(_MAX_LOG_VOLATILITY * ops.tanh(log_volatility / _MAX_LOG_VOLATILITY))


def _dense_body(noise: Any, past: Any, units: int, start: str) -> Any:
    window, factors = past.shape[1:]
    flat = [layers.Flatten(name="flat_noise")(noise), layers.Flatten(name="flat_past")(past)]
    x = dense_stack(layers.Concatenate(name="conditioning")(flat), (units, units))
    x = layers.Dense(window * factors, kernel_initializer=start, dtype="float32", name="output")(x)
    return layers.Reshape((window, factors), dtype="float32", name="by_step")(x)


def _conv_body(noise: Any, past: Any, units: int, start: str) -> Any:
    filters = units // 4
    code = layers.Dense(filters, name="past_code")(layers.Flatten(name="flat_past")(past))
    code = layers.Reshape((1, filters), name="every_step")(code)
    x = CausalConv1D(filters, _KERNEL, name="convolution")(noise)
    x = layers.LeakyReLU(LEAK, name="leaky_relu")(layers.Add(name="conditioning")([x, code]))
    options = {"kernel_initializer": start, "dtype": "float32", "name": "output"}
    return CausalConv1D(past.shape[-1], _KERNEL, **options)(x)


def _window_critic(future: Any, past: Any, network: str, units: int, **bounded: Any) -> Any:
    moves = layers.Concatenate(axis=1, name="moves")([past, future])
    # Tails and clustering lie in the moves' sizes, which a small network finds slowly alone.
    x = layers.Concatenate(name="with_sizes")([moves, ops.abs(moves)])
    for index in range(2 if network == "conv" else 0):
        name = nth("convolution", index)
        x = layers.Conv1D(units // 4, _KERNEL, 2, padding="same", name=name, **bounded)(x)
        x = layers.LeakyReLU(LEAK, name=f"{name}_leaky_relu")(x)
    widths = [units] if network == "conv" else [units, units]
    x = dense_stack(layers.Flatten(name="flatten")(x), widths, **bounded)
    return layers.Dense(1, dtype="float32", name="score", **bounded)(x)


def _distance(one: Any, other: Any) -> Any:
    return ops.sqrt(ops.mean(ops.square(one - other), axis=(1, 2)))
