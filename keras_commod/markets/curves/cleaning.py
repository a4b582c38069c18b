"""Cleaning one product's curves: gaps and non-positive prices, from earlier rows only."""

from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError
from keras_commod.markets.rolling.shift import shifted
from keras_commod.markets.series.checks import as_table
from keras_commod.markets.series.positivity import positive_so_far


def as_curves(curves: Any, label: str) -> pd.DataFrame:
    """A float table on sorted dates, with unique text for column names. A Series is one tenor."""
    table = as_table(curves, label)
    return table if table.columns.inferred_type == "string" else table.rename(columns=str)


def usable_rows(curves: pd.DataFrame, label: str, notes: list[str]) -> pd.DataFrame:
    """Leave out stray partial rows, and the rows before the first whole curve."""
    quoted = curves.notna()
    if (quoted.mean() < 0.5).any():
        column = curves.columns[quoted.mean().argmin()]
        raise DataError(
            f"{label} has a price for {column} on only {quoted[column].sum()} of {len(curves)} "
            "rows. Leave out that tenor, or the dates before it was listed. If the columns are "
            "contracts, make curves of them with kc.build_curves or `keras-commod curves`."
        )
    stray = (quoted.mean(axis=1) <= 0.5) & ~quoted.all(axis=1)
    if stray.any():
        notes.append(
            f"{label} lacks half or more of its tenors on {_rows(curves.index[stray])}, left out."
        )
    curves = curves[~stray]
    whole = curves.notna().all(axis=1).to_numpy()
    if not whole.any():
        raise DataError(
            f"{label} has no row with every tenor. Leave out the emptiest tenors, or fill them "
            "with kc.Imputer."
        )
    if not whole[0]:
        early = curves.index[: whole.argmax()]
        notes.append(f"{label} starts with tenors missing on {_rows(early)}, left out.")
    return curves.iloc[whole.argmax() :]


def fill_gaps(
    curves: pd.DataFrame, rolls: np.ndarray, label: str, notes: list[str]
) -> pd.DataFrame:
    """Fill each gap with its contract's last price, moved as the nearest quoted contracts moved.

    The first row must be whole. ``rolls`` counts the contracts that rolled off before each row.
    """
    gaps = curves.isna().to_numpy()
    if gaps.any():
        notes.append(
            f"{label} lacks {counted(gaps.sum(), 'price')} on "
            f"{_rows(curves.index[gaps.any(axis=1)])}. Each is its contract's last price, moved "
            "as its neighbours moved."
        )
    return _impute(curves, gaps, rolls)


def replace_nonpositive(
    curves: pd.DataFrame, rolls: np.ndarray, label: str, notes: list[str]
) -> pd.DataFrame:
    """Complete curves, with prices of zero or below imputed as gaps are."""
    low = curves.to_numpy() <= 0
    if not low.any():
        return curves
    rows = low.any(axis=1)
    positive = positive_so_far(curves.min(axis=1).to_numpy(), at_least=2)[-1]
    if rows[0] or low.all(axis=1).any() or not positive:
        raise DataError(
            f"{label} is zero or below on {_rows(curves.index[rows])}, and scenarios are made of "
            "relative moves. Leave out those dates; for a spread, simulate its legs jointly."
        )
    notes.append(
        f"{label} is zero or below on {_rows(curves.index[rows])}, down to "
        f"{curves.min(axis=None):g}. Such a price has no relative move, so the model sees it move "
        "as its neighbours did. No scenario goes below zero."
    )
    return _impute(curves, low, rolls)


def check_rolls(curves: pd.DataFrame, rolls: np.ndarray, label: str, notes: list[str]) -> None:
    """Add a note if, on the roll days, the curve's shape stays in place rather than shifts."""
    rows = np.flatnonzero(rolls[1:] == 1)
    if len(rows) < 6 or curves.shape[1] < 3:
        return
    shape = np.diff(np.log(curves.to_numpy()), axis=1)
    after, before = shape[rows + 1, :-1], shape[rows]
    shifted, in_place = (np.abs(after - part).mean() for part in (before[:, 1:], before[:, :-1]))
    if shifted > 1.5 * in_place:
        notes.append(
            f"{label} does not seem to roll on the dates of its expiry table, so following them "
            "adds false moves. Check that the table is this product's and holds last trading "
            "days. Constant-maturity curves take no expiries."
        )


def _impute(curves: pd.DataFrame, gaps: np.ndarray, rolls: np.ndarray) -> pd.DataFrame:
    values = curves.to_numpy(copy=True)
    columns = np.arange(values.shape[1])
    for row in np.flatnonzero(gaps.any(axis=1)):
        before = shifted(values[row - 1], rolls[row])
        known = ~gaps[row]
        if (before > 0).all() and (values[row, known] > 0).all():
            guess = before * np.interp(columns, columns[known], values[row, known] / before[known])
        else:
            guess = before + np.interp(columns, columns[known], values[row, known] - before[known])
        values[row, ~known] = guess[~known]
    return pd.DataFrame(values, curves.index, curves.columns)


def _rows(dates: pd.DatetimeIndex) -> str:
    first = dates[0].date()
    return str(first) if len(dates) == 1 else f"{len(dates)} rows (the first is {first})"
