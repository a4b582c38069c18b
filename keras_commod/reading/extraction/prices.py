"""From a table's layout to its values: one series, a curve, or every numeric column."""

import itertools
from typing import Literal

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.numbers import Numbers, is_number
from keras_commod.reading.extraction import choice, symbols
from keras_commod.reading.extraction.arranging import arrange
from keras_commod.reading.extraction.bars import FIELDS, bar_columns, fields_in_rows, read_fields
from keras_commod.reading.extraction.decades import split_by_decade, with_decades
from keras_commod.reading.options import Notes, Options, listed, option, quoted
from keras_commod.reading.sources.grids import Body
from keras_commod.reading.tables.headers import Column, matching
from keras_commod.reading.tables.layout import SheetLayout, is_utc
from keras_commod.reading.tables.rows import Rows, dated_rows, note_preamble, read_body
from keras_commod.reading.tables.time_columns import time_columns

Want = Literal["prices", "curves", "table"]

_PASSED_OVER = "as the price, and not"


def extract(layout: SheetLayout, want: Want, options: Options, notes: Notes) -> pd.DataFrame:
    """The wanted values, a row per date. For ``prices`` there is one column."""
    note_preamble(layout, notes)
    table = _Extraction(layout, want, options, notes).run()
    return split_by_decade(table, notes) if want == "curves" else table


def extract_bars(layout: SheetLayout, options: Options, notes: Notes) -> pd.DataFrame:
    """The ``prices`` as ``close``, with their other fields. ``attrs["name"]`` is their own name."""
    note_preamble(layout, notes)
    extraction = _Extraction(layout, "prices", options, notes)
    closes = extraction.run().iloc[:, 0]
    fields = extraction.other_fields()
    bars = fields.reindex(closes.index).assign(close=closes)
    bars = bars[[field for field in FIELDS if field in bars]]
    bars.attrs["name"] = closes.name
    return bars


