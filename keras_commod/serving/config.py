"""TensorFlow Serving's config files: which models and versions it serves, and from where."""

import codecs
from collections.abc import Mapping
from pathlib import Path, PurePath

from google.protobuf import text_format
from tensorflow_serving.config import model_server_config_pb2

from keras_commod.core.files import write_text
from keras_commod.errors import ServingError
from keras_commod.saving.store import versions

MODELS, BATCHING = "models.config", "batching.config"
NEWEST = 3  # versions of a model that are served. Each takes memory, and time at every start

_HEADER = "# Written by `keras-commod serve`. Delete this line to protect your own edits."
_BATCHING_TEXT = """\
# Read only with --batching. Requests that differ in shape fail when they meet in a batch.
max_batch_size { value: 1024 }
batch_timeout_micros { value: 1000 }
max_enqueued_batches { value: 100 }
num_batch_threads { value: 4 }
"""


def servable_models(root: Path) -> list[Path]:
    """The folders of the models under ``root`` that have a network. ``root`` may be one model."""
    if not root.is_dir():
        raise ServingError(f"{root} is not a folder. Give the folder that holds your models.")
    folders = [root] if _exported(root) else sorted(p for p in root.iterdir() if p.is_dir())
    models = [folder for folder in folders if _exported(folder)]
    if not models:
        raise ServingError(
            f"{root} holds no model to serve. It needs folders like NAME/1/saved_model.pb, as "
            "`save` writes them. Classical models and chronos_2 have no graph, and are not served."
        )
    return models


def served_versions(model: Path, newest: int) -> list[Path]:
    """The ``newest`` versions that have a network; all of them for 0."""
    return _exported(model)[-newest:]


def has_classical_version(model: Path, newest: int) -> bool:
    """Whether the config must list the versions, as the server cannot load all of the newest."""
    return served_versions(model, newest) != versions(model)[-newest:]


def write_config(base_paths: Mapping[Path, PurePath], folder: Path, newest: int) -> list[Path]:
    """Bring the config in ``folder`` up to date, given where the server finds each model."""
    config = model_server_config_pb2.ModelServerConfig()
    for model, base_path in base_paths.items():
        policy = config.model_config_list.config.add(
            name=model.name, base_path=str(base_path), model_platform="tensorflow"
        ).model_version_policy
        if has_classical_version(model, newest):
            policy.specific.versions.extend(int(v.name) for v in served_versions(model, newest))
        elif newest:
            policy.latest.num_versions = newest
        else:
            policy.all.SetInParent()
    texts = {MODELS: text_format.MessageToString(config), BATCHING: _BATCHING_TEXT}
    wanted = {folder / name: f"{_HEADER}\n{text}" for name, text in texts.items()}
    present = {path: _our_own_config(path) for path in wanted if path.exists()}
    for path, text in wanted.items():
        if present.get(path) != text.encode():
            write_text(path, text)
    return list(wanted)


def _exported(model: Path) -> list[Path]:
    return [version for version in versions(model) if (version / "saved_model.pb").is_file()]


def _our_own_config(path: Path) -> bytes:
    """The bytes of a file with our header, however git or an editor has encoded it."""
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not data.decode("utf-16" if wide else "utf-8-sig", "replace").startswith(_HEADER):
        raise ServingError(
            f"{path} holds somebody's own settings, and would be overwritten. Move it, or "
            "choose another folder with --config-dir."
        )
    return data
