"""Custom Keras layers."""

from keras_commod.layers.attention import RegularizedSelfAttention, TemporalAttention
from keras_commod.layers.bounded_dense import BoundedDense
from keras_commod.layers.calibrated_noise import CalibratedNoise
from keras_commod.layers.forecast_head import ForecastHead
from keras_commod.layers.mixture_prior import MixturePrior
from keras_commod.layers.similar_hours import SimilarHours
from keras_commod.layers.skip_gru import SkipGRU
from keras_commod.layers.vrnn import VRNNCell

__all__ = [
    "BoundedDense",
    "CalibratedNoise",
    "ForecastHead",
    "MixturePrior",
    "RegularizedSelfAttention",
    "SimilarHours",
    "SkipGRU",
    "TemporalAttention",
    "VRNNCell",
]
