"""From a serving function to a SavedModel with warm-up requests."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

from keras_commod.core.files import to_json
from keras_commod.saving.graph import DESCRIPTION, SIGNATURE, ServingGraph
from keras_commod.saving.store import EXTRAS
from keras_commod.training.tracing import graph_function

WARM_UP_FILE = f"{EXTRAS}/tf_serving_warmup_requests"


def traced(graph: ServingGraph) -> Callable[..., dict[str, Any]]:
    """The serving function as a ``tf.function``, which takes its inputs in the example's order.

    Python callers use this too, so that what they get is what the server gives.
    """
    return graph_function(_positional(graph), input_signature=_input_specs(graph))


def export_graph(graph: ServingGraph, about: dict[str, Any], folder: Path) -> None:
    """Write the SavedModel and its warm-up request into ``folder``.

    A server does not show the manifest, so a second signature gives ``about`` to its clients.
    """
    archive = keras.export.ExportArchive()
    for network in graph.networks:
        archive.track(network)
    function = traced(graph)
    function.get_concrete_function()  # type: ignore[attr-defined]
    archive.add_endpoint(SIGNATURE, function)
    text = to_json({**about, "inputs": {s.name: s.shape.as_list() for s in _input_specs(graph)}})
    row = [tf.TensorSpec([None], tf.int32, name="row")]
    archive.add_endpoint(DESCRIPTION, lambda row: {"json": tf.fill(tf.shape(row), text)}, row)
    logger, level = tf.get_logger(), tf.get_logger().level
    logger.setLevel("WARNING")  # in a notebook it would announce the hidden draft folder
    try:
        archive.write_out(str(folder), verbose=False)
        _write_warm_up(graph, folder / WARM_UP_FILE)
    except tf.errors.OpError as error:  # TensorFlow's own way to report a full disk
        raise OSError(error.message) from error
    finally:
        logger.setLevel(level)


def _positional(graph: ServingGraph) -> Callable[..., dict[str, Any]]:
    names, function = list(graph.example), graph.function

    def serve(*tensors: Any) -> dict[str, Any]:
        return function(**dict(zip(names, tensors, strict=True)))

    return serve


def _input_specs(graph: ServingGraph) -> list[tf.TensorSpec]:
    specs = []
    for name, array in graph.example.items():
        free = {0, *graph.free_axes.get(name, ())}
        shape = [None if axis in free else size for axis, size in enumerate(array.shape)]
        specs.append(tf.TensorSpec(shape, tf.as_dtype(array.dtype), name=name))
    return specs


def _write_warm_up(graph: ServingGraph, path: Path) -> None:
    from tensorflow_serving.apis import prediction_log_pb2

    log = prediction_log_pb2.PredictionLog()
    request = log.predict_log.request
    request.model_spec.signature_name = SIGNATURE
    for name, array in graph.example.items():
        request.inputs[name].CopyFrom(tf.make_tensor_proto(array))
    with tf.io.TFRecordWriter(str(path)) as writer:
        writer.write(log.SerializeToString())
