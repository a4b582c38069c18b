"""A tiny model from each builder, and a question whose answer does not depend on a draw."""

import numpy as np

import keras_commod as kc

_FORECASTING = {"window": 6, "n_features": 2, "horizon": 2}
_RECURRENT = _FORECASTING | {"units": 3}
BUILDERS = {
    "build_rsar": _RECURRENT | {"filters": 3},
    "build_cnn_gru": _RECURRENT | {"filters": 3, "head": "student_t", "n_context": 2},
    "build_dp_maels": _RECURRENT | {"filters": 3, "period": 3},
    "build_lstm_skip": _RECURRENT | {"filters": 3, "period": 3},
    "build_vrnn": _RECURRENT,
    "build_seq2seq": _RECURRENT,
    "build_mlp": _RECURRENT,
    "build_cnn": _FORECASTING | {"filters": 3},
    "build_rnn": _RECURRENT,
    "build_lstm": _RECURRENT,
    "build_lstm_cnn": _RECURRENT | {"filters": 3},
    "build_mixture_vae": {"window": 6, "n_features": 2, "filters": 3},
    "build_day_ahead": {"horizon": 3, "n_features": 2, "n_context": 4, "window": 2, "units": 3},
    "build_similar_days": {"horizon": 3, "n_context": 4, "window": 2, "units": 4, "blocks": 3},
    "build_autoencoder": {"tenors": 4},
    "build_vae": {"tenors": 4},
    "build_aae": {"tenors": 4},
    "build_cgan": {"window": 6, "units": 4},
    "build_wgan_gp": {"window": 6, "units": 4},
    "build_contract_net": {"n_features": 2, "units": 4},
    "build_gain": {"n_features": 4, "units": 4},
}


def tiny_model(name):
    """With random weights, as many last layers start at zero and would hide the rest."""
    model, random = getattr(kc.models, name)(**BUILDERS[name]), np.random.default_rng(0)
    answer(name, model)
    for weight in model.trainable_weights:
        weight.assign(0.3 * random.normal(size=weight.shape))
    return model


def answer(name, model):
    random = np.random.default_rng(1)
    windows, rows, noise = (random.normal(size=s) for s in ((5, 6, 2), (5, 4), (5, 6, 3)))
    if name in ("build_cgan", "build_wgan_gp"):
        return np.asarray(model.generator([noise, windows]))
    if name == "build_day_ahead":
        return np.asarray(model([windows[:, :3], noise[..., :1], rows]))
    if name == "build_similar_days":
        return np.asarray(model([windows[:, :3], np.abs(noise).swapaxes(1, 2), rows]))
    if name == "build_contract_net":
        return np.asarray(model(windows[:, None]))
    if name == "build_gain":
        return np.asarray(model(np.where(rows > 0.5, np.nan, rows)))
    if name == "build_mixture_vae":
        return np.asarray(model(windows)["code"])
    if "tenors" in BUILDERS[name]:
        return np.asarray(model(rows))
    return np.asarray(model([windows, rows[:, :2]] if "n_context" in BUILDERS[name] else windows))
