"""The one place that writes CSV and JSON for users."""

import datetime
import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    """Write ``text`` whole or not at all, so that a failure leaves an earlier file as it was."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists() and not target.is_file():  # a pipe or device cannot be replaced
        target.write_text(text, encoding="utf-8")
        return target
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(target.resolve())
    finally:
        draft.unlink(missing_ok=True)
    return target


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
