"""Delimited text as a grid. The csv module reads the head, and pandas' C parser the body."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading import limits
from keras_commod.reading.cells.text import is_blank
from keras_commod.reading.sources.grids import NONE_TYPED, Body, Grid, Record, Row, TypedColumns

_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.I)
SPACE_GAPS = (r"\s{2,}|\t", r"\s+")  # columns lined up with spaces, or one space apart
_DATED = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|^\d{5}")
_LINES_IN_A_CELL = 30
_LONGEST_LINE = 2_000_000
_SPARE_COLUMNS = 3  # how far past the table's width stray cells are looked for


def text_grids(data: bytes, delimiter: str | None) -> Iterator[Grid]:
    """The ways to split the text into cells, to be judged by the table that each gives."""
    if len(data) > limits.LIMITS["rows"]:
        limits.check("rows", _line_ends(data))
    if declared := _DECLARATION.match(data):
        delimiter = delimiter or declared[1].decode()
        data = data[declared.end() - 1 :]
    start = data[:1_000_000]
    present = [mark for mark in _DELIMITERS if mark.encode() in start]
    if delimiter != " ":
        for mark in [delimiter] if delimiter else present or [","]:
            yield TextGrid(data, mark)


def _line_ends(data: bytes, offset: int = 0) -> int:
    """As ``data.count``, but several times faster."""
    codes, step = np.frombuffer(data, np.uint8), 1 << 18
    return sum(
        int(np.count_nonzero(codes[at : at + step] == 10)) for at in range(offset, len(data), step)
    )


def _lines(data: bytes) -> Iterator[str]:
    stream = io.BytesIO(data)
    while line := stream.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise limits.TooLargeError(
                f"A line is longer than the limit of {_LONGEST_LINE:,} bytes. "
                "Save the file as CSV, with a row per date."
            )
        yield line.decode().rstrip("\n")


class SpacedGrid(Grid):
    """Text split at spaces. An empty cell leaves no trace here, so rows must be of one length."""

    delimiter = " "
    unit = "line"

    def __init__(self, data: bytes, gap: str) -> None:
        self._data, self._gap = data, re.compile(gap)
        self._set_head(self.records())

    def records(self) -> Iterator[Record]:
        for number, line in enumerate(_lines(self._data), 1):
            yield number, [cell.strip('"') for cell in self._gap.split(line.strip())]

    def body(
        self,
        first_line: int,
        width: int,
        columns: Collection[int],
        typed: TypedColumns = NONE_TYPED,
    ) -> Body:
        body = super().body(first_line, width, columns)
        lengths = np.array([len(row) for line, row in self.records() if line >= first_line])
        body.overlong |= (lengths > 1) & (lengths < width)
        return body


class TextGrid(Grid):
    """UTF-8 text with one delimiter. Only the columns that are asked for become arrays."""

    unit = "line"

    def __init__(self, data: bytes, delimiter: str) -> None:
        self._data, self.delimiter = data, delimiter
        self._set_head(self.records())

    def records(self) -> Iterator[Record]:
        lines = enumerate(_lines(self._data), 1)
        ahead: list[tuple[int, str]] = []
        while item := (ahead.pop(0) if ahead else next(lines, None)):
            number, line = item
            row, closed = self._split(line, number)
            if not closed:
                ahead += itertools.islice(lines, _LINES_IN_A_CELL - len(ahead))
                row = self._multiline_row(line, number, ahead) or row
            yield number, row

    def ends_mid_row(self, width: int) -> bool:
        last = self._data[self._data.rfind(b"\n") + 1 :]
        return 0 < last.count(self.delimiter.encode()) < width - 1

    def _split(self, text: str, number: int) -> tuple[Row, bool]:
        """The cells of ``text``, and whether it closes every quote that it opens."""
        if '"' not in text:
            return [*text.split(self.delimiter)], True
        try:
            cells = next(csv.reader([text + "\n"], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise DataError(f"Line {number} cannot be split ({error}). Check its quotes.") from None
        if cells[-1].endswith("\n"):
            # The quote stays, so that a number that was cut short cannot pass for a whole one.
            return [*cells[:-1], '"' + cells[-1].rstrip("\n")], False
        return [*cells], True

    def _multiline_row(self, text: str, number: int, ahead: list[tuple[int, str]]) -> Row | None:
        """Join the lines of a quoted cell, unless a stray quote would swallow rows of data."""
        for used, (_, line) in enumerate(ahead, 1):
            if any(_DATED.match(cell.strip('" ')) for cell in line.split(self.delimiter)[:2]):
                break
            text += "\n" + line
            if '"' in line:
                row, closed = self._split(text, number)
                if closed:
                    del ahead[:used]
                    return row
        return None

    def body(
        self,
        first_line: int,
        width: int,
        columns: Collection[int],
        typed: TypedColumns = NONE_TYPED,
    ) -> Body:
        stream = io.BytesIO(self._data)
        offset = sum(map(len, itertools.islice(stream, first_line - 1)))
        count = _line_ends(self._data, offset) + (not self._data.endswith(b"\n"))
        limits.check_shape(count, width)
        spare = range(width, width + _SPARE_COLUMNS)
        # A header of our own, wider than the table, lets pandas take rows of any length.
        names = self.delimiter.join(f'"{at}"' for at in range(spare.stop)).encode()
        text = b"".join([names, b"\n", memoryview(self._data)[offset:]])
        attempts = (
            (typed, TypedColumns(typed.numbers), NONE_TYPED) if typed.dates else (typed, NONE_TYPED)
        )
        tables = (self._parse(text, columns, attempt, spare) for attempt in attempts)
        table = next((table for table in tables if table is not None), None)
        if table is None or len(table) != count:  # a stray quote, or a cell of several lines
            return super().body(first_line, width, columns)
        overlong = np.zeros(count, dtype=bool)
        for at in spare:
            filled = [cell for cell in table[at].cat.categories if not is_blank(cell)]
            if filled:
                overlong |= table[at].isin(filled).to_numpy()
        cells = {
            at: pd.DatetimeIndex(table[at]) if table[at].dtype.kind == "M" else table[at].to_numpy()
            for at in columns
        }
        return Body(np.arange(first_line, first_line + count), cells, overlong)

    def _parse(
        self, text: bytes, columns: Collection[int], typed: TypedColumns, spare: range
    ) -> pd.DataFrame | None:
        kinds = {
            at: float if at in typed.numbers else object for at in columns if at not in typed.dates
        }
        try:
            table = pd.read_csv(
                io.BytesIO(text),
                sep=self.delimiter,
                header=0,
                parse_dates=[str(at) for at in typed.dates] or None,
                usecols=[*columns, *spare],
                index_col=False,
                dtype=kinds | dict.fromkeys(spare, "category"),
                keep_default_na=False,
                na_values={at: [""] for at in typed.numbers},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except ValueError:
            return None
        table.columns = table.columns.astype(int)
        finite = not any(np.isinf(table[at].to_numpy()).any() for at in typed.numbers)
        return table if finite and all(_are_plausible(table[at]) for at in typed.dates) else None


def _are_plausible(dates: pd.Series) -> bool:
    """pandas takes "now" and "today" for dates, and any year from 1 to 9999."""
    if dates.dtype.kind != "M":
        return False
    stamps = pd.DatetimeIndex(dates).tz_localize(None)
    first, last = stamps.min(), stamps.max()
    if not (first.year >= 1700 and last.year <= 2200):
        return False
    now, day = pd.Timestamp.now(), pd.Timedelta(days=1)
    return last < now - day or not stamps[abs(stamps - now) < day].microsecond.any()
