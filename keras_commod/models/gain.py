"""GAIN (Yoon, Jordon and van der Schaar, 2018), which learns to fill gaps from data with gaps."""

from typing import Any, NamedTuple

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers import randomness
from keras_commod.layers.neighbours import Neighbours, between_neighbours
from keras_commod.losses.precision import in_float32
from keras_commod.models.phases import Phase, PhasedModel

_TAIL_DEGREES = 5.0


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
    model = GAIN(
        checks.whole_number("n_features", n_features),
        checks.whole_number("units", units),
        checks.number("hint_rate", hint_rate, 0, 1, allow_low=True),
        checks.number("alpha", alpha),
        name="gain",
    )
    model.compile(optimizer=keras.optimizers.Adam(checks.number("learning_rate", learning_rate)))
    return model


class CellDistribution(NamedTuple):
    """The generator's view of each cell: a mean, noise of its own, and noise that a row shares."""

    mean: Any
    own: Any
    shared: Any

    def draw(self, noise: Any) -> Any:
        """One value a cell, from standard normal ``noise`` ``[..., cells + 1]``."""
        return self.mean + self.own * noise[..., 1:] + self.shared * noise[..., :1]


Belief = CellDistribution


@keras.saving.register_keras_serializable("keras_commod")
class GAIN(PhasedModel):
    """The model that ``build_gain`` returns."""

    def __init__(
        self, n_features: int, units: int, hint_rate: float, alpha: float, **kwargs: Any
    ) -> None:
        super().__init__(**in_float32(self, kwargs))
        self.n_features, self.units = n_features, units
        self.hint_rate, self.alpha = hint_rate, alpha
        self.generator = _generator(n_features, units)
        self.discriminator = _discriminator(n_features, 2 * units)
        self.seeds = keras.random.SeedGenerator()
        self.built = True

    def call(self, rows: Any) -> Any:
        return ops.where(ops.isnan(rows), self.distribution(rows).mean, rows)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return input_shape

    def distribution(self, rows: Any) -> CellDistribution:
        """The distribution of each cell of ``rows`` ``[batch, n_features]``, given the others."""
        guesses, outputs = self.generator(rows)
        mean = guesses[..., 0] + ops.sum(guesses * outputs[..., 2:], axis=-1)
        size = ops.exp(ops.clip(3 * outputs[..., 0] - 1, -7, 4))
        angle = outputs[..., 1] + 0.5
        return CellDistribution(
            mean, size * (ops.abs(ops.cos(angle)) + 0.01), size * ops.sin(angle)
        )

    belief = distribution

    def phases(self) -> list[Phase]:
        judge, generator = self.discriminator, self.generator
        return [
            Phase("discriminator_loss", self._discriminator_loss, judge.trainable_variables),
            Phase("loss", self._generator_loss, generator.trainable_variables),
        ]

    def validation_loss(self, x: Any, y: Any) -> Any:
        rows, kept, predicted = self._attempt(x)
        return _reconstruction_loss(rows, kept, predicted)

    def _discriminator_loss(self, x: Any, y: Any) -> Any:
        rows, kept, predicted = self._attempt(x)
        logits, untold = self._judge(rows, kept, predicted)
        return _mean_where(ops.softplus(ops.where(kept, -logits, logits)), untold)

    def _generator_loss(self, x: Any, y: Any) -> Any:
        rows, kept, predicted = self._attempt(x)
        logits, untold = self._judge(rows, kept, predicted)
        caught = _mean_where(ops.softplus(-logits), ops.logical_and(untold, ops.logical_not(kept)))
        return caught + self.alpha * _reconstruction_loss(rows, kept, predicted)

    def _attempt(self, x: Any) -> tuple[Any, Any, CellDistribution]:
        """Hide more cells, scattered or in one stretch or the whole row, and fill them."""
        rows = ops.cast(x, "float32")
        luck = randomness.uniform((ops.shape(rows)[0], self.n_features + 3), self.seeds)
        kind, first, second, cells = luck[:, :1], luck[:, 1:2], luck[:, 2:3], luck[:, 3:]
        place = (ops.arange(self.n_features, dtype="float32") + 0.5) / self.n_features
        scattered = cells < ops.maximum(0.05 + 0.4 * first**2, 0.7 / self.n_features)
        stretch = ops.abs(place - first) < second / 2
        hidden = ops.logical_or(ops.where(kind < 0.75, scattered, stretch), kind > 0.92)
        kept = ops.logical_not(ops.logical_or(hidden, ops.isnan(rows)))
        return rows, kept, self.distribution(ops.where(kept, rows, float("nan")))

    def _judge(self, rows: Any, kept: Any, predicted: CellDistribution) -> tuple[Any, Any]:
        """Logits that each cell is observed, and the cells about which no hint was given."""
        batch = ops.shape(rows)[0]
        noise = randomness.normal((batch, self.n_features + 1), self.seeds)
        completed = ops.where(kept, rows, predicted.draw(noise))
        untold = randomness.uniform((batch, self.n_features), self.seeds) >= self.hint_rate
        hints = ops.where(untold, 0.5, ops.cast(kept, "float32"))
        # A generated cell gives itself away by not fitting its neighbours.
        bends = completed - between_neighbours(completed, ops.ones_like(kept))
        return self.discriminator([ops.arcsinh(completed), ops.arcsinh(10 * bends), hints]), untold

    def get_config(self) -> dict[str, Any]:
        sizes = ("n_features", "units", "hint_rate", "alpha")
        return {**super().get_config(), **{name: getattr(self, name) for name in sizes}}


