"""Finding the values in a price series that are faults of its file, not moves of its market.

A move is judged against the moves around it. A market's extremes build up or die away over
several rows, among other large moves. A fault is one clean step between ordinary rows.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

Kind = Literal["code", "zero", "sign", "scale", "units", "spike", "jump", "stale"]

_MISSING_CODES = (-999999, -99999, -9999, -999.99, -999, -99.99, 9999, 9999.99, 99999, 999999)
_NEARBY = 30  # rows on each side that say what is ordinary
_ABRUPT = 15  # times the ordinary move
_END_ROWS = 2  # so few rows at either end of a series are a slip, not a unit of their own
_LARGE_MOVE = 1.5  # as a ratio; no smaller move is a fault
_SHORTEST_STALE_RUN = 10  # rows
_LN10 = np.log(10)


@dataclasses.dataclass(frozen=True)
class Fault:
    """Rows ``start:stop`` look wrong. For ``units`` they are the rows before the change.

    ``correction`` multiplies them to repair them. It is NaN if they hold no price, and 1 if they
    may be true.
    """

    kind: Kind
    start: int
    stop: int
    correction: float


class _Limits(NamedTuple):
    """What depends on the time between rows. Moves are absolute log returns."""

    least_move: float  # the ordinary move counts as at least this: set prices rest, then leap
    calm_move: float  # above this, a market such as power may truly spike or fall to zero
    stale_rows: float
    stale_last_rows: float
    spike_ratio: float  # how far above its usual level a volatile market may truly go
    administered: bool = False  # whether a price may be set, and then stand for years


def find_faults(values: np.ndarray, days_per_row: float) -> list[Fault]:
    """The faults of finite ``values`` ``[rows]``, in order of their first row."""
    if len(values) < 2 or is_unremarkable(values):
        return []
    limits, usable = _limits(days_per_row), values != 0
    negatives = np.count_nonzero(~np.isin(values[values < 0], _MISSING_CODES))
    if negatives > max(1, 0.02 * len(values)):
        # A spread is never calm: it may be zero, change sign, or be ten times as wide after a roll.
        limits = limits._replace(calm_move=-1)
    elif negatives:
        # The odd price below zero, as WTI had, has no ratio to its neighbours worth judging.
        usable = (values > 0) | (values < -10 * np.median(values))
    faults = [*_missing_codes(values), *_zeros_and_signs(values, limits)]
    for fault in faults:
        usable[fault.start : fault.stop] = False
    rows = np.flatnonzero(usable)
    for fault in _steps(values[rows], limits):
        start, stop = int(rows[fault.start]), int(rows[fault.stop - 1]) + 1
        if fault.kind == "units":
            start, stop = 0, int(rows[fault.stop])
        faults.append(Fault(fault.kind, start, stop, fault.correction))
    taken = {fault.start + 1 for fault in faults if fault.kind in ("code", "zero")}
    faults += [fault for fault in _stale_runs(values, limits) if fault.start not in taken]
    return sorted(faults, key=lambda fault: fault.start)


def is_unremarkable(values: np.ndarray) -> Any:
    """Whether two or more prices are too ordinary to hold a fault at any step: a quick first test.

    They are positive, with no large move, and no run long enough to be stale. A missing-value code
    is fivefold its neighbours, so it makes a large move too. A table gets an answer for each row.
    """
    with np.errstate(all="ignore"):  # a zero or a gap fails the first test
        ratios = values[..., 1:] / values[..., :-1]
    calm = (ratios.max(axis=-1) < _LARGE_MOVE) & (ratios.min(axis=-1) > 1 / _LARGE_MOVE)
    repeats, span = (ratios == 1).cumsum(axis=-1, dtype=np.int32), _SHORTEST_STALE_RUN - 2
    in_span = repeats[..., span:] - repeats[..., :-span] + (ratios[..., :-span] == 1)
    return (values.min(axis=-1) > 0) & calm & (in_span <= span).all(axis=-1)


def _limits(days_per_row: float) -> _Limits:
    if days_per_row < 0.9:
        day = np.clip(1 / max(days_per_row, 1e-9), 20, 1500)
        return _Limits(0.02, 0.01, 2 * day, day, 150)
    if days_per_row < 20:
        return _Limits(0.02, 0.15, 15, _SHORTEST_STALE_RUN, 20)
    return _Limits(0.11, 0.3, 48, 12, 20, administered=True)


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of true flags."""
    edges = np.diff(flags, prepend=False, append=False) if flags.any() else flags[:0]
    return np.flatnonzero(edges).reshape(-1, 2).tolist()


