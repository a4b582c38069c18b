"""Custom Keras layers."""

from keras_commod.layers.bounded_dense import BoundedDense
from keras_commod.layers.calibrated_noise import CalibratedNoise
from keras_commod.layers.forecast_head import ForecastHead
from keras_commod.layers.mixture_prior import MixturePrior
from keras_commod.layers.self_attention import RegularizedSelfAttention
from keras_commod.layers.skip_gru import SkipGRU
from keras_commod.layers.temporal_attention import TemporalAttention
from keras_commod.layers.vrnn_cell import VRNNCell

__all__ = [
    "BoundedDense",
    "CalibratedNoise",
    "ForecastHead",
    "MixturePrior",
    "RegularizedSelfAttention",
    "SkipGRU",
    "TemporalAttention",
    "VRNNCell",
]
