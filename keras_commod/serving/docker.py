"""What a container must mount to see the models, and where it then finds them."""

import csv
import io
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from keras_commod.core.paths import glob_part
from keras_commod.saving.store import versions

MODELS, CONFIG = PurePosixPath("/models"), PurePosixPath("/config")
_LINKED = PurePosixPath("/linked")


def located(root: Path, model: Path) -> tuple[PurePosixPath, dict[PurePosixPath, Path]]:
    """A model's folder in the container, and the mounts (target to source) that put it there.

    A link leads nowhere inside a container, so what it points to is mounted in its place. A model
    whose name TensorFlow would read as a glob pattern is mounted under another.
    """
    parts = _parts_without_links(model, versions(model), depth=2)
    base = MODELS / model.relative_to(root).as_posix()
    if parts == [model] and model.resolve() == model and not glob_part(base):
        return base, {MODELS: root}
    base = _LINKED / quote(model.name)
    return base, {base / part.relative_to(model).as_posix(): part.resolve() for part in parts}


def mount_flag(target: PurePosixPath, source: Path) -> list[str]:
    """The arguments of ``docker run`` for one read-only mount."""
    # Docker reads this as a CSV row, so a comma or quote in a path must be quoted as one.
    row = io.StringIO()
    csv.writer(row).writerow(["type=bind", f"source={source}", f"target={target}", "readonly"])
    return ["--mount", row.getvalue().removesuffix("\r\n")]


def _parts_without_links(path: Path, children: list[Path], depth: int) -> list[Path]:
    """``path`` whole, or else the largest parts of it that hold no link."""
    parts = []
    for child in filter(Path.exists, children):
        parts += _parts_without_links(child, sorted(child.glob("*")) if depth else [], depth - 1)
    linked = any(part.resolve() != path.resolve() / part.name for part in parts)
    return parts if linked else [path]
