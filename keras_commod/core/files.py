"""The one place that writes files for users: whole or not at all, and never over an input."""

import contextlib
import contextvars
import datetime
import json
import math
import os
import uuid
from collections.abc import Collection, Hashable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from keras_commod.core.paths import expanded, identity, real_path
from keras_commod.errors import SettingsError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_INPUTS = contextvars.ContextVar[Collection[Hashable]]("inputs", default=())


@contextlib.contextmanager
def protecting(inputs: Collection[Hashable]) -> Iterator[None]:
    """Inside this block, ``replacing`` refuses the files with these ``paths.identity`` values."""
    token = _INPUTS.set(inputs)
    try:
        yield
    finally:
        _INPUTS.reset(token)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary file that becomes ``path`` once it is whole. A failure leaves ``path`` as it was."""
    given, target = expanded(path), real_path(path)
    if given.exists() and not given.is_file():  # a pipe or device cannot be replaced
        with given.open("wb") as file:
            yield file
        return
    if identity(target) in _INPUTS.get():
        raise SettingsError(f"{path} is an input, and was not overwritten. Write somewhere else.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    """Write ``text`` as UTF-8 through ``replacing``."""
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))  # a file name may not be Unicode
    return expanded(path)


def write_csv(path: str | os.PathLike[str], table: pd.DataFrame, *, index: bool = True) -> Path:
    """Write a table so that no name or cell can run as a spreadsheet formula."""
    safe = table.reset_index(allow_duplicates=True) if index else table.copy()
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    safe.columns = [_as_text(name) for name in safe.columns]
    return write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def quantiles_for_csv(table: pd.DataFrame) -> pd.DataFrame:
    """Quantile columns at the precision that they have, so that 46.92 is not 46.91999816894531."""
    return table.astype({name: "float32" for name in table.columns if name.startswith("q0.")})


def to_json(facts: Any) -> str:
    """Strict JSON: NaN becomes null, dates become ISO text, tables become lists of rows."""
    return json.dumps(_plain(facts), indent=2, allow_nan=False)


def date_text(date: datetime.date) -> str:
    """An ISO date, with the time only where there is one."""
    stamp = pd.Timestamp(date)
    return stamp.date().isoformat() if stamp == stamp.normalize() else stamp.isoformat(sep=" ")


def _as_text(cell: Any) -> Any:
    dangerous = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if dangerous else cell


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, datetime.date):
        return date_text(value)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
