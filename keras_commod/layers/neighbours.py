"""What the observed cells of a row say about each of its other cells."""

from typing import Any

import keras
from keras import ops

from keras_commod.layers.base import Layer, serializable


def nearest_on_left(values: Any, observed: Any) -> tuple[Any, Any]:
    """The nearest observed value left of each cell of ``[..., cells]``, and 1 / its distance.

    Both are zero where there is none. The search doubles its reach, so it takes log(cells) steps.
    """
    found = _shifted(ops.where(observed, values, 0.0), 1)
    distance = _shifted(ops.cast(observed, values.dtype), 1)
    reach = 1
    while reach < values.shape[-1]:
        further = _shifted(distance, reach)
        found = ops.where(distance > 0, found, _shifted(found, reach))
        distance = ops.where(distance > 0, distance, ops.where(further > 0, further + reach, 0.0))
        reach *= 2
    return found, ops.divide_no_nan(ops.ones_like(distance), distance)


def nearest_on_right(values: Any, observed: Any) -> tuple[Any, Any]:
    """The mirror image of ``nearest_on_left``."""
    found, nearness = nearest_on_left(ops.flip(values, -1), ops.flip(observed, -1))
    return ops.flip(found, -1), ops.flip(nearness, -1)


def between_neighbours(values: Any, observed: Any) -> Any:
    """Each cell interpolated from the observed cells on either side; zero if there is none."""
    left, near_left = nearest_on_left(values, observed)
    right, near_right = nearest_on_right(values, observed)
    return ops.divide_no_nan(left * near_left + right * near_right, near_left + near_right)


def _shifted(values: Any, by: int) -> Any:
    padding = [[0, 0]] * (len(values.shape) - 1) + [[by, 0]]
    return ops.pad(values, padding)[..., : values.shape[-1]]


@serializable
class Neighbours(Layer):
    """Describes each cell of rows ``[batch, cells]`` with NaN, from the other cells alone.

    Returns:
        ``estimates`` ``[batch, cells, 5]``: the interpolation between its neighbours, the slope
        across them, the slopes beyond each, and the mean of the row.
        ``context`` ``[batch, cells, 10 + embedding]``: their arcsinh, how near the
        neighbours are, how full and how rough the row is, and a learned vector for the column.
    """

    config_names = ("embedding",)
    always_float32 = True

    def __init__(self, embedding: int = 8, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.embedding = embedding

    def build(self, input_shape: Any) -> None:
        self.columns = self.add_weight(
            shape=(input_shape[-1], self.embedding),
            initializer=keras.initializers.RandomNormal(stddev=0.5),
            name="columns",
        )

    def call(self, rows: Any) -> tuple[Any, Any]:
        observed = ops.logical_not(ops.isnan(rows))
        values, weights = ops.where(observed, rows, 0.0), ops.cast(observed, "float32")
        left, near_left = nearest_on_left(values, observed)
        right, near_right = nearest_on_right(values, observed)
        between = ops.divide_no_nan(left * near_left + right * near_right, near_left + near_right)
        count = ops.sum(weights, axis=-1, keepdims=True)

        def row_mean(cells: Any) -> Any:
            total = ops.sum(cells * weights, axis=-1, keepdims=True)
            return ops.divide_no_nan(total, count) + ops.zeros_like(cells)

        estimates = ops.stack(
            [
                between,
                (right - left) * ops.sign(near_left * near_right),
                nearest_on_left((values - left) * near_left, observed)[0],
                nearest_on_right((values - right) * near_right, observed)[0],
                row_mean(values) - between,
            ],
            axis=-1,
        )
        statistics = [
            near_left,
            near_right,
            count / rows.shape[-1] + ops.zeros_like(values),
            ops.log(row_mean(ops.abs(values - between)) + 0.01) / 2,
            ops.log(ops.sum(ops.abs(estimates[..., 1:4]), axis=-1) + 0.01) / 2,
        ]
        columns = self.columns + ops.zeros_like(values)[..., None]
        context = [ops.arcsinh(estimates), ops.stack(statistics, axis=-1), columns]
        return estimates, ops.concatenate(context, axis=-1)
