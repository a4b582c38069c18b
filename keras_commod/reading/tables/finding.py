"""Which table to read: the file in an archive, the sheet in a workbook, the way to split text."""

import collections
import dataclasses
from collections.abc import Collection, Iterable, Iterator
from pathlib import PurePosixPath

from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.text import as_text, is_blank
from keras_commod.reading.limits import TooLargeError
from keras_commod.reading.options import Notes, Options, listed, option, quoted
from keras_commod.reading.sources import files
from keras_commod.reading.sources.decoding import to_utf8
from keras_commod.reading.sources.delimited import SPACE_GAPS, SpacedGrid, text_grids
from keras_commod.reading.sources.grids import Grid, Reshaped
from keras_commod.reading.sources.json_tables import is_json, json_tables
from keras_commod.reading.sources.stored import parquet_grid, workbook_sheets
from keras_commod.reading.tables.headers import matching
from keras_commod.reading.tables.joining import joined, series_key
from keras_commod.reading.tables.layout import SheetLayout, find_layout
from keras_commod.reading.tables.reshaping import reshape

_FEW_ROWS = 5


@dataclasses.dataclass
class _Part:
    """A sheet or a file, with the table in it or the reason why there is none."""

    name: str
    content: Grid | files.Member
    hidden: bool = False
    notes: Notes = dataclasses.field(default_factory=Notes)


def find_table(source: files.Source, options: Options, notes: Notes, priced: bool) -> SheetLayout:
    """The one table in ``source``. A table of expiries is not ``priced``: it needs dates only."""
    data, was_text = files.load(source)
    if was_text:
        options = dataclasses.replace(options, encoding="utf-8")
    parts = list(_parts(files.unpack(data), options, notes))
    if not parts:
        raise DataError("The archive or workbook is empty. Download or export it again.")
    chosen = _parts_named(parts, options.sheet) if options.sheet else parts
    tables = []
    for part in chosen:
        try:
            tables.append((part, _table_in(part, options, priced)))
        except DataError as error:
            if len(chosen) == 1 or isinstance(error, TooLargeError):
                raise
    if not tables:
        raise DataError(
            f"None of {listed(part.name for part in parts)} has a table with dates. To see why, "
            f"name one with {option('sheet')}."
        )
    part, layout = _choose_table(
        _join_continued(tables, options) if priced else tables, options, priced
    )
    notes.parts = part.notes.parts
    if others := [
        other.name for other in parts if other is not part and other.name not in notes.parts
    ]:
        notes.add(f"Read {listed(notes.parts or [part.name], 5)}, and not {listed(others, 5)}.")
    notes.extend(part.notes)
    notes.unit = layout.grid.unit
    return layout


def find_records(
    source: files.Source, names: Collection[str], options: Options
) -> tuple[Grid, int]:
    """The one grid whose header has most of ``names``, and that header's place in its ``head``."""
    data, was_text = files.load(source)
    if was_text:
        options = dataclasses.replace(options, encoding="utf-8")
    parts, found = list(_parts(files.unpack(data), options, Notes())), []
    for part in _parts_named(parts, options.sheet) if options.sheet else parts:
        for grid in _grids(part, options)[0]:
            for place, row in enumerate(grid.head):
                count = len({as_text(cell).lower() for cell in row}.intersection(names))
                found.append(((count, not part.hidden), part.name, grid, place))
    best = max((score for score, *_ in found), default=(0, True))
    if not best[0]:
        raise DataError(f"No row names the columns {', '.join(names)}. Add such a header.")
    found = [one for one in found if one[0] == best]
    if len(sheets := dict.fromkeys(one[1] for one in found)) > 1:
        raise DataError(f"{listed(sheets)} hold such a table. Choose one with {option('sheet')}.")
    return found[0][2:]


def _parts(members: list[files.Member], options: Options, notes: Notes) -> Iterator[_Part]:
    for member in members:
        if member.kind == "workbook":
            sheets = workbook_sheets(member.data)
        elif member.kind == "text" and is_json(member.data):
            try:
                tables = json_tables(to_utf8(member.data, options.encoding, notes))
            except DataError as error:  # in an archive, it may only describe the data
                if len(members) == 1 or isinstance(error, TooLargeError):
                    raise
                notes.add(f"Passed over {quoted(member.name)}. {error}")
                continue
            sheets = [(name, False, grid) for name, grid in tables]
        else:
            yield _Part(member.name, member)
            continue
        for name, hidden, grid in sheets:
            yield _Part(f"{member.name}/{name}" if len(members) > 1 else name, grid, hidden)


def _join_continued(
    tables: list[tuple[_Part, SheetLayout]], options: Options
) -> list[tuple[_Part, SheetLayout]]:
    """The tables, with those that continue one another made into one."""
    groups = collections.defaultdict(list)
    for part, layout in tables:
        groups[part.hidden, series_key(part.name, layout)].append((part, layout))
    result = []
    for (hidden, _), group in groups.items():
        if len(group) == 1 or not (whole := joined([layout for _, layout in group], options)):
            result += group
            continue
        names = [part.name for part, _ in group]
        notes = Notes(parts=names)
        notes.add(f"Joined {listed(names, 5)}, which have the same columns and different dates.")
        notes.extend(group[0][0].notes)
        result.append((_Part(names[0], whole.grid, hidden, notes), whole))
    return result


