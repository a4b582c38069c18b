"""Many series from files, of which some may be bad."""

import collections
import contextlib
import dataclasses
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from keras_commod.cli.output import tell
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


class Failures(dict[str, str]):
    """Why each series was left out. Where only one series was asked for, its error is raised."""

    def __init__(self, many: bool) -> None:
        super().__init__()
        self.many = many

    def add(self, name: str, error: Exception) -> None:
        """Report that ``name`` is left out, and go on."""
        if not self.many:
            raise error
        self[name] = str(error)
        tell(f"Warning: {name} is left out. {error}")


def file_names(files: Sequence[Path]) -> dict[str, Path]:
    """Each file by its stem, or by its whole path where two share a stem."""
    files = list(dict.fromkeys(files))
    stems = collections.Counter(file.stem for file in files)
    return {file.stem if stems[file.stem] == 1 else str(file): file for file in files}


def read_columns(
    reading: ReadFlags, file: Path, prefix: str, failures: Failures
) -> dict[str, "pd.Series"]:
    """Every column or symbol of a file, each on its own dates and named ``prefix`` + its name."""
    from keras_commod.markets.bars import price_columns

    try:
        table, doubtful = reading.curves(file), []
    except DataError:
        table, doubtful = _read_leniently(reading, file)
    found = {}
    for column, series in price_columns(table).items():
        name = f"{prefix}{column}"
        try:
            if column in doubtful:
                _require_readable(reading, file, column)
            found[name] = series.dropna().rename(name)
        except DataError as error:
            failures.add(name, error)
    return found


def _read_leniently(reading: ReadFlags, file: Path) -> tuple["pd.DataFrame", list[str]]:
    """The table without its faulty cells, and the columns that may have held them."""
    first = _lenient(reading, "first").curves(file)
    with contextlib.redirect_stderr(io.StringIO()):  # its notes have just been printed
        last = _lenient(reading, "last").curves(file)
    doubtful = list(first.columns[(first != last.reindex_like(first)).any()])  # NaN too
    if not doubtful:  # a fault that belongs to no column, such as a bad date
        return reading.curves(file), []
    return first, doubtful


def _require_readable(reading: ReadFlags, file: Path, name: str) -> None:
    """Read one series under the user's own flags, whether ``name`` is a symbol or a column."""
    alone = dataclasses.replace(reading, symbol=name)
    with contextlib.redirect_stderr(io.StringIO()):
        try:
            _lenient(alone, "last").prices(file)
        except DataError:
            alone = dataclasses.replace(reading, column=name)
        alone.prices(file)


def _lenient(reading: ReadFlags, keep: str) -> ReadFlags:
    return dataclasses.replace(reading, skip_unreadable=True, duplicates=reading.duplicates or keep)
