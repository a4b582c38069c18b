"""The functions that users call. They share one way of finding, reading and reporting."""

import dataclasses
import warnings
from collections.abc import Collection
from pathlib import PurePath
from typing import Any, Literal

import pandas as pd

from keras_commod.errors import DataError, DataWarning
from keras_commod.reading.cells.text import as_text, is_blank
from keras_commod.reading.extraction.events import extract_events
from keras_commod.reading.extraction.expiries import extract_expiries
from keras_commod.reading.extraction.prices import Want, extract, extract_bars
from keras_commod.reading.options import Notes, Options
from keras_commod.reading.sources.files import Source, source_name
from keras_commod.reading.tables.daily_reports import hours_to_rows
from keras_commod.reading.tables.finding import find_records, find_table
from keras_commod.reading.tables.headers import matching
from keras_commod.reading.tables.layout import find_layout


def read_prices(source: Source, column: str | int | None = None, **options: Any) -> pd.Series:
    """Read one series from a vendor's export or a spreadsheet, as it was saved.

    Options are needed only where a file is ambiguous, and the error then names the one to give.

    Args:
        source: A path or an open file: delimited text, JSON, a workbook or Parquet, packed or not.
        column: A name, or a number from 1. By default the settlement, else the close, last or
            price column, else the only numeric one.
        **options: Any of these.
            symbol: The instrument, in a table that holds several.
            sheet: A sheet, or a file in a zip, by name or number from 1.
            date_column: The column of dates, by name or number from 1.
            dayfirst: True if 01/02/2024 is 1 February, False if it is 2 January.
            date_format: A ``strptime`` layout, for dates in a form that is not recognised.
            decimal: ``"."`` or ``","``.
            delimiter: One character, ``"tab"`` or ``"space"``.
            encoding: A codec's name, where the one that was detected is wrong.
            timezone: The local clock of rows within the day, such as ``"Europe/Berlin"``.
            interval_end: True if times within the day end their interval, False if they start it.
            duplicates: ``"first"``, ``"last"`` or ``"mean"``, for a date with two prices.
            skip_unreadable: Leave out what cannot be read, with a warning, instead of stopping.

    Returns:
        Floats in the file's units, named after their column, on a sorted and unique
        ``DatetimeIndex`` named ``date``. It holds local times, and has a zone only if an hour
        repeats at a clock change or ``timezone`` is given. Rows without a price are left out.
        ``attrs["notes"]`` lists what was skipped, merged or reordered.

    Raises:
        DataError: The file is ambiguous or too large, or has a cell that cannot be read.

    Example:
        >>> import io
        >>> read_prices(io.StringIO("Datum;Schluss\\n31.01.2024;1.234,50\\n")).tolist()
        [1234.5]
    """
    return _read(source, "prices", column=column, **options)


def read_bars(source: Source, column: str | int | None = None, **options: Any) -> pd.DataFrame:
    """Read one instrument's open, high, low, close and volume, as far as the file has them.

    The arguments are those of ``read_prices``, and ``column`` names the close.

    Returns:
        Floats, ``[dates, fields]``. ``close`` is exactly what ``read_prices`` gives, whose name is
        in ``attrs["name"]``. The other fields are as the file has them, bad bars included, with
        NaN for a cell that is empty or unreadable. One that is all empty or zero is left out.

    Example:
        >>> import io
        >>> list(read_bars(io.StringIO("Datum;Schluss;Hoch;Tief\\n31.01.2024;75,8;77,1;75,2\\n")))
        ['high', 'low', 'close']
    """
    return _read(source, "bars", column=column, **options)


def read_curves(source: Source, column: str | int | None = None, **options: Any) -> pd.DataFrame:
    """Read futures curves from a wide table, or from a long one with a symbol column.

    The arguments are those of ``read_prices``. In a long table, ``column`` names the prices. A
    file of one instrument's open, high, low and close gives its one price column.

    Returns:
        Floats, ``[dates, tenors or contracts]``, with columns in the file's order and NaN for
        gaps. Rows and columns without any value are left out, as ``attrs["notes"]`` says.

    Example:
        >>> import io
        >>> read_curves(io.StringIO("date,M1,M2\\n2024-01-31,75.8,75.7\\n")).shape
        (1, 2)
    """
    return _read(source, "curves", column=column, **options)


def read_table(source: Source, column: str | int | None = None, **options: Any) -> pd.DataFrame:
    """Like ``read_curves``, but with every numeric column, and with empty rows and columns kept."""
    return _read(source, "table", column=column, **options)


def read_expiries(source: Source, column: str | int | None = None, **options: Any) -> pd.Series:
    """Read the last trading day of each contract.

    The arguments are those of ``read_prices``. Here ``column`` names the contracts,
    ``date_column`` the expiries, and ``symbol`` keeps the rows of one market.

    Returns:
        Timestamps named ``expiry``, earliest first, indexed by ``contract``. If the file has
        dates only, each is labelled with its own ISO text.

    Example:
        >>> import io
        >>> read_expiries(io.StringIO("contract,expiry\\nCLH24,2024-02-20\\n"))["CLH24"].day
        20
    """
    return _read(source, "expiries", column=column, **options)


def read_events(source: Source, column: str | int | None = None, **options: Any) -> pd.DataFrame:
    """Read the days of scheduled events, such as crop reports.

    The arguments are those of ``read_prices``. Here ``column`` names the events. A file of dates
    alone holds one event, which is named after the file.

    Returns:
        A row for each event on each of its days: the column ``event``, on an index of days.
    """
    return _read(source, "events", column=column, **options)


def read_records(
    source: Source, names: Collection[str], options: Options
) -> tuple[pd.DataFrame, str]:
    """The cells, by row number, of a table whose header has ``names``; and the file's delimiter."""
    grid, place = find_records(source, names, options)
    header = [as_text(cell) for cell in grid.head[place]]
    rows = dict(grid.records_from(grid.head_lines[place] + 1))
    for line, row in rows.items():
        if grid.delimiter and not all(map(is_blank, row[len(header) :])):
            raise DataError(
                f"Row {line} has more cells than the header. Put quotes around a cell that holds "
                f"{grid.delimiter!r}."
            )
    cells = [[*row, *[""] * len(header)][: len(header)] for row in rows.values()]
    return pd.DataFrame(cells, list(rows), header, dtype=object), grid.delimiter


def _read(
    source: Source, want: Want | Literal["bars", "expiries", "events"], **keywords: Any
) -> Any:
    options = Options.checked(**keywords)
    notes = Notes(options.skip_unreadable)
    try:
        layout = find_table(source, options, notes, priced=want not in ("expiries", "events"))
        named = (
            matching(layout.columns, name) for name in (options.column, options.symbol) if name
        )
        if want in ("prices", "bars") and not any(named) and (hourly := hours_to_rows(layout)):
            notes.add("The table has a column per hour, and was read as one series.")
            layout = find_layout(hourly, dataclasses.replace(options, date_column=None)) or layout
        if want == "expiries":
            result = extract_expiries(layout, options, notes)
        elif want == "events":
            name = PurePath(source_name(source)).name.partition(".")[0] or "event"
            result = extract_events(layout, name, options, notes).to_frame("event")
        elif want == "bars":
            result = extract_bars(layout, options, notes)
        else:
            result = extract(layout, want, options, notes)
    except DataError as error:
        raise type(error)(f"{source_name(source)}: {error}") from None
    if want == "prices":
        result = result.iloc[:, 0]
    result.attrs["notes"] = notes.all
    for note in notes.serious:
        warnings.warn(f"{source_name(source)}: {note}", DataWarning, stacklevel=3)
    return result