def _around(values: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    return values[max(start - _NEARBY, 0) : start], values[stop : stop + _NEARBY]


def _ordinary_moves(moves: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The size that 85% of the other ``moves`` near each position ``at`` stay under."""
    width = min(2 * _NEARBY + 1, len(moves))
    first = np.clip(at - _NEARBY, 0, len(moves) - width)
    nearby = np.sort(np.abs(moves[first[:, None] + np.arange(width)]), axis=1)
    return nearby[:, min(int(0.85 * width), width - 3)] if width > 2 else np.zeros(len(at))


def _missing_codes(values: np.ndarray) -> Iterator[Fault]:
    """Numbers such as -999, where the prices around them are of another size."""
    for start, stop in _runs(np.isin(values, _MISSING_CODES)):
        nearby = np.concatenate(_around(values, start, stop))
        others = np.abs(nearby[nearby != values[start]])
        if len(others) and abs(values[start]) > 5 * others.max():
            yield Fault("code", start, stop, np.nan)


def _zeros_and_signs(values: np.ndarray, limits: _Limits) -> Iterator[Fault]:
    """Zeros, -1 for a missing value, and flipped signs, in a calm market that is far from zero."""
    for start, stop in _runs(values == 0) + _runs(values < 0):
        sides = _around(values, start, stop)
        before, after = (side[side > 0] for side in sides)
        prices, edges = np.append(before, after), np.append(before[-1:], after[:1])
        if not len(prices) or sum(((side < 0) & (side > -99)).sum() for side in sides) > 2:
            continue
        move = _ordinary_moves(np.diff(np.log(prices)), np.array([len(before)]))[0]
        if move > limits.calm_move or edges.min() < 0.5 * np.median(prices):
            continue
        if values[start] == 0 or (values[start] == -1 and edges.min() > 10):
            yield Fault("code" if values[start] else "zero", start, stop, np.nan)
        elif np.abs(np.log(-values[start] / edges)).max() < min(4 * move + 0.01, 0.2):
            yield Fault("sign", start, stop, -1.0)


class _Step(NamedTuple):
    """An abrupt move into ``row``."""

    row: int
    size: float  # a log return
    ordinary: float
    calm: bool

    @property
    def tolerance(self) -> float:
        """How much of the step may be the market's own move on that row."""
        return min(max(4 * self.ordinary, 0.15), 0.5)

    @property
    def tens(self) -> int:
        """The power of ten that the step is, or 0."""
        tens = round(self.size / _LN10)
        return tens if abs(self.size - tens * _LN10) < self.tolerance else 0


def _steps(values: np.ndarray, limits: _Limits) -> list[Fault]:
    """Abrupt moves of nonzero values: pairs that undo each other, and then those that last."""
    logs = np.log(np.abs(values))
    moves = np.diff(logs)
    at = np.flatnonzero(np.abs(moves) > np.log(_LARGE_MOVE if len(moves) >= 10 else 7))
    if not len(at):
        return []
    ordinary = _ordinary_moves(moves, at)
    least = np.minimum(_ABRUPT * np.maximum(ordinary, limits.least_move), np.log(20))
    calm = ordinary <= limits.calm_move
    # A calm market's tenfold step counts, though it may be under ``_ABRUPT`` ordinary moves.
    abrupt = np.abs(moves[at]) > np.where(calm, np.minimum(least, np.log(7)), least)
    columns = (at + 1, moves[at], ordinary, calm)
    steps = [_Step(*one) for one in zip(*(part[abrupt].tolist() for part in columns), strict=True)]

    faults = []
    while pairs := [
        (back.row - out.row, number)
        for number, (out, back) in enumerate(itertools.pairwise(steps))
        if abs(out.size + back.size) < max(out.tolerance, 0.25 * abs(out.size))
    ]:
        number = min(pairs)[1]  # the shortest first, as it may lie inside another
        out, back = steps.pop(number), steps.pop(number)
        if fault := _excursion(logs, out, back, limits):
            faults.append(fault)
            logs[out.row : back.row] -= out.size
    for step in steps:
        if fault := _lasting(logs, step, limits):
            faults.append(fault)
            if fault.kind == "units":
                logs[: step.row] += step.size
    return faults


def _excursion(logs: np.ndarray, out: _Step, back: _Step, limits: _Limits) -> Fault | None:
    """The rows from ``out`` to ``back``. One step stands for both at an end of the series."""
    start, stop, size = out.row, back.row, out.size
    tens = out.tens if out.tens == -back.tens else 0
    usual = np.median(np.concatenate(_around(logs, start, stop)))
    height = np.median(logs[start:stop]) - usual
    if abs(height) < 0.5 * abs(size):  # the rows beside them are the odd ones
        return None
    if not (out.calm and back.calm):
        # Such a market does fall to nearly nothing, for hours or days.
        if height < np.log(20) and stop - start < limits.stale_last_rows:
            return None
        if abs(tens) >= 2 and abs(height - size) < _LN10 / 2:
            return Fault("scale", start, stop, 10.0**-tens)
        return Fault("spike", start, stop, 1.0) if height > np.log(limits.spike_ratio) else None
    clean = _is_clean(logs, out) and _is_clean(logs, back)
    # Gas has truly risen tenfold for a day or two, and at the last row any market may have.
    gas_like = out.ordinary > 0.05 and size > 0 and not limits.administered
    may_be_true = size > 0 and (stop == len(logs) or (gas_like and stop - start < 10))
    if abs(tens) >= 2 or (tens and clean and not may_be_true):
        return Fault("scale", start, stop, 10.0**-tens)
    if abs(size) > np.log(20) and stop - start <= _END_ROWS:
        return Fault("spike", start, stop, np.nan)
    if clean and abs(size) > np.log(5) and stop - start >= 10:
        return Fault("scale", start, stop, float(np.exp((back.size - size) / 2)))
    expected = gas_like and size < np.log(7)
    return Fault("spike", start, stop, 1.0) if clean and not expected else None


def _lasting(logs: np.ndarray, step: _Step, limits: _Limits) -> Fault | None:
    """A step that nothing undoes."""
    row, reverse = step.row, step._replace(size=-step.size)
    if len(logs) - row <= min(_END_ROWS, row):
        return _excursion(logs, step, reverse._replace(row=len(logs)), limits)
    if row <= _END_ROWS:
        return _excursion(logs, reverse._replace(row=0), step, limits)
    before, after = _around(logs, row, row)
    shift = np.median(after) - np.median(before)
    if not step.calm:
        # Power can be nearly free for days, but then its relative moves are far larger.
        tens, reach = round(shift / _LN10), int(4 * limits.stale_rows)
        sides = logs[max(row - reach, 0) : row], logs[row : row + reach]
        shifts = np.array([shift, step.size, np.median(sides[1]) - np.median(sides[0])])
        if abs(tens) < 2 or np.abs(shifts - tens * _LN10).max() > _LN10 / 2:
            return None
        if min(map(len, sides)) < 2 * limits.stale_rows:
            return Fault("jump", row, row + 1, 1.0) if shift > 0 and row > _NEARBY else None
        low, high = sorted(np.quantile(np.abs(np.diff(part)), 0.7) for part in (before, after))
        return Fault("units", 0, row, 10.0**tens) if high < 4 * low + 0.05 else None
    if abs(shift - step.size) > 0.3 * abs(step.size):
        return None
    if abs(step.size) < np.log(20) and not _is_clean(logs, step):
        return None
    if step.tens or abs(step.size) > np.log(5):
        return Fault("units", 0, row, 10.0**step.tens if step.tens else float(np.exp(step.size)))
    return Fault("jump", row, row + 1, 1.0) if abs(step.size) > np.log(1.9) else None


def _is_clean(logs: np.ndarray, step: _Step) -> bool:
    """Whether the moves next to a step are ordinary, but for a step that undoes it."""
    moves = np.diff(logs[max(step.row - 3, 0) : step.row + 3])
    others = np.abs(np.abs(moves) - abs(step.size)) > step.tolerance
    return bool((np.abs(moves[others]) < max(3 * step.ordinary, 0.1)).all())


def _stale_runs(values: np.ndarray, limits: _Limits) -> Iterator[Fault]:
    """Repeats of one value, for longer than the repeats nearby can explain."""
    repeats = np.concatenate([[False], values[1:] == values[:-1]])
    if repeats.sum() + 1 < limits.stale_last_rows:
        return
    for start, stop in _runs(repeats):
        least = limits.stale_rows if stop < len(values) else limits.stale_last_rows
        if stop - start + 1 >= least:
            nearby = np.concatenate([repeats[max(start - 250, 0) : start], repeats[stop:][:250]])
            chance = (nearby.sum() + 1) / (len(nearby) + 2)
            if chance < (0.05 if limits.administered else 0.5) and chance ** (stop - start) < 1e-7:
                yield Fault("stale", start, stop, 1.0 if limits.administered else np.nan)
