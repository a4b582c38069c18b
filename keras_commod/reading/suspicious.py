"""What looks wrong in values that were read correctly, in words. Nothing here changes them."""

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.reading.fault_detection import Fault, find_faults
from keras_commod.reading.options import quoted

_MOST_FINDINGS = 20
_FOLDS: dict[float, str] = {10: "tenfold", 100: "hundredfold", 1000: "thousandfold"}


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


def described(fault: Fault, values: np.ndarray, dates: pd.DatetimeIndex) -> str:
    """A sentence on a fault of ``values``, with its date."""
    start, stop, first = fault.start, fault.stop, values[fault.start]
    rows = dates[start:stop]
    beside = values[start - 1 if start else min(stop, len(values) - 1)]
    ratio = max(fault.correction, 1 / fault.correction)
    fold = _FOLDS.get(round(ratio, 6), f"{ratio:,.3g}-fold")
    match fault.kind:
        case "code":
            return f"{first:g} may be a code for a missing value: {_listed(rows)}."
        case "zero":
            return f"Zero among positive values: {_listed(rows)}."
        case "sign":
            return f"A flipped sign, {first:g} beside {beside:g}: {_listed(rows)}."
        case "scale":
            return (
                f"A {fold} jump on {_day(rows[0])}, to {first:g} beside {beside:g}, for "
                f"{counted(len(rows), 'row')}: a misplaced decimal mark?"
            )
        case "units":
            return (
                f"A {fold} jump on {_day(dates[stop])}, from {values[stop - 1]:g} to "
                f"{values[stop]:g}, that lasts: a change of units?"
            )
        case "jump":
            return f"A jump on {_day(rows[0])}, from {beside:g} to {first:g}, among small moves."
        case "spike":
            which = "that the next row undoes" if len(rows) == 1 else "that is later undone"
            which = "at the end" if stop == len(values) else which
            return f"A spike {which}: {_listed(rows)}, {first:g} beside {beside:g}."
        case "stale":
            return (
                f"The value stays at {first:g} for {len(rows) + 1:,} rows from "
                f"{_day(dates[start - 1])}: stale prices?"
            )


def _day(stamp: pd.Timestamp) -> str:
    return str(stamp).removesuffix(" 00:00:00")


def _listed(dates: pd.DatetimeIndex) -> str:
    more = f" and {len(dates) - 3:,} more" if len(dates) > 3 else ""
    return ", ".join(map(_day, dates[:3])) + more


def _in_dates(dates: pd.DatetimeIndex) -> list[str]:
    findings = []
    future = dates[dates > pd.Timestamp.now() + pd.Timedelta(days=2)]
    if len(future):
        findings.append(f"Dates in the future: {_listed(future)}.")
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
        findings.append(f"Weekend rows among weekdays: {_listed(weekend)}.")
    return findings


def _in_values(series: pd.Series) -> list[str]:
    values, dates = series.to_numpy(), series.index
    step = dates[-400:].diff().median() / pd.Timedelta(days=1)
    faults = find_faults(values, step)
    findings = [described(fault, values, dates) for fault in faults]
    negative = values < 0
    for fault in faults:
        negative[fault.start : fault.stop] &= fault.kind not in ("code", "sign")
    if step >= 0.9 and 0 < negative.sum() <= max(2, 0.002 * len(values)) < len(values) / 2:
        findings.append(f"Negative among positive values: {_listed(dates[negative])}.")
    return findings
