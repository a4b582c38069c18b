"""The faults and gaps that the data-quality benchmarks and tests inject."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Table

KINDS = (
    "one tenor off by 5%",
    "two tenors swapped",
    "yesterday repeated",
    "flat curve",
    "noisy curve (1%)",
    "curve x100",
    "curve off by 20%",
)
# Training options that leave a network as it starts. All else is fitted as usual.
UNTRAINED: dict[str, Any] = {"epochs": 1, "learning_rate": 1e-12}


def spoiled(
    kind: str, curve: np.ndarray, yesterday: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """``curve`` with one fault; ``None`` if it has no distant tenors that differ enough to swap."""
    curve, tenors, sign = curve.copy(), np.arange(len(curve)), rng.choice([-1, 1])
    if kind == "one tenor off by 5%":
        curve[rng.choice(tenors)] *= 1 + 0.05 * sign
    elif kind == "two tenors swapped":
        distant = tenors[:, None] + len(curve) // 6 <= tenors
        pairs = np.argwhere(distant & (np.abs(curve[:, None] / curve - 1) >= 0.02))
        if not len(pairs):
            return None
        pair = rng.choice(pairs)
        curve[pair] = curve[pair[::-1]]
    else:
        curve = {
            "yesterday repeated": yesterday,
            "flat curve": np.full(len(curve), curve.mean()),
            "noisy curve (1%)": curve * (1 + 0.01 * rng.standard_normal(len(curve))),
            "curve x100": curve * 100,
            "curve off by 20%": curve * (1 + 0.2 * sign),
        }[kind]
    return curve


def with_faults(
    curves: pd.DataFrame, kind: str, rows: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """A copy with a fault on each of ``rows`` that can take it, and a mask of those rows."""
    prices, touched = curves.to_numpy(copy=True), np.zeros(len(curves), bool)
    for row in rows:
        curve = spoiled(kind, prices[row], prices[row - 1], rng)
        if curve is not None:
            prices[row], touched[row] = curve, True
    return pd.DataFrame(prices, curves.index, curves.columns), touched


def with_slow_faults(
    curves: pd.DataFrame,
    starts: np.ndarray,
    tenors: np.ndarray,
    size: float | None = 0.05,
    days: int = 10,
    rolls: np.ndarray | None = None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """A copy with a fault from each of ``starts``, and its rows and columns ``[2, faults, days]``.

    The tenor drifts evenly by ``size``, up and down in turn, or is frozen if that is ``None``.
    It is right again after ``days``. With ``rolls``, the fault follows its contract.
    """
    prices = curves.to_numpy(copy=True)
    rows = starts[:, None] + np.arange(days)
    columns = tenors[:, None] + np.zeros(days, int)
    if rolls is not None:
        columns = np.maximum(columns - np.cumsum(rolls[rows], axis=1), 0)
    if size is None:
        prices[rows, columns] = prices[starts - 1, tenors][:, None]
    else:
        signs = np.resize([1, -1], len(starts))
        prices[rows, columns] *= 1 + size * np.outer(signs, np.arange(1, days + 1) / days)
    return pd.DataFrame(prices, curves.index, curves.columns), np.array([rows, columns])


def gap_mask(shape: tuple[int, int], rng: np.random.Generator, runs: int = 30) -> np.ndarray:
    """``runs`` stretches of 5 to 10 rows in each column, at random."""
    mask = np.zeros(shape, bool)
    for column in range(shape[1]):
        for start in rng.integers(1, shape[0] - 11, runs):
            mask[start : start + rng.integers(5, 11), column] = True
    return mask


def thesis_curves(tenors: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The 35 made-up curves of Ruiz (2019), Table 11.1, by kind: each ``[curves, tenors]``."""
    ramps = [(0, 100), (50, 150), (100, 200), (150, 250), (200, 300), (0, 200), (0, 300)]
    ranges = [(0, 10), (10, 70), (0, 100), (100, 200), (200, 300), (0, 200), (0, 250), (0, 300)]
    near = np.arange(tenors) < tenors // 2
    rising = np.array([np.linspace(*ends, tenors) for ends in ramps])
    return {
        "constant": np.outer([5, 10, 20, 50, 70, 100, 150, 200, 250, 300], np.ones(tenors)),
        "constant with jump": np.where(near, [[50.0], [100], [100]], [[150.0], [150], [200]]),
        "uniformly random": np.array([rng.uniform(*ends, tenors) for ends in ranges]),
        "linearly increasing": rising,
        "linearly decreasing": rising[:, ::-1],
    }


def print_table(title: str, rows: dict[str, dict[str, str]], transposed: bool = False) -> None:
    """Print cells by row and column name as Markdown."""
    table = pd.DataFrame(rows).fillna("")
    table = table if transposed else table.T
    printer = Table(title)
    for name, cells in table.iterrows():
        printer.add({"": name, **cells})
