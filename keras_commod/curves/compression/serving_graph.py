"""A compressor's serving signature: curves to their factors, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.compression.seasonality import MONTHS
from keras_commod.curves.compression.transforms import CurveTransform
from keras_commod.saving import guards
from keras_commod.saving.graph import ServingGraph
from keras_commod.stats.scaling import Scaler


def serving_graph(
    codec: Codec, transform: CurveTransform, scalers: Sequence[Scaler]
) -> ServingGraph:
    """It takes ``product`` if there are several, and ``months`` if expiries were given."""
    arrays = np.array([scaler.array() for scaler in scalers], np.float32)
    rows_read = codec.spec.window + (transform.returns is not None)

    def as_rows(values: Any) -> Any:
        values = guards.exactly_shaped(values)
        return values if rows_read > 1 else values[:, None]

    def serve(curves: Any, product: Any = None, months: Any = None) -> dict[str, Any]:
        rows = as_rows(curves)
        if product is None:
            product = tf.zeros(tf.shape(rows)[:1], tf.int32)
        months = tf.ones_like(rows, tf.int32) if months is None else as_rows(months)
        known = tf.clip_by_value(guards.exactly_shaped(product), 0, len(arrays) - 1)
        real_months = tf.clip_by_value(months, 1, MONTHS)
        seasons = MONTHS * known[:, None, None] + real_months - 1
        scaler = Scaler(*tf.unstack(tf.gather(arrays, known)[:, :, None], axis=1))

        adjusted = transform.adjusted(rows, seasons, tf.math)
        scaled = transform.forward(adjusted, scaler, tf.math)
        codes = codec.encode(scaled, seasons[:, -codec.spec.window :])
        last, before = seasons[:, -1:], adjusted[:, -2:][:, :1]
        rebuilt = transform.inverse(codec.decode(codes, last), last, scaler, before, tf.math)

        valid = tf.equal(known, product) & tf.reduce_all(tf.equal(real_months, months), [1, 2])
        valid &= tf.reduce_all(tf.math.is_finite(scaled), [1, 2])
        outputs = {"factors": codes[:, 0], "reconstruction": rebuilt[:, 0]}
        return guards.validated(outputs, valid, rows)

    shape = (1, rows_read, codec.tenors) if rows_read > 1 else (1, codec.tenors)
    example: dict[str, np.ndarray] = {"curves": np.full(shape, 50, np.float32)}
    if len(scalers) > 1:
        example["product"] = np.zeros(1, np.int32)
    if transform.seasonality is not None:
        example["months"] = np.resize(np.arange(1, MONTHS + 1, dtype=np.int32), shape)
    return ServingGraph(serve, example, codec.networks)
