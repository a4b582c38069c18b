"""Warning of prices that would give an absurd answer, and repairing them on request."""

from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import warn
from keras_commod.markets.series.checks import Dated
from keras_commod.markets.series.fault_detection import Fault, find_faults, is_unremarkable
from keras_commod.markets.series.fault_text import fault_text
from keras_commod.markets.series.steps import typical_step

_CONTEXT_ROWS = 250  # before the rows that matter, to say what is ordinary
_MOST_LISTED = 5


def checked(
    prices: Dated,
    label: str,
    *,
    repair: bool = False,
    rows: int | None = None,
    backtest: bool = False,
    notes: list[str] | None = None,
) -> Dated:
    """``prices``, after one warning that lists their faults; repaired only if ``repair``.

    A repair multiplies misplaced decimals back, restates the rows before a change of units in the
    latest units, and leaves out zeros, missing-value codes and stale repeats. What may be a true
    move is never changed. The input itself is not changed either.

    Args:
        prices: A series, or a table with a column per tenor, on sorted dates. NaN is passed over.
        label: How the warning names them, such as ``"The series 'gold'"``.
        repair: Whether to mend what can be mended. In a table, a price that is left out becomes
            NaN, and a row that loses all its prices goes.
        rows: Warn only of faults in this many of the newest rows. A repair covers every row.
        backtest: Whether forecasts will start from past rows, which a repair favours.
        notes: A list to add the message to, in place of a warning.

    Example:
        >>> checked(prices, "The series 'wti'", repair=True, rows=500)
    """
    if prices.ndim == 1 and len(prices) > 1 and is_unremarkable(prices.values):
        return prices
    values, dates = np.atleast_2d(prices.to_numpy(float).T).T, prices.index
    first = 0 if rows is None or repair else max(len(values) - rows, 0)
    step = typical_step(dates) / pd.Timedelta(days=1)
    names = list(map(str, prices.columns)) if isinstance(prices, pd.DataFrame) else [""]
    corrections = None
    # A fault that several columns share is listed once, and one factor keeps the curve's shape.
    found: dict[tuple[Any, ...], tuple[Fault, str, list[str]]] = {}
    recent = values[max(first - _CONTEXT_ROWS, 0) :].T
    ordinary = is_unremarkable(recent) if len(values) > 1 else [False] * len(names)
    for column, name in enumerate(names):
        if ordinary[column]:
            continue
        kept = _rows_to_search(values[:, column], first)
        for fault in find_faults(values[kept, column], step):
            start, stop = kept[fault.start], kept[fault.stop - 1] + 1
            if stop <= first:
                continue
            key = (
                stop,
                fault.kind,
                0 if fault.kind == "units" else start,
                f"{fault.correction:.0e}",
            )
            if key not in found:
                found[key] = (fault, fault_text(fault, values[kept, column], dates[kept]), [])
            found[key][2].append(name)
            if repair and fault.correction != 1:
                corrections = np.ones(values.shape) if corrections is None else corrections
                corrections[start:stop, column] *= found[key][0].correction
    if found:
        newest_first = [found[key] for key in sorted(found, reverse=True)]
        tell = warn if notes is None else notes.append
        tell(_message(label, newest_first, len(names) > 1, repair, backtest))
    if corrections is None:
        return prices
    return (prices * corrections.reshape(prices.shape))[~np.isnan(values * corrections).all(axis=1)]


def _rows_to_search(values: np.ndarray, first: int) -> np.ndarray:
    """The rows with a price from ``first`` on, and some before it and any stale run it is in."""
    if first:
        moved = np.flatnonzero(values[:first] != values[first])
        first = max(moved[-1] - _CONTEXT_ROWS, 0) if len(moved) else 0
    return first + np.flatnonzero(~np.isnan(values[first:]))


def _message(
    label: str,
    found: list[tuple[Fault, str, list[str]]],
    several_columns: bool,
    repair: bool,
    backtest: bool,
) -> str:
    mendable = any(fault.correction != 1 for fault, _, _ in found)
    sentences = [f"{label} {'was repaired' if repair and mendable else 'looks wrong'}."]
    listed = found if repair else found[:_MOST_LISTED]  # no change goes unsaid
    for fault, description, names in listed:
        others = f" and {counted(len(names) - 1, 'other column')}" if len(names) > 1 else ""
        sentences.append(f"{names[0]}{others}: {description}" if several_columns else description)
        if repair:
            sentences.append(_change(fault))
    if len(listed) < len(found):
        earlier = counted(len(found) - len(listed), "earlier fault")
        sentences.append(f"`keras-commod inspect` lists {earlier} too.")
    if not mendable:
        sentences.append("If that is not what the market did, correct or remove those rows.")
    elif not repair:
        sentences.append("Correct the prices, or pass repair=True (--repair) to have it done.")
    elif backtest:
        sentences.append(
            "Each repair was decided with later prices in view, so forecasts from those dates "
            "score better than they could have at the time."
        )
    return " ".join(sentences)


def _change(fault: Fault) -> str:
    """What a repair did about a fault."""
    rows = counted(fault.stop - fault.start, "row")
    if fault.correction == 1:
        return "It may be true, and is unchanged."
    if np.isnan(fault.correction):
        return f"Left out {rows}."
    earlier = " before it" if fault.kind == "units" else ""
    return f"Multiplied {rows}{earlier} by {fault.correction:.6g}."
