"""The open, high, low and volume that belong to a column of closes."""

import dataclasses
import re

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.extraction.arranging import arrange
from keras_commod.reading.options import Notes, Options, listed, quoted
from keras_commod.reading.sources.grids import Body
from keras_commod.reading.tables.headers import Column
from keras_commod.reading.tables.layout import SheetLayout
from keras_commod.reading.tables.rows import Rows, read_body

FIELDS = ("open", "high", "low", "close", "volume")


def bar_columns(close: Column, columns: list[Column]) -> dict[str, list[Column]]:
    """For each field that ``close``'s instrument has among ``columns``, the likeliest first."""
    kind, own = _field_and_instrument(close)
    if kind is not None:  # the user chose an open or a volume as the series
        return {}
    prices = [c for c in columns if c.field[0] is not None and c.field[0] >= 0]
    alone = close in prices and len({column.field[1] for column in prices}) == 1
    twins = [column for column in columns if column.title == close.title]
    meanings = {column: _field_and_instrument(column) for column in columns}
    found = {}
    for field in FIELDS:
        named = {column: rest for column, (its, rest) in meanings.items() if its == field}
        # An adjusted close has the plain volume, but not the plain high and low.
        wanted = own - words.ADJUSTED if field == "volume" else own
        takes_plain = alone and not wanted & words.ADJUSTED
        matches = (
            [c for c, rest in named.items() if rest == own]
            or [
                c for c, rest in named.items() if _without_remarks(rest) == _without_remarks(wanted)
            ]
            or [c for c in named if takes_plain and _is_plain(c)]
        )
        if len(matches) == len(twins) > 1:  # the second High is that of the second Close
            matches = [matches[twins.index(close)]]
        if matches:
            found[field] = sorted(matches, key=lambda c: "tick" in c.name.lower())
    return found


def read_fields(
    layout: SheetLayout, rows: Rows, found: dict[str, list[Column]], options: Options
) -> pd.DataFrame:
    """The fields on the dates of ``rows``. Unlike a close, a bad cell gives NaN, not an error."""
    body = read_body(layout, set(), [c for group in found.values() for c in group], options)
    at = np.searchsorted(body.lines, rows.body.lines)
    cells = {position: column[at] for position, column in body.cells.items()}
    own = dataclasses.replace(rows, body=Body(rows.body.lines, cells, rows.body.overlong))
    values, taken = {}, []
    for field, columns in found.items():
        for column in columns:
            numbers = _lenient_numbers(own, column)
            if np.nan_to_num(numbers).any():  # vendors fill a field that they lack with zeros
                values[field] = numbers
                taken.append(column.name)
                break
    if not values:
        return pd.DataFrame()
    rows.notes.add(f"Took {listed(taken)} as the rest of each bar.")
    return _arrange_quietly(values, own, None, options)


def fields_in_rows(
    rows: Rows, labels: pd.Categorical, values: Column, options: Options
) -> pd.DataFrame:
    """The fields of a long table that has a row for each, named by ``labels``."""
    numbers = _lenient_numbers(rows, values)
    if not len(numbers):
        return pd.DataFrame()
    table = _arrange_quietly({values.name: numbers}, rows, labels, options)
    meanings = {name: words.bar_field(name) for name in reversed(table.columns)}
    named = {
        field: name
        for name, (field, rest) in meanings.items()
        if field and not _without_remarks(rest)
    }
    return pd.DataFrame({field: table[name] for field, name in named.items()})


def _arrange_quietly(
    values: dict[str, np.ndarray], rows: Rows, labels: pd.Categorical | None, options: Options
) -> pd.DataFrame:
    # The notes on the rows' order were already given for the closes.
    rows = dataclasses.replace(rows, notes=Notes(skip_unreadable=True))
    return arrange(pd.DataFrame(values), rows, labels, options, clashes="first")


def _lenient_numbers(rows: Rows, column: Column) -> np.ndarray:
    try:
        numbers = rows.read(column)
    except DataError as error:
        rows.notes.add(f"Left out column {quoted(column.name)}. {error}")
        return np.zeros(0)
    if numbers.units == ("%",):  # a volatility or a change, under a name such as Vol
        return np.zeros(0)
    if numbers.count and (lines := rows.body.lines[numbers.unreadable].tolist()):
        rows.notes.add(
            f"Left {counted(len(lines), 'cell')} of column {quoted(column.name)} empty, at "
            f"{rows.notes.at(lines)}: no number could be read."
        )
    return np.where(numbers.unreadable, np.nan, numbers.values)


def _field_and_instrument(column: Column) -> tuple[str | None, frozenset[str]]:
    """A column's field, from its name or else another header row, and whose field it is."""
    field, rest = words.bar_field(re.sub(r" \(column \d+\)$", "", column.name))
    if field is None and words.field(column.name)[0] is None:
        for part in column.parts:
            other, more = words.bar_field(part)
            if not more and (other or words.is_plain_price(part)):
                return other, frozenset()
    return field, rest


def _without_remarks(rest: frozenset[str]) -> frozenset[str]:
    return rest - words.BAR_REMARKS


def _is_plain(column: Column) -> bool:
    """Whether a name is only that of a field, but for a unit in brackets."""
    bare = re.sub(r"\s*[(\[][^%]*[)\]]$", "", column.name)
    return not _without_remarks(_field_and_instrument(dataclasses.replace(column, name=bare))[1])
