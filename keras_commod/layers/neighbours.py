"""What the observed cells of a row say about each of its other cells."""

from typing import Any

import keras
from keras import ops

from keras_commod.losses.precision import in_float32


def nearest_on_left(values: Any, seen: Any) -> tuple[Any, Any]:
    """For each cell of ``[..., cells]``: the nearest seen value on its left, and 1 / its distance.

    Both are zero where there is none. The search doubles its reach, so it takes log(cells) steps.
    """
    found = _shifted(ops.where(seen, values, 0.0), 1)
    distance = _shifted(ops.cast(seen, values.dtype), 1)
    reach = 1
    while reach < values.shape[-1]:
        further = _shifted(distance, reach)
        found = ops.where(distance > 0, found, _shifted(found, reach))
        distance = ops.where(distance > 0, distance, ops.where(further > 0, further + reach, 0.0))
        reach *= 2
    return found, ops.divide_no_nan(ops.ones_like(distance), distance)


def nearest_on_right(values: Any, seen: Any) -> tuple[Any, Any]:
    """The mirror image of ``nearest_on_left``."""
    found, nearness = nearest_on_left(ops.flip(values, -1), ops.flip(seen, -1))
    return ops.flip(found, -1), ops.flip(nearness, -1)


def between_neighbours(values: Any, seen: Any) -> Any:
    """Each cell interpolated from the seen cells on either side; zero if there is none."""
    (left, near_left), (right, near_right) = (
        nearest_on_left(values, seen),
        nearest_on_right(values, seen),
    )
    return ops.divide_no_nan(left * near_left + right * near_right, near_left + near_right)


def _shifted(values: Any, by: int) -> Any:
    padding = [[0, 0]] * (len(values.shape) - 1) + [[by, 0]]
    return ops.pad(values, padding)[..., : values.shape[-1]]


@keras.saving.register_keras_serializable("keras_commod")
class Neighbours(keras.layers.Layer):
    """Describes each cell of rows ``[batch, cells]`` with NaN, from the other cells alone.

    Returns:
        ``guesses`` ``[batch, cells, 5]``: the interpolation between its neighbours, the slope
        across them, the slopes beyond each, and the mean of the row.
        ``context`` ``[batch, cells, 10 + embedding]``: the guesses compressed, how near the
        neighbours are, how full and how rough the row is, and a learned vector for the column.
    """

    def __init__(self, embedding: int = 8, **kwargs: Any) -> None:
        super().__init__(**in_float32(self, kwargs))
        self.embedding = embedding

    def build(self, input_shape: Any) -> None:
        self.columns = self.add_weight(
            shape=(input_shape[-1], self.embedding),
            initializer=keras.initializers.RandomNormal(stddev=0.5),
            name="columns",
        )

    def call(self, rows: Any) -> tuple[Any, Any]:
        seen = ops.logical_not(ops.isnan(rows))
        values, present = ops.where(seen, rows, 0.0), ops.cast(seen, "float32")
        left, near_left = nearest_on_left(values, seen)
        right, near_right = nearest_on_right(values, seen)
        between = ops.divide_no_nan(left * near_left + right * near_right, near_left + near_right)
        count = ops.sum(present, axis=-1, keepdims=True)

        def row_mean(cells: Any) -> Any:
            total = ops.sum(cells * present, axis=-1, keepdims=True)
            return ops.divide_no_nan(total, count) + ops.zeros_like(cells)

        guesses = ops.stack(
            [
                between,
                (right - left) * ops.sign(near_left * near_right),
                nearest_on_left((values - left) * near_left, seen)[0],
                nearest_on_right((values - right) * near_right, seen)[0],
                row_mean(values) - between,
            ],
            axis=-1,
        )
        facts = [
            near_left,
            near_right,
            count / rows.shape[-1] + ops.zeros_like(values),
            ops.log(row_mean(ops.abs(values - between)) + 0.01) / 2,
            ops.log(ops.sum(ops.abs(guesses[..., 1:4]), axis=-1) + 0.01) / 2,
        ]
        columns = self.columns + ops.zeros_like(values)[..., None]
        context = [ops.arcsinh(guesses), ops.stack(facts, axis=-1), columns]
        return guesses, ops.concatenate(context, axis=-1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "embedding": self.embedding}
