"""The thesis's pipeline (Model 8.2): standardise, encode, take log returns, generate, and undo."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.compression.transforms import LogReturns
from keras_commod.curves.generators import path_graph
from keras_commod.curves.generators.gan.chaining import draw_factor_moves
from keras_commod.curves.generators.gan.training import FactorGan
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.stats.scaling import Scaler
from keras_commod.training.settings import TrainingSettings

_C = 25.0
_LARGEST = 10.0  # times the range of the training returns
_LOWEST = 1e-3  # of today's price, where the decoder would give zero or less


@dataclasses.dataclass(frozen=True)
class PaperPipeline:
    """Fits, saves and serves ``recipe="paper"``.

    Without expiries the prices are the decoder's, as in the thesis, so they start with its
    reconstruction error. With them, the decoded returns move today's contracts through their rolls.
    """

    codec: Codec
    gan: FactorGan
    scaler: Scaler
    returns: LogReturns

    @property
    def least_rows(self) -> int:
        return self.gan.window + self.codec.spec.window

    @classmethod
    def fit(
        cls,
        histories: Sequence[CurveHistory],
        codec: Codec,
        codec_settings: TrainingSettings,
        model: str,
        settings: TrainingSettings,
        seed: int,
    ) -> "PaperPipeline":
        """Train on all ``histories``, each scaled alone, to simulate the first."""
        scalers = [Scaler.fit(history.prices) for history in histories]
        runs = [s.forward(h.prices) for s, h in zip(scalers, histories, strict=True)]
        codec.fit(runs, codec_settings, seed)
        pairs = []
        for history, scaler, run in zip(histories, scalers, runs, strict=True):
            before = history.prices[1:] / np.exp(history.moves())  # the same contracts, a day ago
            pairs.append((codec.encode(scaler.forward(before)), codec.encode(run[1:])))
        # The thesis chose c to keep the codes above zero, and k to bring returns within [-1, 1].
        plain = LogReturns(1.0, max(_C, -2 * min(np.min(pair) for pair in pairs)))
        moves = [plain.between(*pair) for pair in pairs]
        k = 1 / np.maximum(np.quantile(np.abs(np.concatenate(moves)), 0.99, axis=0), 1e-9)
        gan = FactorGan.fit_direct(model, [run * k for run in moves], settings, seed)
        return cls(codec, gan, scalers[0], LogReturns(k, plain.c))

    def arrays(self) -> dict[str, np.ndarray]:
        parts = dataclasses.asdict(self.scaler) | dataclasses.asdict(self.returns)
        return {name: np.asarray(value) for name, value in parts.items()}

    @classmethod
    def restored(
        cls, codec: Codec, gan: FactorGan, arrays: Mapping[str, np.ndarray]
    ) -> "PaperPipeline":
        scaler = Scaler(arrays["offset"], arrays["scale"])
        return cls(codec, gan, scaler, LogReturns(arrays["k"], float(arrays["c"])))

    def factors(self, history: CurveHistory) -> np.ndarray:
        """The codes of the last rows."""
        return self.codec.encode(self.scaler.forward(history.prices))

    def paths(
        self, layout: CurveLayout, roll_matrix: np.ndarray, follows: bool
    ) -> path_graph.Paths:
        """The function from a request's tensors to prices."""

        def encoded(prices: Any) -> Any:
            codes = self.codec.encode(self.scaler.forward(prices))
            return tf.maximum(codes, -0.99 * self.returns.c)

        def simulate(request: path_graph.Request) -> Any:
            curves, past_rolls, rolls, seed = request[:4]
            recent, today = curves[:, -self.least_rows :], curves[:, -1]
            moves = path_graph.log_moves(recent, past_rolls[:, -self.least_rows :], layout)
            codes = encoded(recent[:, 1:])
            past = self.returns.between(encoded(recent[:, 1:] / tf.exp(moves)), codes, tf.math)
            drawn = draw_factor_moves(self.gan, past, tf.shape(rolls)[1], seed, _LARGEST)
            summed = tf.pad(tf.cumsum(drawn), [[1, 0], [0, 0], [0, 0], [0, 0]])
            future = self.returns.applied(codes[:, -1:], summed, tf.math)
            # oneDNN in TensorFlow 2.20 crashes on a matrix product with two batch axes.
            decoded = self.codec.decode(tf.reshape(future, [-1, *future.shape[2:]]))
            shape = [-1, tf.shape(seed)[0], *decoded.shape[1:]]
            prices = self.scaler.inverse(tf.reshape(decoded, shape))
            prices = tf.maximum(prices, _LOWEST * today[:, None])
            if not follows:
                return tf.transpose(prices[1:], [1, 2, 0, 3])
            returns = tf.math.log(prices[1:] / prices[:-1])
            return path_graph.follow_contracts(
                today, rolls, lambda step: returns[step], roll_matrix, layout
            )

        return simulate
