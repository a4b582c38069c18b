"""Attention from the hours being forecast to past hours that were like them."""

from typing import Any

from keras import initializers, ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable

_NO_MATCH = 1e-4  # the weight of "no hour is like this one", which keeps the means finite
_RIDGE = 0.05  # pulls the slope towards 1 where the hours attended to hardly differ


@serializable
class SimilarHours(Layer):
    """A kernel regression over past hours, whose distance each hour chooses for itself.

    Each head weighs a past hour by ``exp(-sum(strictness * (query + shift - key) ** 2))``. The
    strictness and the shift of every key come from ``state``. Key 0 is the price, and key 1 a
    rough guess at it, such as a regression on residual load.

    Args:
        heads: Distances for each hour.

    Call arguments:
        state: ``[batch, hours, units]``.
        queries: ``[batch, hours, keys]``, with a first guess in place of the price.
        past: ``[batch, 1 + keys, rows]``: 1 where a row is known and else 0, and then its keys.

    Returns:
        ``[batch, hours, heads, keys + 5]``: the price moved along its local slope on key 1, and
        each key's mean, all less the query; then that slope, the deviations of keys 0 and 1, and
        the logarithm of the total weight. Then the weights, ``[batch, hours, heads, rows]``.

    Example:
        >>> found, weights = kc.layers.SimilarHours(4)(state, queries, past)
    """

    config_names = ("heads",)
    always_float32 = True

    def __init__(self, heads: int = 4, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.heads = checks.whole_number("heads", heads)

    def build(self, state_shape: Any, queries_shape: Any, past_shape: Any) -> None:
        keys = queries_shape[-1]
        self.kernel = self.add_weight((state_shape[-1], self.heads * 2 * keys), "zeros")
        self.bias = self.add_weight((self.heads, 2, keys), initializers.RandomNormal(0, 0.7))

    def call(self, state: Any, queries: Any, past: Any) -> tuple[Any, Any]:
        (_, hours, count), heads = queries.shape, self.heads
        raw = ops.reshape(ops.matmul(state, self.kernel), (-1, hours, heads, 2, count)) / 2
        strictness = 20 * ops.sigmoid(raw[..., 0, :] + self.bias[:, 0] - 3.5)
        queries = queries[:, :, None]
        wanted = queries + 0.5 * raw[..., 1, :] + 0.1 * self.bias[:, 1]
        # With the square multiplied out, all heads' distances are one matrix product.
        offset = ops.sum(strictness * wanted**2, axis=-1, keepdims=True)
        terms = ops.concatenate([-offset, 2 * strictness * wanted, -strictness], axis=-1)
        terms = ops.reshape(terms, (-1, hours * heads, 2 * count + 1))
        known, keys = past[:, :1], past[:, 1:]
        powers = ops.concatenate([ops.ones_like(known), keys, keys * keys], axis=1)
        weights = ops.exp(ops.matmul(terms, powers))

        moments = [known, keys, keys[:, :2] ** 2, keys[:, :1] * keys[:, 1:2]]
        sums = ops.einsum("bqr,bvr->bqv", weights, ops.concatenate(moments, axis=1) * known)
        sums = ops.reshape(sums, (-1, hours, heads, count + 4))
        total = sums[..., :1] + _NO_MATCH
        means = (sums[..., 1 : count + 1] + _NO_MATCH * queries) / total
        variances = ops.relu(sums[..., -3:-1] / total - means[..., :2] ** 2)
        covariance = sums[..., -1:] / total - means[..., :1] * means[..., 1:2]
        slope = ops.clip((covariance + _RIDGE) / (variances[..., 1:] + _RIDGE), -1, 4)
        gaps = means - queries
        moved = gaps[..., :1] - slope * gaps[..., 1:2]
        found = [moved, gaps, slope - 1, ops.sqrt(variances + 1e-3), ops.log(total) / 4]
        weights = ops.reshape(weights, (-1, hours, heads, past.shape[2])) * known[:, None] / total
        return ops.concatenate(found, axis=-1), weights

    def compute_output_shape(self, state_shape: Any, queries_shape: Any, past_shape: Any) -> Any:
        leading = (*queries_shape[:2], self.heads)
        return (*leading, queries_shape[2] + 5), (*leading, past_shape[2])
