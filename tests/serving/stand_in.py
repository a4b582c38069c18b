"""A loopback stand-in for TensorFlow Serving's REST API, which runs the real SavedModels.

It keeps the server's rules for batches (batching/batching_session.cc), and lays out its replies
as the server does (util/json_tensor.cc).
"""

import contextlib
import functools
import json
import re
import threading
import time
from concurrent.futures import Future
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
import tensorflow as tf

from keras_commod.saving.store import versions
from tests.saving.session import Servable

_ADDRESS = re.compile(r"/v1/models/([^/:]+)(?:/versions/(\d+))?(:predict)?")
_BATCH_SECONDS = 0.2  # far above the server's wait, so that concurrent requests surely meet
_load, _loading = functools.cache(Servable), threading.Lock()


def _run(folder, signature, inputs):
    with _loading:
        servable = _load(folder)
    return servable.run(inputs, signature)


class Batcher:
    """Runs the requests for a signature that arrive together as one. They fail as one, too."""

    def __init__(self):
        self.open, self.lock = {}, threading.Lock()

    def run(self, folder, signature, inputs):
        with self.lock:
            requests, result = self.open.setdefault((folder, signature), ([], Future()))
            position = len(requests)
            requests.append(inputs)
        if position == 0:
            time.sleep(_BATCH_SECONDS)
            with self.lock:
                del self.open[folder, signature]
            try:
                result.set_result(_run(folder, signature, self.merged(requests)))
            except (tf.errors.OpError, ValueError) as error:
                result.set_exception(error)
        outputs = result.result()
        ends = np.cumsum([len(next(iter(request.values()))) for request in requests])
        return {name: np.split(values, ends)[position] for name, values in outputs.items()}

    @staticmethod
    def merged(requests):
        for name in requests[0]:
            if len({np.shape(request[name])[1:] for request in requests}) > 1:
                raise ValueError(f"The requests in this batch have different shapes of {name}")
        return {name: np.concatenate([one[name] for one in requests]) for name in requests[0]}


def _one_line(values):
    """A float32 takes up to nine digits."""
    if values.dtype.kind != "f" or not np.isfinite(values).all():
        return json.dumps(np.asarray(values).tolist(), default=bytes.decode)
    if values.ndim == 1:
        return f"[{', '.join(f'{value:.9g}' for value in values.tolist())}]"
    return f"[{', '.join(map(_one_line, values))}]" if values.ndim else f"{values:.9g}"


def _in_rows(outputs):
    rows = []
    for row in range(len(next(iter(outputs.values())))):
        texts = {name: _one_line(values[row, ...]) for name, values in outputs.items()}
        named = ", ".join(f'"{name}": {text}' for name, text in texts.items())
        rows.append(f"{{{named}}}" if len(texts) > 1 else texts.popitem()[1])
    return f'{{"predictions": [{", ".join(rows)}]}}'


def _in_columns(outputs):
    """Each number gets a line of its own, indented by four spaces for each level."""
    lists = {name: json.loads(_one_line(values)) for name, values in outputs.items()}
    return json.dumps({"outputs": lists if len(lists) > 1 else lists.popitem()[1]}, indent=4)


def _answer(root, path, body, run):
    name, version, predict = _ADDRESS.fullmatch(path).groups()
    model = root / unquote(name)
    found = [v for v in versions(model) if version in (None, v.name)] if model.is_dir() else []
    if not found:
        return 404, json.dumps({"error": f"Servable not found for request: {name} {version}"})
    if not predict:
        statuses = [{"version": "99", "state": "LOADING"}]
        statuses += [{"version": v.name, "state": "AVAILABLE"} for v in found]
        return 200, json.dumps({"model_version_status": statuses})
    rows = body.get("instances")
    inputs = {key: [row[key] for row in rows] for key in rows[0]} if rows else body["inputs"]
    try:
        outputs = run(found[-1], body.get("signature_name", "serving_default"), inputs)
    except (tf.errors.OpError, ValueError) as error:
        return 400, json.dumps({"error": str(error)})
    return 200, _in_rows(outputs) if rows else _in_columns(outputs)


@contextlib.contextmanager
def stand_in(root, command=(), sizes=None):
    """Serve ``root`` as ``command`` would. ``sizes`` collects each call's bytes, both ways."""
    batching = {"--enable_batching", "--enable_batching=true"} & set(command)
    run = Batcher().run if batching else _run

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, answer = _answer(root, self.path, json.loads(body or "{}"), run)
            if sizes is not None:
                sizes.append(len(body) + len(answer))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(answer.encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
