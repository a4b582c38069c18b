"""Long tables: the columns that say which instrument a row belongs to."""

import collections
import re

import numpy as np
import pandas as pd

from keras_commod.reading.cells import words
from keras_commod.reading.cells.numbers import is_missing
from keras_commod.reading.cells.text import as_text, distinct_texts
from keras_commod.reading.options import abbreviates, quoted
from keras_commod.reading.tables.headers import Column
from keras_commod.reading.tables.layout import SheetLayout
from keras_commod.reading.tables.rows import Rows

_DELIVERY_MONTH = re.compile(r"((?:19|20)\d\d[01]\d(?:[0-3]\d)?)(?:\.0)?")


def without_tickers(layout: SheetLayout, columns: list[Column], dates: list[int]) -> list[Column]:
    """Take out each column that only holds the ticker of a block, and name the block after it."""
    tickers = {c: name for c in columns if (name := _ticker_in(layout, c, dates))}
    over_dates = [layout.columns[at].title for at in dates if len(dates) > 1]
    names = list(tickers.values()) or [n for n in over_dates if n and not words.is_date_name(n)]
    if not len(set(names)) == len(names) == len(dates):
        return columns
    columns = [column for column in columns if column not in tickers]
    for name, start, end in zip(names, dates, [*dates[1:], len(layout.columns)], strict=True):
        block = [c for c in columns if start < c.position < end and layout.sample(c.position)]
        for column in block:
            column.parts += (name, column.name)
            if f"column {column.position + 1}" in column.name:  # it had no name of its own
                column.name = name if len(block) == 1 else f"{column.title or column.name} {name}"
    return columns


def _ticker_in(layout: SheetLayout, column: Column, dates: list[int]) -> str:
    sample = layout.sample(column.position)
    if not sample:
        return column.title if len(dates) > 1 and column.position + 1 in dates else ""
    if len(set(sample)) > 1 or not layout.is_text(column.position):
        return ""
    on_top = len(sample) == 1 < len(layout.rows) and sample[0] in layout.rows[0][: dates[0]]
    return as_text(sample[0]) if on_top or len(dates) > 1 else ""


def label_columns(layout: SheetLayout, columns: list[Column]) -> list[Column]:
    """The columns that hold labels rather than values, the likeliest symbol first."""

    def is_label(column: Column) -> bool:
        if column.position in layout.dated:
            return True
        if layout.is_text(column.position):
            rank, rest = column.field
            return rank is None or bool(rest)
        # Tenors and delivery months may be numbers, but then they come round again.
        sample = [as_text(cell) for cell in layout.sample(column.position)]
        months = sample and all(map(_DELIVERY_MONTH.fullmatch, sample))
        if months and words.names_contracts(column.title):
            return True
        whole = bool(sample) and all(text.isdigit() for text in sample)
        short_name = len(words.fold(column.title).split()) <= 2 and not re.search(
            r"\d", column.title
        )
        repeats = min(len(set(sample)), len(set(layout.sample(layout.date)))) < len(sample)
        return whole and short_name and repeats and words.label_rank(column.title) < words.NO_LABEL

    return sorted(filter(is_label, columns), key=_label_rank)


def _label_rank(column: Column) -> int:
    return 0 if words.names_contracts(column.title) else words.label_rank(column.title)


def labels_for(price: Column, labels: list[Column], values: list[Column]) -> list[Column]:
    """The labels of a column of prices: its own contracts first, and none of another column's.

    ``NEXT_CONTRACT`` belongs to ``NEXT_PRICE``, and a second ``Contract`` to a second ``Price``.
    """
    keys, seen = {}, collections.Counter[str]()
    for column in sorted([*labels, *values], key=lambda column: column.position):
        keys[column] = words.qualifier(column.title), seen[column.title]
        seen[column.title] += 1
    contracts = [column for column in labels if words.names_contracts(column.title)]
    own = [column for column in contracts if keys[column] == keys.get(price)]
    # A plain "Contract" serves every price, unless that has a column of its own.
    others = {keys[column] for column in values if column.title} - {keys.get(price)}
    others -= set() if own else {("", 0)}
    foreign = [column for column in contracts if keys[column] in others]
    return own + [column for column in labels if column not in own + foreign]


def without_holidays(rows: Rows, labels: list[Column], values: list[Column]) -> Rows:
    """Leave out the rows that have neither a symbol nor a value."""
    empty = np.zeros(len(rows.stamps), dtype=bool)
    for column in labels:
        if _label_rank(column) < 3:
            names = labels_of(rows.body.cells[column.position])
            empty |= names.isin(list(filter(is_missing, names.categories)))
    for column in values:
        empty[empty] = [is_missing(cell) for cell in rows.body.cells[column.position][empty]]
    if empty.all() or not empty.any():
        return rows
    where = rows.notes.at(rows.body.lines[empty].tolist())
    rows.notes.add(f"Left out rows with neither a symbol nor a price, at {where}.")
    return rows.take(~empty)


