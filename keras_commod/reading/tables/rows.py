"""The rows under the header: which are data, and what is said about those that are not."""

import dataclasses
import re

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import is_malformed_date
from keras_commod.reading.cells.dates import ISO, STAMP, read_dates
from keras_commod.reading.cells.numbers import (
    DecimalHints,
    Numbers,
    is_missing,
    is_number,
    read_numbers,
    shown_mark,
)
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.cells.zones import slot_starts
from keras_commod.reading.options import Notes, Options, listed, option, quoted
from keras_commod.reading.sources.grids import Body, TypedColumns
from keras_commod.reading.tables.headers import Column
from keras_commod.reading.tables.layout import SheetLayout, cell_at
from keras_commod.reading.tables.time_columns import (
    minutes_into_hour,
    read_slots,
    read_times,
    time_columns,
)
from keras_commod.reading.tables.time_conventions import ends_intervals, stated_clock

_DAY = np.timedelta64(86400, "s")
_PLAIN_NUMBER = re.compile(r" *-?[0-9]*\.?[0-9]*")


@dataclasses.dataclass
class Rows:
    """The dated rows of a table."""

    stamps: np.ndarray  # local times
    offsets: np.ndarray | None  # from UTC
    zones: list[str]  # in which the local times may be, the likeliest first
    body: Body
    hints: DecimalHints
    notes: Notes
    written: Body  # the cells of dates and times, for messages
    zone_is_known: bool = False
    ends_intervals: bool = False  # whether ``stamps`` are still the ends of their intervals

    def take(self, rows: np.ndarray) -> "Rows":
        if rows.all():
            return self
        offsets = None if self.offsets is None else self.offsets[rows]
        return dataclasses.replace(
            self, stamps=self.stamps[rows], offsets=offsets, body=self.body.take(rows)
        )

    def time_at(self, line: int) -> str:
        """A row's date and time as the file has them."""
        row = np.searchsorted(self.written.lines, line)
        cells = (cells[row] for cells in self.written.cells.values())
        return " ".join(date_text(c) if isinstance(c, pd.Timestamp) else as_text(c) for c in cells)

    def read(self, column: Column) -> Numbers:
        """A column's numbers. Unreadable cells are not reported yet, as it may prove to be text."""
        return read_numbers(self.body.cells[column.position], column.name, self.hints)

    def accept(self, column: Column, numbers: Numbers) -> np.ndarray:
        """The values of a column that is going to be used. Its faults are reported here."""
        name = quoted(column.name)
        if numbers.unreadable.any():
            cell = self.body.cells[column.position][numbers.unreadable.argmax()]
            problem = f"{quoted(cell)} in column {name} is not a number"
            if is_number(cell):
                problem += f" like the others, with {numbers.mark!r} as the decimal mark"
            remedy = f", give {option('decimal')}" if is_number(cell) else ""
            self.notes.unreadable(self.body.lines[numbers.unreadable].tolist(), problem, remedy)
        if numbers.mark == ",":
            self.notes.add("Numbers were read with a decimal comma.")
        if len(numbers.units) > 1:
            self.notes.warn(f"Column {name} mixes {listed(numbers.units)}. Nothing was converted.")
        elif numbers.units == ("%",):
            self.notes.add(f"Column {name} is in percent: 1.5% was read as 1.5.")
        return numbers.values


def note_preamble(layout: SheetLayout, notes: Notes) -> None:
    """Note the rows above the data, and warn of any that holds a number."""
    grid, header = layout.grid, layout.header
    if header is None:
        notes.add("The table has no header.")
        if any(column.title for column in layout.columns):
            notes.add("Four columns behave as open, high, low and close, and were so named.")
    above = [n for n in range(layout.start) if n != header and grid.head_lines[n] > 0]
    if above:
        where = notes.at([grid.head_lines[number] for number in above])
        notes.add(f"Skipped titles or further header rows at {where}.")
    for number in above:
        row = grid.head[number]
        figures = [as_text(cell) for cell in row if is_number(cell)]
        under_names = header is None or number > header
        like_data = number == layout.start - 1 or not all(text.isdigit() for text in figures)
        if under_names and len(row) > 1 and figures and like_data:
            _warn_of_undated([grid.head_lines[number]], figures[0], "above", notes)


def _warn_of_undated(lines: list[int], figure: str, side: str, notes: Notes) -> None:
    notes.warn(
        f"Left out {notes.at(lines)}, {side} the dated rows: there is a number "
        f"({quoted(figure)}) but no date."
    )


