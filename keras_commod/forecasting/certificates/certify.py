"""A fitted network's certificate at one look-back, by either method."""

import numpy as np

from keras_commod.core.levels import at_levels
from keras_commod.errors import SettingsError
from keras_commod.forecasting.certificates import pixeldp
from keras_commod.forecasting.certificates import smoothing as certificates
from keras_commod.forecasting.inputs.history import History
from keras_commod.forecasting.neural.model import NeuralModel


def certificate(
    model: NeuralModel, history: History, method: str, request: certificates.Request
) -> dict[str, np.ndarray]:
    """The columns of ``Forecaster.certify``, from the last row of ``history``."""
    prices, *held = model.lookbacks(history, np.array([len(history.prices) - 1]))
    if method == "pixeldp":
        if request.quantile != 0.5 or history.covariates is not None:
            raise SettingsError(
                "PixelDP bounds the centre of a forecast from closes and drivers. For another "
                "quantile or other inputs, use method='median'."
            )
        return pixeldp.pixeldp_bounds(model, [prices, *held], request)

    def quantile(noisy: np.ndarray) -> np.ndarray:
        grids = [
            model.run(noisy[rows], *(np.repeat(one, len(rows), axis=0) for one in held))
            for rows in model._batches(np.arange(len(noisy)))
        ]
        return at_levels(np.concatenate(grids), np.array([request.quantile]))[..., 0]

    return certificates.smooth(quantile, prices[0], request)
