"""From a serving function to a SavedModel with warm-up requests."""

import contextlib
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

from keras_commod.core.files import to_json
from keras_commod.core.paths import glob_part
from keras_commod.errors import SavedModelError, SettingsWarning
from keras_commod.saving.graph import DESCRIPTION, SIGNATURE, ServingGraph
from keras_commod.saving.store import EXTRAS
from keras_commod.training.tracing import graph_function

WARM_UP_FILE = f"{EXTRAS}/tf_serving_warmup_requests"


def traced(graph: ServingGraph) -> Callable[..., dict[str, Any]]:
    """The serving function as a ``tf.function``, which takes its inputs in the example's order.

    Python callers use this too, so that what they get is what the server gives.
    """
    names, function = list(graph.example), graph.function

    def serve(*tensors: Any) -> dict[str, Any]:
        # Under tf.config.run_functions_eagerly, arrays arrive as they were given.
        given = zip(names, tensors, specs, strict=True)
        return function(**{name: tf.convert_to_tensor(t, spec.dtype) for name, t, spec in given})

    specs = [
        tf.TensorSpec(shape, tf.as_dtype(graph.example[name].dtype), name=name)
        for name, shape in _input_shapes(graph).items()
    ]
    return graph_function(serve, input_signature=specs)


def export_graphs(graphs: Mapping[str, ServingGraph], about: dict[str, Any], folder: Path) -> None:
    """Write a SavedModel with these signatures, and a warm-up request for each, into ``folder``.

    A server does not show the manifest, so the signature ``description`` gives clients ``about``,
    the input shapes of ``serving_default`` (``inputs``) and those of all (``signatures``).
    """
    archive = keras.export.ExportArchive()
    for network in {id(n): n for graph in graphs.values() for n in graph.networks}.values():
        archive.track(network)
    for name, graph in graphs.items():
        function: Any = traced(graph)
        _require_batch_first(name, function.get_concrete_function().structured_outputs)
        archive.add_endpoint(name, function)
    shapes = {name: _input_shapes(graph) for name, graph in graphs.items()}
    text = to_json({**about, "inputs": shapes[SIGNATURE], "signatures": shapes})
    row = [tf.TensorSpec([None], tf.int32, name="row")]
    archive.add_endpoint(DESCRIPTION, lambda row: {"json": tf.fill(tf.shape(row), text)}, row)
    logger, level = tf.get_logger(), tf.get_logger().level
    logger.setLevel("WARNING")  # in a notebook it would announce the hidden draft folder
    try:
        with _writable_by_tensorflow(folder) as target:
            archive.write_out(str(target), verbose=False)
            _write_warm_up(graphs, target / WARM_UP_FILE)
    except tf.errors.OpError as error:  # TensorFlow's own way to report a full disk
        raise OSError(error.message) from error
    finally:
        logger.setLevel(level)
    _warn_if_tensorflow_cannot_load(folder.parent.absolute())


def _is_plain(path: Path) -> bool:
    """Whether TensorFlow can use ``path`` on Windows, where it takes a folder that is not ASCII
    for a file, and misreads the name of a network share."""
    return str(path.absolute()).isascii() and not path.absolute().drive.startswith("\\\\")


@contextlib.contextmanager
def _writable_by_tensorflow(folder: Path) -> Iterator[Path]:
    """``folder``, or a temporary one with a plain path, whose files are then copied into it."""
    # The temporary folder is under the user's name, which may be the very trouble.
    places = tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")
    plain = [p for p in places if p and _is_plain(Path(p)) and os.access(p, os.W_OK)]
    if _is_plain(folder) or not (plain or os.name == "nt"):
        yield folder
        return
    if not plain:
        raise SavedModelError(
            f"On Windows, TensorFlow writes only to local folders with ASCII names, and neither "
            f"{folder.parent} nor TEMP is one. Save to such a folder, or set TEMP to one."
        )
    with tempfile.TemporaryDirectory(prefix="keras-commod-", dir=plain[0]) as scratch:
        target = Path(scratch, "model")
        (target / EXTRAS).mkdir(parents=True)
        yield target
        shutil.copytree(target, folder, dirs_exist_ok=True)


def _warn_if_tensorflow_cannot_load(root: Path) -> None:
    if part := glob_part(root):
        cause = f"reads {part!r} as a glob pattern"
        remedy = "a path without square brackets or backslashes in its names"
    elif os.name == "nt" and not _is_plain(root):
        cause, remedy = "needs a local ASCII path on Windows", "such a path"
    else:
        return
    warnings.warn(
        f"kc.load opens {root}, but tf.saved_model.load and TensorFlow Serving cannot, as "
        f"TensorFlow {cause}. For them, move the folder to {remedy}.",
        SettingsWarning,
        stacklevel=5,
    )


def _input_shapes(graph: ServingGraph) -> dict[str, list[int | None]]:
    return {
        name: [
            None if axis in (0, *graph.free_axes.get(name, ())) else size
            for axis, size in enumerate(array.shape)
        ]
        for name, array in graph.example.items()
    }


def _require_batch_first(signature: str, outputs: Mapping[str, Any]) -> None:
    """The server splits every output along its first axis, a part for each request."""
    for name, output in outputs.items():
        if output.shape.rank == 0 or output.shape[0] is not None:
            raise SavedModelError(
                f"The output {name} of the signature {signature} has the shape {output.shape}, "
                "which a server cannot split by request. Give it a row for each row of the inputs."
            )


def _write_warm_up(graphs: Mapping[str, ServingGraph], path: Path) -> None:
    from tensorflow_serving.apis import prediction_log_pb2

    with tf.io.TFRecordWriter(str(path)) as writer:
        for signature, graph in graphs.items():
            log = prediction_log_pb2.PredictionLog()
            request = log.predict_log.request
            request.model_spec.signature_name = signature
            for name, array in graph.example.items():
                request.inputs[name].CopyFrom(tf.make_tensor_proto(array))
            writer.write(log.SerializeToString())
