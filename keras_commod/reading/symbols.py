"""Long tables: the columns that say which instrument a row belongs to."""

import re

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading import words
from keras_commod.reading.grids import as_text
from keras_commod.reading.headers import Column
from keras_commod.reading.layout import Layout
from keras_commod.reading.options import listed, option, quoted
from keras_commod.reading.rows import Rows


def label_columns(layout: Layout, columns: list[Column]) -> list[Column]:
    """The columns that hold labels rather than values, the likeliest symbol first."""

    def is_label(column: Column) -> bool:
        if column.position in layout.dated:
            return True
        if layout.is_text(column.position):
            rank, rest = column.field
            return rank is None or bool(rest)
        # Tenors and delivery months may be numbers, but then they come round again.
        sample = [as_text(cell) for cell in layout.sample(column.position)]
        whole = bool(sample) and all(text.isdigit() for text in sample)
        plainly = len(words.fold(column.title).split()) <= 2 and not re.search(r"\d", column.title)
        repeats = len(set(sample)) < len(sample) or len(set(layout.sample(layout.date))) < len(
            sample
        )
        return whole and plainly and repeats and words.label_rank(column.title) is not None

    return sorted(filter(is_label, columns), key=_rank)


def _rank(column: Column) -> int:
    rank = words.label_rank(column.title)
    return 3 if rank is None else rank


def labels_of(cells: np.ndarray) -> pd.Categorical:
    """Cells as tidy labels, in the order that the file first shows them."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    tidy_codes, names = pd.factorize(np.array([as_text(cell) for cell in distinct], dtype=object))
    return pd.Categorical.from_codes(tidy_codes[codes], pd.Index(names, dtype=object))


def find_symbols(rows: Rows, candidates: list[Column]) -> pd.Categorical | None:
    """Each row's symbol, from as many columns as it takes to tell the rows of one date apart."""
    if not candidates:
        return None
    key = pd.factorize(rows.stamps)[0]
    repeats = len(key) - key.max() - 1
    used: list[tuple[Column, pd.Categorical]] = []
    constant = None
    for column in candidates:
        labels = labels_of(rows.body.cells[column.position])
        count = len(labels.categories)
        if count == 1:
            if constant is None and _rank(column) < 2 and labels[0]:
                constant = labels
            continue
        joint = pd.factorize(key * count + labels.codes)[0]
        left = len(key) - joint.max() - 1
        named = _rank(column) < 2 and not used and constant is None
        # A remark that differs on a repeated date or two does not make two instruments.
        separates = left < repeats and (
            _rank(column) < 3 or (repeats - left >= 0.2 * len(key) and 2 * count <= len(key) + 1)
        )
        if named or separates:
            used.append((column, labels))
            key, repeats = joint, left
    if not used:
        return constant
    column, labels = used[0]
    if len(used) > 1:
        used.sort(key=lambda pair: pair[0].position)
        joined = [" ".join(row) for row in zip(*(labels for _, labels in used), strict=True)]
        labels = labels_of(np.array(joined, dtype=object))
    if "" in labels.categories:
        lines = rows.body.lines[np.asarray(labels == "")].tolist()
        rows.notes.unreadable(lines, f"the row has nothing in column {quoted(column.name)}")
    return labels


def select(symbols: pd.Categorical, wanted: str) -> str | None:
    """The symbol that a user's text means."""
    names = list(symbols.categories)
    for same in (str, str.casefold, words.squeeze):
        found = [name for name in names if same(name) == same(wanted.strip()) != ""]
        if len(found) == 1:
            return found[0]
    return None


def no_such_symbol(wanted: str, names: list[str]) -> DataError:
    return DataError(
        f"There is no symbol {quoted(wanted)}. Give {option('symbol')} one of: {listed(names)}."
    )


def is_rolling(symbols: pd.Categorical, stamps: np.ndarray) -> bool:
    """Whether the rows are one series that passes from each contract to the next."""
    names = symbols.categories
    if not all(re.search(r"\d", name) or words.fold(name) in words.MONTH_NUMBERS for name in names):
        return False
    changes = np.count_nonzero(np.diff(symbols.codes[np.argsort(stamps, kind="stable")]))
    # A roll by volume may turn back for a day, and month names come round each year.
    return (
        bool(changes == len(names) - 1 or changes < len(stamps) / 10) and pd.Index(stamps).is_unique
    )
