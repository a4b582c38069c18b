"""The default neural pipeline: a GAN on the factors of volatility-filtered contract moves.

A day's shock is its decoded factor moves plus a draw of what the factors miss. It is recoloured
from the covariance that it had in training to today's, and scaled by the path's own volatility.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import tensorflow as tf

from keras_commod.curves import path_ops
from keras_commod.curves.codecs import Codec
from keras_commod.curves.factor_gan import FactorGan
from keras_commod.curves.scaling import TenorScaler
from keras_commod.curves.scenario_requests import LEAST_ROWS, LOOKBACK, PATHS_PER_ROW
from keras_commod.curves.volatility_filter import FLOOR, LARGEST, WEIGHTS, filtered, filtered_padded
from keras_commod.markets.curve_history import CurveHistory, Layout
from keras_commod.stats.scenario_scores import return_covariance
from keras_commod.training.settings import TrainingSettings

_RECENT_SHARE, _RECENT_HALF_LIFE = 0.85, 30  # of today's correlation, beside that of training
_REACTION = float(WEIGHTS[0])  # a path's volatility follows its moves as the filter's would
_PERSISTENCE = 0.99  # a day, of its distance from the look-back's mean
_ROUGHEST = 4.0  # times the higher of today's volatility and that mean
_POOL = 256  # leftover shocks drawn for each row, each then used with both signs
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
    shares: np.ndarray  # [factors]; turn their sizes into a day's roughness, with a mean of 1
    decoded_mean: np.ndarray  # [tenors]
    leftover_root: np.ndarray  # [tenors, tenors]
    leftover_tail: np.ndarray  # the deviation of a leftover's log size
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
        runs = [filtered(history.moves()) for history in histories]
        codec.fit(runs, codec_settings, seed)
        codes = [codec.encode(run) for run in runs]
        scalers = [TenorScaler.fit(run, "standardise") for run in codes]
        # Each factor's slow changes of size reach the paths through today's covariance. The GAN
        # must not learn them too, so the factors are filtered in their turn.
        moves = [filtered(s.forward(run)) * _TO_UNIT for s, run in zip(scalers, codes, strict=True)]
        gan = FactorGan.fit(model, "volatility", moves, settings, seed)

        drawn = gan.draws(moves[0], _CALIBRATION_WINDOWS, seed).reshape(-1, gan.factors)
        gain = 1 / np.sqrt(np.mean(drawn**2, axis=0))
        decoded = codec.decode(scalers[0].inverse(drawn * gain))
        effect = codec.decode(scalers[0].inverse(np.vstack([np.eye(gan.factors), 0 * gain])))
        shares = np.sum((effect[:-1] - effect[-1]) ** 2, axis=1) + 1e-12
        leftover = runs[0][codec.spec.window - 1 :] - codec.decode(codes[0])
        ridge = _RIDGE * np.eye(codec.tenors)
        missed = return_covariance(leftover) + ridge
        moments = _Moments(
            code_mean=scalers[0].offset,
            code_deviation=scalers[0].scale,
            gain=gain,
            shares=shares / np.mean(np.abs(drawn * gain) @ shares),
            decoded_mean=decoded.mean(axis=0),
            leftover_root=np.linalg.cholesky(missed).T,
            leftover_tail=_tail(leftover),
            whitening=np.linalg.inv(np.linalg.cholesky(return_covariance(decoded) + missed).T),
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
        shocks = filtered(history.moves())
        codes = self.codec.encode(shocks) - self.codec.encode(0 * shocks)
        return np.cumsum(codes / self.moments.code_deviation, axis=0)

    def paths(self, layout: Layout, roll_matrix: np.ndarray, follows: bool) -> path_ops.Paths:
        """The function from a request's tensors to prices."""
        known = self.moments

        def simulate(curves: Any, past_rolls: Any, rolls: Any, seed: Any) -> Any:
            steps = tf.shape(rolls)[1]
            returns = path_ops.moves(curves, past_rolls, layout)
            real = tf.cast(tf.math.is_finite(returns[..., :1]), tf.float32)
            shocks, warm, volatility = filtered_padded(returns, real)
            sizes = tf.math.multiply_no_nan(tf.abs(returns), real)
            usual = tf.maximum(tf.reduce_sum(sizes, 1) / tf.reduce_sum(real, 1), FLOOR)
            colour, variance = self._todays_covariance(shocks, volatility)
            past = self._past(shocks, warm)
            moves = path_ops.chained(self.gan, past, steps, seed, LARGEST * _TO_UNIT) * known.gain
            scales = _path_volatility(
                tf.reduce_sum(tf.abs(moves) * known.shares, axis=-1),
                tf.reduce_mean(usual / volatility, axis=1, keepdims=True),
            )
            pool, picks = self._leftovers(seed, steps)
            pool = tf.reshape(pool @ colour, [-1, self.codec.tenors])
            drift = -0.5 * variance[:, None]  # makes each contract a martingale
            if self.codec.networks:
                codes = moves * known.code_deviation + known.code_mean

                def explained(step: Any) -> Any:
                    shock = (self.codec.decode(codes[step]) - known.decoded_mean) @ colour
                    return shock + scales[step] * drift

            else:
                # A linear decoder, the colouring and the drift fold into one small product.
                loadings = known.code_deviation[:, None] * self.codec.pca.components
                effects = tf.concat([tf.constant(loadings, tf.float32) @ colour, drift], axis=1)
                causes = tf.concat([moves, scales], axis=-1)

                def explained(step: Any) -> Any:
                    return causes[step] @ effects

            def move_at(step: Any) -> Any:
                return (explained(step) + tf.gather(pool, picks[step])) * scales[step]

            return path_ops.followed(curves[:, -1], rolls, move_at, roll_matrix, layout)

        return simulate

    def _past(self, shocks: Any, warm: Any) -> Any:
        """The last window of factor moves, as the GAN saw them in training."""
        codes = (self.codec.encode(shocks) - self.moments.code_mean) / self.moments.code_deviation
        moves = filtered_padded(codes, warm[:, : codes.shape[1]])[0]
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
        colour = tf.constant(self.moments.whitening) @ root
        return tf.cast(colour, tf.float32), tf.cast(tf.reduce_sum(root**2, axis=1), tf.float32)

    def _leftovers(self, seed: Any, steps: Any) -> tuple[Any, Any]:
        """A pool of draws of what the factors miss, and the one that each step of each path takes.

        Picking from a pool is several times faster than a normal draw for every price.
        """
        tenors, tail = self.codec.tenors, float(self.moments.leftover_tail)
        normals = path_ops.for_each_seed(
            lambda key: tf.random.stateless_normal([_POOL, tenors + 1], key),
            seed,
            _POOL_STREAM,
            tf.float32,
        )
        sizes = tf.exp(tail * normals[..., :1] - tail**2)
        pool = (normals[..., 1:] * sizes) @ tf.constant(self.moments.leftover_root, tf.float32)
        picks = path_ops.for_each_seed(
            lambda key: tf.random.stateless_uniform(
                [steps, PATHS_PER_ROW], key, 0, 2 * _POOL, tf.int32
            ),
            seed,
            _PICK_STREAM,
            tf.int32,
        )
        picks += 2 * _POOL * tf.range(tf.shape(seed)[0])[:, None, None]
        return tf.concat([pool, -pool], axis=1), tf.transpose(picks, [1, 0, 2])


def _path_volatility(roughness: Any, usual: Any) -> Any:
    """Each path's volatility before each step, over today's: ``[steps, rows, paths, 1]``.

    Its mean returns to ``usual`` ``[rows, 1]``, and it has a ceiling, so long paths stay stable.
    """
    growth = _PERSISTENCE + _REACTION * (roughness - 1)
    pull, ceiling = (1 - _PERSISTENCE) * usual, _ROUGHEST * tf.maximum(usual, 1)
    first = tf.ones_like(growth[0])
    later = tf.scan(lambda scale, day: tf.minimum(scale * day + pull, ceiling), growth, first)
    return tf.concat([first[None], later[:-1]], axis=0)[..., None]


def _tail(leftover: np.ndarray) -> np.ndarray:
    """The ``s`` for which a normal times ``exp(s z)`` has the leftovers' typical kurtosis."""
    centred = leftover - leftover.mean(axis=0)
    kurtosis = np.mean(centred**4, axis=0) / np.maximum(np.mean(centred**2, axis=0) ** 2, 1e-300)
    return np.array(np.sqrt(np.log(np.clip(np.median(kurtosis), 3, 8) / 3) / 4))
