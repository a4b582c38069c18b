"""The expected-output bound of Lecuyer et al., "Certified Robustness to Adversarial Examples with
Differential Privacy" (2019), for DP-MAELS."""

import math

import keras
import numpy as np

from keras_commod.errors import SettingsError
from keras_commod.forecasting.certificates.smoothing import CertifyOptions
from keras_commod.forecasting.neural.model import NeuralModel
from keras_commod.forecasting.predictor import Predictor
from keras_commod.layers.calibrated_noise import CalibratedNoise
from keras_commod.models.dp_maels import SENSITIVITY_GAIN
from keras_commod.stats.gaussian_mechanism import epsilon_for
from keras_commod.training.building import build_seeded

# The bound needs outputs in a range that is fixed in advance. They are clipped to these numbers
# of the scaler's spreads from its centre: the training range and as much again, or 6 deviations.
_RANGES = {"minmax": (0.0, 2.0), "standard": (-6.0, 6.0)}


def pixeldp_bounds(
    predictor: Predictor, lookbacks: list[np.ndarray], options: CertifyOptions
) -> dict[str, np.ndarray]:
    """Bounds on the mean forecast over the network's own noise, in price units."""
    model = predictor.find(NeuralModel)
    assert model is not None  # no other predictor can be certified
    pipeline = model.pipeline
    noises = [layer for layer in pipeline.networks[0].layers if isinstance(layer, CalibratedNoise)]
    if not noises or not model.transform.on_levels or len(pipeline.networks) > 1:
        raise SettingsError(
            "PixelDP needs every path to pass through the network's noise, which holds only for "
            "one dp_maels network on a level transform (recipe='paper'). Use method='median'."
        )
    centre, spread = pipeline.scaler.numpy()[:, 0].astype(float)
    # A short history is filled with the last price, so a change of that price counts again.
    copies = 1 + np.isnan(lookbacks[0]).sum()
    largest_change = options.radius * np.nanmax(np.abs(lookbacks[0])) * math.sqrt(copies) / spread
    noise = noises[0]
    epsilon = epsilon_for(noise.deviation, noise.delta, SENSITIVITY_GAIN * float(largest_change))

    low, high = _RANGES[model.transform.name]
    shares = np.clip((_locations(model, lookbacks, options) - low) / (high - low), 0, 1)
    mean = shares.mean(axis=0)
    error = math.sqrt(math.log(2 / (1 - options.confidence)) / (2 * len(shares)))  # Hoeffding

    def highest(share: np.ndarray) -> np.ndarray:
        # The bound holds from x to its neighbour and back, for the output and for one less it.
        growth = math.exp(min(epsilon, 50))
        forward = growth * (share + error) + noise.delta
        return np.minimum(np.minimum(forward, 1 - (1 - share - error - noise.delta) / growth), 1)

    bounds = {"lower": 1 - highest(1 - mean), "median": mean, "upper": highest(mean)}
    return {name: centre + spread * (low + (high - low) * share) for name, share in bounds.items()}


def _locations(
    model: NeuralModel, lookbacks: list[np.ndarray], options: CertifyOptions
) -> np.ndarray:
    """The head's location under independent draws of the noise, ``[samples, horizon]``."""
    draws = min(options.samples, 1000)
    inputs, parts = model.pipeline.encode(*lookbacks).inputs(), []
    for part in range(-(-options.samples // draws)):
        seed = (options.seed + part) % 2**26
        # The second half of a network's draws mirrors the first, so it is not used.
        network = build_seeded(lambda seed=seed: model.build(draws=2 * draws, seed=seed))  # type: ignore[misc]
        network.set_weights(model.pipeline.networks[0].get_weights())
        outputs = keras.Model(network.input, network.get_layer("head").output)(inputs).numpy()
        parts.append(outputs.reshape(2 * draws, model.horizon, -1)[:draws, :, 0])
    return np.concatenate(parts).astype(float)
