"""Formats that store typed cells, as grids: Excel and OpenDocument workbooks, and Parquet."""

import io
import json
import subprocess
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading import limits
from keras_commod.reading.sources.grids import NONE_TYPED, Body, Grid, Record, TypedColumns

_SCRIPT = Path(__file__).with_name("workbook_process.py")
_SECONDS = 600


def workbook_sheets(data: bytes) -> list[tuple[str, bool, Grid]]:
    """Each sheet's name, whether it is hidden, and its cells."""
    # -P keeps the script's folder off the path, where its modules could hide Python's own.
    command = [sys.executable, "-P", str(_SCRIPT), str(limits.LIMITS["cells in its sheets"])]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DataError(f"The workbook could not be read ({error}). Save it as CSV.") from None
    if done.returncode:
        stderr = done.stderr.decode(errors="replace").strip()
        if "memory" in stderr.lower() or "Cell limit" in stderr:
            limits.check("cells in its sheets", sys.maxsize)
        reason = stderr.rpartition("\n")[2].split(": ", 1)[-1][:200]
        raise DataError(
            f"The workbook is damaged, has a password or is not a workbook ({reason}). "
            "Open it, and save it again as xlsx or CSV."
        )
    found = json.loads(done.stdout)
    limits.check("cells in its sheets", found["cells"])
    return [(name, hidden, Grid(enumerate(rows, 1))) for name, hidden, rows in found["sheets"]]


def parquet_grid(data: bytes) -> Grid:
    """A Parquet file's columns, with those of a stored pandas index first."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise DataError("Parquet needs an extra: pip install 'keras_commod[parquet]'.") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        sizes = (about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check("bytes when unpacked", sum(sizes))
        table = file.read(use_threads=False).to_pandas(use_threads=False)
        if not isinstance(table.index, pd.RangeIndex):
            names = [name or "" for name in table.index.names]
            table = table.reset_index(names=names, allow_duplicates=True)
        return _ColumnGrid(table)
    except DataError:
        raise
    except Exception as error:  # damaged metadata surfaces as almost any type
        raise DataError(f"The Parquet file is damaged ({error}). Export it again.") from None


class _ColumnGrid(Grid):
    """A table whose header rows are numbered up to 0, so that its first row of data is row 1."""

    unit = "row"

    def __init__(self, table: pd.DataFrame) -> None:
        levels = range(table.columns.nlevels)
        self._header = [[str(name) for name in table.columns.get_level_values(n)] for n in levels]
        self._columns = [_cells(column) for _, column in table.items()]
        self._set_head(self.records())

    def records(self) -> Iterator[Record]:
        for number, names in enumerate(self._header, 1 - len(self._header)):
            yield number, [*names]
        for number, row in enumerate(zip(*self._columns, strict=True), 1):
            yield number, [cell if cell == cell else "" for cell in row]

    def body(
        self,
        first_line: int,
        width: int,
        columns: Collection[int],
        typed: TypedColumns = NONE_TYPED,
    ) -> Body:
        if first_line < 1:
            return super().body(first_line, width, columns)
        lines = np.arange(first_line, len(self._columns[0]) + 1)
        cells = {at: self._columns[at][first_line - 1 :] for at in columns}
        return Body(lines, cells, np.zeros(len(lines), dtype=bool))


def _cells(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "fiu" or pd.api.types.infer_dtype(column) == "decimal":
        return column.astype(float).to_numpy()
    return column.astype(str).to_numpy(dtype=object, na_value="")