def _generator(n_features: int, units: int) -> keras.Model:
    rows = keras.Input((n_features,), name="rows")
    guesses, hidden = Neighbours()(rows)
    for _ in range(2):
        hidden = layers.Dense(units, activation="relu")(hidden)
    outputs = layers.Dense(guesses.shape[-1] + 2, kernel_initializer="zeros", dtype="float32")(
        hidden
    )
    return keras.Model(rows, [guesses, outputs], name="generator")


def _discriminator(n_features: int, units: int) -> keras.Model:
    inputs = [keras.Input((n_features,), name=name) for name in ("cells", "bends", "hints")]
    hidden = layers.Concatenate()(inputs)
    for _ in range(2):
        hidden = layers.Dense(units, activation="relu")(hidden)
    return keras.Model(
        inputs, layers.Dense(n_features, dtype="float32")(hidden), name="discriminator"
    )


def _reconstruction_loss(rows: Any, kept: Any, predicted: CellDistribution) -> Any:
    """Student-t negative log likelihood of the hidden cells, jointly and one by one.

    The joint term teaches the shared noise. Alone, it would let that noise excuse a poor mean.
    """
    scored = ops.logical_not(ops.logical_or(kept, ops.isnan(rows)))
    weight = ops.cast(scored, "float32")
    count = ops.sum(weight, axis=-1)
    miss = (ops.where(scored, rows, 0.0) - predicted.mean) * weight
    errors, loadings = miss / predicted.own, predicted.shared / predicted.own * weight
    strength = 1 + ops.sum(loadings**2, axis=-1)
    common = ops.sum(errors * loadings, axis=-1) / strength
    distance = ops.sum((errors - loadings * common[:, None]) ** 2, axis=-1) + common**2
    volume = ops.sum(ops.log(predicted.own) * weight, axis=-1) + ops.log(strength) / 2
    joint = volume + (_TAIL_DEGREES + count) / 2 * ops.log1p(distance / _TAIL_DEGREES)
    variance = predicted.own**2 + predicted.shared**2
    alone = ops.log(variance) + (_TAIL_DEGREES + 1) * ops.log1p(miss**2 / variance / _TAIL_DEGREES)
    return (joint / ops.maximum(count, 1) + _mean_where(alone / 2, scored)) / 2


def _mean_where(values: Any, chosen: Any) -> Any:
    weight = ops.cast(chosen, "float32")
    return ops.sum(values * weight, axis=-1) / ops.maximum(ops.sum(weight, axis=-1), 1)
