"""The last layer of every forecaster."""

from typing import Any

from keras import ops

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.layers.base import Layer, serializable
from keras_commod.stats.heads import HEADS


@serializable
class ForecastHead(Layer):
    """Turns features into a point or a distribution for each step ahead.

    Its weights start at zero, so an untrained network forecasts no change.

    Args:
        horizon: Steps ahead.
        head: ``"point"`` gives ``[batch, horizon]``. ``"normal"`` gives ``[batch, horizon, 2]``:
            mean and deviation. ``"student_t"`` gives ``[batch, horizon, 3]``: location, scale and
            degrees of freedom, above 2. ``"quantiles"`` gives ``[batch, horizon, 7]``: the median,
            the gaps down to the 25%, 5% and 1% quantiles, and those up to 75%, 95% and 99%.

    Call arguments:
        features: ``[batch, units]``, or ``[batch, horizon, units]`` with one vector a step.
        offset: Optional ``[batch, horizon]``, added to the location.

    Example:
        >>> kc.layers.ForecastHead(5, "normal")(np.ones((8, 16))).shape
        TensorShape([8, 5, 2])
    """

    config_names = ("horizon", "head")
    always_float32 = True

    def __init__(self, horizon: int = 1, head: str = "point", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.horizon = checks.whole_number("horizon", horizon)
        self.head = checks.one_of("head", head, HEADS)

    def build(self, features_shape: Any, offset_shape: Any = None) -> None:
        if tuple(features_shape[1:-1]) not in [(), (self.horizon,), (None,)]:
            raise SettingsError(
                f"A head for {self.horizon} steps takes [batch, units] or [batch, {self.horizon}, "
                f"units], not {list(features_shape)}. Flatten or pool the time axis first."
            )
        steps = self.horizon if len(features_shape) == 2 else 1
        count = len(HEADS[self.head].parameter_names)
        self.kernel = self.add_weight((features_shape[-1], steps * count), "zeros", name="kernel")
        self.bias = self.add_weight((self.horizon, count), "zeros", name="bias")

    def call(self, features: Any, offset: Any = None) -> Any:
        raw = ops.reshape(ops.matmul(features, self.kernel), (-1, *self.bias.shape)) + self.bias
        location, *others = ops.unstack(raw, axis=-1)
        head = HEADS[self.head]
        parameters = head.constrain(location if offset is None else location + offset, *others)
        return ops.stack(parameters, axis=-1) if head.shape else parameters[0]

    def compute_output_shape(self, features_shape: Any, offset_shape: Any = None) -> Any:
        return (features_shape[0], self.horizon, *HEADS[self.head].shape)
