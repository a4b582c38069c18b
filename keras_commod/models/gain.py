"""GAIN (Yoon, Jordon and van der Schaar, 2018), which learns to fill gaps from data with gaps."""

from typing import Any, NamedTuple, Self

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers import randomness
from keras_commod.layers.base import Layer, serializable
from keras_commod.layers.neighbours import Neighbours, between_neighbours
from keras_commod.models.arguments import builder
from keras_commod.models.phases import MultiNetworkModel, Phase

_TAIL_DEGREES = 5.0


@builder()
def build_gain(
    n_features: int,
    units: int = 32,
    hint_rate: float = 0.9,
    alpha: float = 10.0,
    learning_rate: float = 3e-3,
) -> keras.Model:
    """A generator that fills the NaN in rows ``[batch, n_features]``, and its discriminator.

    The generator corrects an interpolation between neighbouring columns, and adds noise of a size
    that it learns. The discriminator says which cells were generated, given hints about the rest.
    ``predict`` keeps observed cells and fills the others without noise.

    With D the chance that a cell was observed, each loss is a mean over cells without a hint::

        discriminator   -log D if observed, -log(1 - D) if generated
        generator       -log D if generated, plus alpha times a Student-t reconstruction loss

    Args:
        n_features: Columns. They should be centred near zero, with a spread near one.
        units: The width of the hidden layers.
        hint_rate: The share of the mask that the discriminator is told.
        alpha: The weight of the reconstruction loss, beside the adversarial one. It is measured
            on observed cells that are hidden from the generator.
        learning_rate: Adam's step size.

    Example:
        >>> model = build_gain(n_features=12)
        >>> model.fit(rows_with_nan, epochs=40)
        >>> filled = model.predict(rows_with_nan)
    """
    hint_rate = checks.number("hint_rate", hint_rate, 0, 1, allow_low=True)
    model = GAIN(n_features, units, hint_rate, checks.number("alpha", alpha), name="gain")
    model.compile(optimizer=keras.optimizers.Adam(checks.number("learning_rate", learning_rate)))
    return model


class CellDistribution(NamedTuple):
    """Each cell's mean, and the deviations of its own noise and of the noise its row shares."""

    mean: Any
    own: Any
    shared: Any

    def draw(self, noise: Any) -> Any:
        """One value a cell, from standard normal ``noise`` ``[..., cells + 1]``."""
        return self.mean + self.own * noise[..., 1:] + self.shared * noise[..., :1]


@serializable
class GAIN(MultiNetworkModel):
    """The model that ``build_gain`` returns."""

    def __init__(
        self, n_features: int, units: int, hint_rate: float, alpha: float, **kwargs: Any
    ) -> None:
        generator, rows = _generator(n_features, units), keras.Input((n_features,), name="rows")
        super().__init__(rows, FillGaps(name="filled")([rows, *generator(rows)]), **kwargs)
        self.n_features, self.units = n_features, units
        self.hint_rate, self.alpha = hint_rate, alpha
        self.generator = generator
        self.discriminator = _discriminator(n_features, 2 * units)
        self.seeds = keras.random.SeedGenerator()

    def distribution(self, rows: Any) -> CellDistribution:
        """The distribution of each cell of ``rows`` ``[batch, n_features]``, given the others."""
        return _distribution(*self.generator(rows))

    def phases(self) -> list[Phase]:
        discriminator = self.discriminator.trainable_variables
        return [
            Phase("discriminator_loss", self._discriminator_loss, discriminator),
            Phase("loss", self._generator_loss, self.generator.trainable_variables),
        ]

    def validation_loss(self, x: Any, y: Any) -> Any:
        return _reconstruction_loss(*self._hide_and_predict(x))

    def _discriminator_loss(self, x: Any, y: Any) -> Any:
        rows, kept, predicted = self._hide_and_predict(x)
        logits, unhinted = self._discriminate(rows, kept, predicted)
        return _mean_where(ops.softplus(ops.where(kept, -logits, logits)), unhinted)

    def _generator_loss(self, x: Any, y: Any) -> Any:
        rows, kept, predicted = self._hide_and_predict(x)
        logits, unhinted = self._discriminate(rows, kept, predicted)
        generated = ops.logical_and(unhinted, ops.logical_not(kept))
        adversarial = _mean_where(ops.softplus(-logits), generated)
        return adversarial + self.alpha * _reconstruction_loss(rows, kept, predicted)

    def _hide_and_predict(self, x: Any) -> tuple[Any, Any, CellDistribution]:
        """Hide more cells, scattered or in one stretch or the whole row, and fill them."""
        rows = ops.cast(x, "float32")
        draws = randomness.uniform((ops.shape(rows)[0], self.n_features + 3), self.seeds)
        kind, first, second, cells = draws[:, :1], draws[:, 1:2], draws[:, 2:3], draws[:, 3:]
        place = (ops.arange(self.n_features, dtype="float32") + 0.5) / self.n_features
        scattered = cells < ops.maximum(0.05 + 0.4 * first**2, 0.7 / self.n_features)
        stretch = ops.abs(place - first) < second / 2
        hidden = ops.logical_or(ops.where(kind < 0.75, scattered, stretch), kind > 0.92)
        kept = ops.logical_not(ops.logical_or(hidden, ops.isnan(rows)))
        return rows, kept, self.distribution(ops.where(kept, rows, float("nan")))

    def _discriminate(self, rows: Any, kept: Any, predicted: CellDistribution) -> tuple[Any, Any]:
        """Logits that each cell is observed, and the cells about which no hint was given."""
        batch = ops.shape(rows)[0]
        noise = randomness.normal((batch, self.n_features + 1), self.seeds)
        completed = ops.where(kept, rows, predicted.draw(noise))
        unhinted = randomness.uniform((batch, self.n_features), self.seeds) >= self.hint_rate
        hints = ops.where(unhinted, 0.5, ops.cast(kept, "float32"))
        # A generated cell stands out by not fitting its neighbours.
        bends = completed - between_neighbours(completed, ops.ones_like(kept))
        inputs = [ops.arcsinh(completed), ops.arcsinh(10 * bends), hints]
        return self.discriminator(inputs), unhinted

    def get_config(self) -> dict[str, Any]:
        names = ("name", "trainable", "n_features", "units", "hint_rate", "alpha")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**config)


