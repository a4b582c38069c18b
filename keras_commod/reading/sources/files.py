"""From a path or a file object to the bytes of each file in it, unpacked."""

import bz2
import dataclasses
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Any

import zstandard

from keras_commod.errors import DataError, SettingsError
from keras_commod.reading import limits

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_ZSTD = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")  # a frame, or the header that pzstd adds
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST = 3
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zstandard.ZstdError,
)


@dataclasses.dataclass(frozen=True)
class Member:
    """One unpacked file. It has a name only if it came out of a zip."""

    name: str
    kind: str  # text, workbook or parquet
    data: bytes


def source_name(source: Source) -> str:
    """What messages call the source."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return str(name)[:300] if isinstance(name, str | os.PathLike) else "file object"


def load(source: Source) -> tuple[bytes, bool]:
    """The source's bytes, and whether they were text already (and so are now UTF-8)."""
    if isinstance(source, str | os.PathLike):
        return _load_path(source), False
    if not hasattr(source, "read"):
        raise SettingsError(f"Give a path or an open file, not a {type(source).__name__}.")
    try:
        return _read_within_limit(source, "bytes")
    except DataError:
        raise
    except UnicodeError as error:
        raise DataError(f"The text cannot be decoded ({error}). Open it with mode 'rb'.") from None
    except _DAMAGE as error:
        raise DataError(f"It cannot be read ({error}). Open it again, with mode 'rb'.") from None


def _load_path(source: str | os.PathLike[str]) -> bytes:
    if "://" in str(source):
        raise DataError("Addresses are not fetched. Download the file, and give its path.")
    try:
        path = Path(source).expanduser()
        limits.check("bytes", path.stat().st_size)
        with path.open("rb") as file:
            return _read_within_limit(file, "bytes")[0]
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError("There is no such file. Check the path.") from None
    except IsADirectoryError:
        raise DataError("This is a folder. Give the path of a file in it.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"It cannot be opened ({reason}). Check the path and its rights.") from None


def _read_within_limit(file: Any, limit: str, used: int = 0) -> tuple[bytes, bool]:
    pieces, was_text = [], False
    while piece := file.read(1 << 24):
        was_text = isinstance(piece, str)
        pieces.append(piece.encode("utf-8", "replace") if was_text else piece)
        used += len(pieces[-1])
        limits.check(limit, used)
    return b"".join(pieces), was_text


def unpack(data: bytes) -> list[Member]:
    """The files in ``data``, told apart by their first bytes and never by their names."""
    unpacker = _Unpacker()
    try:
        unpacker.add("", data, 0)
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(
            f"The archive is damaged or cut short ({error}). Download it again, or unpack it."
        ) from None
    return unpacker.members


class _Unpacker:
    """Holds one budget for all layers, so that nesting cannot multiply it."""

    def __init__(self) -> None:
        self.members: list[Member] = []
        self.size = 0
        self.files = 0

    def add(self, name: str, data: bytes, depth: int) -> None:
        if depth > _DEEPEST:
            raise DataError(f"Archives are nested more than {_DEEPEST} deep. Unpack the file.")
        packer = next((m for magic, m in _COMPRESSORS.items() if data.startswith(magic)), None)
        if packer:
            with packer.open(io.BytesIO(data)) as file:
                self.add(name, self._take(file), depth + 1)
        elif data.startswith(_ZSTD):
            self.add(name, self._unzstd(data), depth + 1)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            self._add_zip(name, data, depth)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            self.members.append(Member(name, "workbook", data))
        else:
            self.members.append(Member(name, "parquet" if data[:4] == b"PAR1" else "text", data))

    def _add_zip(self, name: str, data: bytes, depth: int) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
            declared = sum(entry.file_size for entry in entries)
            limits.check("bytes when unpacked", self.size + declared)
            if _WORKBOOK_PARTS & set(archive.namelist()):
                self.size += declared
                self.members.append(Member(name, "workbook", data))
                return
            self.files += len(entries)
            limits.check("files in its archive", self.files)
            for entry in entries:
                if PurePosixPath(entry.filename).name.startswith("."):  # macOS adds these
                    continue
                if entry.flag_bits & 1:
                    raise DataError("The archive has a password. Unpack it first.")
                with archive.open(entry) as file:
                    self.add(entry.filename, self._take(file), depth + 1)

    def _unzstd(self, data: bytes) -> bytes:
        """Fed in small pieces, because the library's file object takes a cut frame for a whole."""
        context, pieces, at = zstandard.ZstdDecompressor(), [], 0
        while at < len(data):
            frame = context.decompressobj()
            while not frame.eof:
                if not (piece := data[at : at + 1024]):
                    raise EOFError("it ends inside a zstd frame")
                pieces.append(frame.decompress(piece))
                at += len(piece) - len(frame.unused_data)
                self.size += len(pieces[-1])
                limits.check("bytes when unpacked", self.size)
        return b"".join(pieces)

    def _take(self, file: Any) -> bytes:
        data = _read_within_limit(file, "bytes when unpacked", self.size)[0]
        self.size += len(data)
        return data
