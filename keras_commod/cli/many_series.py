"""Many series from files, of which some may be bad."""

import collections
import contextlib
import dataclasses
import io
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from keras_commod.cli.forecast_flags import DriverFlags
from keras_commod.cli.market_flags import MarketFlags
from keras_commod.cli.output import tell
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_BY_SERIES = ("curves", "expiries", "known_ahead")

AllColumnsFlag = Annotated[
    bool, typer.Option("--all-columns", help="Take every column or symbol of each file.")
]


class Failures(dict[str, str]):
    """Why each series was left out. Where only one series was asked for, its error is raised."""

    def __init__(self, many: bool, fate: str = "has no forecast") -> None:
        super().__init__()
        self.many, self._fate = many, fate

    def add(self, name: str, error: Exception) -> None:
        """Report that ``name`` is left out, and go on."""
        if not self.many:
            raise error
        self[name] = str(error)
        tell(f"Warning: {name} {self._fate}. {error}")

    def sentences(self) -> list[str]:
        """The same warnings, for a report."""
        return [f"{name} {self._fate}. {why}" for name, why in self.items()]


class Pool(NamedTuple):
    """Each series' prices or bars by name, and the keywords of all other inputs."""

    prices: dict[str, Any]
    inputs: dict[str, Any]

    def only(self, names: Collection[str]) -> "Pool":
        """Some of the series, with their own share of the inputs that are given by series."""
        inputs = {
            key: {name: value[name] for name in names}
            if key in _BY_SERIES and isinstance(value, dict) and value.keys() >= set(names)
            else value
            for key, value in self.inputs.items()
        }
        return Pool({name: self.prices[name] for name in names}, inputs)


def title_of(file: str, column: object) -> str:
    """A lone series' name: its file's, and its column's if that says more."""
    return file if file.casefold() == str(column).casefold() else f"{file} ({column})"


def read_pool(
    files: Sequence[Path],
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    all_columns: bool,
    failures: Failures,
) -> Pool:
    """A series from each file, or all of its columns or symbols, without those that fail."""
    paths = _file_names(files)
    # Side files come first, as a remedy such as --date-column may be for them.
    inputs = {"drivers": drivers.read(reading)}
    inputs |= {} if all_columns else market.keywords(reading, paths)
    prices, sources = dict[str, Any](), dict[str, Path]()
    for name, file in paths.items():
        try:
            if all_columns:
                found = _read_columns(reading, file, f"{name}: " if files[1:] else "", failures)
                for column in market.known_ahead or []:  # an input, and no price
                    found.pop(f"{name}: {column}" if files[1:] else column, None)
            else:
                table, column = market.prices(reading, file)
                found = {name if failures.many else title_of(name, column): table}
        except (DataError, OSError) as error:
            if files[1:]:
                failures.add(name, error)
                continue
            if "Choose one with" in str(error) and "sheet=" not in str(error) and not all_columns:
                raise DataError(f"{error} Or take them all with --all-columns.") from None
            raise
        prices |= found
        sources |= dict.fromkeys(found, file)
    if not prices:
        raise DataError("No series could be read. The warnings above say why.")
    inputs |= market.keywords(reading, sources) if all_columns else {}
    return Pool(prices, inputs).only(prices)


def _file_names(files: Sequence[Path]) -> dict[str, Path]:
    """Each file by its stem, or by its whole path where two share a stem."""
    files = list(dict.fromkeys(files))
    stems = collections.Counter(file.stem for file in files)
    return {file.stem if stems[file.stem] == 1 else str(file): file for file in files}


def _read_columns(
    reading: ReadFlags, file: Path, prefix: str, failures: Failures
) -> dict[str, "pd.Series"]:
    """Every column or symbol of a file, each on its own dates and named ``prefix`` + its name."""
    from keras_commod.markets.series.bars import price_columns

    try:
        table, doubtful = reading.curves(file), list[str]()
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