def rows_labelled(wanted: str, rows: Rows, labels: list[Column]) -> np.ndarray:
    """The rows that have ``wanted`` in a column of labels, or each of its words in one."""
    columns = [labels_of(rows.body.cells[column.position]) for column in labels]

    def having(text: str) -> np.ndarray:
        return np.any([names.isin([select(names, text)]) for names in columns], axis=0)

    whole = having(wanted)
    return whole if whole.any() else np.all([having(w) for w in wanted.split(" ")], axis=0)


def labels_of(cells: np.ndarray) -> pd.Categorical:
    """Cells as tidy labels, in the order that the file first shows them."""
    codes, texts = distinct_texts(cells)
    # pandas writes 202405.0 in a column that has gaps.
    texts = [month[1] if (month := _DELIVERY_MONTH.fullmatch(t)) else t for t in texts]
    tidy_codes, names = pd.factorize(np.array(texts, dtype=object))
    return pd.Categorical.from_codes(tidy_codes[codes], pd.Index(names, dtype=object))


def find_symbols(rows: Rows, candidates: list[Column]) -> pd.Categorical | None:
    """Each row's symbol, from as many columns as it takes to tell the rows of one date apart."""
    if not candidates:
        return None
    key = pd.factorize(rows.stamps)[0]
    repeats = len(key) - key.max() - 1
    used: list[tuple[Column, pd.Categorical]] = []
    constant = None
    every = {column: labels_of(rows.body.cells[column.position]) for column in candidates}
    daily = {
        c for c in candidates if _label_rank(c) == 2 and _follows_the_date(every[c], rows.stamps)
    }
    for column in sorted(candidates, key=daily.__contains__):
        labels = every[column]
        count = len(labels.categories)
        if count == 1:
            if constant is None and _label_rank(column) < 2 and labels[0]:
                constant = labels
            continue
        joint = pd.factorize(key * count + labels.codes)[0]
        left = len(key) - joint.max() - 1
        named = _label_rank(column) < 2 and not used and constant is None
        # A remark that differs on a repeated date or two does not make two instruments.
        many = repeats - left >= 0.2 * len(key)
        if column in daily:
            separates = many
        else:
            separates = left < repeats and (
                _label_rank(column) < 3 or (many and 2 * count <= len(key) + 1)
            )
        if named or separates:
            used.append((column, labels))
            key, repeats = joint, left
    if not used:
        return constant
    column, labels = used[0]
    if any(words.MONTH.intersection(words.terms(column.title)) for column, _ in used):
        years = [c for c in candidates if words.YEAR.intersection(words.terms(c.title))][:1]
        if years and years[0] not in dict(used) and _label_rank(years[0]) < 3:
            used.append((years[0], labels_of(rows.body.cells[years[0].position])))
    if len(used) > 1:
        used.sort(key=lambda pair: pair[0].position)
        joined = [" ".join(row) for row in zip(*(labels for _, labels in used), strict=True)]
        labels = labels_of(np.array(joined, dtype=object))
    if "" in labels.categories:
        lines = rows.body.lines[np.asarray(labels == "")].tolist()
        rows.notes.unreadable(lines, f"the row has nothing in column {quoted(column.name)}")
    return labels


def _follows_the_date(labels: pd.Categorical, stamps: np.ndarray) -> bool:
    """Whether each label lasts about a day, as the delivery date of a spot price does."""
    pairs = pd.DataFrame({"label": labels.codes, "day": stamps.astype("M8[D]")}).drop_duplicates()
    return pairs["day"].nunique() >= 3 and len(pairs) < 2 * len(labels.categories)


def select(symbols: pd.Categorical | None, wanted: str) -> str | None:
    """The symbol that a user's text means."""
    names = [] if symbols is None else list(symbols.categories)
    for same in (str, str.casefold, words.squeeze):
        found = [name for name in names if same(name) == same(wanted.strip()) != ""]
        if len(found) == 1:
            return found[0]
    found = [name for name in names if abbreviates(wanted, name)]
    return found[0] if len(found) == 1 else None


def is_rolling(symbols: pd.Categorical, stamps: np.ndarray) -> bool:
    """Whether the rows are one series that passes from each contract to the next."""
    names = symbols.categories
    if not all(re.search(r"\d", name) or words.fold(name) in words.MONTH_NUMBERS for name in names):
        return False
    changes = np.count_nonzero(np.diff(symbols.codes[np.argsort(stamps, kind="stable")]))
    # A roll by volume may turn back for a day, and month names come round each year.
    in_turn = changes == len(names) - 1 or changes < len(stamps) / 10
    return bool(in_turn) and pd.Index(stamps).is_unique
