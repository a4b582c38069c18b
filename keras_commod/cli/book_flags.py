"""The flags that give a book its markets, and the reading of those files."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.options import RepairFlag
from keras_commod.cli.output import tell
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError, SettingsError

if TYPE_CHECKING:
    from keras_commod.books.book import Book

BookFile = Annotated[
    Path | None, typer.Argument(metavar="BOOK", help="A row for each purchase, sale or hedge.")
]
ExampleFlag = Annotated[
    bool, typer.Option("--example", help="Write an example book and markets, and run them.")
]

_PART = re.compile(r"(.+?)(?:[ ._-](?:curves?|prices?|(expiries)))?", re.IGNORECASE)


def _flag(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Markets")


@dataclasses.dataclass(frozen=True)
class BookFlags:
    """The markets of a book, and the keywords that every method of a ``Book`` takes."""

    market: Annotated[
        list[str] | None,
        _flag(
            "A market's prices or curves, or a folder of files that are named after the markets. "
            "Repeat it; one name may have both a price file and a curve file.",
            "NAME=FILE|FOLDER",
        ),
    ] = None
    expiries: Annotated[
        list[str] | None,
        _flag("A market's product, such as oil=CL, or its last trading days.", "NAME=FILE_OR_CODE"),
    ] = None
    currency: Annotated[
        str | None, _flag("The currency of the results; by default the markets' own.", "CODE")
    ] = None
    unit: Annotated[
        list[str] | None,
        _flag("What a market is quoted in: cents, dollars, EUR, 'EUR cents' ...", "NAME=UNIT"),
    ] = None
    as_of: Annotated[str | None, _flag("Use only the prices up to this date.", "DATE")] = None
    repair: RepairFlag = False

    def keywords(self) -> dict[str, Any]:
        """The flags as keyword arguments."""
        units = dict(_pair("--unit", text, "ZC=cents") for text in self.unit or [])
        return {
            "currency": self.currency,
            "as_of": self.as_of,
            "repair": self.repair,
            "units": units,
        }

    def with_example(
        self, book: Path | None, example: bool, out: Path, command: str
    ) -> "tuple[Path, BookFlags]":
        """The user's book and these flags, or else the example's, once it is written in ``out``."""
        if example == (book is not None) or (example and self.market):
            raise SettingsError("Give a BOOK with its --market, or else --example alone.")
        if book is not None:
            return book, self
        from keras_commod.core.files import write_csv
        from keras_commod.datasets import example_book

        (table, markets), folder = example_book(), out / "example"
        markets["NG"], markets["NG_expiries"] = markets["NG"]
        for name, data in {"book": table, **markets}.items():
            if not (path := folder / f"{name}.csv").exists():  # the user may have edited it
                write_csv(path, data, index=name != "book")
        book, currency = folder / "book.csv", self.currency or "EUR"
        tell(f"Running: keras-commod {command} {book} --market {folder} --currency {currency}")
        return book, dataclasses.replace(self, market=[str(folder)], currency=currency)

    def read(self, path: Path, reading: ReadFlags) -> "tuple[Book, Mapping[str, Any]]":
        """The book, and its markets. A market's files are read when it is first needed."""
        from keras_commod.books.book import read_book

        if not self.market:
            raise SettingsError("Give the markets, as --market CL=wti.csv or --market FOLDER.")
        options = reading.keywords()
        try:  # --sheet may be meant for a market's file
            book = read_book(path, **options)
        except DataError as error:
            if "sheet" not in options or " sheet= (--" not in str(error):
                raise
            book = read_book(path, **{**options, "sheet": None})
        names = list(dict.fromkeys(line.market for line in book.lines))
        files: dict[str, list[tuple[Path, bool]]] = {}
        named: dict[str, list[tuple[Path, bool]]] = {}
        for text in self.market:
            if Path(text).is_dir():
                for name, file, is_expiries in _folder(Path(text), names, path):
                    files.setdefault(name, []).append((file, is_expiries))
            else:
                name, given = _pair("--market", text, "CL=wti.csv, or a folder")
                named.setdefault(_as_in_book(name, names), []).append((Path(given), False))
        files |= named
        for text in self.expiries or []:
            name, given = _pair("--expiries", text, "oil=CL")
            if (name := _as_in_book(name, names)) not in files:
                raise SettingsError(f"--expiries names {name!r}, which has no --market. Add it.")
            files[name] = [*(part for part in files[name] if not part[1]), (Path(given), True)]
        return book, _MarketFiles(files, reading.for_side_file())


class _MarketFiles(Mapping[str, Any]):
    def __init__(self, files: dict[str, list[tuple[Path, bool]]], reading: ReadFlags) -> None:
        self._files, self._reading, self._read = files, reading, dict[str, Any]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __getitem__(self, name: str) -> Any:
        if name not in self._read:
            self._read[name] = tuple(self._part(name, *part) for part in self._files[name])
        return self._read[name]

    def _part(self, name: str, file: Path, is_expiries: bool) -> Any:
        from keras_commod.books.market import is_curve

        if is_expiries:
            return self._reading.expiries(file)
        try:
            table = self._reading.curves(file)
        except DataError:  # of several sheets, one may have a column of the market's name
            with contextlib.suppress(DataError):
                return dataclasses.replace(self._reading, column=name).prices(file)
            raise
        named = name.casefold() in (str(column).casefold() for column in table)
        usable = named or table.shape[1] == 1 or is_curve(table)
        return table if usable else self._reading.prices(file)


def _folder(folder: Path, names: list[str], book: Path) -> Iterator[tuple[str, Path, bool]]:
    """Each file's market, and whether it holds expiries: ZC.csv, ZC_curve.xlsx, ZC_expiries.csv."""
    for file in sorted(folder.iterdir()):
        stem = re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", file.name)
        found = _PART.fullmatch(stem)
        if found and file.is_file() and stem[0] not in ".~" and not file.samefile(book):
            whole = _as_in_book(stem, names)
            yield whole if whole in names else _as_in_book(found[1], names), file, bool(found[2])


def _as_in_book(name: str, names: list[str]) -> str:
    """The book's own spelling of a market, so that corn.csv serves ZC."""
    from keras_commod.books.positions import market_key

    return market_key(name, names) or name


def _pair(flag: str, text: str, example: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+?(?:=[FX](?==))?)=(.+)", text)  # Yahoo's names end in =F or =X
    if not found:
        raise SettingsError(f"{flag} must be like {example}, not {text!r}.")
    return found[1], found[2]
