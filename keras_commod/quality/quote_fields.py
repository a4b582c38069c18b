"""Columns that are fields of a quote (open, high, low, close, volume), and so are no tenors."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from keras_commod.errors import warn
from keras_commod.markets.series.bars import price_columns, quotes
from keras_commod.reading.cells import words


def has_bars(frame: pd.DataFrame) -> bool:
    """Whether some instrument has several prices a row, such as its high and its close."""
    return bool(quotes([name for name in map(str, frame) if not words.is_quantity(name)]))


def prices_only(frame: pd.DataFrame, fitted: Collection[str], closes: bool) -> pd.DataFrame:
    """``frame`` without volumes and the like, with a warning; ``closes`` keeps one price of a bar.

    A column that the model was ``fitted`` on stays.
    """
    names = list(map(str, frame))
    # "Volume" and "Volume CL=F" describe a price; "Interest rate" is a series of its own.
    instruments = {"", *(words.field(name)[1] for name in names if not words.is_quantity(name))}
    kept = np.array(
        [not words.is_quantity(n) or words.field(n)[1] not in instruments for n in names]
    )
    if has_bars(frame):
        kept &= ((frame == 0).sum() <= frame.count() / 2).to_numpy()  # dividends and splits
        if closes:
            kept &= frame.columns.isin(price_columns(frame.loc[:, kept]).columns)
    kept |= np.isin(names, list(fitted))
    if kept.all() or not kept.any():
        return frame
    listed = ", ".join(repr(name) for name, keep in zip(names, kept, strict=True) if not keep)
    done = "Not checked" if closes else "Left unfilled"
    warn(f"{done}, as fields of a quote and no tenors: {listed}. To use one, pass it alone.")
    return frame.loc[:, kept]


def within_bars(frame: pd.DataFrame, cells: np.ndarray) -> np.ndarray:
    """Fills ``[draws, missing cells]``, moved to keep the open and close between low and high."""
    names = [str(name).lower() for name in frame]
    if not {"high", "low"} <= set(names):
        return cells
    high, low = names.index("high"), names.index("low")
    bar = [names.index(name) for name in ("open", "high", "low", "close") if name in names]
    given = frame[frame.isna().any(axis=1)].to_numpy()
    rows = np.repeat(given[None], len(cells), axis=0)
    rows[:, np.isnan(given)] = cells
    inside = np.fmax(np.fmin(rows[..., bar], given[:, [high]]), given[:, [low]])
    prices = rows[..., bar] = np.where(np.isnan(given[:, bar]), inside, given[:, bar])
    rows[..., high], rows[..., low] = np.fmax.reduce(prices, -1), np.fmin.reduce(prices, -1)
    return np.where(np.isnan(cells), np.nan, rows[:, np.isnan(given)])
