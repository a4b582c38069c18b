"""The autoencoders that know each tenor's delivery month."""

from collections.abc import Sequence

import keras
from keras import layers

from keras_commod.layers.loadings import FactorFit, FactorSum, SeasonalLoadings
from keras_commod.models.autoencoders import end_to_end
from keras_commod.models.generative_autoencoders import (
    AdversarialAutoencoder,
    VariationalAutoencoder,
    build_discriminator,
    build_posterior,
)


def build_seasonal_autoencoder(
    model: str,
    tenors: int,
    deviations: Sequence[float],
    *,
    window: int,
    seasons: int,
    units: int,
    steps: int,
    noise: float,
) -> keras.Model:
    """An autoencoder of ``[curves, seasons]``, each ``[batch, window, tenors]``.

    Tenor j, in season m, is rebuilt as ``a(j, m) + sum over k of b_k(j, m) z_k``, and the encoder
    fits z through the same a and b. Being linear in z, it holds outside the training range. The
    loss is the absolute error, so that a few wild days do not set the loadings.

    Args:
        model: ``"vae"``, ``"aae"``, or any other name for a plain autoencoder.
        tenors: Values on a curve.
        deviations: Each factor's standard deviation, which its code is divided by.
        window: Curves that share one code.
        seasons: How many there are: twelve delivery months for each product.
        units: The width of the network that gives a and b.
        steps: The encoder's learned corrections.
        noise: The error that counts as small, in the input's units.
    """
    shape, factors = (window, tenors), len(deviations)
    loadings = SeasonalLoadings(tenors, window, factors, seasons, units, name="loadings")
    flatten = layers.Flatten(dtype="float32", name="flatten")

    inputs = [keras.Input(shape, name=name) for name in ("curves", "seasons")]
    cells = flatten(inputs[0])
    fit = FactorFit(8, steps, name="fit")([cells, loadings(flatten(inputs[1]))])
    whiten = layers.Rescaling([1 / d for d in deviations], dtype="float32", name="whiten")
    encoder = keras.Model(inputs, whiten(fit), name="encoder")

    inputs = [keras.Input((factors,), name="codes"), keras.Input(shape, name="seasons")]
    colour = layers.Rescaling(list(deviations), dtype="float32", name="rescale")
    flat = FactorSum(name="sum")([colour(inputs[0]), loadings(flatten(inputs[1]))])
    rebuilt = layers.Reshape(shape, dtype="float32", name="reconstruction")(flat)
    decoder = keras.Model(inputs, rebuilt, name="decoder")

    shared = {"decoder": decoder, "noise": noise, "laplace": True, "name": model}
    if model == "vae":
        posterior = build_posterior(encoder, encoder.output)
        network = VariationalAutoencoder(posterior, **shared)
    elif model == "aae":
        discriminator = build_discriminator(factors, (16, 16))
        network = AdversarialAutoencoder(discriminator, encoder=encoder, **shared)
    else:
        network = keras.Model(*end_to_end(encoder, decoder), name=model)
    network.compile(keras.optimizers.Adam(), loss="mae")
    return network
