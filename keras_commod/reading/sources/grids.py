"""A file as rows of cells, before anything is known about what they mean."""

import dataclasses
import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from keras_commod.reading import limits
from keras_commod.reading.cells.text import Cell, is_blank

Row = list[Cell]
Record = tuple[int, Row]

HEAD_ROWS = 400


class TypedColumns(NamedTuple):
    """Columns of plain numbers or ISO dates, which pandas may parse itself, and much faster."""

    numbers: Collection[int] = ()
    dates: Collection[int] = ()


NONE_TYPED = TypedColumns()


@dataclasses.dataclass
class Body:
    """Some columns of the rows under the header, as object or float arrays or a DatetimeIndex."""

    lines: np.ndarray
    cells: dict[int, np.ndarray]
    overlong: np.ndarray  # True for a row that has cells beyond the table's width

    def take(self, rows: np.ndarray) -> "Body":
        """The rows where the mask is True."""
        if rows.all():
            return self
        cells = {position: column[rows] for position, column in self.cells.items()}
        return Body(self.lines[rows], cells, self.overlong[rows])


class Grid:
    """Rows held in memory. The layout is worked out from ``head``, the first that have content."""

    delimiter = ""

    def __init__(self, records: Iterable[Record], unit: str = "row") -> None:
        self.unit = unit
        self._records = list(records)
        self._set_head(self._records)

    def _set_head(self, records: Iterable[Record]) -> None:
        filled = (record for record in records if not all(map(is_blank, record[1])))
        self.head_lines: list[int] = []
        self.head: list[Row] = []
        for line, row in itertools.islice(filled, HEAD_ROWS):
            limits.check("columns", len(row))
            self.head_lines.append(line)
            self.head.append(row)

    def ends_mid_row(self, width: int) -> bool:
        """Whether the file stops before the last cell of a row."""
        return False

    def records(self) -> Iterator[Record]:
        """Every row, with the number that a user would find it by."""
        return iter(self._records)

    def records_from(self, first_line: int) -> list[Record]:
        return [record for record in self.records() if record[0] >= first_line]

    def rewritten(self, records: Iterable[Record], unit: str | None = None) -> "Grid":
        """A grid of other rows. It keeps the delimiter, which hints at the decimal mark."""
        grid = Grid(records, unit or self.unit)
        grid.delimiter = self.delimiter.strip(" ")
        return grid

    def body(
        self,
        first_line: int,
        width: int,
        columns: Collection[int],
        typed: TypedColumns = NONE_TYPED,
    ) -> Body:
        """The ``columns`` from ``first_line`` on."""
        records = self.records_from(first_line)
        limits.check_shape(len(records), len(columns))
        cells = {
            at: np.array([row[at] if at < len(row) else "" for _, row in records], dtype=object)
            for at in columns
        }
        overlong = [not all(map(is_blank, row[width:])) for _, row in records]
        return Body(np.array([line for line, _ in records]), cells, np.array(overlong, dtype=bool))


class Reshaped(NamedTuple):
    """A rewritten grid, with what to tell the user about it."""

    grid: Grid
    note: str
    warning: str = ""
