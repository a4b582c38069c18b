"""What the ``seasonal`` transform found in a series, in words for ``Forecast.notes``.

A note's first sentence has no figure, so that a summary of many series can give it once.
"""

from typing import Any, NamedTuple

import numpy as np

from keras_commod.forecasting.neural.transforms.choice import is_daily

_SURE = 0.8
_NOTABLE_SEASON = 0.25  # of the error at the same step
_SPIKE = 2.0  # a ratio, either way
_NOTABLE_WIDTH = 0.8  # of a random walk's


class Findings(NamedTuple):
    """The statistics that notes speak of: two ``[batch, horizon]``, and the rest ``[batch]``."""

    season: Any
    width: Any
    size: Any
    curvature: Any
    usual_move: Any
    averages: Any
    correlation: Any
    reverts: Any


def notes_on(found: Findings, prices: np.ndarray, year: float) -> list[list[str]]:
    """The notes for each look-back of ``[batch, lookback]``, with ``year`` rows in a year."""
    step = "day" if is_daily(year) else "week" if year > 12 else "month" if year > 4 else "quarter"
    notes: list[list[str]] = [[] for _ in prices]
    for row, own in enumerate(notes):
        if step != "day":
            own.append(_kind_of_rows(step, found.averages[row], found.correlation[row]))
        season = found.season[row]
        if (np.abs(season) > _NOTABLE_SEASON * found.usual_move[row] * found.width[row]).any():
            span = np.ptp(np.r_[0, season]) * found.size[row]
            own.append(
                "The forecast follows the series' own season. Its high is about "
                f"{_amount(span, found.curvature[row])} above its low."
            )
        if jump := _jump(prices[row], max(round(year / 12), 3)):
            own.append(
                f"The last price may be a spike. It is {jump:.2g} times the median of those just "
                "before, and the forecast takes much of that to last. If it will not, forecast "
                "from the prices before it."
            )
        narrowing = found.width[row, -1] / np.sqrt(len(season))
        if found.reverts[row] > _SURE and narrowing < _NOTABLE_WIDTH:
            own.append(
                "This price has tended to return to its mean, so the median does too, and the "
                "range grows more slowly than a random walk's."
            )
    return notes


def _jump(prices: np.ndarray, rows: int) -> float | None:
    """The last price over the median of the ``rows`` before, if that is far from 1."""
    recent = prices[-rows - 1 :]
    if not (recent > 0).all():
        return None
    ratio = float(recent[-1] / np.median(recent[:-1]))
    return None if 1 / _SPIKE < ratio < _SPIKE else ratio


def _kind_of_rows(step: str, chance: float, correlation: float) -> str:
    why = f"Successive moves have a correlation of {round(float(correlation), 2) + 0:.2f}"
    if chance > _SURE:
        return f"Read as {step}ly averages. {why}, so part of the last move carries on."
    if chance < 1 - _SURE:
        return f"Read as end-of-{step} prices. {why}, where averages have about 0.25."
    return (
        f"The rows do not show whether these are {step}ly averages or end-of-{step} prices. {why}, "
        "and the forecast lies between the two."
    )


def _amount(move: float, curvature: float) -> str:
    return f"{np.expm1(move * curvature):.1%}" if curvature > 0 else f"{move:.3g}"
