"""The flags of every command that reads a file."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.output import tell
from keras_commod.errors import DataWarning

if TYPE_CHECKING:
    import pandas as pd


def _flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Reading files")


@dataclasses.dataclass(frozen=True)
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
    duplicates: Annotated[
        str | None,
        _flag("For a date with two prices, keep the first, last or mean.", metavar="RULE"),
    ] = None
    skip_unreadable: Annotated[
        bool,
        _flag("Leave out cells that cannot be read, with a warning.", "--skip-unreadable"),
    ] = False

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as a reader's keyword arguments."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def for_side_file(self) -> "ReadFlags":
        """The flags for a driver, reference or expiry file: none that name part of the main one."""
        return dataclasses.replace(self, column=None, symbol=None, sheet=None, date_column=None)

    def prices(self, path: Path) -> "pd.Series":
        """Call ``read_prices`` and print its notes."""
        return self._read("read_prices", path)

    def curves(self, path: Path) -> "pd.DataFrame":
        """Call ``read_curves`` and print its notes."""
        return self._read("read_curves", path)

    def table(self, path: Path) -> "pd.DataFrame":
        """Call ``read_table`` and print its notes."""
        return self._read("read_table", path)

    def expiries(self, path: Path) -> "pd.Series":
        """Call ``read_expiries`` and print its notes."""
        return self._read("read_expiries", path)

    def _read(self, reader: str, path: Path) -> Any:
        from keras_commod import reading

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            result = getattr(reading, reader)(path, **self.keywords())
        for note in result.attrs["notes"]:
            serious = any(str(warning.message).endswith(note) for warning in caught)
            tell(f"{'Warning' if serious else 'Note'}: {Path(path).name}: {note}")
        return result
