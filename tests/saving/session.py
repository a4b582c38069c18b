"""Runs a SavedModel as TensorFlow Serving does, with no keras_commod in the process.

``python session.py FOLDER...`` answers each folder's ``request.npz`` in ``response.npz``, and
records which inputs were refused when they were one element too long, and which signatures gave a
valid answer to their warm-up request.
"""

import sys
from pathlib import Path

import numpy as np
import tensorflow as tf
from tensorflow.core.protobuf import config_pb2
from tensorflow_serving.apis import prediction_log_pb2


class Servable:
    def __init__(self, folder):
        self.session = tf.compat.v1.Session(graph=tf.Graph())
        with self.session.graph.as_default():
            graph = tf.compat.v1.saved_model.load(self.session, ["serve"], str(folder))
        self.signatures, self._callables = graph.signature_def, {}

    def run(self, inputs, name="serving_default"):
        signature = self.signatures[name]
        if set(inputs) != set(signature.inputs):
            raise ValueError(f"expected the inputs {sorted(signature.inputs)}")
        feeds, fetches = dict(signature.inputs), dict(signature.outputs)
        # Unlike Session.run, a callable checks no shapes in Python. Nor does the server.
        options = config_pb2.CallableOptions(
            feed=[info.name for info in feeds.values()],
            fetch=[info.name for info in fetches.values()],
        )
        arrays = [
            np.asarray(inputs[k], tf.as_dtype(i.dtype).as_numpy_dtype) for k, i in feeds.items()
        ]
        if name not in self._callables:  # making one optimises the graph, which takes a second
            self._callables[name] = self.session._make_callable_from_options(options)
        outputs = self._callables[name](*arrays)
        return dict(zip(fetches, outputs, strict=True))


def warm_up(folder, servable):
    """The answer to each warm-up request, by signature."""
    answers, path = {}, folder / "assets.extra" / "tf_serving_warmup_requests"
    for record in tf.data.TFRecordDataset(str(path)):
        request = prediction_log_pb2.PredictionLog.FromString(record.numpy()).predict_log.request
        inputs = {key: tf.make_ndarray(tensor) for key, tensor in request.inputs.items()}
        name = request.model_spec.signature_name
        answers[name] = servable.run(inputs, name)
    return answers


def refuses(servable, inputs):
    try:
        outputs = servable.run(inputs)
    except tf.errors.InvalidArgumentError:
        return True
    if "flagged" in outputs and outputs["valid"].all():  # to a checker, a huge price is a finding
        finite = np.isfinite(inputs["curves"]).all() and np.isfinite(outputs["score"]).all()
        return finite and outputs["flagged"][:, -1].all()
    return not outputs["valid"].any()


def spoiled(servable, inputs):
    """Requests with one fixed axis too long, or one infinite or absurd value."""
    for name, values in inputs.items():
        sizes = [
            dim.size for dim in servable.signatures["serving_default"].inputs[name].tensor_shape.dim
        ]
        for axis in np.flatnonzero(np.array(sizes) > 0):
            yield inputs | {name: np.concatenate([values, values.take([-1], axis)], axis)}
        if values.dtype.kind == "f":
            for absurd in (np.inf, 3e38):
                changed = values.copy()
                changed[:, -1] = absurd
                yield inputs | {name: changed}


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        servable, inputs = Servable(folder / "1"), dict(np.load(folder / "request.npz"))
        refused = [refuses(servable, bad) for bad in spoiled(servable, inputs)]
        warm = [name for name, got in warm_up(folder / "1", servable).items() if got["valid"].all()]
        np.savez(folder / "response.npz", refused=refused, warmed_up=warm, **servable.run(inputs))
    assert not any(name.startswith("keras_commod") for name in sys.modules)