def read_body(
    layout: SheetLayout, columns: set[int], numeric: list[Column], options: Options
) -> Body:
    """The cells of ``columns`` and of ``numeric``, already converted where that is safe."""

    def all_match(shape: re.Pattern[str], at: int) -> bool:
        return all(shape.fullmatch(str(cell_at(row, at))) for row in layout.rows[:60])

    commas = any("," in str(cell) for row in layout.rows[:100] for cell in row)
    dot_by_default = layout.grid.delimiter == "," and not commas
    positions = {column.position for column in numeric}
    numbers = {
        at
        for at in positions - columns
        if options.decimal != ","
        and all_match(_PLAIN_NUMBER, at)
        and (dot_by_default or shown_mark(layout.sample(at)[:60]) == ".")
    }
    # pandas takes the format from the first row, and guesses cell by cell if that is no date.
    first = str(cell_at(layout.grid.head[layout.start], layout.date))
    iso = not options.date_format and all_match(ISO, layout.date) and ISO.fullmatch(first)
    valid = iso and pd.notna(pd.to_datetime(first, format="ISO8601", errors="coerce"))
    dates = [layout.date] if valid and layout.date in columns else []
    wanted, typed = sorted(columns | positions), TypedColumns(numbers, dates)
    return layout.grid.body(layout.first_line, len(layout.columns), wanted, typed)


def _without_closing_stamp(body: Body, date: int) -> np.ndarray:
    """The date cells, less a time of download that stands alone under the table."""
    cells = body.cells[date]
    if cells.dtype.kind != "O" or len(body.cells) == 1:
        return cells
    alone: list[tuple[int, str]] = []
    for row in range(len(cells) - 1, max(len(cells) - 20, -1), -1):
        shape = re.sub(r"\w+", "0", as_text(cells[row]))
        if any(as_text(column[row]) for at, column in body.cells.items() if at != date):
            if unlike := [other for other, its_shape in alone if its_shape not in (shape, "")]:
                cells = cells.copy()
                cells[unlike] = ""
            break
        alone.append((row, shape))
    return cells


def dated_rows(
    layout: SheetLayout,
    body: Body,
    date: int,
    options: Options,
    notes: Notes,
    years_ahead: int = 10,
) -> Rows:
    """Keep the rows that have a date in column ``date``, and account for every other one."""
    stamps, offsets = read_dates(_without_closing_stamp(body, date), options, notes, years_ahead)
    dated = ~np.isnat(stamps)
    if not dated.all():
        _report_undated(layout, body, date, dated, notes)
    if (wrong := body.overlong & dated).any():
        notes.unreadable(
            body.lines[wrong].tolist(),
            f"the row does not have the table's {counted(len(layout.columns), 'cell')}, so its "
            "values may be in the wrong columns (a number with a comma in it needs quotes)",
        )
        dated &= ~wrong
    full = all(len(row) >= len(layout.columns) for row in layout.rows[:-1])
    if dated[-1] and full and layout.grid.ends_mid_row(len(layout.columns)):
        notes.warn(
            f"The file ends in the middle of {notes.at(body.lines[-1:].tolist())}, so it may have "
            "been cut short. Check the last value."
        )
    if not dated.any():
        raise DataError(f"No row has a date that can be read. Check {option('date_format')}.")
    times = [layout.columns[at] for at in time_columns(layout, date) if at in body.cells]
    cells = {at: body.cells[at] for at in (date, *(column.position for column in times))}
    written, hints = dataclasses.replace(body, cells=cells), _hints(layout, date, options)
    rows = Rows(stamps, offsets, [], body, hints, notes, written).take(dated)
    if times and len(pd.unique(rows.stamps - rows.stamps.astype("M8[D]"))) > 2:
        times = []  # the dates have their own
    if times or (rows.stamps != rows.stamps.astype("M8[D]")).any():
        return _within_days(rows, layout, date, times, options)
    return rows


def _within_days(
    rows: Rows, layout: SheetLayout, date: int, times: list[Column], options: Options
) -> Rows:
    """The rows with their times of day, their clock, and whether they end their intervals."""
    clock = stated_clock(layout, date, times, rows.stamps[0], options.timezone)
    rows.zones = clock.zones
    rows.zone_is_known = clock.is_known or (rows.offsets is not None and not times)
    are_starts = False
    if times:
        rows, are_starts = _with_times(rows, options, *times)
    if not are_starts:
        column = times[0] if times else layout.columns[date]
        rows.ends_intervals = ends_intervals(
            layout, column, rows.stamps, rows.zones[0], options, rows.notes
        )
    if rows.offsets is None and clock.offset is not None and options.timezone:
        rows.offsets = np.full(len(rows.stamps), int(clock.offset), "m8[s]")
    elif rows.offsets is None and clock.offset == 0:
        rows.notes.add(f"The times are in UTC; {option('timezone')} turns them into local ones.")
    return rows


