"""A sentence on each kind of faulty price."""

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.markets.series.fault_detection import Fault

_FOLDS: dict[float, str] = {10: "tenfold", 100: "hundredfold", 1000: "thousandfold"}


def fault_text(fault: Fault, values: np.ndarray, dates: pd.DatetimeIndex) -> str:
    """A sentence on a fault of ``values``, with its date."""
    start, stop, first = fault.start, fault.stop, values[fault.start]
    rows, day = dates[start:stop], date_text(dates[start])
    beside = values[start - 1 if start else min(stop, len(values) - 1)]
    ratio = max(fault.correction, 1 / fault.correction)
    fold = _FOLDS.get(round(ratio, 6), f"{ratio:,.3g}-fold")
    match fault.kind:
        case "code":
            return f"{first:g} may be a code for a missing value: {listed_dates(rows)}."
        case "zero":
            return f"Zero among positive values: {listed_dates(rows)}."
        case "sign":
            return f"A flipped sign, {first:g} beside {beside:g}: {listed_dates(rows)}."
        case "scale":
            return (
                f"A {fold} jump on {day}, to {first:g} beside {beside:g}, for "
                f"{counted(len(rows), 'row')}: a misplaced decimal mark?"
            )
        case "units":
            return (
                f"A {fold} jump on {date_text(dates[stop])}, from {values[stop - 1]:g} to "
                f"{values[stop]:g}, that lasts: a change of units?"
            )
        case "jump":
            return f"A jump on {day}, from {beside:g} to {first:g}, among small moves."
        case "spike":
            which = "that the next row undoes" if len(rows) == 1 else "that is later undone"
            which = "at the end" if stop == len(values) else which
            return f"A spike {which}: {listed_dates(rows)}, {first:g} beside {beside:g}."
        case "stale":
            return (
                f"The value stays at {first:g} for {len(rows) + 1:,} rows from "
                f"{date_text(dates[start - 1])}: stale prices?"
            )


def listed_dates(dates: pd.DatetimeIndex) -> str:
    more = f" and {len(dates) - 3:,} more" if len(dates) > 3 else ""
    return ", ".join(map(date_text, dates[:3])) + more