class _Extraction:
    def __init__(self, layout: SheetLayout, want: Want, options: Options, notes: Notes) -> None:
        self.layout, self.want, self.options, self.notes = layout, want, options, notes
        self.dates = choice.date_columns(layout, options.date_column)
        # Where a column in UTC gives the times, the local date's hours are still no prices.
        timed = layout.dated if is_utc(layout, layout.date) else self.dates
        self.times = {at for date in timed for at in time_columns(layout, date)}
        rest = [
            column
            for column in layout.columns
            if column.position not in {*self.dates, *self.times}
            and not choice.is_row_number(layout, column)
        ]
        rest = symbols.without_tickers(layout, rest, self.dates)
        self.labels = symbols.label_columns(layout, rest)
        taken = {column.position for column in self.labels}
        self.values = [column for column in rest if column.position not in taken]
        self.symbol, self.chosen = options.symbol, self.values
        self.is_named = False
        self._apply_names(rest)
        self._pair_contracts()
        self.rows: dict[int, Rows] = {}
        self.numbers: dict[int, Numbers] = {}
        self.symbols: pd.Categorical | None = None
        self.taken: list[Column] = []
        self.rows_by_field: tuple[Rows, pd.Categorical] | None = None

    def _apply_names(self, columns: list[Column]) -> None:
        """``column`` and ``symbol`` each name a column of a wide table or rows of a long one."""
        if wanted := self.options.column:
            if matching(columns, wanted) or self.symbol or not self.labels:
                self.chosen = choice.columns_named(columns or self.layout.columns, wanted, "column")
                self.labels = [column for column in self.labels if column not in self.chosen]
                self.is_named = True
            else:
                self.symbol = wanted
        tenor = bool(self.symbol and self.symbol.isdigit() and self.labels)  # no column's number
        if self.symbol and not tenor and (found := matching(self.chosen, self.symbol)):
            self.chosen, self.symbol = found, None

    def _pair_contracts(self) -> None:
        """Where several prices each have a contract column, the price's own names its rows."""
        best = [*choice.by_preference(self.chosen), self.chosen][0]
        if len(best) != 1:
            return
        labels = symbols.labels_for(best[0], self.labels, self.values)
        if len(labels) < len(self.labels) and self.want != "table":
            self.chosen = best
        self.labels = labels

    def run(self) -> pd.DataFrame:
        groups = choice.by_preference(self.chosen)
        if choice.has_other_series(self.layout, self.chosen):
            groups = []
        # Only the likely price columns are parsed, unless they prove to be empty.
        one_price = self.want == "prices" or (
            self.want == "curves" and choice.are_quotes(self.chosen)
        )
        likely = list(itertools.chain(*groups))
        narrow = one_price and any(self.layout.sample(column.position) for column in likely)
        self._load(likely if narrow else self.chosen)
        several = self.symbols is not None and len(self.symbols.categories) > 1
        if one_price or several:
            columns = self._price_columns(groups, likely if narrow else self.chosen, several)
        else:
            columns = self._numeric(self._without_other_fields(), keep_empty=self.want == "table")
        names = choice.instrument_names(columns) if one_price else [c.name for c in columns]
        if self.want == "prices" and several:
            self._require_one_series(self.symbols)
        self.taken = columns
        pivoted = self.want != "prices" and len(columns) == 1
        return self._without_empty(self._arrange(columns, names, self.symbols if pivoted else None))

    def other_fields(self) -> pd.DataFrame:
        """The open, high, low and volume of the one series that ``run`` gave."""
        close = self.taken[0]
        if self.rows_by_field:
            return fields_in_rows(*self.rows_by_field, close, self.options)
        date = self._date_of(close.position)
        block = [column for column in self.values if self._date_of(column.position) == date]
        found = bar_columns(close, block)
        if not found:
            return pd.DataFrame()
        self.notes.all = [note for note in self.notes.all if _PASSED_OVER not in note]
        self.notes.add(f"Took {quoted(close.name)} as the close.")
        return read_fields(self.layout, self.rows[date], found, self.options)

    def _without_other_fields(self) -> list[Column]:
        others = list(filter(choice.is_other_field, self.chosen))
        if self.want == "table" or not 0 < len(others) < len(self.chosen):
            return self.chosen
        self.notes.add(f"Left out columns that are not tenors: {listed(c.name for c in others)}.")
        return [column for column in self.chosen if not choice.is_other_field(column)]

    def _date_of(self, position: int) -> int:
        return max((at for at in self.dates if at <= position), default=self.dates[0])

    def _load(self, columns: list[Column]) -> None:
        if not columns:
            raise self._no_numbers()
        labels = self.labels if len(self.dates) == 1 else []
        text = {*self.dates, *self.times, *(column.position for column in labels)}
        body = read_body(self.layout, text, columns, self.options)
        for date in sorted({self._date_of(column.position) for column in columns}):
            own = {at: cells for at, cells in body.cells.items() if self._date_of(at) == date}
            part = Body(body.lines, own, body.overlong)
            self.rows[date] = dated_rows(self.layout, part, date, self.options, self.notes)
        if len(self.dates) > 1:
            self.notes.add("Series stand side by side, each with the dates on its left.")
        elif len(self.layout.dated) > 1:
            name = quoted(self.layout.columns[self.dates[0]].name)
            self.notes.add(f"Took the dates from column {name}.")
        if labels:
            self._find_symbols(labels, columns)
        if self.symbol:  # no rows have it, so list the choices
            names = [] if self.symbols is None else list(self.symbols.categories)
            by_column = self.symbol == self.options.column
            if not names or (by_column and len(names) == 1):
                choice.columns_named(self.chosen, self.symbol, "column" if by_column else "symbol")
            raise DataError(
                f"There is no symbol {quoted(self.symbol)}. Give {option('symbol')} one of: "
                f"{listed(names)}."
            )

    def _find_symbols(self, labels: list[Column], columns: list[Column]) -> None:
        """Name each row, and keep those of the wanted symbol, which clears ``self.symbol``."""
        rows = symbols.without_holidays(self.rows[self.dates[0]], labels, columns)
        found = symbols.find_symbols(rows, labels)
        if found is not None:
            rows, found = rows.take(found != ""), found[found != ""].remove_unused_categories()
            found = with_decades(found, rows.stamps, self.notes, self.symbol or "")
            if not self.symbol and self.want != "table":
                self.symbol = choice.price_among(list(found.categories))
                self.rows_by_field = (rows, found) if self.symbol else None
        if self.symbol:
            name = symbols.select(found, self.symbol)
            # Otherwise it may be a product among contracts, or a code in another column.
            keep = (
                np.asarray(found == name)
                if name
                else symbols.rows_labelled(self.symbol, rows, labels)
            )
            if keep.any():
                kept = f"{counted(keep.sum(), 'row')} of {quoted(name or self.symbol)}"
                self.notes.add(f"Kept the {kept}.")
                rows, self.symbol = rows.take(keep), None
                if name and found is not None:
                    found = found[keep].remove_unused_categories()
                elif (found := symbols.find_symbols(rows, labels)) is not None:
                    found = with_decades(found, rows.stamps, self.notes)
        self.rows[self.dates[0]], self.symbols = rows, found

    def _read(self, column: Column) -> Numbers:
        if column.position not in self.numbers:
            self.numbers[column.position] = self.rows[self._date_of(column.position)].read(column)
        return self.numbers[column.position]

    def _price_columns(
        self, groups: list[list[Column]], loaded: list[Column], several: bool
    ) -> list[Column]:
        """The settlement, else the close and so on, else the only numeric column."""
        for group in groups:
            columns = [c for c in group if self._read(c).count or self._read(c).unreadable.any()]
            if columns:
                break
            self.notes.add(f"Passed over {listed(column.name for column in group)}: it is empty.")
        else:
            if groups and not self.is_named:  # the volume must not step in for an empty close
                raise DataError(
                    f"Column {quoted(groups[0][0].name)} is empty. Check the export, or name "
                    f"another with {option('column')}: {listed(c.name for c in self.values)}."
                )
            columns = self._numeric(loaded, keep_empty=False)
            if len(loaded) > 1 and choice.is_other_field(columns[0]) and not self.is_named:
                raise choice.ambiguous([column.name for column in loaded], "column")
        if len(columns) > 1 and (self.want == "prices" or several):
            raise choice.ambiguous([column.name for column in columns], "column")
        used = set(columns)
        others = [c.name for c in self.values if c not in used and c.title]
        if others and not self.is_named:
            taken = listed((column.name for column in columns), 5)
            self.notes.add(f"Took {taken} {_PASSED_OVER} {listed(others, 8)}.")
            self._warn_of_a_sparse_choice(columns[0], groups)
            self._warn_of_a_code(columns[0])
        return columns

    def _warn_of_a_sparse_choice(self, column: Column, groups: list[list[Column]]) -> None:
        count = self._read(column).count
        if 2 * count >= len(self._read(column).values):
            return
        for other in itertools.chain(*groups):
            if self._read(other).count > 2 * count:
                self.notes.warn(
                    f"{quoted(column.name)} has only {counted(count, 'value')}, and "
                    f"{quoted(other.name)} has many more. To read that, give {option('column')}."
                )
                return

    def _warn_of_a_code(self, column: Column) -> None:
        """A name such as ``Price band`` may head a few whole numbers that are no prices."""
        values = self._read(column).values
        rank, rest = words.field(column.title)
        if rank is None or not rest or len(values) < 10:
            return
        few = pd.unique(values[np.isfinite(values)])
        if len(few) <= 3 and np.isin(few, range(10)).all():
            self.notes.warn(
                f"{quoted(column.name)} was taken as the price, but holds only "
                f"{', '.join(f'{value:g}' for value in few)}. Name another with {option('column')}."
            )

    def _numeric(self, columns: list[Column], keep_empty: bool) -> list[Column]:
        kept: list[Column] = []
        empty: list[Column] = []
        text = [column.name for column in self.labels if self.symbols is None]
        for column in columns:
            numbers = self._read(column)
            if numbers.count or (self.is_named and numbers.unreadable.any()):
                kept.append(column)
            elif numbers.unreadable.any():
                text.append(column.name)
            elif column.title:
                (kept if keep_empty else empty).append(column)
        if not any(self._read(c).count or self._read(c).unreadable.any() for c in kept):
            raise self._no_numbers()
        if not self.is_named:
            self._warn_of_numbers_among_text()
            if text:
                self.notes.add(f"Left out columns of text or dates: {listed(text, 8)}.")
        if empty:
            self.notes.add(f"Left out empty columns: {listed((c.name for c in empty), 8)}.")
        return kept

    def _warn_of_numbers_among_text(self) -> None:
        for column in self.labels:
            if self.symbols is not None or column.position in self.layout.dated:
                continue
            cells = next(iter(self.rows.values())).body.cells.get(column.position)
            distinct = self.layout.sample(column.position) if cells is None else pd.unique(cells)
            figures = list(filter(is_number, distinct))
            if figures and self.layout.is_text(column.position):
                self.notes.warn(
                    f"Left out column {quoted(column.name)}, which is mostly text, though it has "
                    f"numbers such as {quoted(figures[0])}."
                )

    def _no_numbers(self) -> DataError:
        if self.is_named:
            return DataError(
                f"Column {quoted(self.options.column)} is empty. "
                f"Name another with {option('column')}."
            )
        for column in self.labels:
            if column.position not in self.layout.dated:
                cell = self.layout.sample(column.position)[0]
                return DataError(
                    f"No column holds numbers: {quoted(column.name)} has cells such as "
                    f"{quoted(cell)}. Correct the file; naming the prices with "
                    f"{option('column')} lists the lines at fault."
                )
        return DataError(
            f"The table has dates but no numbers. Check the export, or give {option('delimiter')}."
        )

    def _require_one_series(self, found: pd.Categorical) -> None:
        if not symbols.is_rolling(found, self.rows[self.dates[0]].stamps):
            raise choice.ambiguous(list(found.categories), "symbol")
        self.notes.add(
            f"The rows pass through {len(found.categories):,} contracts, one at a time, and were "
            "read as one series with its roll jumps."
        )

    def _arrange(
        self, columns: list[Column], names: list[str], by: pd.Categorical | None
    ) -> pd.DataFrame:
        tables = []
        for date, rows in self.rows.items():
            values = {
                name: rows.accept(column, self._read(column))
                for name, column in zip(names, columns, strict=True)
                if self._date_of(column.position) == date
            }
            if values:
                tables.append(arrange(pd.DataFrame(values), rows, by, self.options))
        if zone := next((table.index.tz for table in tables if table.index.tz), None):
            tables = [
                table if table.index.tz else table.tz_localize(zone, nonexistent="shift_forward")
                for table in tables
            ]
        return tables[0] if len(tables) == 1 else pd.concat(tables, axis=1, sort=True)

    def _without_empty(self, table: pd.DataFrame) -> pd.DataFrame:
        empty = np.isnan(table.to_numpy()).all(axis=1)
        if empty.all():
            raise self._no_numbers()
        if self.want == "curves" and (unpriced := table.isna().all()).any():
            self.notes.add(f"Left out empty columns: {listed(table.columns[unpriced], 8)}.")
            table = table.loc[:, ~unpriced]
        if self.want == "table" or not empty.any():
            return table
        dates = map(date_text, table.index[empty][:3])
        more = ", ..." if empty.sum() > 3 else ""
        count = counted(int(empty.sum()), "row")
        if empty[-empty.sum() :].all():  # such as tomorrow's rows, which hold only inputs
            end = date_text(table.index[~empty][-1])
            self.notes.add(f"The prices end on {end}, before {count} without a price.")
        else:
            self.notes.add(f"Left out {count} without a price ({', '.join(dates)}{more}).")
        return table[~empty]
