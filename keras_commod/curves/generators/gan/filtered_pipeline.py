"""The default neural pipeline: a GAN on the factors of volatility-filtered contract moves.

A path's log return at step t is

    r[t] = s[t] (decode(f[t] / s[t]) + e[t]) W R - v[t] / 2

with f the GAN's factor moves, s their overall deviation at that step, and e a draw of the residuals
that the factors miss. W whitens the sum, R'R is today's covariance, and v is the variance of r[t].
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import tensorflow as tf

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.generators import path_graph
from keras_commod.curves.generators.engine import from_arrays
from keras_commod.curves.generators.gan.conditions import Conditions
from keras_commod.curves.generators.gan.shocks import padded_shocks, shocks_of
from keras_commod.curves.generators.gan.training import STRIDE, FactorGan
from keras_commod.curves.generators.request import LEAST_ROWS, LOOKBACK, PATHS_PER_ROW
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.stats.scaling import Scaler
from keras_commod.stats.scenario_scores import return_covariance
from keras_commod.training.settings import TrainingSettings

_RECENT_SHARE, _RECENT_HALF_LIFE = 0.85, 30  # of today's correlation, beside that of training
_POOL = 256  # residuals drawn for each row, each then used with both signs
_RIDGE = 1e-9
_POOL_STREAM, _PICK_STREAM = -1, -2  # the GAN's windows take the streams from 0 up


@dataclasses.dataclass(frozen=True)
class Moments:
    """All that is kept of the training data besides the networks."""

    code_mean: np.ndarray  # [factors]
    code_deviation: np.ndarray  # [factors]
    gain: np.ndarray  # [factors]; gives the GAN's first moves about unit variance
    shares: np.ndarray  # [factors]; weigh their sizes into one for the day
    decoded_mean: np.ndarray  # [tenors]
    leftover_root: np.ndarray  # [tenors, tenors], of the residuals' covariance
    leftover_tail: np.ndarray  # the deviation of a residual's log size
    whitening: np.ndarray  # [tenors, tenors]; gives a simulated shock unit covariance
    covariance: np.ndarray  # [tenors, tenors], of the real shocks


@dataclasses.dataclass(frozen=True)
class FilteredPipeline:
    """Fits, saves and serves the default recipe."""

    codec: Codec
    gan: FactorGan
    moments: Moments
    conditions: Conditions

    least_rows: ClassVar[int] = LEAST_ROWS

    @classmethod
    def fit(
        cls,
        histories: Sequence[CurveHistory],
        codec: Codec,
        codec_settings: TrainingSettings,
        model: str,
        settings: TrainingSettings,
        seed: int,
    ) -> "FilteredPipeline":
        """Train on all ``histories``, to simulate the first."""
        runs = [shocks_of(history.moves()) for history in histories]
        codec.fit(runs, codec_settings, seed)
        codes = [codec.encode(run) for run in runs]
        scalers = [Scaler.fit(run) for run in codes]
        conditions, windows = Conditions.fit(
            histories, [s.forward(run) for s, run in zip(scalers, codes, strict=True)]
        )
        gan = FactorGan.fit(model, windows, settings, seed)

        drawn, deviations, correction = gan.draws(windows[0], seed)
        conditions = dataclasses.replace(conditions, size_correction=correction)
        next_days = windows[0].future[:, :STRIDE]
        gain = 1 / np.sqrt(np.maximum(np.mean(next_days**2, axis=(0, 1), dtype=float), 1e-6))
        response = _response(codec, scalers[0].offset, scalers[0].scale)
        shares = np.sum(response**2, axis=1) + 1e-12
        shocks = (drawn / deviations).reshape(-1, gan.factors).astype(float)
        decoded = codec.decode(scalers[0].inverse(shocks))
        residuals = runs[0][codec.spec.window - 1 :] - codec.decode(codes[0])
        ridge = _RIDGE * np.eye(codec.tenors)
        residual_covariance = return_covariance(residuals) + ridge
        moments = Moments(
            code_mean=scalers[0].offset,
            code_deviation=scalers[0].scale,
            gain=gain,
            shares=shares / shares.sum(),
            decoded_mean=decoded.mean(axis=0),
            leftover_root=np.linalg.cholesky(residual_covariance).T,
            leftover_tail=_log_size_deviation(residuals),
            whitening=np.linalg.inv(
                np.linalg.cholesky(return_covariance(decoded) + residual_covariance).T
            ),
            covariance=return_covariance(runs[0]) + ridge,
        )
        return cls(codec, gan, moments, conditions)

    def arrays(self) -> dict[str, np.ndarray]:
        return dataclasses.asdict(self.moments) | dataclasses.asdict(self.conditions)

    @classmethod
    def restored(cls, codec: Codec, gan: FactorGan, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(codec, gan, from_arrays(Moments, arrays), from_arrays(Conditions, arrays))

    def factors(self, history: CurveHistory) -> np.ndarray:
        """The running sum of the factor moves, in standard deviations, for the last rows."""
        shocks = shocks_of(history.moves())
        codes = self.codec.encode(shocks) - self.codec.encode(0 * shocks)
        return np.cumsum(codes / self.moments.code_deviation, axis=0)

    def paths(
        self, layout: CurveLayout, roll_matrix: np.ndarray, follows: bool
    ) -> path_graph.Paths:
        """The function from a request's tensors to prices."""
        moments = self.moments
        response = _response(self.codec, moments.code_mean, moments.code_deviation)

        def simulate(request: path_graph.Request) -> Any:
            curves, past_rolls, rolls, seed = request[:4]
            returns = path_graph.log_moves(curves, past_rolls, layout)
            quoted = tf.cast(tf.math.is_finite(returns[..., :1]), tf.float32)
            shocks, warm, volatility = padded_shocks(returns, quoted)
            to_today, variance = self._todays_covariance(shocks, volatility)
            codes = (self.codec.encode(shocks) - moments.code_mean) / moments.code_deviation
            known = warm[:, : codes.shape[1]]
            moves, scales, excess = self.factor_moves(request, returns, codes, known, volatility)
            pool, picks = self._residual_draws(seed, tf.shape(rolls)[1])
            pool = tf.reshape(pool @ to_today, [-1, self.codec.tenors])

            # Taking off half of each step's variance makes each contract a martingale. A linear
            # decoder, the change of covariance and that drift fold into one product.
            loadings = tf.constant(response, tf.float32) @ to_today
            inputs, weights = [scales, excess], [-0.5 * variance[:, None], -0.5 * loadings**2]
            if not self.codec.networks:
                inputs, weights = [*inputs, moves], [*weights, loadings]
            linear, matrix = tf.concat(inputs, axis=-1), tf.concat(weights, axis=1)

            def move_at(step: Any) -> Any:
                move = linear[step] @ matrix + tf.gather(pool, picks[step])
                if self.codec.networks:
                    code = moves[step] * moments.code_deviation + moments.code_mean
                    move += (self.codec.decode(code) - moments.decoded_mean) @ to_today
                return move * scales[step]

            return path_graph.follow_contracts(curves[:, -1], rolls, move_at, roll_matrix, layout)

        return simulate

    def factor_moves(
        self, request: path_graph.Request, returns: Any, codes: Any, known: Any, volatility: Any
    ) -> tuple[Any, Any, Any]:
        """Each ``[steps, rows, paths, n]``: f / s; s; and (each factor's variance - s^2) / s."""
        moves, deviations = self.conditions.draw(self.gan, request, returns, codes, known)
        variances = (deviations * self.moments.gain) ** 2
        scales = tf.sqrt(tf.reduce_sum(variances * self.moments.shares, axis=-1, keepdims=True))
        return moves * self.moments.gain / scales, scales, variances / scales - scales

    def _todays_covariance(self, shocks: Any, volatility: Any) -> tuple[Any, Any]:
        """The matrix that gives a simulated shock today's covariance, and each tenor's variance."""
        trained = self.moments.covariance
        ages = np.arange(LOOKBACK - 1)[::-1, None]
        weighted = tf.cast(shocks, tf.float64) * 0.5 ** (0.5 * ages / _RECENT_HALF_LIFE)
        unit = tf.math.l2_normalize(weighted, axis=1) * np.sqrt(np.diag(trained))
        recent = tf.matmul(unit, unit, transpose_a=True)
        blend = _RECENT_SHARE * recent + (1 - _RECENT_SHARE) * trained
        root = tf.linalg.matrix_transpose(tf.linalg.cholesky(blend))
        root *= tf.cast(volatility, tf.float64)[:, None]
        to_today = tf.constant(self.moments.whitening) @ root
        return tf.cast(to_today, tf.float32), tf.cast(tf.reduce_sum(root**2, axis=1), tf.float32)

    def _residual_draws(self, seed: Any, steps: Any) -> tuple[Any, Any]:
        """A pool of draws of what the factors miss, and the one that each step of each path takes.

        Picking from a pool is several times faster than a normal draw for every price.
        """
        tenors, tail = self.codec.tenors, float(self.moments.leftover_tail)
        normals = path_graph.for_each_seed(
            lambda key: tf.random.stateless_normal([_POOL, tenors + 1], key),
            seed,
            _POOL_STREAM,
            tf.float32,
        )
        sizes = tf.exp(tail * normals[..., :1] - tail**2)
        pool = (normals[..., 1:] * sizes) @ tf.constant(self.moments.leftover_root, tf.float32)
        picks = path_graph.for_each_seed(
            lambda key: tf.random.stateless_uniform(
                [steps, PATHS_PER_ROW], key, 0, 2 * _POOL, tf.int32
            ),
            seed,
            _PICK_STREAM,
            tf.int32,
        )
        picks += 2 * _POOL * tf.range(tf.shape(seed)[0])[:, None, None]
        return tf.concat([pool, -pool], axis=1), tf.transpose(picks, [1, 0, 2])


def _response(codec: Codec, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """What one deviation of each factor does to the shocks, ``[factors, tenors]``."""
    return codec.decode(mean + np.diag(deviation)) - codec.decode(mean[None])


def _log_size_deviation(residuals: np.ndarray) -> np.ndarray:
    """The ``s`` for which a normal times ``exp(s z)`` has the residuals' typical kurtosis."""
    centred = residuals - residuals.mean(axis=0)
    kurtosis = np.mean(centred**4, axis=0) / np.maximum(np.mean(centred**2, axis=0) ** 2, 1e-300)
    return np.array(np.sqrt(np.log(np.clip(np.median(kurtosis), 3, 8) / 3) / 4))
