"""Which columns hold the values that were asked for."""

import itertools

from keras_commod.errors import DataError
from keras_commod.reading.cells import words
from keras_commod.reading.cells.text import as_text
from keras_commod.reading.options import listed, option, quoted
from keras_commod.reading.tables.headers import Column, matching
from keras_commod.reading.tables.layout import SheetLayout, is_utc, same_times
from keras_commod.reading.tables.time_columns import time_columns


class ChoiceError(DataError):
    """The file holds several series, and none was named."""


def columns_named(columns: list[Column], wanted: str, keyword: str) -> list[Column]:
    """The columns that ``wanted`` means, or an error that lists them all."""
    found = matching(columns, wanted)
    if not found:
        raise DataError(
            f"There is no column {quoted(wanted)}. Give {option(keyword)} one of: "
            f"{listed(column.name for column in columns)}."
        )
    return found


def date_columns(layout: SheetLayout, wanted: str | None) -> list[int]:
    """The date column; or several, where series stand side by side, each with its own dates."""
    if wanted:
        if layout.date not in (
            c.position for c in columns_named(layout.columns, wanted, "date_column")
        ):
            raise DataError(
                f"Column {quoted(wanted)} holds no dates that can be read. Name another with "
                f"{option('date_column')}, or give {option('date_format')}."
            )
        return [layout.date]

    def rank(position: int) -> int:
        return min(max(words.date_rank(layout.columns[position].title), 3), 5)

    peers = sorted(
        at
        for at, kind in layout.dated.items()
        if at >= layout.date and kind == layout.dated[layout.date] and rank(at) == rank(layout.date)
    )
    if any(
        is_utc(layout, at) != is_utc(layout, layout.date) for at in same_times(layout, layout.date)
    ):
        return [layout.date]
    spans = [range(a + 1, b) for a, b in itertools.pairwise([*peers, len(layout.columns)])]
    numeric = {at for span in spans for at in span if layout.sample(at) and not layout.is_text(at)}
    numeric -= set(time_columns(layout, layout.date))
    priced = all(numeric.intersection(span) for span in spans)
    differ = any(layout.sample(at) != layout.sample(layout.date) for at in peers)
    alike = len({layout.columns[at].title for at in peers}) == 1
    return peers if priced and (differ or alike) else [layout.date]


def is_row_number(layout: SheetLayout, column: Column) -> bool:
    """Whether a column only counts rows, as the index that pandas writes does."""
    if column.position > layout.date or (
        column.title and words.squeeze(column.title) not in words.ROW_NUMBER
    ):
        return False
    texts = [as_text(cell) for cell in layout.sample(column.position)]
    if not all(text.isascii() and text.isdigit() and len(text) < 12 for text in texts):
        return False
    if not texts or (len(texts) == 1 and layout.header is None):
        return False
    counts = all(abs(int(b) - int(a)) == 1 for a, b in itertools.pairwise(texts))
    return counts or (not column.title and layout.header is not None)


def by_preference(columns: list[Column]) -> list[list[Column]]:
    """The columns named as prices, grouped by kind: settlements first, then closes and so on.

    Names that differ by more than their kind (``Gold close``, ``Silver price``) are different
    instruments, and so stand in one group, unless a column is named plainly.
    """
    fields = [(column, *column.field) for column in columns]
    prices = [
        (column, rank, rest) for column, rank, rest in fields if rank is not None and rank >= 0
    ]
    plain = [price for price in prices if not price[2] and price[1] < words.VAGUE_PRICE]
    if plain:
        # "Settlement price EUR/t" outranks "Close"; "Last 5 days" and "Price to book" do not.
        prices = plain + [p for p in prices if p[2] and p[1] == 0 and all(q[1] for q in plain)]
    elif len({rest for _, _, rest in prices}) > 1:
        best = {rest: rank for _, rank, rest in sorted(prices, key=lambda price: -price[1])}
        return [[column for column, rank, rest in prices if rank == best[rest]]]
    ranks = sorted({rank for _, rank, _ in prices})
    return [[column for column, rank, _ in prices if rank == wanted] for wanted in ranks]


def has_other_series(layout: SheetLayout, columns: list[Column]) -> bool:
    """Whether a name as vague as ``value`` is the best, and another column moves as a price may."""
    ranks = {column.field[0] for column in columns} - {None, -1}
    unknown = (column for column in columns if column.field[0] is None)
    return ranks == {words.VAGUE_PRICE} and any(
        len(set(layout.sample(c.position))) > 1 for c in unknown
    )


def price_among(names: list[str]) -> str | None:
    """The price, if the symbols of a long table are really fields: open, close, volume."""
    fields = [Column(number, name, name) for number, name in enumerate(names)]
    best = by_preference(fields)
    plain = all(field.field[0] is not None and not field.field[1] for field in fields)
    return best[0][0].name if plain and best and len(best[0]) == 1 else None


def are_quotes(columns: list[Column]) -> bool:
    """Whether the columns are fields of a quote (open, close, volume), not tenors of a curve."""
    fields = [column.field for column in columns]
    prices = {(rank, rest) for rank, rest in fields if rank is not None and rank >= 0}
    instruments = {rest for _, rest in prices}
    others = any(rank == -1 and (not rest or rest in instruments) for rank, rest in fields)
    unknown = sum(rank is None for rank, _ in fields)
    full_quote = sum(rank is not None for rank, _ in fields) > 2
    several_fields = others or len(prices) > len(instruments)
    return bool(prices) and several_fields and (full_quote or unknown < 2)


def is_other_field(column: Column) -> bool:
    """Whether a column is named as nothing but a volume, a change or the like."""
    return column.field == (-1, "")


def instrument_names(columns: list[Column]) -> list[str]:
    """Names without the field that they share: ``Close GC=F`` and ``Close SI=F`` lose ``Close``."""
    split = [column.name.split(" ") for column in columns]
    shared = {w for w in set(split[0]).intersection(*split) if words.field(w)[0] is not None}
    names = [" ".join(word for word in name if word not in shared) for name in split]
    usable = 1 < len(set(names)) == len(names) and not any("(column " in name for name in names)
    return names if usable and all(names) else [column.name for column in columns]


def ambiguous(names: list[str], keyword: str) -> ChoiceError:
    what = "symbols" if keyword == "symbol" else "columns that could be the price"
    return ChoiceError(
        f"The table has {len(names):,} {what}. Choose one with {option(keyword)}: {listed(names)}."
    )
