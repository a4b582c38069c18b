"""Contract symbols with a one-digit year, which name another contract every ten years."""

import re

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.reading.options import Notes, listed, option, quoted

_MONTH_CODES = "FGHJKMNQUVXZ"
# The year of CLZ5, C Z5 Comdty or each leg of CLZ5-CLF6; or of Zhengzhou's SR503.
_YEAR_DIGIT = re.compile(
    rf"((?<=[A-Za-z][{_MONTH_CODES}])|(?<=\b[A-Z] [{_MONTH_CODES}]))\d\b"
    r"|(?<=[A-Z]{2})\d(?=(?P<month>0[1-9]|1[0-2])$)"
)


def with_decades(
    labels: pd.Categorical, stamps: np.ndarray, notes: Notes, wanted: str = ""
) -> pd.Categorical:
    """``CLZ15`` and ``CLZ25`` for ``CLZ5``, if a symbol recurs or one of them is ``wanted``."""
    short = [name for name in labels.categories if _YEAR_DIGIT.search(name)]
    if not short:
        return labels
    months = stamps.astype("M8[M]").astype(int) + 12 * 1970
    rows = pd.DataFrame({"name": np.asarray(labels), "month": months})
    known = rows.drop_duplicates().sort_values("month")
    known["full"] = [_two_digits(name, month) for name, month in known.to_numpy()]
    by_name = known.groupby("name")
    recurs = by_name["full"].shift().fillna(known["full"]) != known["full"]
    # NG1 is the first nearby and not February's contract: its rows never pause.
    step = np.diff(known["month"].unique()).min(initial=120) % 120
    if (by_name["month"].diff()[recurs] <= max(2, step)).any():
        return labels
    full = set(known["full"].str.upper()) - set(known["name"].str.upper())
    if not recurs.any() and wanted.upper() not in full:
        return labels
    if len(found := known["full"][known["name"].str.upper() == wanted.upper()].unique()) > 1:
        raise DataError(
            f"{quoted(wanted)} is a different contract in each decade. Give {option('symbol')} "
            f"one of: {listed(found)}."
        )
    notes.add("One-digit years in symbols were given their decade, by the dates of their prices.")
    names = rows.merge(known, how="left")["full"]
    return pd.Categorical(names, pd.Index(names.unique(), dtype=object))


def split_by_decade(curves: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A wide table with a column for each contract, where one column held several."""
    if not any(map(_YEAR_DIGIT.search, curves.columns)):
        return curves
    column, row = np.nonzero(curves.notna().to_numpy().T)
    labels = pd.Categorical.from_codes(column, curves.columns)
    full = with_decades(labels, curves.index.values[row], notes)
    if full is labels:
        return curves
    values = np.full((len(curves), len(full.categories)), np.nan)
    values[row, full.codes] = curves.to_numpy()[row, column]
    return pd.DataFrame(values, curves.index, list(full.categories))


def _two_digits(name: str, month: int) -> str:
    """The symbol on a row of ``month`` (from year 0). Prices may run a month past delivery."""

    def year(digit: re.Match[str]) -> str:
        delivery = int(digit["month"] or _MONTH_CODES.index(name[digit.start() - 1]) + 1)
        earliest = (month - delivery + 11) // 12
        return f"{(earliest + (int(digit[0]) - earliest) % 10) % 100:02}"

    return _YEAR_DIGIT.sub(year, name)
