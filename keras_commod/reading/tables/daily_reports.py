"""Tables with a column per hour, and reports of one day that have their date in the title."""

import itertools
import re

from keras_commod.errors import DataError
from keras_commod.reading import limits
from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import read_day, split_time
from keras_commod.reading.cells.numbers import is_missing, is_number
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.cells.zones import slots_in_a_day
from keras_commod.reading.options import Options, listed, quoted
from keras_commod.reading.sources.grids import Grid, Record, Reshaped, Row
from keras_commod.reading.tables.layout import SheetLayout, cell_at, kind_of

_HOUR_COLUMN = re.compile(
    r"(?:hour(?: ending)?|hr|he|h|stunde|hora|ora|heure|sp)[ _]?(?P<slot>\d\d?[ABX*]?)"
    r"(?:Q(?P<quarter>[1-4]))?|\d\d?:\d[05](?::00)?(?: ?- ?\d\d?:\d[05])?",
    re.I,
)
_DATE_IN_TEXT = re.compile(
    r"\b(\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d\d?\.?(?: de)? [^\W\d]{3,}\.?,?(?: de)? \d{4}"
    r"|[^\W\d]{3,}\.? \d\d?,? \d{4}|(?:19|20)\d{6})\b"
)
_OF_ISSUE = re.compile(
    r"\b(issue|publi|creat|generat|print|updat|download|export|retriev|run\b|emisi|emiss|erstell)"
)
_TITLE_ROWS = 15


def hours_to_rows(layout: SheetLayout) -> Grid | None:
    """A row per hour, if the table has a row per day (and label) and a column per hour."""
    names: Row = [column.title for column in layout.columns]
    hours = _hour_columns(names)
    labels = [at for at in range(len(names)) if layout.is_text(at) and at not in layout.dated]
    if len(hours) < 24 or (len(set(layout.sample(layout.date))) < len(layout.rows) and not labels):
        return None
    rows = layout.grid.records_from(layout.first_line)
    return layout.grid.rewritten(_melted(names, rows, layout.date, hours, labels))


def _hour_columns(names: Row) -> dict[int, str]:
    """Each hourly column's time of day, or the number of its slot."""
    hours = {}
    for at, name in enumerate(map(as_text, names)):
        if found := _HOUR_COLUMN.fullmatch(name):
            hours[at] = found["slot"] or name
            if found["quarter"] and found["slot"].isdigit():
                hours[at] = str(4 * int(found["slot"]) - 4 + int(found["quarter"]))
    return hours


def _melted(
    names: Row, rows: list[Record], date: int, hours: dict[int, str], labels: list[int]
) -> list[Record]:
    limits.check_shape(len(rows) * len(hours), len(labels) + 3)
    titles = [as_text(cell_at(names, at)) for at in labels]
    titles = [title if title and words.field(title)[0] is None else "series" for title in titles]
    records: list[Record] = [(0, ["date", "hour", "price", *titles])]
    for line, row in rows:
        cells = ((hour, cell_at(row, at)) for at, hour in hours.items())
        day, own = cell_at(row, date), [cell_at(row, at) for at in labels]
        records += [(line, [day, hour, cell, *own]) for hour, cell in cells if not is_missing(cell)]
    return records


def with_title_date(grid: Grid, layout: SheetLayout | None, options: Options) -> Reshaped | None:
    """One day's hours or contracts with a column of the title's date."""
    head = grid.head[: _TITLE_ROWS + 1]
    for number, (names, below) in enumerate(itertools.pairwise(head[1:]), 1):
        numbered = {at: text for at, text in enumerate(map(as_text, names)) if text.isdigit()}
        in_turn = list(numbered.values()) == [str(n + 1) for n in range(len(numbered))]
        hours = _hour_columns(names) or (numbered if in_turn else {})
        hours = hours if slots_in_a_day(len(hours)) else {}
        if not any(map(is_number, below)) or not (hours or _heads_one_day(names)):
            continue
        dates = _title_dates(head[:number], options)
        if not dates or not _lacks_dates(layout, head[:number], dates[0], bool(hours)):
            return None
        if len(dates) > 1:
            raise DataError(
                f"The rows have no dates, and the title has several: {listed(dates)}. Leave only "
                "the day of the prices there, or add a column of dates."
            )
        line, width = grid.head_lines[number], len(names)
        # The date goes last, so that the other columns keep their numbers.
        records = [
            (at, [*(cell_at(row, n) for n in range(width)), dates[0], *row[width:]])
            for at, row in grid.records_from(line + 1)
            if any(map(is_number, row))
        ]
        if hours:
            records = _melted(names, records, width, hours, list(range(min(hours))))
        else:
            records.insert(0, (line, [*names, "date"]))
        titles: list[Record] = [(0, [" ".join(map(as_text, row))]) for row in head[:number]]
        records = [title for title in titles if words.mentions_clock(str(title[1][0]))] + records
        note = f"Took the date, {quoted(dates[0])}, from the title."
        return Reshaped(grid.rewritten(records), note)
    return None


def _heads_one_day(names: Row) -> bool:
    """Whether a row names a column of hours or of contracts, and none of dates."""
    texts = list(filter(None, map(as_text, names)))
    if len(texts) < 2 or any(is_number(text) or words.date_rank(text) < 2 for text in texts):
        return False
    return any(
        words.names_hours(text)
        or words.names_slots(text)
        or words.CLOCK.intersection(words.terms(text))
        or words.label_rank(text) < words.NO_LABEL
        for text in texts
    )


def _title_dates(titles: list[Row], options: Options) -> list[str]:
    """The days that the titles name, other than that on which the report was issued."""
    dates = []
    for row in titles:
        before = ""
        for text in filter(None, map(as_text, row)):
            whole = kind_of(text, options) == "day"
            for piece in [text] if whole else _DATE_IN_TEXT.split(text):
                dated = whole or (_DATE_IN_TEXT.fullmatch(piece) and kind_of(piece, options))
                if dated and not _OF_ISSUE.search(words.fold(before)):
                    dates.append(piece if options.date_format else split_time(piece)[0])
                before = "" if dated else piece
    return list(dict.fromkeys(dates))


def _lacks_dates(layout: SheetLayout | None, titles: list[Row], date: str, has_hours: bool) -> bool:
    """Whether what passes for dates is only the title, numbers, or the months of contracts."""
    if layout is None or all(row in titles for row in layout.rows):
        return True
    if layout.dated[layout.date] != "month":
        return has_hours and layout.dated[layout.date] == "bare" and layout.date > 0

    def month(text: str) -> tuple[int, int]:
        readings = day.readings.values() if (day := read_day(text)) else ()
        return min(((y + 2000 * (y < 60), m) for y, m, _ in readings), default=(0, 0))

    ahead = all(month(as_text(cell)) >= month(date) for cell in layout.sample(layout.date))
    settled = any(column.field[0] == 0 for column in layout.columns)
    return ahead and (settled or words.date_rank(layout.columns[layout.date].title) == 5)
