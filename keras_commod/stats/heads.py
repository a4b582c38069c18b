"""The heads: what a network says about each step ahead, and all that follows from it.

To add one, write a subclass of ``Head`` and list it in ``HEADS``. The layer, the loss, the served
quantiles and the ``head=`` argument all read that table. TensorFlow is imported inside the methods,
so that the names can be had without it.
"""

import abc
import functools
import math
import warnings
from typing import Any, ClassVar

import numpy as np
from scipy import special

# Price moves over their mean absolute size are close to this Student-t before any training.
_START_SCALE, _START_FREEDOM = 1.12, 6.0
_MIN_SCALE, _MIN_FREEDOM = 1e-4, 2.0
_TABLE_STEPS = 128


@functools.cache
def distributions() -> Any:
    """``tfp.distributions``. It takes seconds to import, and prediction does without it."""
    import tensorflow as tf

    with warnings.catch_warnings(), tf.init_scope():
        warnings.simplefilter("ignore")  # its own use of distutils and tf-keras
        import tensorflow_probability as tfp

        return tfp.distributions


class Head(abc.ABC):
    """A family of distributions. ``parameters`` is float32, ``[..., len(parameter_names)]``.

    The first parameter is the location: it is the median, and adding to it shifts every quantile
    alike. ``error_size`` is the mean absolute error on validation rows, broadcast against
    ``[...]``. Only a head with no scale of its own needs it.
    """

    parameter_names: ClassVar[tuple[str, ...]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes of a network's output after ``[batch, horizon]``: none for one parameter."""
        return (len(self.parameter_names),) if len(self.parameter_names) > 1 else ()

    @abc.abstractmethod
    def constrain(self, *raw: Any) -> list[Any]:
        """Valid parameters from one unbounded tensor for each. Zeros must mean no change."""

    @abc.abstractmethod
    def distribution(self, parameters: Any, error_size: Any = 1.0) -> Any:
        """A ``tfp`` distribution with batch shape ``[...]``."""

    @abc.abstractmethod
    def quantiles(self, parameters: Any, levels: np.ndarray, error_size: Any = 1.0) -> Any:
        """``[..., len(levels)]``, from plain ops that the model server can run."""

    def loss(self, targets: Any, parameters: Any) -> Any:
        """The loss of each target, ``[...]``: its negative log likelihood in nats."""
        return -self.distribution(parameters).log_prob(targets)

    def draws(self, parameters: Any, count: int, seed: int, error_size: Any = 1.0) -> Any:
        """Independent draws, ``[count, ...]``, which the seed fixes."""
        return self.distribution(parameters, error_size).sample(count, seed=(seed, 0))

    def pool(self, parameters: Any) -> Any:
        """One distribution for the equal mixture of those along axis 1: draws, or an ensemble.

        This mean suits a head with no scale. One with a scale adds the spread of the locations.
        """
        import tensorflow as tf

        return tf.reduce_mean(parameters, axis=1)


class Point(Head):
    """A location under squared error. Its errors are taken to be Student-t (6)."""

    parameter_names = ("location",)
    _FREEDOM, _MEAN_SIZE = 6.0, 3 * math.sqrt(6) / 8

    def constrain(self, *raw: Any) -> list[Any]:
        return list(raw)

    def distribution(self, parameters: Any, error_size: Any = 1.0) -> Any:
        scale = error_size / self._MEAN_SIZE
        return distributions().StudentT(self._FREEDOM, parameters[..., 0], scale)

    def quantiles(self, parameters: Any, levels: np.ndarray, error_size: Any = 1.0) -> Any:
        import tensorflow as tf

        errors = (_student_quantiles(self._FREEDOM, levels) / self._MEAN_SIZE).astype(np.float32)
        return parameters + tf.cast(error_size, tf.float32)[..., None] * errors

    def loss(self, targets: Any, parameters: Any) -> Any:
        return (targets - parameters[..., 0]) ** 2


class Normal(Head):
    """A Gaussian."""

    parameter_names = ("mean", "deviation")

    def constrain(self, *raw: Any) -> list[Any]:
        return [raw[0], _scale(raw[1])]

    def distribution(self, parameters: Any, error_size: Any = 1.0) -> Any:
        return distributions().Normal(parameters[..., 0], parameters[..., 1])

    def quantiles(self, parameters: Any, levels: np.ndarray, error_size: Any = 1.0) -> Any:
        return parameters[..., :1] + parameters[..., 1:] * special.ndtri(levels).astype(np.float32)

    def pool(self, parameters: Any) -> Any:
        import tensorflow as tf

        return tf.stack(_pooled_moments(parameters, 1.0), axis=-1)


class StudentT(Head):
    """A Student-t with more than 2 degrees of freedom, so that it has a variance."""

    parameter_names = ("location", "scale", "freedom")

    def constrain(self, *raw: Any) -> list[Any]:
        from keras import ops

        excess = (_START_FREEDOM - _MIN_FREEDOM) * ops.exp(4 * ops.tanh(raw[2] / 4))
        return [raw[0], _scale(raw[1]), _MIN_FREEDOM + excess]

    def distribution(self, parameters: Any, error_size: Any = 1.0) -> Any:
        return distributions().StudentT(parameters[..., 2], parameters[..., 0], parameters[..., 1])

    def quantiles(self, parameters: Any, levels: np.ndarray, error_size: Any = 1.0) -> Any:
        import tensorflow as tf

        # Interpolated in a table over 1 / freedom: inverting the distribution function inside the
        # graph would add a megabyte of loops.
        inverses = np.linspace(1e-9, 1 / _MIN_FREEDOM, _TABLE_STEPS + 1)
        table = np.arcsinh(_student_quantiles(1 / inverses[:, None], levels)).astype(np.float32)
        place = _TABLE_STEPS * _MIN_FREEDOM / parameters[..., 2]
        below = tf.clip_by_value(tf.cast(place, tf.int32), 0, _TABLE_STEPS - 1)
        share = (place - tf.cast(below, tf.float32))[..., None]
        between = tf.gather(table[:-1], below) + share * tf.gather(np.diff(table, axis=0), below)
        return parameters[..., :1] + parameters[..., 1:2] * tf.sinh(between)

    def pool(self, parameters: Any) -> Any:
        import tensorflow as tf

        freedom = tf.reduce_mean(parameters[..., 2], axis=1)
        # The variance is the squared scale times freedom / (freedom - 2).
        return tf.stack([*_pooled_moments(parameters, 1 - 2 / freedom), freedom], axis=-1)


class Quantiles(Head):
    """A median and the gaps out to three quantiles on each side, so any skew and either tail.

    The gaps are positive, so quantiles cannot cross. Between and beyond them, quantiles are linear
    in the level's normal score. The loss is the pinball loss, which a spike cannot swamp.
    """

    parameter_names = ("median", "to_25", "to_5", "to_1", "to_75", "to_95", "to_99")
    _LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99], np.float32)
    _LOSS_WEIGHTS = np.array([0.5, 0.5, 0.5, 2, 0.5, 0.5, 0.5], np.float32)
    _SIDES = np.repeat([-1, 1], 3).astype(np.float32)
    # In normal scores from the median: where each gap starts, and its length.
    _STARTS = np.tile(special.ndtri(_LEVELS[3:-1]), 2)
    _LENGTHS = np.tile(np.diff(special.ndtri(_LEVELS[3:])), 2)
    _ENDS = np.tile([1, 1, np.inf], 2).astype(np.float32)

    def constrain(self, *raw: Any) -> list[Any]:
        start = np.tile(np.diff(_student_quantiles(_START_FREEDOM, self._LEVELS[3:])), 2)
        return [raw[0], *(float(gap) * _scale(x) for gap, x in zip(start, raw[1:], strict=True))]

    def distribution(self, parameters: Any, error_size: Any = 1.0) -> Any:
        import tensorflow as tf

        family = distributions()
        from tensorflow_probability import bijectors

        median, gaps = parameters[..., 0], parameters[..., 1:]
        starts = tf.concat([tf.cumsum(side, -1, True) for side in tf.split(gaps, 2, -1)], -1)

        def value(score: Any) -> Any:
            shares = (self._SIDES * score[..., None] - self._STARTS) / self._LENGTHS
            covered = tf.clip_by_value(shares, 0, self._ENDS)
            return median + tf.reduce_sum(self._SIDES * gaps * covered, -1)

        def shares_of(outcome: Any) -> Any:
            return (self._SIDES * (outcome - median)[..., None] - starts) / gaps

        def score(outcome: Any) -> Any:
            covered = tf.clip_by_value(shares_of(outcome), 0, self._ENDS)
            return tf.reduce_sum(self._SIDES * self._LENGTHS * covered, -1)

        def log_slope(outcome: Any) -> Any:
            shares = shares_of(outcome)
            inside = tf.cast((shares >= 0) & (shares <= self._ENDS), tf.float32)
            slopes = tf.reduce_sum(inside * self._LENGTHS / gaps, -1)
            return tf.math.log(slopes / tf.reduce_sum(inside, -1))

        stretch = bijectors.Inline(value, score, log_slope, forward_min_event_ndims=0)
        return family.TransformedDistribution(family.Normal(tf.zeros_like(median), 1.0), stretch)

    def quantiles(self, parameters: Any, levels: np.ndarray, error_size: Any = 1.0) -> Any:
        import tensorflow as tf

        shares = (self._SIDES * special.ndtri(levels)[:, None] - self._STARTS) / self._LENGTHS
        weights = (self._SIDES * shares.clip(0, self._ENDS)).T.astype(np.float32)
        return parameters[..., :1] + tf.tensordot(parameters[..., 1:], weights, 1)

    def loss(self, targets: Any, parameters: Any) -> Any:
        import tensorflow as tf

        shortfall = targets[..., None] - self.quantiles(parameters, self._LEVELS)
        losses = tf.maximum(self._LEVELS * shortfall, (self._LEVELS - 1) * shortfall)
        return tf.reduce_sum(self._LOSS_WEIGHTS * losses, axis=-1)

    def pool(self, parameters: Any) -> Any:
        import tensorflow as tf

        mean = tf.reduce_mean(parameters, axis=1)
        deviation = (mean[..., 1:2] + mean[..., 4:5]) / (2 * self._LENGTHS[0])
        between = tf.math.reduce_variance(parameters[..., :1], axis=1)
        return tf.concat([mean[..., :1], mean[..., 1:] * tf.sqrt(1 + between / deviation**2)], -1)


HEADS: dict[str, Head] = {
    "point": Point(),
    "normal": Normal(),
    "student_t": StudentT(),
    "quantiles": Quantiles(),
}


def _scale(raw: Any) -> Any:
    from keras import ops

    return _MIN_SCALE + _START_SCALE * ops.exp(ops.minimum(raw, 8.0))


def _student_quantiles(freedom: Any, levels: np.ndarray) -> np.ndarray:
    """SciPy's, with a median of exactly zero."""
    return np.where(np.equal(levels, 0.5), 0.0, special.stdtrit(freedom, levels))


def _pooled_moments(parameters: Any, squared_scale_per_variance: Any) -> list[Any]:
    """The location and the scale that have the mean and variance of the mixture along axis 1."""
    import tensorflow as tf

    location, scale = parameters[..., 0], parameters[..., 1]
    between = tf.math.reduce_variance(location, axis=1) * squared_scale_per_variance
    within = tf.reduce_mean(tf.square(scale), axis=1)
    return [tf.reduce_mean(location, axis=1), tf.sqrt(within + between)]
