"""Builders that return compiled Keras models, and the two ends of a forecasting network."""

from keras_commod.models.assembly import forecast_inputs, forecast_model
from keras_commod.models.autoencoders import build_autoencoder
from keras_commod.models.cnn_gru import build_cnn_gru
from keras_commod.models.contract_net import build_contract_net
from keras_commod.models.day_ahead import build_day_ahead
from keras_commod.models.dp_maels import build_dp_maels, build_lstm_skip
from keras_commod.models.gain import build_gain
from keras_commod.models.gans import build_cgan, build_wgan_gp
from keras_commod.models.generative_autoencoders import build_aae, build_vae
from keras_commod.models.mixture_vae import build_mixture_vae
from keras_commod.models.plain_networks import (
    build_cnn,
    build_lstm,
    build_lstm_cnn,
    build_mlp,
    build_rnn,
)
from keras_commod.models.rsar import build_rsar
from keras_commod.models.seq2seq import build_seq2seq
from keras_commod.models.similar_days import build_similar_days
from keras_commod.models.vrnn import build_vrnn

__all__ = [
    "build_aae",
    "build_autoencoder",
    "build_cgan",
    "build_cnn",
    "build_cnn_gru",
    "build_contract_net",
    "build_day_ahead",
    "build_dp_maels",
    "build_gain",
    "build_lstm",
    "build_lstm_cnn",
    "build_lstm_skip",
    "build_mixture_vae",
    "build_mlp",
    "build_rnn",
    "build_rsar",
    "build_seq2seq",
    "build_similar_days",
    "build_vae",
    "build_vrnn",
    "build_wgan_gp",
    "forecast_inputs",
    "forecast_model",
]