def _parts_named(parts: list[_Part], wanted: str) -> list[_Part]:
    if not any(part.name for part in parts):
        raise DataError(f"This file has no sheets. Leave out {option('sheet')}.")
    loose = wanted.strip().casefold()

    def spellings(part: _Part) -> tuple[str, ...]:
        name = part.name.strip().casefold()
        return name, *name.split("/"), PurePosixPath(name).stem

    found = [part for part in parts if part.name == wanted]
    found = found or [part for part in parts if loose in spellings(part)]
    found = found or [part for number, part in enumerate(parts, 1) if str(number) == wanted]
    if not found:
        raise DataError(
            f"There is no sheet {quoted(wanted)}. Give {option('sheet')} one of: "
            f"{listed(part.name for part in parts)}."
        )
    return found


def _choose_table(
    tables: list[tuple[_Part, SheetLayout]], options: Options, priced: bool
) -> tuple[_Part, SheetLayout]:
    def size(layout: SheetLayout) -> int:
        return layout.priced_rows if priced else len(layout.rows)

    def narrow(kept: Iterable[bool]) -> list[tuple[_Part, SheetLayout]]:
        return [table for table, keep in zip(tables, kept, strict=True) if keep] or tables

    for wanted in filter(None, (options.column, options.symbol)):
        tables = narrow(bool(matching(layout.columns, wanted)) for _, layout in tables)
    # A cover sheet has a date or two, and a workbook's hidden sheets hold its workings.
    largest = max(size(layout) for _, layout in tables)
    tables = narrow(size(layout) >= min(_FEW_ROWS, largest / 2) for _, layout in tables)
    tables = narrow(not part.hidden for part, _ in tables)
    if not priced:
        tables = narrow(any(words.is_expiry(c.name) for c in t.columns) for _, t in tables)
    if len(tables) == 1:
        return tables[0]
    choices = "; ".join(
        f"{quoted(part.name)} has "
        + listed(column.name for column in layout.columns if column.position != layout.date)
        for part, layout in tables[:20]
    )
    raise DataError(
        f"{len(tables)} sheets or files hold a table. Choose one with {option('sheet')}, or name "
        f"a column that only one has with {option('column')}. {choices}."
    )


def _grids(part: _Part, options: Options) -> tuple[list[Grid], bytes | None]:
    """The ways to split a part into cells, and its text if it is a text file."""
    content = part.content
    if isinstance(content, Grid):
        return [content], None
    if content.kind == "parquet":
        return [parquet_grid(content.data)], None
    data = to_utf8(content.data, options.encoding, part.notes)
    return list(text_grids(data, options.delimiter)), data


def _table_in(part: _Part, options: Options, priced: bool) -> SheetLayout:
    grids, data = _grids(part, options)
    found = _best_layout(grids, options)
    if not found or len(found[0].columns) == 1:
        # Whole lines may sit in one cell, as when a CSV file was opened in the wrong locale.
        found = _best_layout(_split_again(grids, options), options) or found
    if (
        data is not None
        and options.delimiter in (None, " ")
        and not (found and found[0].rows[0][1:])
    ):
        spaced = _best_layout((SpacedGrid(data, gap) for gap in SPACE_GAPS), options)
        if spaced and (not found or (priced and spaced[0].priced_rows)):
            found = spaced
    if not found:
        raise DataError(_why_no_table(grids))
    layout, reshaped = found
    if reshaped:
        part.notes.add(reshaped.note)
        if reshaped.warning:
            part.notes.warn(reshaped.warning)
    return layout


def _best_layout(
    grids: Iterable[Grid], options: Options
) -> tuple[SheetLayout, Reshaped | None] | None:
    found = []
    for grid in grids:
        layout = find_layout(grid, options)
        if reshaped := reshape(grid, layout, options):
            layout = find_layout(reshaped.grid, options)
        if layout:
            found.append((layout, reshaped))

    def sort_key(candidate: tuple[SheetLayout, Reshaped | None]) -> tuple[int, ...]:
        layout = candidate[0]
        # The wrong delimiter cuts "Feb 03, 2024" to a month, and "1,2024" to a year.
        precision = {"day": 2, "bare": 0}.get(layout.dated[layout.date], 1)
        return 2 * len(layout.rows) > most, precision, layout.priced_rows, len(layout.rows)

    most = max((len(layout.rows) for layout, _ in found), default=0)
    return max(found, key=sort_key, default=None)


def _split_again(grids: list[Grid], options: Options) -> Iterator[Grid]:
    for grid in grids:
        if grid.head and all(all(map(is_blank, row[1:])) for row in grid.head):
            lines = (str(row[0]).replace("\n", " ") if row else "" for _, row in grid.records())
            data = "\n".join(lines).replace("\r", " ").replace("\0", " ").encode(errors="replace")
            yield from text_grids(data, options.delimiter)
            return


def _why_no_table(grids: list[Grid]) -> str:
    head = max((grid.head for grid in grids), key=lambda rows: sum(map(len, rows)), default=None)
    if head == []:
        return "The file is empty. Download or export it again."
    example = f" One row has {listed(map(as_text, head[-1]), 4)}." if head else ""
    return (
        f"No rows with dates were found.{example} Check that the export has rows. If its layout "
        f"is unusual, give {option('date_format')}, {option('date_column')} or "
        f"{option('delimiter')}."
    )
