"""Matching a table's columns to those that a model was fitted on."""

import re
from collections.abc import Sequence

import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn

_CONSTANT_MATURITY = re.compile(r"\d+(d|days?|w|weeks?|m|months?|y|years?)")
# Names that say which nearby contract a column is, and not of which product.
_ANY_PRODUCT = re.compile(r"(m|c|f|month|tenor|nearby|contract)?\d+")


def match_columns(
    table: pd.DataFrame,
    fitted: Sequence[str],
    label: str = "The table",
    *,
    rolls: bool = False,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """``table``, under its own column names, in the order of a model's ``fitted`` columns.

    Columns are matched by name, whatever its case, spacing or leading zeros. Else they are matched
    by position, with a warning if the names tell of another product or other tenors. A model that
    follows ``rolls`` refuses constant maturities, which have none. A list of ``notes`` takes the
    message in place of a warning.
    """
    names = [str(name) for name in table.columns]
    if len(names) != len(fitted):
        remedy = "Give the same columns, or fit a model on these."
        if len(names) > len(fitted):
            remedy = f"Give only the first {len(fitted)}, or fit a model on all of them."
        raise DataError(
            f"{label} has {counted(len(names), 'column')}, and the model was fitted on "
            f"{len(fitted)} ({_span(fitted)}). {remedy}"
        )
    given, wanted = [_plain(name) for name in names], [_plain(name) for name in fitted]
    for ours, theirs in ((names, fitted), (given, wanted)):
        if set(ours) == set(theirs) and len(set(ours)) == len(ours):
            return table.iloc[:, [ours.index(name) for name in theirs]]
    if rolls and all(re.fullmatch(r"\d+d(ays?)?", name) for name in given):
        raise DataError(
            f"{label} has constant maturities ({_span(names)}), and the model was fitted on "
            f"contracts that roll ({_span(fitted)}). Give the nearby contracts, as kc.build_curves "
            "makes them, or fit a model on these columns without expiries."
        )
    if len(names) > 1 and not _same_nearby_contracts(given, wanted):
        tell = warn if notes is None else notes.append
        tell(
            f"{label} has the columns {_span(names)}, and the model was fitted on {_span(fitted)}. "
            "They are matched by position. For another product or other tenors, fit another "
            "model; if they are the same, rename the columns."
        )
    return table


def _plain(name: str) -> str:
    """Such as ``cl1`` for ``CL 01``."""
    return re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", name.lower())


def _same_nearby_contracts(given: list[str], wanted: list[str]) -> bool:
    """Whether both count the same contracts, and one of them names no product."""
    sides = given, wanted
    if any(_CONSTANT_MATURITY.fullmatch(name) for side in sides for name in side):
        return False
    numbers = [
        [int(number) for name in side for number in re.findall(r"\d+", name)] for side in sides
    ]
    # A table without names has its columns numbered from 0.
    counts = [[n + 1 for n in side] if side[:1] == [0] else side for side in numbers]
    return counts[0] == counts[1] and any(all(map(_ANY_PRODUCT.fullmatch, side)) for side in sides)


def _span(names: Sequence[str]) -> str:
    return f"{names[0]} to {names[-1]}" if len(names) > 1 else names[0]