def _with_times(
    rows: Rows, options: Options, column: Column, part_of_hour: Column | None = None
) -> tuple[Rows, bool]:
    """The rows with the times or numbered slots of ``column``, and whether these are now starts."""
    cells, days = rows.body.cells[column.position], rows.stamps.astype("M8[D]").astype(STAMP)
    slots = read_slots(cells, column.title, options.interval_end)
    times = read_times(cells) if slots is None else slots
    minutes = np.zeros(len(times))
    if part_of_hour:
        hours = pd.MultiIndex.from_arrays([days, times]).factorize()[0]
        minutes = minutes_into_hour(rows.read(part_of_hour).values, hours, part_of_hour.title)
    if (wrong := np.isnan(times) | np.isnan(minutes)).any():
        lines = rows.body.lines[wrong].tolist()
        rows.notes.unreadable(
            lines, f"{quoted(rows.time_at(lines[0]))} has a cell that is not a time of day"
        )
    rows, days, times = rows.take(~wrong), days[~wrong], times[~wrong]
    into_hour = (60 * minutes[~wrong]).astype("m8[s]")
    if slots is None or wrong.all():
        times = times.astype("m8[us]")
        ending = words.names_end(column.title) or options.interval_end or _DAY in times
        # A day's last interval may end at 00:00 under that day's own date.
        midnight = ~times.astype(bool)
        if ending and (midnight[1:] & (days[1:] == days[:-1]) & (times[:-1] > _DAY / 2)).any():
            times[midnight] = _DAY
        if ending and into_hour.any():
            into_hour -= _DAY / 24
        return dataclasses.replace(rows, stamps=days + times + into_hour, offsets=None), bool(
            into_hour.any()
        )
    rows.notes.add(f"{quoted(column.name)} numbers the slots of a day. Each is timed at its start.")
    starts = slot_starts(days, times, rows.zones) + into_hour
    stamps = starts.tz_localize(None).to_numpy().astype(STAMP)
    offsets = None if starts.tz is None else stamps - starts.tz_convert(None).to_numpy()
    return dataclasses.replace(rows, stamps=stamps, offsets=offsets), True


def _report_undated(
    layout: SheetLayout, body: Body, date: int, dated: np.ndarray, notes: Notes
) -> None:
    last = np.flatnonzero(dated).max(initial=-1)
    others = [position for position in body.cells if position != date]
    kinds: dict[str, list[int]] = {}
    first_cell: dict[str, str] = {}
    for row in np.flatnonzero(~dated):
        text = as_text(body.cells[date][row])
        cells = {at: as_text(body.cells[at][row]) for at in others}
        cells = {at: cell for at, cell in cells.items() if cell and not is_missing(cell)}
        figure = next(filter(is_number, cells.values()), None)
        if not cells and is_missing(text):
            kind = "empty"
        elif _repeats_header(layout, {date: text} | cells):
            kind = "header"
        elif (cells and row < last) or (is_malformed_date(text) and (figure or not others)):
            kind = "bad"
        elif row < last:
            kind = "remark"
        else:
            kind, text = ("undated", figure) if figure else ("footer", text)
        kinds.setdefault(kind, []).append(int(body.lines[row]))
        first_cell.setdefault(kind, text)
    if "bad" in kinds:
        cell, name = first_cell["bad"], quoted(layout.columns[date].name)
        problem = f"{quoted(cell)} in column {name} is not a date like the others"
        remedy = f", give {option('date_format')}" if cell else ""
        notes.unreadable(kinds["bad"], problem if cell else "the row has no date", remedy)
    if "remark" in kinds:
        notes.warn(
            f"Skipped text among the rows at {notes.at(kinds['remark'])}: "
            f"{quoted(first_cell['remark'])}."
        )
    if "undated" in kinds:
        _warn_of_undated(kinds["undated"], first_cell["undated"], "below", notes)
    skipped = {"empty": "empty rows", "header": "a repeated header", "footer": "a footer"}
    for kind, what in skipped.items():
        if kind in kinds:
            notes.add(f"Skipped {what} at {notes.at(kinds[kind])}.")


def _repeats_header(layout: SheetLayout, cells: dict[int, str]) -> bool:
    return all(not cell or cell in layout.columns[at].parts for at, cell in cells.items())


def _hints(layout: SheetLayout, date: int, options: Options) -> DecimalHints:
    others = [at for at in range(len(layout.columns)) if at not in layout.dated]
    marks = {shown_mark(cell_at(row, at) for row in layout.rows[:100]) for at in others} - {None}
    dotted = re.match(r"\d\d?\.\d\d?\.\d\d", as_text(cell_at(layout.rows[0], date)))
    delimiter = layout.grid.delimiter
    return DecimalHints(
        given=options.decimal,
        shown=marks.pop() if len(marks) == 1 else None,
        continental=delimiter == ";" or bool(dotted),
        comma_separated=delimiter == ",",
    )
