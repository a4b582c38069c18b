"""Turns a flagged row's numbers into the tenors at fault and a reason in plain words."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# In the order of the served ``checks``. The first four are rules, which either hold or do not.
CHECKS = ("missing", "not_positive", "stale", "flat", "jump", "tenor", "shape")
KINDS = (*CHECKS[:4], "frozen", "jump", "tenor", "drift", "shape")
RULE_SCORE = 100.0
LONGEST_RUN = 30  # rows over which a frozen price is followed
_MOST_NAMED = 3


class Evidence(NamedTuple):
    """One row of the scorer's inputs and outputs. All but ``daily`` are ``[tenors]``."""

    prices: np.ndarray
    daily: np.ndarray  # the scores of ``CHECKS``, without those over the window
    misfit: np.ndarray
    # A checker that follows no moves, or has no window, leaves these empty.
    move: np.ndarray = np.zeros(0)
    tolerance: np.ndarray = np.zeros(0)
    drift: np.ndarray = np.zeros(0)
    drift_size: np.ndarray = np.zeros(0)
    frozen: np.ndarray = np.zeros(0)
    window_move: np.ndarray = np.zeros(0)
    window_tolerance: np.ndarray = np.zeros(0)


class Explainer:
    """Names the first check that a row fails: a rule, or else a freeze, a move or a drift."""

    def __init__(
        self, names: Iterable[Any], projection: np.ndarray, logs: bool, window: int = 1
    ) -> None:
        self._names, self._logs, self._window = [str(name) for name in names], logs, window
        self._all, self._projection = np.arange(len(projection)), projection[:, :-2]

    def table(self, rows: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """The result of ``check``, from the prices and the scorer's outputs ``[rows, ...]``."""
        words = np.full((len(rows["score"]), 3), "", object)
        given = [name for name in Evidence._fields if name in rows]
        for row in np.flatnonzero(rows["flagged"]):
            words[row] = self._explain(Evidence(**{name: rows[name][row] for name in given}))
        report = {"score": rows["score"].astype(float), "flagged": rows["flagged"]}
        report |= dict(zip(("kind", "tenors", "reason"), words.T, strict=True))
        return pd.DataFrame({**report, "smape": rows["smape"].astype(float)})

    def _explain(self, row: Evidence) -> tuple[str, str, str]:
        """The kind of fault, its tenors joined by commas, and the reason."""
        scores = dict(zip(CHECKS, row.daily, strict=True))
        scores |= {"frozen": row.frozen.max(initial=0), "drift": row.drift.max(initial=0)}
        failed = [name for name in KINDS if scores[name] > 1]
        kind = "not_positive" if "not_positive" in failed else failed[0]
        # A few wild tenors also move the curve's mean, but they are the cause.
        if kind == "jump" and "tenor" in failed and not _moved_as_one(row.move):
            kind = "tenor"
        tenors, reason = getattr(self, f"_{kind}")(row)
        return kind, ", ".join(self._names[tenor] for tenor in tenors), reason

    def _missing(self, row: Evidence) -> tuple[np.ndarray, str]:
        tenors = np.flatnonzero(np.isnan(row.prices))
        if len(tenors) == len(self._all):
            return tenors, "The row has no price."
        return tenors, f"There is no price for {self._listed(tenors)}."

    def _not_positive(self, row: Evidence) -> tuple[np.ndarray, str]:
        tenors = np.flatnonzero(row.prices <= 0)
        lowest, missing = row.prices[tenors].min(), np.isnan(row.prices).sum()
        reason = f"The price is zero or negative ({lowest:g}) for {self._listed(tenors)}"
        if len(self._all) == 1:
            reason = f"The price is {lowest:g}"
        reason += f", and {missing} more are missing." if missing else "."
        return tenors, reason + (" A negative price can be true: confirm it." if lowest < 0 else "")

    def _stale(self, row: Evidence) -> tuple[np.ndarray, str]:
        if len(self._all) == 1:
            return self._all, f"The price is stale: {row.prices[0]:g} for unusually long."
        return self._all, "The curve is stale: it repeats the row before."

    def _flat(self, row: Evidence) -> tuple[np.ndarray, str]:
        return self._all, f"The curve is flat: every tenor is {np.nanmax(row.prices):g}."

    def _frozen(self, row: Evidence) -> tuple[np.ndarray, str]:
        tenors, rows = np.flatnonzero(row.frozen), int(row.frozen[row.frozen > 0].min())
        subject = self._listed(tenors) + (" is" if len(tenors) == 1 else " are")
        return tenors, (
            f"{subject} frozen: unchanged for {'at least ' * (rows >= LONGEST_RUN)}{rows} rows on "
            "which other tenors moved."
        )

    def _jump(self, row: Evidence) -> tuple[np.ndarray, str]:
        move = float(np.nanmedian(row.move))
        subject = "The price" if len(self._all) == 1 else "The whole curve"
        tens = round(move / math.log(10)) if self._logs else 0
        if tens and abs(move - tens * math.log(10)) < 0.3:
            size = "large" if tens > 0 else "small"
            return self._all, (
                f"{subject} is about {10 ** abs(tens):,} times too {size}"
                ": a change of unit, or a misplaced decimal point."
            )
        return self._all, f"{subject} jumped {self._amount(move)}, too far for current volatility."

    def _tenor(self, row: Evidence) -> tuple[np.ndarray, str]:
        score = row.daily[CHECKS.index("tenor")]
        tenors, errors, explained = self._faulty_tenors(row, score)
        if not explained:
            size = np.abs(self._standardised(row))
            tenors = np.flatnonzero(size >= size.max() / 4)
            reason = f"The curve is noisy: {len(tenors)} tenors moved out of line with the rest."
            return tenors, reason
        if len(tenors) == 2 and abs(errors.sum()) < 0.15 * abs(errors[0]):
            apart = np.diff(np.log(row.prices[tenors]) if self._logs else row.prices[tenors])[0]
            if abs(errors[1] - apart) < 0.25 * abs(apart):
                return tenors, f"{self._listed(tenors)} look swapped."
        amounts = _joined([self._amount(error) for error in errors])
        verb = "is" if len(tenors) == 1 else "are"
        return tenors, f"{self._listed(tenors)} {verb} {amounts} from what the other tenors imply."

    def _drift(self, row: Evidence) -> tuple[np.ndarray, str]:
        window = row._replace(move=row.window_move, tolerance=row.window_tolerance)
        tenors, errors, _ = self._faulty_tenors(window, row.drift.max())
        # Over a window, sound tenors wander too, and would be named for small errors.
        named = (np.abs(errors) >= np.abs(errors).max() / 2) & (row.drift[tenors] > 0.5)
        tenors = tenors[named] if named.any() else np.array([row.drift.argmax()])
        amounts = _joined([self._amount(size) for size in row.drift_size[tenors]])
        return tenors, (
            f"{self._listed(tenors)} drifted {amounts} from what the other tenors imply, over "
            f"{self._window} rows."
        )

    def _shape(self, row: Evidence) -> tuple[np.ndarray, str]:
        misfit = np.abs(row.misfit)
        worst = int(misfit.argmax())
        return np.flatnonzero(misfit >= misfit[worst] / 2), (
            f"The curve's shape is unlike the fitted ones: {self._names[worst]} is "
            f"{self._amount(row.misfit[worst])} from its reconstruction."
        )

    def _standardised(self, row: Evidence) -> np.ndarray:
        seen = ~np.isnan(row.move)
        move = np.interp(self._all, self._all[seen], row.move[seen])
        return move @ self._projection / row.tolerance * seen

    def _faulty_tenors(self, row: Evidence, score: float) -> tuple[np.ndarray, np.ndarray, bool]:
        """The fewest tenors whose errors account for the row. One error shows in its neighbours."""
        seen = ~np.isnan(row.move)
        residuals = left = self._standardised(row)
        effects = self._projection / row.tolerance * seen
        enough = np.abs(residuals).max() * max(0.8 / score, 0.1)
        chosen: list[int] = []
        for count in range(1, min(_MOST_NAMED, seen.sum()) + 1):
            if count == _MOST_NAMED:  # three tenors can half account for any noise
                enough = min(enough, 0.15 * np.abs(residuals).max())
            gain = (effects @ left) ** 2 / (np.sum(effects**2, axis=1) + 1e-30) * seen
            gain[chosen] = -1
            chosen = sorted([*chosen, int(gain.argmax())])
            errors = np.linalg.lstsq(effects[chosen].T, residuals)[0]
            left = residuals - errors @ effects[chosen]
            if np.abs(left).max() <= enough:
                break
        return np.array(chosen), errors, bool(np.abs(left).max() <= enough)

    def _amount(self, move: float) -> str:
        return f"{math.expm1(move):+.1%}" if self._logs else f"{move:+.4g}"

    def _listed(self, tenors: np.ndarray) -> str:
        names = [self._names[tenor] for tenor in tenors]
        if len(names) > _MOST_NAMED:
            return f"{len(names)} tenors, from {names[0]} to {names[-1]}"
        return _joined(names)


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _moved_as_one(move: np.ndarray) -> bool:
    middle = np.nanmedian(move)
    return bool(np.nanmax(np.abs(move - middle)) < 2 * abs(middle))
