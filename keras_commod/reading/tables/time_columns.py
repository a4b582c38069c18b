"""A column beside the dates that holds the time of day, or the number of a slot of the day."""

import re

import numpy as np
import pandas as pd

from keras_commod.reading.cells import words
from keras_commod.reading.cells.date_cells import read_clock
from keras_commod.reading.cells.text import as_text, distinct_texts
from keras_commod.reading.cells.zones import slots_in_a_day
from keras_commod.reading.tables.layout import SheetLayout

# 7, H07, HE 7 or Hour 7. The hour that repeats in autumn is marked as 3A and 3B, 02X or 2*.
_SLOT = re.compile(r"(?:(?:H[EBHR]?|Hour|QH?|S?P) ?)?([0-9]{1,3})(?:\.0)?[ABX*]?", re.I)
_HOURS = re.compile(r"([0-9]{1,2}) ?[-\u2013] ?[0-9]{1,2}[AB]?", re.I)  # 00 - 01
_INTERVAL_EDGES = ("intervalending", "intervalend", "intervalbeginning", "intervalstart")
_END = re.compile(r"(?: [-\u2013] |[\u2013~]| to |-(?=\d\d:\d\d$))\d\d?:\d\d.*")


def time_columns(layout: SheetLayout, date: int) -> list[int]:
    """The column of times or slots, if any; then one that numbers the parts of each hour."""
    time = _time_column(layout, date)
    if time is None:
        return []
    if not words.names_hours(layout.columns[time].title):
        return [time]
    for column in sorted(layout.columns, key=lambda column: abs(column.position - time - 1)):
        named = words.names_slots(column.title) or words.squeeze(column.title) in words.MINUTE
        cells = [as_text(cell) for cell in layout.sample(column.position)]
        whole = bool(cells) and all(re.fullmatch("[0-9]{1,3}", cell) for cell in cells)
        if named and whole and column.position != time:
            return [time, column.position]
    return [time]


def minutes_into_hour(parts: np.ndarray, hours: np.ndarray, name: str) -> np.ndarray:
    """When each row starts within its hour, from a column of minutes or of numbered intervals."""
    most = pd.Series(parts).groupby(hours).nunique().max()
    if most < 2:  # it does not divide the hours
        return np.zeros(len(parts))
    if words.squeeze(name) in words.MINUTE or not np.nansum(parts % 5):
        return parts - np.nanmin(parts) * (np.nanmax(parts) == 60)
    count = next((n for n in (2, 4, 6, 12) if n >= most), 60)
    return (parts - (np.nanmin(parts) > 0)) % count * 60 / count


def _time_column(layout: SheetLayout, date: int) -> int | None:
    """The column that holds the time of day, if that is apart from the date."""
    dates = layout.sample(date)
    many_a_day = 6 * len(set(dates)) <= len(dates)
    beside = [at for at in (date + 1, date - 1) if 0 <= at < len(layout.columns)]
    for position in (*beside, *(range(len(layout.columns)) if many_a_day else ())):
        if position in layout.dated:
            continue
        sample = [as_text(cell) for cell in layout.sample(position)]
        name = layout.columns[position].title
        hourly = "".join(words.terms(name)) in words.CLOCK or (
            many_a_day and (words.names_hours(name) or words.squeeze(name) in _INTERVAL_EDGES)
        )
        clocks = [
            read_clock(_END.sub("", text))
            or (hourly and (text.isdigit() or _SLOT.fullmatch(text) or _HOURS.fullmatch(text)))
            for text in sample[:50]
        ]
        if 2 * sum(map(bool, clocks)) > len(clocks) and (position in beside or hourly):
            return position
        if many_a_day and _counts_slots(name, sample):
            return position
    return None


def _counts_slots(name: str, sample: list[str]) -> bool:
    """Whether a column runs through a whole day's slots. Tenors may run to 24 too."""
    found = [_SLOT.fullmatch(text) for text in sample]
    numbers = {int(match[1]) for match in found if match}
    if not all(found):
        return False
    if not slots_in_a_day(len(numbers)) or min(numbers) > 1 or max(numbers) > len(numbers) + 2:
        return False
    many, is_label = len(numbers) > 25, words.label_rank(name) < words.NO_LABEL
    if words.names_slots(name):
        return many or not is_label
    return not is_label and words.field(name)[0] is None and (many or not (name and name.isascii()))


def read_slots(cells: np.ndarray, name: str, ending: bool | None) -> np.ndarray | None:
    """Each row's slot of the day from 0, and NaN where unreadable. None if these are times."""
    codes, texts = distinct_texts(cells)
    found = [_SLOT.fullmatch(text) for text in texts]
    numbers = np.array([int(match[1]) if match else np.nan for match in found])
    known = numbers[~np.isnan(numbers)]
    if 2 * len(known) <= sum(map(bool, texts)) or any(t.isdigit() and len(t) > 3 for t in texts):
        return None
    if known.max() > 25 and len(known) < 0.9 * known.max():  # 900 and 930 are times
        return None
    if len(known) > 3 and not (known % 5).any():  # so are 15, 30, 45, 100
        return None
    # Hours 1 to 24 are named after their end, and hours 9 to 17 after their start.
    whole_day = known.max() >= 24 or (known.max() == 23 and len(known) == 23)
    from_one = known.min() > 0 and (
        whole_day or bool(words.names_end(name) or "opr" in words.terms(name))
    )
    return (numbers - (from_one or bool(ending and known.min() > 0)))[codes]


def read_times(cells: np.ndarray) -> np.ndarray:
    """Times of day, as 16:30, 163000, 16 - 17 or a blank for midnight. NaT where unreadable."""
    codes, texts = distinct_texts(cells)
    digits = 6 if any(text.isdigit() and len(text) > 4 for text in texts) else 4
    seconds = np.full(len(texts), np.nan)
    for number, text in enumerate(texts):
        if re.fullmatch(r"[0-9]{0,6}", text):
            text = ":".join(re.findall("..", text.zfill(digits)))
        elif hours := _HOURS.fullmatch(text):
            text = f"{hours[1]}:00"
        if clock := read_clock(_END.sub("", text)):
            seconds[number] = clock.seconds
    return np.round(seconds * 1e6).astype("timedelta64[us]")[codes]
