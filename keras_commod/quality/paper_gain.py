"""GAIN as Ruiz (2019, section 10) has it: dense networks on standardised prices."""

import math
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers, ops

from keras_commod.layers import randomness
from keras_commod.models.autoencoders import dense_stack
from keras_commod.models.phases import MultiNetworkModel, Phase
from keras_commod.quality.gain_fill import ServedFill, noise_by_seed
from keras_commod.saving import guards
from keras_commod.training.settings import TrainingSettings

_HINT_RATE = 0.1
_ALPHA = 10.0  # the weight of Yoon's reconstruction loss, which the thesis does not give
_FEWEST_CELLS = 21  # in one example, so that a gap of ten days in one series leaves some


class PaperGAIN(MultiNetworkModel):
    """With the mask m, uniform noise z and hints ``h = m Bernoulli(0.1)``::

    filled = m x + (1 - m) G(m x, m, (1 - m) z)
    discriminator   -m log D(filled, h) - (1 - m) log(1 - D(filled, h))
    generator       -(1 - m) log D(filled, h) + alpha m (x - G)^2
    """

    def __init__(self, cells: int, units: int) -> None:
        generator = _dense("generator", ("values", "mask", "noise"), cells, units)
        inputs = [keras.Input((cells,)) for _ in generator.inputs]
        super().__init__(inputs, generator(inputs), name="paper_gain")
        self.generator = generator
        self.discriminator = _dense("discriminator", ("filled", "hints"), cells, units)
        self.seeds = keras.random.SeedGenerator()
        self.compile(optimizer=keras.optimizers.Adam())

    def generated(self, rows: Any, noise: Any) -> Any:
        """The generator's value for every cell of ``rows`` ``[batch, cells]``, which has NaN."""
        mask = 1 - ops.cast(ops.isnan(rows), "float32")
        return self.generator([ops.where(mask > 0, rows, 0.0), mask, (1 - mask) * noise])

    def phases(self) -> list[Phase]:
        discriminator = self.discriminator.trainable_variables
        return [
            Phase("discriminator_loss", self._discriminator_loss, discriminator),
            Phase("loss", self._generator_loss, self.generator.trainable_variables),
        ]

    def _discriminator_loss(self, x: Any, y: Any) -> Any:
        seen, _, logits = self._discriminate(x)
        return ops.mean(ops.softplus(ops.where(seen, -logits, logits)), axis=-1)

    def _generator_loss(self, x: Any, y: Any) -> Any:
        seen, errors, logits = self._discriminate(x)
        return ops.mean(ops.where(seen, _ALPHA * errors**2, ops.softplus(-logits)), axis=-1)

    def _discriminate(self, x: Any) -> tuple[Any, Any, Any]:
        """Which cells are observed, the generator's errors on those, and the logits of D."""
        rows = ops.reshape(x, (ops.shape(x)[0], -1))
        noise, chance = (randomness.uniform(ops.shape(rows), self.seeds) for _ in range(2))
        seen, generated = ops.logical_not(ops.isnan(rows)), self.generated(rows, noise)
        filled = ops.where(seen, rows, generated)
        hints = ops.cast(ops.logical_and(seen, chance < _HINT_RATE), "float32")
        return seen, filled - generated, self.discriminator([filled, hints])


class PaperGainFill(ServedFill):
    """Fills each row from itself, with the rows around it if the table is narrow."""

    statistics = ("means", "sizes")

    def __init__(self, columns: int, units: int, causal: bool) -> None:
        self._rows = math.ceil(_FEWEST_CELLS / columns)
        self._before = self._rows - 1 if causal else self._rows // 2
        self.means = np.zeros(columns, np.float32)
        super().__init__(columns, units, False, causal)

    def train(self, prices: np.ndarray, settings: TrainingSettings, seed: int) -> dict[str, Any]:
        """Train on a table's prices, gaps and all, and return the losses by epoch."""
        self.means, spread = np.nanmean(prices, 0).astype(np.float32), np.nanstd(prices, 0)
        self.sizes = np.where(spread > 0, spread, 1).astype(np.float32)
        windows = self._windows(tf.constant(prices[None], tf.float32)).numpy()
        return self._train_on(windows, np.arange(len(windows)), settings, seed)

    def _build(self) -> Any:
        return PaperGAIN(self._rows * len(self.sizes), self.units)

    def _windows(self, prices: Any) -> Any:
        """Standardised ``[batch * rows, cells]``, with NaN beyond the table's ends."""
        margins = [[0, 0], [self._before, self._rows - 1 - self._before], [0, 0]]
        padded = tf.pad((prices - self.means) / self.sizes, margins, constant_values=np.nan)
        rows = tf.range(tf.shape(prices)[1])[:, None] + tf.range(self._rows)
        return tf.reshape(tf.gather(padded, rows, axis=1), [-1, self._rows * len(self.sizes)])

    def _serve(self, prices: Any, rolls: Any, seed: Any) -> dict[str, Any]:
        prices = guards.exactly_shaped(prices)
        valid = tf.reduce_all(tf.reduce_any(tf.math.is_finite(prices), axis=1), 1)
        valid &= tf.reduce_all(tf.reshape(rolls, tf.shape(prices)[:2]) >= 0, 1)
        shape = [tf.shape(prices)[1], self._rows * len(self.sizes)]
        noise = noise_by_seed(tf.random.stateless_uniform, shape, seed)
        tables = prices + tf.zeros_like(noise[..., :1])  # one table may come with many seeds
        windows, answers = self._windows(tables), {}
        for name, z in {"filled": 0.5, "draw": tf.reshape(noise, tf.shape(windows))}.items():
            generated = self.network.generated(windows, z)[:, self._before * len(self.sizes) :]
            own = tf.reshape(generated[:, : len(self.sizes)], tf.shape(tables))
            filled = tf.where(tf.math.is_nan(tables), own * self.sizes + self.means, tables)
            answers[name] = tf.ensure_shape(self._from_first_price(filled, tables), prices.shape)
        return guards.validated(answers, valid, prices, may_be_nan=answers if self.causal else ())


def _dense(name: str, input_names: tuple[str, ...], cells: int, units: int) -> keras.Model:
    inputs = [keras.Input((cells,), name=part) for part in input_names]
    x = dense_stack(layers.Concatenate(name="inputs")(inputs), (units, units))
    return keras.Model(inputs, layers.Dense(cells, dtype="float32", name="output")(x), name=name)
