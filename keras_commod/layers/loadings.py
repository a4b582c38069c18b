"""A factor model of the curve whose loadings depend on each tenor's delivery month."""

from typing import Any

import numpy as np
from keras import ops

from keras_commod.layers.base import Layer, serializable

_DECAYS = (2, 6, 18)  # in tenors, of the features that tell a tenor's place on the curve
_RIDGE = 1e-6


@serializable
class SeasonalLoadings(Layer):
    """Gives each cell of a window of curves an offset and a loading on each factor.

    They are ``start``, which is set from outside, plus what a small network makes of the cell's
    season and place. That network is shared by all cells, and starts at zero.

    Takes seasons ``[batch, window * tenors]``, from 0. Returns ``[batch, window * tenors,
    1 + factors]``, with the offset first.
    """

    config_names = ("tenors", "window", "factors", "seasons", "units")
    always_float32 = True

    def __init__(
        self, tenors: int, window: int, factors: int, seasons: int, units: int, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.tenors, self.window, self.factors = tenors, window, factors
        self.seasons, self.units = seasons, units
        row, tenor = np.divmod(np.arange(window * tenors), tenors)
        places = [tenor / tenors, row / window, *(np.exp(-tenor / decay) for decay in _DECAYS)]
        self._places = 4 * (np.stack(places, 1) - np.mean(places, 1)).astype("float32")

    def build(self, input_shape: Any) -> None:
        cells, features = self._places.shape
        outputs = 1 + self.factors
        self.start = self.add_weight((cells, outputs), "zeros", trainable=False, name="start")
        self.gain = self.add_weight((outputs,), "ones", trainable=False, name="gain")
        self.by_season = self.add_weight((self.seasons, self.units), name="by_season")
        self.by_place = self.add_weight((features, self.units), name="by_place")
        self.kernel = self.add_weight((self.units, outputs), "zeros", name="kernel")

    def call(self, seasons: Any) -> Any:
        # There are far fewer pairs of season and cell than cells in a batch.
        hidden = ops.silu(ops.expand_dims(self.by_season, 1) + self._places @ self.by_place.value)
        table = self.start + self.gain * ops.matmul(hidden, self.kernel)
        chosen = ops.one_hot(ops.cast(seasons, "int32"), self.seasons)
        return ops.einsum("bcs,sco->bco", chosen, table)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (*input_shape, 1 + self.factors)


@serializable
class FactorFit(Layer):
    """The factors that fit a curve: least squares, and then ``steps`` learned corrections.

    Each correction is the least-squares fit of ``g(r / s) s``, for the residuals r, their mean size
    s, and a small network g that starts at zero. With it the fit can give less weight to a tenor
    that has left the curve, as the front one often does.

    Takes values ``[batch, cells]`` and the output of ``SeasonalLoadings``. Returns
    ``[batch, factors]``.
    """

    config_names = ("units", "steps")
    always_float32 = True

    def __init__(self, units: int, steps: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units, self.steps = units, steps

    def build(self, input_shape: Any) -> None:
        self.slopes = self.add_weight((self.units,), "ones", name="slopes")
        self.kernel = self.add_weight((self.units,), "zeros", name="kernel")

    def call(self, inputs: Any) -> Any:
        values, loadings = inputs[0] - inputs[1][..., 0], inputs[1][..., 1:]
        gram = ops.einsum("bcf,bcg->bfg", loadings, loadings)
        inverse = ops.inv(gram + _RIDGE * ops.eye(loadings.shape[-1], dtype=gram.dtype))

        def fitted(cells: Any) -> Any:
            return ops.einsum("bfg,bg->bf", inverse, ops.einsum("bcf,bc->bf", loadings, cells))

        slopes = self.slopes * np.geomspace(0.25, 4, self.units, dtype="float32")
        factors = fitted(values)
        for _ in range(self.steps):
            residuals = values - ops.einsum("bcf,bf->bc", loadings, factors)
            size = ops.mean(ops.abs(residuals), axis=1, keepdims=True) + 1e-9
            hidden = ops.tanh(ops.expand_dims(residuals / size, -1) * slopes)
            factors += fitted(size * ops.sum(hidden * self.kernel, axis=-1))
        return factors

    def compute_output_shape(self, input_shape: Any) -> Any:
        return input_shape[0][0], input_shape[1][-1] - 1


@serializable
class FactorSum(Layer):
    """Values ``[batch, cells]`` from factors and the output of ``SeasonalLoadings``."""

    always_float32 = True

    def call(self, inputs: Any) -> Any:
        factors, loadings = inputs
        return loadings[..., 0] + ops.einsum("bcf,bf->bc", loadings[..., 1:], factors)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return input_shape[1][:-1]
