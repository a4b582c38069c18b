"""A loopback stand-in for TensorFlow Serving's REST API, which runs the real SavedModels."""

import contextlib
import functools
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import tensorflow as tf

from keras_commod.saving.store import versions
from tests.saving.session import Servable

_ADDRESS = re.compile(r"/v1/models/([^/:]+)(?:/versions/(\d+))?(:predict)?")
_load = functools.cache(Servable)


def _answer(root, path, body):
    name, version, predict = _ADDRESS.fullmatch(path).groups()
    model = root / unquote(name)
    found = [v for v in versions(model) if version in (None, v.name)] if model.is_dir() else []
    if not found:
        return 404, {"error": f"Servable not found for request: {name} {version}"}
    if not predict:
        statuses = [{"version": v.name, "state": "AVAILABLE"} for v in found]
        return 200, {"model_version_status": [{"version": "99", "state": "LOADING"}, *statuses]}
    try:
        outputs = _load(found[-1]).run(
            body["inputs"], body.get("signature_name", "serving_default")
        )
    except (tf.errors.OpError, ValueError) as error:
        return 400, {"error": str(error)}
    lists = {key: values.tolist() for key, values in outputs.items()}
    return 200, {"outputs": lists if len(lists) > 1 else next(iter(lists.values()))}


@contextlib.contextmanager
def stand_in(root):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, answer = _answer(root, self.path, json.loads(body or "{}"))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer, default=bytes.decode).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
