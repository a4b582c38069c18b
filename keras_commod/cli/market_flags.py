"""The flags that give a forecaster what the market knows."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.forecast_flags import DriverFlags
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd


def _flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Market inputs")


@dataclasses.dataclass(frozen=True)
class MarketFlags:
    """The ``market`` keywords of ``Forecaster.fit``, and whether a price file's bars are used."""

    curves: Annotated[
        list[Path] | None,
        _flag("The product's nearby contracts; one for each price file.", metavar="FILE"),
    ] = None
    expiries: Annotated[
        list[Path] | None,
        _flag(
            "A code such as NG, or last trading days; one for each price file.",
            metavar="FILE_OR_CODE",
        ),
    ] = None
    known_ahead: Annotated[
        list[str] | None,
        _flag(
            "Values that are known for the dates being forecast. Repeat it.",
            metavar="COLUMN_OR_FILE",
        ),
    ] = None
    events: Annotated[
        list[Path] | None, _flag("Scheduled dates, such as a report's. Repeat it.", metavar="FILE")
    ] = None
    seasons: Annotated[
        bool | None,
        _flag(
            "Use the weekday, holidays and month; by default, beside any other input.",
            "--seasons/--no-seasons",
        ),
    ] = None
    bars: Annotated[bool, _flag("Use a price file's high, low and volume.", "--bars/--no-bars")] = (
        True
    )

    def keywords(self, reading: ReadFlags, files: Mapping[str, Path]) -> dict[str, Any]:
        """The keywords that were given. Call it before reading the price ``files``, by series name.

        For several series, an input that differs between them is a dict by those names.
        """
        side, names = reading.for_side_file(), list(files)
        ahead = {file: self._known_ahead(reading, file) for file in dict.fromkeys(files.values())}
        by_name = {name: ahead[file] for name, file in files.items()}
        events: dict[str, pd.DatetimeIndex] = {}
        for file in self.events or []:
            for name, dates in side.events(file).items():
                events[name] = dates.union(events[name]) if name in events else dates
        keywords = {
            "curves": _for_each("--curves", self.curves, side.curves, names),
            "expiries": _for_each("--expiries", self.expiries, side.expiries, names),
            "known_ahead": self.known_ahead and (by_name if len(names) > 1 else by_name[names[0]]),
            "events": events or None,
            "seasons": self.seasons,
        }
        return {name: value for name, value in keywords.items() if value is not None}

    def prices(self, reading: ReadFlags, file: Path) -> "tuple[pd.Series | pd.DataFrame, str]":
        """A file's bars if it has any and they are wanted, else its prices; and their name."""
        bars = reading.bars(file)
        name = bars.attrs["name"]
        if self.bars and ({"high", "low"} <= set(bars) or "volume" in bars):
            return bars, name
        return bars["close"].rename(name), name

    def _known_ahead(self, reading: ReadFlags, price_file: Path) -> dict[str, "pd.Series"]:
        given = self.known_ahead or []
        files = [text for text in given if any(map(Path.is_file, _paths_in(text)))]
        found = DriverFlags(files).read(reading)
        if columns := [text for text in given if text not in files]:
            table = dataclasses.replace(reading, column=None).table(price_file, quiet=True)
            if unknown := [column for column in columns if column not in table]:
                raise SettingsError(
                    f"--known-ahead {unknown[0]} is no file, and no column of {price_file.name}, "
                    f"which has: {', '.join(map(str, table.columns))}."
                )
            found |= {column: table[column] for column in columns}
        return found


def _paths_in(text: str) -> list[Path]:
    return [Path(text), Path(text.partition("=")[2])]


def _for_each(
    flag: str, given: list[Path] | None, read: Callable[[Path], Any], names: list[str]
) -> Any:
    if not given or len(given) == 1:
        return read(given[0]) if given else None
    if len(given) != len(names):
        raise SettingsError(
            f"{flag} is given {len(given)} times, for {len(names)} series. Give it once for all, "
            "or once for each in their order."
        )
    return {name: read(path) for name, path in zip(names, given, strict=True)}
