"""From a table's layout to the dates of scheduled events, by name."""

import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import date_kind
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.extraction import choice
from keras_commod.reading.extraction.symbols import labels_of
from keras_commod.reading.options import Notes, Options, listed, option, quoted
from keras_commod.reading.tables.headers import Column
from keras_commod.reading.tables.layout import SheetLayout
from keras_commod.reading.tables.rows import dated_rows, note_preamble, read_body

_YEARS_AHEAD = 30


def extract_events(layout: SheetLayout, name: str, options: Options, notes: Notes) -> pd.Series:
    """The events' names, by day. A table that does not name its events has one, called ``name``."""
    note_preamble(layout, notes)
    if layout.dated[layout.date] not in ("day", "bare"):
        raise DataError("The dates name months or years, not days. Give the day of each event.")
    dated = [c for c in layout.columns if c.position in layout.dated or _holds_days(layout, c)]
    others = [c for c in layout.columns if c not in dated and layout.sample(c.position)]
    label = _name_column(layout, others, options)
    if label is None and any(words.is_plain_price(column.title) for column in others):
        raise DataError("This looks like a table of prices. Give a file of the events' dates.")
    side_by_side = len(dated) > 1 and all(
        c.title and not words.is_date_name(c.title) for c in dated
    )
    if label is None and side_by_side and not options.date_column:
        return pd.concat(
            [_events_by_day(layout, c.position, c.name, options, notes) for c in dated]
        )
    if len(dated) > 1:
        notes.add(f"Took the dates from column {quoted(layout.columns[layout.date].name)}.")
    events = _events_by_day(layout, layout.date, label or name, options, notes)
    if label:
        notes.add(f"Column {quoted(label.name)} names the events: {listed(events.unique(), 8)}.")
    return events


def _holds_days(layout: SheetLayout, column: Column) -> bool:
    """A rare event's column may be too short for the layout to count it as dates."""
    return {date_kind(as_text(cell)) for cell in layout.sample(column.position)} == {"day"}


def _name_column(layout: SheetLayout, columns: list[Column], options: Options) -> Column | None:
    if options.column:
        return choice.columns_named(layout.columns, options.column, "column")[0]
    texts = [column for column in columns if layout.is_text(column.position)]
    named = [column for column in texts if words.event_rank(column.title) is not None]
    if named:
        return min(named, key=lambda column: words.event_rank(column.title) or 0)

    def has_names(column: Column) -> bool:
        """Names come round again, as remarks do not; but so do weekdays and times of day."""
        cells = [as_text(cell) for cell in layout.sample(column.position)]
        names = {words.fold(cell) for cell in cells}
        of_time = all(
            n in words.WEEKDAYS or n in words.MONTH_NUMBERS or n[:1].isdigit() for n in names
        )
        return len(cells) == len(layout.sample(layout.date)) >= 2 * len(names) and not of_time

    found = list(filter(has_names, texts))
    if len(found) > 1:
        raise DataError(
            f"Several columns could name the events. Choose one with {option('column')}: "
            f"{listed(column.name for column in found)}."
        )
    return next(iter(found), None)


def _events_by_day(
    layout: SheetLayout, date: int, label: Column | str, options: Options, notes: Notes
) -> pd.Series:
    """The events by day, from a column of names or with one name for all."""
    body = read_body(
        layout, {date} if isinstance(label, str) else {date, label.position}, [], options
    )
    rows = dated_rows(layout, body, date, options, notes, _YEARS_AHEAD)
    names = label if isinstance(label, str) else list(labels_of(rows.body.cells[label.position]))
    events = pd.Series(names, pd.DatetimeIndex(rows.stamps, name="date").normalize())
    if (blank := (events == "").to_numpy()).any():
        notes.unreadable(rows.body.lines[blank].tolist(), "the row names no event")
    spellings = events.groupby([words.squeeze(name) or name for name in events], sort=False)
    events = spellings.transform(lambda names: names.value_counts().index[0])  # wasde is WASDE
    return events[~blank & ~events.reset_index().duplicated().to_numpy()].sort_index(kind="stable")
