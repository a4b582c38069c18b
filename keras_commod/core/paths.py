"""Whether two paths are one file, and whether a path can be written."""

import os
import re
import unicodedata
from collections.abc import Hashable
from pathlib import Path, PurePath


def expanded(path: str | os.PathLike[str]) -> Path:
    """``path`` with a leading ``~`` as the home folder. A name like ``~$a.xlsx`` stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (it never raises)


def real_path(path: str | os.PathLike[str]) -> Path:
    """An absolute path with ``~``, ``..`` and symbolic links worked out. It need not exist."""
    return Path(os.path.realpath(expanded(path)))


def glob_part(path: PurePath) -> str | None:
    """The first name in ``path`` that, read as a glob pattern, does not match itself.

    TensorFlow finds a SavedModel's variables by such a pattern, so it cannot load from there.
    """
    names = path.parts[1:] if path.anchor else path.parts
    return next((name for name in names if re.search(r"\[.+\]|\\", name)), None)


def nearest_existing(path: Path) -> Path:
    """An absolute ``path`` itself, or the nearest folder above it that exists."""
    return next(place for place in (path, *path.parents) if place.exists())


def identity(path: str | os.PathLike[str]) -> Hashable:
    """Equal for all names of one file: links, other spellings, and other case where it is ignored.

    A file that does not exist yet is known by its nearest folder and the way from there.
    """
    real = real_path(path)
    found = nearest_existing(real)
    rest = real.relative_to(found).as_posix()
    if found != real and ignores_case(found):
        rest = unicodedata.normalize("NFC", rest).casefold()
    status = found.stat()
    # Some network disks number every file zero.
    return (status.st_dev, status.st_ino or os.path.normcase(found), rest)


def ignores_case(folder: Path) -> bool:
    """Whether ``Gold.csv`` and ``gold.csv`` would be one file here. It writes nothing."""
    for place in (folder, *folder.parents):
        if place.name != place.name.swapcase():
            other = place.with_name(place.name.swapcase())
            return other.exists() and other.samefile(place)
    return os.name == "nt"
