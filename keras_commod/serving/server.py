"""TensorFlow Serving's config files and command line. We write no server of our own."""

import csv
import io
import shutil
from pathlib import Path, PurePosixPath

from keras_commod.core.files import write_text
from keras_commod.errors import ServingError
from keras_commod.saving.store import versions

BINARY = "tensorflow_model_server"
IMAGE = "tensorflow/serving"
HOW_TO_GET_IT = (
    f"Install {BINARY} (https://www.tensorflow.org/tfx/serving/setup), or install and start "
    f"Docker, which then fetches the {IMAGE} image. Then run this command again."
)

_HEADER = "# Written by `keras-commod serve`. Delete this line to protect your own edits.\n"
_MODELS, _BATCHING = "models.config", "batching.config"
_CONTAINER_MODELS, _CONTAINER_CONFIG = PurePosixPath("/models"), PurePosixPath("/config")

MAX_BATCH = 1024
_BATCHING_TEXT = f"""max_batch_size {{ value: {MAX_BATCH} }}
batch_timeout_micros {{ value: 1000 }}
max_enqueued_batches {{ value: 100 }}
num_batch_threads {{ value: 4 }}
"""


def find_runner() -> str | None:
    """``"binary"`` or ``"docker"``, whichever is on the PATH first, or ``None``."""
    return "binary" if shutil.which(BINARY) else "docker" if shutil.which("docker") else None


def servable_models(root: Path) -> dict[str, Path]:
    """The models under ``root`` that have a network, by name. ``root`` may be one model."""
    if not root.is_dir():
        raise ServingError(f"{root} is not a folder. Give the folder that holds your models.")
    folders = [root] if _graphs(root) else sorted(p for p in root.iterdir() if p.is_dir())
    models = {folder.name: folder for folder in folders if _graphs(folder)}
    if not models:
        raise ServingError(
            f"{root} holds no model to serve. It needs folders like NAME/1/saved_model.pb, as "
            "`save` writes them. Classical models have no network, and are not served."
        )
    return models


def write_config(root: Path, folder: Path, runner: str | None) -> list[Path]:
    """Write the model list and the batching settings into ``folder``."""
    from google.protobuf import text_format
    from tensorflow_serving.config import model_server_config_pb2

    config = model_server_config_pb2.ModelServerConfig()
    for name, path in servable_models(root).items():
        base = _CONTAINER_MODELS / path.relative_to(root).as_posix() if runner == "docker" else path
        model = config.model_config_list.config.add(
            name=name, base_path=str(base), model_platform="tensorflow"
        )
        # Every version is served, so that a client can choose one.
        if _graphs(path) == versions(path):
            model.model_version_policy.all.SetInParent()
        else:
            model.model_version_policy.specific.versions.extend(int(v.name) for v in _graphs(path))
    texts = {
        folder / _MODELS: text_format.MessageToString(config),
        folder / _BATCHING: _BATCHING_TEXT,
    }
    for path in texts:
        if path.exists() and not path.read_bytes().startswith(_HEADER.encode()):
            raise ServingError(
                f"{path} holds somebody's own settings, and would be overwritten. Move it, or "
                "choose another folder with --config-dir."
            )
    return [write_text(path, _HEADER + text) for path, text in texts.items()]


def command(root: Path, folder: Path, runner: str | None, port: int, grpc_port: int) -> list[str]:
    """The command that serves ``root`` with the config in ``folder``."""
    seen = _CONTAINER_CONFIG if runner == "docker" else folder
    flags = [
        f"--model_config_file={seen / _MODELS}",
        "--enable_batching=true",
        f"--batching_parameters_file={seen / _BATCHING}",
    ]
    if runner != "docker":
        return [BINARY, f"--rest_api_port={port}", f"--port={grpc_port}", *flags]
    ports = ["--publish", f"127.0.0.1:{port}:8501", "--publish", f"127.0.0.1:{grpc_port}:8500"]
    mounts = [*_mount(root, _CONTAINER_MODELS), *_mount(folder, _CONTAINER_CONFIG)]
    return ["docker", "run", "--rm", "--init", *ports, *mounts, IMAGE, *flags]


def _graphs(model: Path) -> list[Path]:
    return [version for version in versions(model) if (version / "saved_model.pb").is_file()]


def _mount(source: Path, target: PurePosixPath) -> list[str]:
    # Docker reads this as a CSV row, so a comma or quote in a path must be quoted as one.
    row = io.StringIO()
    fields = ["type=bind", f"source={source}", f"target={target}", "readonly"]
    csv.writer(row).writerow(fields)
    return ["--mount", row.getvalue().removesuffix("\r\n")]
