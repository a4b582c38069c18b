"""The default neural pipeline: a GAN on the factors of volatility-filtered contract moves.

A path's log return at step t is

    r[t] = s[t] (decode(f[t]) + e[t]) W R - s[t]**2 diag(R'R) / 2

with f the GAN's factor moves, and e a draw of the residuals that the factors miss. W whitens their
sum, R'R is today's covariance, and s is the path's own volatility over today's.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import tensorflow as tf

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.neural import path_graph
from keras_commod.curves.neural.factor_gan import FactorGan
from keras_commod.curves.neural.shocks import FLOOR, LARGEST, padded_shocks, shocks_of
from keras_commod.curves.scenario_requests import LEAST_ROWS, LOOKBACK, PATHS_PER_ROW
from keras_commod.markets.curve_history import CurveHistory, Layout
from keras_commod.stats.scaling import Scaler
from keras_commod.stats.scenario_scores import return_covariance
from keras_commod.stats.volatility import HALF_LIVES, ewma_weights
from keras_commod.training.settings import TrainingSettings

_RECENT_SHARE, _RECENT_HALF_LIFE = 0.85, 30  # of today's correlation, beside that of training
_REACTION = float(ewma_weights(HALF_LIVES, 1)[0])  # of a path's volatility, as the filter's
_PERSISTENCE = 0.99  # a day, of its distance from the look-back's mean
_CEILING = 4.0  # times the higher of today's volatility and that mean
_POOL = 256  # residuals drawn for each row, each then used with both signs
_CALIBRATION_WINDOWS = 2000
_TO_UNIT = 0.75  # from mean absolute moves to about standard deviations
_RIDGE = 1e-9
_POOL_STREAM, _PICK_STREAM = -1, -2  # the GAN's windows take the streams from 0 up


@dataclasses.dataclass(frozen=True)
class _Moments:
    """All that is kept of the training data besides the networks."""

    code_mean: np.ndarray  # [factors]
    code_deviation: np.ndarray  # [factors]
    gain: np.ndarray  # [factors]; gives the GAN's moves unit variance
    shares: np.ndarray  # [factors]; weigh their sizes into one for the day, with a mean of 1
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
    moments: _Moments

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
        # Each factor's slow changes of size reach the paths through today's covariance. The GAN
        # must not learn them too, so the factors are filtered in their turn.
        moves = [
            shocks_of(s.forward(run)) * _TO_UNIT for s, run in zip(scalers, codes, strict=True)
        ]
        gan = FactorGan.fit(model, "volatility", moves, settings, seed)

        drawn = gan.draws(moves[0], _CALIBRATION_WINDOWS, seed).reshape(-1, gan.factors)
        gain = 1 / np.sqrt(np.mean(drawn**2, axis=0))
        decoded = codec.decode(scalers[0].inverse(drawn * gain))
        response = codec.decode(scalers[0].inverse(np.vstack([np.eye(gan.factors), 0 * gain])))
        shares = np.sum((response[:-1] - response[-1]) ** 2, axis=1) + 1e-12
        residuals = runs[0][codec.spec.window - 1 :] - codec.decode(codes[0])
        ridge = _RIDGE * np.eye(codec.tenors)
        residual_covariance = return_covariance(residuals) + ridge
        moments = _Moments(
            code_mean=scalers[0].offset,
            code_deviation=scalers[0].scale,
            gain=gain,
            shares=shares / np.mean(np.abs(drawn * gain) @ shares),
            decoded_mean=decoded.mean(axis=0),
            leftover_root=np.linalg.cholesky(residual_covariance).T,
            leftover_tail=_log_size_deviation(residuals),
            whitening=np.linalg.inv(
                np.linalg.cholesky(return_covariance(decoded) + residual_covariance).T
            ),
            covariance=return_covariance(runs[0]) + ridge,
        )
        return cls(codec, gan, moments)

    def arrays(self) -> dict[str, np.ndarray]:
        return dataclasses.asdict(self.moments)

    @classmethod
    def restored(
        cls, codec: Codec, gan: FactorGan, arrays: Mapping[str, np.ndarray]
    ) -> "FilteredPipeline":
        return cls(codec, gan, _Moments(*(arrays[f.name] for f in dataclasses.fields(_Moments))))

    def factors(self, history: CurveHistory) -> np.ndarray:
        """The running sum of the factor moves, in standard deviations, for the last rows."""
        shocks = shocks_of(history.moves())
        codes = self.codec.encode(shocks) - self.codec.encode(0 * shocks)
        return np.cumsum(codes / self.moments.code_deviation, axis=0)

    def paths(self, layout: Layout, roll_matrix: np.ndarray, follows: bool) -> path_graph.Paths:
        """The function from a request's tensors to prices."""
        moments = self.moments

        def simulate(request: path_graph.Request) -> Any:
            curves, past_rolls, rolls, seed = request[:4]
            steps = tf.shape(rolls)[1]
            returns = path_graph.log_moves(curves, past_rolls, layout)
            quoted = tf.cast(tf.math.is_finite(returns[..., :1]), tf.float32)
            shocks, warm, volatility = padded_shocks(returns, quoted)
            sizes = tf.math.multiply_no_nan(tf.abs(returns), quoted)
            long_run = tf.maximum(tf.reduce_sum(sizes, 1) / tf.reduce_sum(quoted, 1), FLOOR)
            to_today, variance = self._todays_covariance(shocks, volatility)
            past = self._past_factor_moves(shocks, warm)
            moves = (
                path_graph.draw_factor_moves(self.gan, past, steps, seed, LARGEST * _TO_UNIT)
                * moments.gain
            )
            scales = _path_volatility(
                tf.reduce_sum(tf.abs(moves) * moments.shares, axis=-1),
                tf.reduce_mean(long_run / volatility, axis=1, keepdims=True),
            )
            pool, picks = self._residual_draws(seed, steps)
            pool = tf.reshape(pool @ to_today, [-1, self.codec.tenors])
            drift = -0.5 * variance[:, None]  # makes each contract a martingale
            if self.codec.networks:
                codes = moves * moments.code_deviation + moments.code_mean

                def explained(step: Any) -> Any:
                    shock = (self.codec.decode(codes[step]) - moments.decoded_mean) @ to_today
                    return shock + scales[step] * drift

            else:
                # A linear decoder, the change of covariance and the drift fold into one product.
                loadings = moments.code_deviation[:, None] * self.codec.pca.components
                weights = tf.concat([tf.constant(loadings, tf.float32) @ to_today, drift], axis=1)
                inputs = tf.concat([moves, scales], axis=-1)

                def explained(step: Any) -> Any:
                    return inputs[step] @ weights

            def move_at(step: Any) -> Any:
                return (explained(step) + tf.gather(pool, picks[step])) * scales[step]

            return path_graph.follow_contracts(curves[:, -1], rolls, move_at, roll_matrix, layout)

        return simulate

    def _past_factor_moves(self, shocks: Any, warm: Any) -> Any:
        """The last window of factor moves, as the GAN saw them in training."""
        codes = (self.codec.encode(shocks) - self.moments.code_mean) / self.moments.code_deviation
        moves = padded_shocks(codes, warm[:, : codes.shape[1]])[0]
        return moves[:, -self.gan.window :] * _TO_UNIT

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


def _path_volatility(move_sizes: Any, long_run: Any) -> Any:
    """Each path's volatility before each step, over today's: ``[steps, rows, paths, 1]``.

    Its mean returns to ``long_run`` ``[rows, 1]``, and it has a ceiling, so long paths stay stable.
    """
    growth = _PERSISTENCE + _REACTION * (move_sizes - 1)
    pull, ceiling = (1 - _PERSISTENCE) * long_run, _CEILING * tf.maximum(long_run, 1)
    first = tf.ones_like(growth[0])
    later = tf.scan(lambda scale, day: tf.minimum(scale * day + pull, ceiling), growth, first)
    return tf.concat([first[None], later[:-1]], axis=0)[..., None]


def _log_size_deviation(residuals: np.ndarray) -> np.ndarray:
    """The ``s`` for which a normal times ``exp(s z)`` has the residuals' typical kurtosis."""
    centred = residuals - residuals.mean(axis=0)
    kurtosis = np.mean(centred**4, axis=0) / np.maximum(np.mean(centred**2, axis=0) ** 2, 1e-300)
    return np.array(np.sqrt(np.log(np.clip(np.median(kurtosis), 3, 8) / 3) / 4))
