"""The flags of every command that reads a file."""

import copy
import dataclasses
import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.output import tell
from keras_commod.errors import DataError, DataWarning

if TYPE_CHECKING:
    import pandas as pd


# Each names a part of one file, which the other files of a command need not have.
_NAMING = ("column", "symbol", "sheet", "date_column")


def _flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Reading files")


@dataclasses.dataclass
class ReadFlags:
    """What settles an ambiguous file. Each field is a keyword of ``read_prices``."""

    column: Annotated[
        str | None, _flag("The column of prices, by name or number.", metavar="NAME")
    ] = None
    symbol: Annotated[
        str | None, _flag("The instrument, in a file that holds several.", metavar="NAME")
    ] = None
    sheet: Annotated[
        str | None, _flag("The sheet of a workbook, or the file in a zip.", metavar="NAME")
    ] = None
    date_column: Annotated[
        str | None, _flag("The column of dates, by name or number.", metavar="NAME")
    ] = None
    dayfirst: Annotated[
        bool | None,
        _flag("Read 01/02/2024 as 1 February, or as 2 January.", "--dayfirst/--monthfirst"),
    ] = None
    date_format: Annotated[
        str | None, _flag("The layout of unusual dates, such as %y/%m/%d.", metavar="FORMAT")
    ] = None
    decimal: Annotated[str | None, _flag("The decimal mark: '.' or ','.", metavar="MARK")] = None
    delimiter: Annotated[
        str | None, _flag("What separates cells: one character, tab or space.", metavar="MARK")
    ] = None
    encoding: Annotated[str | None, _flag("The text encoding, such as cp1250.", metavar="NAME")] = (
        None
    )
    timezone: Annotated[
        str | None, _flag("The clock of hourly rows, such as Europe/Berlin.", metavar="ZONE")
    ] = None
    interval_end: Annotated[
        bool | None,
        _flag("Times of day end their interval, or start it.", "--interval-end/--interval-start"),
    ] = None
    duplicates: Annotated[
        str | None,
        _flag("For a date with two prices, keep the first, last or mean.", metavar="RULE"),
    ] = None
    skip_unreadable: Annotated[
        bool,
        _flag("Leave out cells that cannot be read, with a warning.", "--skip-unreadable"),
    ] = False

    def __post_init__(self) -> None:
        self.is_side_file = False
        self._used_by_side_files: set[str] = set()
        self.cached_bars: dict[Path, pd.DataFrame] = {}

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as a reader's keyword arguments."""
        return {name: v for name, v in dataclasses.asdict(self).items() if v is not None}

    def for_side_file(self) -> "ReadFlags":
        """The flags for a driver, reference or expiry file. Read these before the main file.

        Such a file takes ``--column``, ``--symbol``, ``--sheet`` or ``--date-column`` only if it
        asks for it, and the main file then need not have that name.
        """
        side = copy.copy(self)
        side.is_side_file, side.cached_bars = True, {}
        return side

    def prices(self, path: Path) -> "pd.Series":
        """Call ``read_prices`` and print its notes, unless ``bars`` has read the file."""
        if (bars := self.cached_bars.get(Path(path))) is None:
            return self._read("read_prices", path)
        closes = bars["close"].rename(bars.attrs["name"])
        closes.attrs = {key: value for key, value in bars.attrs.items() if key != "name"}
        return closes

    def bars(self, path: Path) -> "pd.DataFrame":
        """Call ``read_bars`` and print its notes."""
        if Path(path) not in self.cached_bars:
            self.cached_bars[Path(path)] = self._read("read_bars", path)
        return self.cached_bars[Path(path)].copy()

    def curves(self, path: Path) -> "pd.DataFrame":
        """Call ``read_curves`` and print its notes."""
        return self._read("read_curves", path)

    def table(self, path: Path, quiet: bool = False) -> "pd.DataFrame":
        """Call ``read_table``, and print its notes unless ``quiet``."""
        return self._read("read_table", path, quiet)

    def expiries(self, path: Path | str) -> "pd.Series":
        """Call ``read_expiries`` and print its notes; or, if there is no such file, take a code."""
        from keras_commod.markets.products.registry import find_futures, known_codes
        from keras_commod.markets.rolling.expiries import check_expiries

        file = Path(path)
        if not file.exists() or file.is_dir():  # a folder may well be named after its product
            if product := find_futures(str(path)):
                return check_expiries(product)
            if not file.suffix and not file.is_dir():
                raise DataError(f"{str(path)!r} is no file and no product's code. {known_codes()}")
        return self._read("read_expiries", file)

    def events(self, path: Path) -> "dict[str, pd.DatetimeIndex]":
        """Call ``read_events``, print its notes, and give each event's days by its name."""
        table = self._read("read_events", path)
        return {name: rows.index for name, rows in table.groupby("event", sort=False)}

    def _read(self, reader: str, path: Path, quiet: bool = False) -> Any:
        from keras_commod import reading

        read = self._read_side if self.is_side_file else self._read_main
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            result = read(functools.partial(getattr(reading, reader), path))
        for note in [] if quiet else result.attrs["notes"]:
            serious = any(str(warning.message).endswith(note) for warning in caught)
            tell(f"{'Warning' if serious else 'Note'}: {Path(path).name}: {note}")
        if zone := getattr(result.index, "tz", None):  # as the estimators hold such times
            result = result.tz_convert(None)
            result.attrs["timezone"] = str(zone)
            if not quiet:
                tell(f"Note: {Path(path).name}: From here, times that show no offset are in UTC.")
        return result

    def _read_side(self, read: Callable[..., Any]) -> Any:
        given = self.keywords()
        held_back = [name for name in _NAMING if name in given]
        while True:
            try:
                return read(**{name: v for name, v in given.items() if name not in held_back})
            except DataError as error:
                asked = [name for name in held_back if f" {name}= (--" in str(error)]
                if not asked:
                    raise
                held_back.remove(asked[0])
                self._used_by_side_files.add(asked[0])

    def _read_main(self, read: Callable[..., Any]) -> Any:
        given = self.keywords()
        try:
            return read(**given)
        except DataError:
            if not self._used_by_side_files:
                raise
        return read(**{k: v for k, v in given.items() if k not in self._used_by_side_files})
