"""What looks wrong in values that were read correctly. Nothing here changes them."""

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.reading.options import quoted

_PLACEHOLDERS = (-99999, -9999, -999.99, -999, -99.99, 9999.99, 99999, 999999)
_STALE_ROWS = 10
_SPIKE = 25  # times the typical move
_MOST_FINDINGS = 20


def suspicious(table: pd.DataFrame) -> list[str]:
    """Findings on a table with a row per date, each a sentence."""
    findings = _in_dates(table.index)
    for name, column in table.items():
        prefix = f"{quoted(name)}: " if table.shape[1] > 1 else ""
        findings += [prefix + finding for finding in _in_values(column.dropna())]
    if len(findings) > _MOST_FINDINGS:
        more = counted(len(findings) - _MOST_FINDINGS, "more finding")
        return [*findings[:_MOST_FINDINGS], f"There are {more}; inspect one column at a time."]
    return findings


def _day(stamp: pd.Timestamp) -> str:
    return str(stamp).removesuffix(" 00:00:00")


def _on(dates: pd.DatetimeIndex) -> str:
    more = f" and {len(dates) - 3:,} more" if len(dates) > 3 else ""
    return ", ".join(map(_day, dates[:3])) + more


def _in_dates(dates: pd.DatetimeIndex) -> list[str]:
    findings = []
    future = dates[dates > pd.Timestamp.now() + pd.Timedelta(days=2)]
    if len(future):
        findings.append(f"Dates in the future: {_on(future)}.")
    if len(dates) < 5:
        return findings
    steps = dates[1:] - dates[:-1]
    if steps.max() > max(2.5 * steps.median(), pd.Timedelta(days=14)):
        at = steps.argmax()
        findings.append(
            f"No rows between {_day(dates[at])} and {_day(dates[at + 1])}, the longest gap."
        )
    weekend = dates[dates.day_of_week >= 5]
    if 0 < len(weekend) < 0.02 * len(dates):
        findings.append(f"Weekend rows among weekdays: {_on(weekend)}.")
    return findings


def _in_values(series: pd.Series) -> list[str]:
    values, dates = series.to_numpy(), series.index
    if len(values) < 2:
        return []
    findings = []
    with np.errstate(all="ignore"):
        moves = np.diff(np.log10(np.where(values > 0, values, np.nan)))
    jumps = np.abs(moves) > np.log10(7)
    if jumps.any():
        at = int(jumps.argmax())
        size = {1: "tenfold", 2: "hundredfold", 3: "thousandfold"}.get(
            round(abs(moves[at])), "huge"
        )
        others = f" Others: {_on(dates[1:][jumps][1:])}." if jumps.sum() > 1 else ""
        findings.append(
            f"A {size} jump on {_day(dates[at + 1])}, from {values[at]:g} to {values[at + 1]:g}: "
            f"a change of unit or a misplaced decimal mark?{others}"
        )
    real = np.abs(moves[np.isfinite(moves) & (moves != 0)])
    if len(real) >= 10:
        large = (np.abs(moves) > max(_SPIKE * np.median(real), np.log10(1.3))) & ~jumps
        undone = np.abs(moves[:-1] + moves[1:]) < 0.25 * np.abs(moves[:-1])
        if (spikes := large[:-1] & undone).any():
            findings.append(f"A spike that the next row undoes: {_on(dates[1:-1][spikes])}.")
    for what, rows in (("Zero", values == 0), ("Negative", values < 0)):
        if rows.any() and rows.mean() <= 0.2:
            findings.append(f"{what} among positive values: {_on(dates[rows])}.")
    codes = np.isin(values, _PLACEHOLDERS) & (np.abs(values) > 5 * np.abs(np.median(values)))
    if codes.any():
        findings.append(
            f"{values[codes][0]:g} may be a code for a missing value: {_on(dates[codes])}."
        )
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    longest = int(np.diff(starts).argmax())
    run = starts[longest + 1] - starts[longest]
    if run >= _STALE_ROWS:
        first = starts[longest]
        findings.append(
            f"The value stays at {values[first]:g} for {run:,} rows from {_day(dates[first])}."
        )
    return findings
