"""``sliding`` for tensors, whose columns may be of any products, and may also roll."""

from typing import Any

import tensorflow as tf

from keras_commod.markets.rolling.sliding import DAYS_A_YEAR, FAR_COLUMNS, MAX_SPREAD_PERSISTENCE

_PRODUCT_APART = 2**22  # beyond any maturity, so that all columns sort as one list


class Grid:
    """The columns of a request's rows, from ``CurveLayout.grid`` as int32 ``[rows, tenors, 3]``.

    A shift is in a column's own unit: contracts that roll off, or days.

    Attributes:
        product: Each column's product, ``[rows, tenors]``.
        year: The shift of a whole year; 0 for columns that neither roll nor slide.
        same: 1 where two columns are of one product, ``[rows, tenors, tenors]``.
        first, last: The first and last column of each column's product.
        gap: The shift from the column before; 1 for a first column.
    """

    def __init__(self, columns: Any) -> None:
        self.product, place, self.year = tf.unstack(columns, 3, axis=-1)
        self._keys = self.product * _PRODUCT_APART + place
        self.same = tf.cast(self.product[:, :, None] == self.product[:, None], tf.float32)
        self.first = tf.searchsorted(self.product, self.product, side="left")
        self.last = tf.searchsorted(self.product, self.product, side="right") - 1
        self.index = tf.range(tf.shape(columns)[1]) + 0 * place
        self.is_first, self.slides = self.index == self.first, self.year == DAYS_A_YEAR
        self.gap = tf.where(self.is_first, 1, place - tf.roll(place, 1, axis=1))
        self.to_near_end = tf.gather(place, self.first, batch_dims=1) - place
        self.to_far_end = tf.gather(place, self.last, batch_dims=1) - place

    def by_column(self, shifts: Any) -> Any:
        """``[rows, n, products]`` as ``[rows, n, tenors]``."""
        return tf.gather(shifts, self.product, axis=2, batch_dims=1)

    def places(self, shifts: Any) -> tuple[Any, Any, Any]:
        """The columns on either side of each column plus ``shifts`` ``[rows, n, tenors]``.

        The third result is the farther one's weight. No place is beyond its product's ends.
        """
        inside = tf.maximum(tf.minimum(shifts, self.to_far_end[:, None]), self.to_near_end[:, None])
        wanted = self._keys[:, None] + inside
        found = tf.searchsorted(self._keys, tf.reshape(wanted, [tf.shape(wanted)[0], -1]))
        farther = tf.reshape(found, tf.shape(wanted))
        short = tf.gather(self._keys, farther, batch_dims=1) - wanted
        gap = tf.gather(self.gap, farther, batch_dims=1)
        return farther - tf.sign(short), farther, 1 - tf.cast(short / gap, tf.float32)

    def nearest(self, shifts: Any) -> Any:
        """The column nearest to each of ``places``."""
        nearer, farther, weight = self.places(shifts)
        return tf.where(weight < 0.5, nearer, farther)

    def read(self, values: Any, shifts: Any) -> Any:
        """``values`` at ``places``: one curve ``[rows, tenors]``, or ``[rows, n, tenors]``."""
        *columns, weight = self.places(shifts)
        axis = len(values.shape) - 1
        nearer, farther = (tf.gather(values, one, axis=axis, batch_dims=axis) for one in columns)
        return farther + (1 - weight) * (nearer - farther)

    def changes(self, values: Any, shifts: Any) -> Any:
        """``CurveLayout.changes`` for ``[rows, n + 1, tenors]`` and ``[rows, n, products]``."""
        shifts = self.by_column(shifts)
        before = tf.minimum(shifts, self.to_far_end[:, None])
        return self.read(values[:, 1:], before - shifts) - self.read(values[:, :-1], before)

    def total(self, values: Any) -> Any:
        """The sum of ``[rows, tenors]`` over each column's product."""
        return tf.linalg.matvec(self.same, values)


def slid_curves(logs: Any, grid: Grid, shifts: Any) -> tuple[Any, Any]:
    """Log curves ``[rows, tenors]`` after ``shifts`` ``[rows, n, tenors]`` if no contract moves.

    The second result, ``[rows, tenors]``, is the variance that a unit of shift adds to what is
    extrapolated beyond the far end.
    """

    def at_far_end(values: Any) -> Any:
        return tf.gather(values, grid.last, batch_dims=1)[:, None]

    def rises(curve: Any) -> Any:
        return tf.where(grid.is_first, 0.0, curve - tf.roll(curve, 1, axis=1))

    gaps, year = tf.cast(grid.gap, tf.float32), tf.maximum(grid.year, 1)[:, None]
    to_far_end = grid.to_far_end[:, None]
    beyond = tf.maximum(shifts - to_far_end, 0)
    now = rises(logs) / gaps
    before = tf.roll(now, 1, axis=1)
    far = tf.cast((grid.index > grid.first + 1) & (grid.last - grid.index < FAR_COLUMNS), "float32")
    kept = grid.total(far * now * before) / (grid.total(far * before**2) + 1e-20)
    kept = tf.clip_by_value(kept, 0, MAX_SPREAD_PERSISTENCE)
    fading = 1 - kept[:, None] ** (tf.cast(beyond, tf.float32) / at_far_end(gaps))
    trend = at_far_end(rises(logs) * kept / (1 - kept)) * fading

    base = grid.read(logs, to_far_end - year)
    season = grid.read(logs, to_far_end + beyond % year - year) - base
    season += tf.cast(beyond // year, tf.float32) * (at_far_end(logs) - base)
    judged = far * tf.cast(-grid.gap - year[:, 0] >= grid.to_near_end, tf.float32)
    repeated = rises(grid.read(logs, -year)[:, 0]) / gaps
    misses = [grid.total(judged * (now - guess) ** 2) for guess in (kept * before, repeated)]
    seasonal = misses[0] / (misses[0] + misses[1] + 1e-20)
    curves = grid.read(logs, shifts) + trend + seasonal[:, None] * (season - trend)

    counted = tf.where(grid.total(judged) > 0, judged, far)
    blend = kept * before + seasonal * (repeated - kept * before)
    error = grid.total(counted * (now - blend) ** 2) / tf.maximum(grid.total(counted), 1)
    return curves, error * at_far_end(gaps)[:, 0]
