"""A fitted network's certificate at one look-back, by either method."""

import numpy as np

from keras_commod.core.levels import at_levels
from keras_commod.errors import SettingsError
from keras_commod.forecasting.certificates.smoothing import CertifyOptions, smooth
from keras_commod.forecasting.inputs.history import History
from keras_commod.forecasting.predictor import GraphPredictor


def certificate(
    model: GraphPredictor, history: History, method: str, options: CertifyOptions
) -> dict[str, np.ndarray]:
    """The columns of ``Forecaster.certify``, from the last row of ``history``."""
    inputs = history.request(history.last_row, model.lookback)
    if method == "pixeldp":
        if options.quantile != 0.5 or history.covariates is not None:
            raise SettingsError(
                "PixelDP bounds the centre of a forecast from closes and drivers. For another "
                "quantile or other inputs, use method='median'."
            )
        from keras_commod.forecasting.certificates.pixeldp import pixeldp_bounds

        return pixeldp_bounds(model, list(inputs.values()), options)

    def quantile(noisy: np.ndarray) -> np.ndarray:
        grids = []
        for rows in model.batches(np.arange(len(noisy))):
            held = {name: values.repeat(len(rows), axis=0) for name, values in inputs.items()}
            grids.append(model.run(held | {"prices": noisy[rows]}))
        return at_levels(np.concatenate(grids), np.array([options.quantile]))[..., 0]

    return smooth(quantile, inputs["prices"][0], options)