@serializable
class FillGaps(Layer):
    """Puts the generator's mean in the place of each NaN."""

    always_float32 = True

    def call(self, inputs: list[Any]) -> Any:
        rows, *generated = inputs
        return ops.where(ops.isnan(rows), _distribution(*generated).mean, rows)


def _distribution(estimates: Any, outputs: Any) -> CellDistribution:
    mean = estimates[..., 0] + ops.sum(estimates * outputs[..., 2:], axis=-1)
    size = ops.exp(ops.clip(3 * outputs[..., 0] - 1, -7, 4))
    angle = outputs[..., 1] + 0.5
    return CellDistribution(mean, size * (ops.abs(ops.cos(angle)) + 0.01), size * ops.sin(angle))


def _generator(n_features: int, units: int) -> keras.Model:
    rows = keras.Input((n_features,), name="rows")
    estimates, x = Neighbours(name="neighbours")(rows)
    x = _hidden_layers(x, units)
    width = 2 + estimates.shape[-1]  # the size and angle of the noise, and a weight an estimate
    outputs = layers.Dense(width, kernel_initializer="zeros", dtype="float32", name="output")(x)
    return keras.Model(rows, [estimates, outputs], name="generator")


def _discriminator(n_features: int, units: int) -> keras.Model:
    inputs = [keras.Input((n_features,), name=name) for name in ("cells", "bends", "hints")]
    x = _hidden_layers(layers.Concatenate(name="with_hints")(inputs), units)
    logits = layers.Dense(n_features, dtype="float32", name="logits")(x)
    return keras.Model(inputs, logits, name="discriminator")


def _hidden_layers(x: Any, units: int) -> Any:
    x = layers.Dense(units, "relu", name="hidden")(x)
    return layers.Dense(units, "relu", name="hidden_1")(x)


def _reconstruction_loss(rows: Any, kept: Any, predicted: CellDistribution) -> Any:
    """Student-t negative log likelihood of the hidden cells, jointly and one by one.

    The joint term teaches the shared noise. Alone, it would let that noise excuse a poor mean.
    """
    scored = ops.logical_not(ops.logical_or(kept, ops.isnan(rows)))
    weight = ops.cast(scored, "float32")
    count = ops.sum(weight, axis=-1)
    residual = (ops.where(scored, rows, 0.0) - predicted.mean) * weight
    errors, loadings = residual / predicted.own, predicted.shared / predicted.own * weight
    precision = 1 + ops.sum(loadings**2, axis=-1)
    common = ops.sum(errors * loadings, axis=-1) / precision
    distance = ops.sum((errors - loadings * common[:, None]) ** 2, axis=-1) + common**2
    log_determinant = ops.sum(ops.log(predicted.own) * weight, axis=-1) + ops.log(precision) / 2
    joint = log_determinant + (_TAIL_DEGREES + count) / 2 * ops.log1p(distance / _TAIL_DEGREES)
    variance = predicted.own**2 + predicted.shared**2
    marginal = ops.log(variance) + (_TAIL_DEGREES + 1) * ops.log1p(
        residual**2 / variance / _TAIL_DEGREES
    )
    return (joint / ops.maximum(count, 1) + _mean_where(marginal / 2, scored)) / 2


def _mean_where(values: Any, chosen: Any) -> Any:
    weight = ops.cast(chosen, "float32")
    return ops.sum(values * weight, axis=-1) / ops.maximum(ops.sum(weight, axis=-1), 1)
