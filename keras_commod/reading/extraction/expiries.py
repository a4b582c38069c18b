"""From a table's layout to the last trading day of each contract."""

import dataclasses

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.extraction import choice
from keras_commod.reading.extraction.symbols import labels_of
from keras_commod.reading.options import Notes, Options, listed, option, quoted
from keras_commod.reading.sources.grids import Body
from keras_commod.reading.tables.headers import Column
from keras_commod.reading.tables.layout import SheetLayout, cell_at, find_layout
from keras_commod.reading.tables.rows import dated_rows, read_body

_MOST_WARNINGS = 100
_YEARS_AHEAD = 30  # contracts are listed many years before they expire


def extract_expiries(layout: SheetLayout, options: Options, notes: Notes) -> pd.Series:
    """Expiry dates by contract, earliest first."""
    date = _expiry_column(layout, options)
    if date != layout.date:
        again = dataclasses.replace(options, date_column=layout.columns[date].name)
        layout = find_layout(layout.grid, again) or layout
    others = [c for c in layout.columns if c.position != date and layout.sample(c.position)]
    others = [column for column in others if not choice.is_row_number(layout, column)]
    body = read_body(layout, {date, *(column.position for column in others)}, [], options)
    rows = dated_rows(layout, body, date, options, notes, _YEARS_AHEAD)
    dated_lines = rows.body.lines
    if options.symbol:
        cells = (labels_of(rows.body.cells[column.position]) for column in others)
        keep = np.any([np.asarray(labels == options.symbol) for labels in cells], axis=0)
        if not keep.any():
            raise DataError(f"No row has {quoted(options.symbol)}. Check {option('symbol')}.")
        rows = rows.take(keep)
    dates = pd.DatetimeIndex(rows.stamps).normalize()
    column = _contract_column(layout, others, rows.body.cells, options)
    names = labels_of(rows.body.cells[column.position]) if column else dates.strftime("%Y-%m-%d")
    table = pd.DataFrame({"contract": list(names), "expiry": dates, "line": rows.body.lines})
    if column:
        _warn_of_undated(layout, column, body.take(~np.isin(body.lines, dated_lines)), notes)
    if len(layout.columns) > 2 and column:
        notes.add(
            f"Took contracts from {quoted(column.name)} and expiries from "
            f"{quoted(layout.columns[date].name)}."
        )
    if (blank := table["contract"] == "").any():
        notes.unreadable(table["line"][blank].tolist(), "the row names no contract")
    table = _without_repeats(table[~blank], notes)
    if table.empty:
        raise DataError(f"No row has both a contract and a date. Check {option('column')}.")
    if not table["expiry"].is_monotonic_increasing:
        notes.add("The contracts were sorted by expiry.")
    return table.set_index("contract")["expiry"].sort_values(kind="stable")


def _expiry_column(layout: SheetLayout, options: Options) -> int:
    if options.date_column:
        return choice.date_columns(layout, options.date_column)[0]
    dated = [layout.columns[at] for at, kind in layout.dated.items() if kind in ("day", "bare")]
    if not dated:
        raise DataError("The dates name months, not days. Give each contract's last trading day.")
    expiries = [column for column in dated if words.is_expiry(column.name)]
    last_trades = [column for column in expiries if "last" in words.fold(column.name)]
    undecided = [column for column in dated if words.label_rank(column.name) == words.NO_LABEL]
    found = last_trades or expiries or undecided or dated
    if len(found) > 1:
        raise DataError(
            f"Several columns could be the expiry. Choose one with {option('date_column')}: "
            f"{listed(column.name for column in found)}."
        )
    return found[0].position


def _contract_column(
    layout: SheetLayout, columns: list[Column], cells: dict[int, np.ndarray], options: Options
) -> Column | None:
    if options.column:
        return choice.columns_named(columns, options.column, "column")[0]

    def is_label(column: Column) -> bool:
        if words.label_rank(column.title) < words.NO_LABEL:
            return layout.dated.get(column.position) != "day" or words.label_rank(column.name) == 0
        return layout.is_text(column.position) and layout.dated.get(column.position) != "day"

    def sort_key(column: Column) -> tuple[int, bool, int]:
        distinct = len(set(cells[column.position]))
        return -distinct, column.position in layout.dated, words.label_rank(column.name)

    labels = list(filter(is_label, columns))
    if columns and not labels and any(not layout.is_text(c.position) for c in columns):
        raise DataError(
            "This looks like a table of prices, not of contracts and their expiries. If a column "
            f"does name the contracts, give it as {option('column')}."
        )
    # A remark or a weekday must not stand in for a contract column that has repeats.
    named = [column for column in labels if words.label_rank(column.name) < words.NO_LABEL]
    return min(named or labels, key=sort_key, default=None)


def _warn_of_undated(layout: SheetLayout, column: Column, undated: Body, notes: Notes) -> None:
    """At either end of the table, a contract without a date would pass for a title or a footer."""
    grid, header = layout.grid, layout.header
    above = range(0 if header is None else header + 1, layout.start)
    cells = [(grid.head_lines[n], cell_at(grid.head[n], column.position)) for n in above]
    cells += zip(undated.lines, undated.cells.get(column.position, ()), strict=False)
    longest = max(map(len, map(as_text, layout.sample(column.position))), default=0)
    for line, cell in cells[:_MOST_WARNINGS]:
        if len(text := as_text(cell)) <= longest and any(map(str.isdigit, text)):
            notes.warn(f"Left out contract {quoted(text)} at {notes.at([line])}: it has no expiry.")


def _without_repeats(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    repeated = table.duplicated(["contract", "expiry"])
    if repeated.any():
        notes.add(f"Merged repeated rows at {notes.at(table['line'][repeated].tolist())}.")
    table = table[~repeated]
    clashes = table[table.duplicated("contract", keep=False)]
    if len(clashes):
        rows = clashes[clashes["contract"] == clashes["contract"].iloc[0]]
        dates = " and ".join(rows["expiry"].dt.strftime("%Y-%m-%d")[:2])
        raise DataError(
            f"Contract {quoted(rows['contract'].iloc[0])} has different expiries ({dates}, at "
            f"{notes.at(rows['line'].tolist())}). Correct the file; or if it lists several "
            f"markets, choose one with {option('symbol')}."
        )
    return table
