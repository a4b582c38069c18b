"""The saved format: numbered versions that appear whole or not at all. Needs no TensorFlow."""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from keras_commod import __version__
from keras_commod.core.files import to_json
from keras_commod.errors import SavedModelError

FORMAT_NAME = "keras_commod"
FORMAT_VERSION = 3
EXTRAS = "assets.extra"
_MANIFEST = f"{EXTRAS}/manifest.json"
_ARRAYS = f"{EXTRAS}/weights.npz"
_VERSION_PARTS = ("saved_model.pb", "fingerprint.pb", "variables", "assets", EXTRAS)
_LIBRARIES = ("tensorflow", "keras", "tensorflow-probability", "numpy", "pandas")


@dataclasses.dataclass
class Contents:
    """What an estimator saves.

    Attributes:
        config: JSON values that rebuild it. Every size is spelled out, so that a later change of
            defaults cannot change a saved model.
        training: JSON values about the fit: dates, series names, loss history.
        arrays: Weights and fitted statistics.
    """

    config: dict[str, Any]
    training: dict[str, Any]
    arrays: dict[str, np.ndarray]


def numbered(prefix: str, arrays: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Name a network's weights for ``Contents.arrays``."""
    return {f"{prefix}.{position}": array for position, array in enumerate(arrays)}


def in_order(prefix: str, arrays: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """The inverse of ``numbered``."""
    count = sum(name.rpartition(".")[0] == prefix for name in arrays)
    return [arrays[f"{prefix}.{position}"] for position in range(count)]


def versions(root: Path) -> list[Path]:
    """The version folders under ``root``, oldest first."""
    found = [path for path in root.iterdir() if path.name.isascii() and path.name.isdigit()]
    return sorted((path for path in found if path.is_dir()), key=lambda path: int(path.name))


def is_saved_file(path: Path) -> bool:
    """Whether ``path`` is one of the files of a saved version."""
    return any(
        part.name.lower() in _VERSION_PARTS and (part.parent / _MANIFEST).exists()
        for part in (path, path.parent)
    )


def require_not_a_version(root: Path) -> None:
    """Stop a save into a version's own folder."""
    if (root / _MANIFEST).exists():
        raise SavedModelError(
            f"{root} is one version of a model. Save to the model's folder, {root.parent}, and "
            "the next number is used."
        )


def write_version(
    root: Path, kind: str, contents: Contents, export: Callable[[Path], None] | None
) -> Path:
    """Write the next version under ``root``. ``export`` adds the SavedModel, if there is one."""
    require_not_a_version(root)
    draft = root / f".saving-{uuid.uuid4().hex}"  # servers look only at numbered folders
    try:
        (draft / EXTRAS).mkdir(parents=True)
        if export is not None:
            export(draft)
        np.savez_compressed(draft / _ARRAYS, allow_pickle=False, **contents.arrays)
        (draft / _MANIFEST).write_text(_manifest_text(draft, kind, contents), encoding="utf-8")
        _flush(*draft.rglob("*"), draft)
        return _publish(draft, root)
    except OSError as error:
        raise SavedModelError(
            f"Could not save to {root}: {error}. Earlier versions are untouched. Check the path, "
            "its permissions and the free disk space."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def read_version(path: Path) -> tuple[Path, str, Contents]:
    """The version folder, kind and contents of a version, or of a model's newest version."""
    folder = _find_version(path)
    with reporting_damage(folder, OSError, EOFError, zipfile.BadZipFile, RecursionError):
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        _require_known_format(folder, manifest)
        if manifest.pop("digest") != _digest_of(manifest):
            raise ValueError("manifest.json was changed after saving")
        # Only files found inside the folder are opened, whatever names the manifest lists.
        present = _files(folder)
        for name, checksum in manifest["files"].items():
            if name not in present or _checksum(present[name]) != checksum:
                raise ValueError(f"{name} is missing or was changed after saving")
        with np.load(folder / _ARRAYS, allow_pickle=False) as file:
            arrays = {name: file[name] for name in file.files}
        return folder, manifest["kind"], Contents(manifest["config"], manifest["training"], arrays)


@contextlib.contextmanager
def reporting_damage(folder: Path, *further: type[Exception]) -> Iterator[None]:
    """Report the errors that wrong saved contents cause, and any ``further`` kinds, as damage."""
    kinds: Any = (ValueError, KeyError, TypeError, AttributeError, IndexError, *further)
    try:
        yield
    except kinds as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SavedModelError(
            f"The saved model {folder} is damaged: {reason}. Restore it from a copy, or load an "
            "earlier version by its numbered folder."
        ) from error


def _find_version(path: Path) -> Path:
    """``path`` itself if it is a version, else the newest version under it."""
    if not path.is_dir():
        raise SavedModelError(f"{path} is not a folder. Give the folder that `save` wrote to.")
    folder = path if (path / _MANIFEST).exists() else [path, *versions(path)][-1]
    if not (folder / _MANIFEST).is_file():
        raise SavedModelError(
            f"{folder} is not a model saved by keras_commod: it has no {_MANIFEST}. Give the "
            "folder that `save` wrote to; open other SavedModels with tf.saved_model.load."
        )
    return folder


def _require_known_format(folder: Path, manifest: Any) -> None:
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT_NAME:
        raise SavedModelError(
            f"{folder} was not saved by keras_commod. Open it with the program that wrote it."
        )
    if manifest["format_version"] > FORMAT_VERSION:
        raise SavedModelError(
            f"{folder} has format version {manifest['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade keras_commod to open it."
        )


def _manifest_text(folder: Path, kind: str, contents: Contents) -> str:
    libraries = {name: _installed_version(name) for name in _LIBRARIES}
    facts = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "config": contents.config,
        "training": contents.training,
        "libraries": {"keras_commod": __version__, **libraries},
        "files": {name: _checksum(path) for name, path in _files(folder).items()},
    }
    manifest = json.loads(to_json(facts))
    return to_json({**manifest, "digest": _digest_of(manifest)}) + "\n"


def _installed_version(name: str) -> str | None:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:  # installed under another name
        return None


def _digest_of(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _files(folder: Path) -> dict[str, Path]:
    return {p.relative_to(folder).as_posix(): p for p in sorted(folder.rglob("*")) if p.is_file()}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush(*paths: Path) -> None:
    """Put the bytes on the disk before the rename makes them visible."""
    for path in paths:
        if os.name == "posix" or path.is_file():
            descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _publish(draft: Path, root: Path) -> Path:
    number = max((int(path.name) for path in versions(root)), default=0)
    while True:
        number += 1
        target = root / str(number)
        try:
            draft.rename(target)  # fails, and harms nothing, if another save took the number
        except OSError:
            if not target.exists():
                raise
        else:
            _flush(root)
            return target
