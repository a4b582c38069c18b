"""TensorFlow Serving's REST protocol."""

import http.client
import json
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Mapping
from typing import Any

import numpy as np

from keras_commod.core import checks
from keras_commod.errors import ServingError, SettingsError
from keras_commod.saving.graph import DESCRIPTION, SIGNATURE

_BYTES_PER_CALL = 10_000_000
_BYTES_PER_NUMBER = 16  # the server's longest price, "0.000123456789, "
_ROWS_PER_CALL = 1024  # the most that a server takes with our batching.config
_MORE_TIME = "Raise the client's timeout and `keras-commod serve --timeout`, or ask for less."


class Endpoint:
    """One model on one server."""

    def __init__(self, url: str, model: str, timeout: float) -> None:
        parts = urllib.parse.urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise SettingsError(f"url must be like 'http://localhost:8501', not {url!r}.")
        self._address = f"{url.rstrip('/')}/v1/models/{urllib.parse.quote(model, safe='')}"
        self._timeout = checks.number("timeout", timeout)
        local = parts.hostname in ("localhost", "127.0.0.1", "::1")  # never through a proxy
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({} if local else None)
        )

    def versions(self) -> list[int]:
        """The versions that are ready to answer, oldest first."""
        statuses = self._call("", None, "model_version_status")
        return sorted(int(s["version"]) for s in statuses if s.get("state") == "AVAILABLE")

    def describe(self, version: int) -> dict[str, Any]:
        """The model's kind, configuration and input shapes."""
        # With one output, the server leaves out its name.
        return dict(json.loads(self._predict(version, DESCRIPTION, {"row": np.zeros(1, int)})[0]))

    def predict(
        self, version: int, inputs: Mapping[str, np.ndarray], signature: str = SIGNATURE
    ) -> dict[str, np.ndarray]:
        """Run a signature that has several outputs. All arrays are batch-first."""
        rows = self._predict(version, signature, inputs)
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _predict(self, version: int, signature: str, inputs: Mapping[str, np.ndarray]) -> Any:
        body = request_body(signature, inputs)
        return self._call(f"/versions/{version}:predict", body, "predictions")

    def _call(self, path: str, body: str | None, key: str) -> Any:
        address = self._address + path
        data = None if body is None else body.encode()
        request = urllib.request.Request(address, data, {"Content-Type": "application/json"})
        try:
            with self._opener.open(request, timeout=self._timeout) as response:
                return json.load(response)[key]
        except urllib.error.HTTPError as error:
            remedy = f" {_MORE_TIME}" if error.code in (408, 504) else ""
            raise ServingError(
                f"{address} answered {error.code}: {_error_text(error)}{remedy}"
            ) from error
        except (OSError, http.client.HTTPException) as error:
            if isinstance(getattr(error, "reason", error), TimeoutError):
                raise ServingError(
                    f"{address} did not answer within {self._timeout:g} s. {_MORE_TIME}"
                ) from error
            raise ServingError(
                f"Could not reach {address} ({error}). Check the address, and that `keras-commod "
                "serve` is running."
            ) from error
        except (ValueError, KeyError, TypeError) as error:
            raise ServingError(
                f"{address} did not answer as TensorFlow Serving does. Check that the port is its "
                "REST port, 8501 by default."
            ) from error


def request_body(signature: str, inputs: Mapping[str, np.ndarray]) -> str:
    """In the row format, since a reply in the column format gives each number an indented line."""
    # The server reads and writes NaN as a bare token, as Python's json does.
    return json.dumps({"signature_name": signature, "instances": _instances(inputs)})


def rows_per_call(inputs: Mapping[str, np.ndarray], numbers_per_reply: int) -> int:
    """How many rows fit in 10 MB of JSON, both ways together, given one row and its reply."""
    size = len(json.dumps(_instances(inputs))) + _BYTES_PER_NUMBER * numbers_per_reply
    return min(max(_BYTES_PER_CALL // size, 1), _ROWS_PER_CALL)


def _instances(inputs: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    rows = zip(*(values.tolist() for values in inputs.values()), strict=True)
    return [dict(zip(inputs, row, strict=True)) for row in rows]


def _error_text(error: urllib.error.HTTPError) -> str:
    with error:
        text = error.read(10_000).decode(errors="replace")
    try:
        return str(json.loads(text)["error"])
    except (ValueError, KeyError, TypeError):
        return text[:300] or str(error.reason)
