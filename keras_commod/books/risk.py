"""A book's value at risk and expected shortfall, with each line's share and its exposures."""

import collections
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.books.lines import OPTIONS, Line
from keras_commod.books.positions import Positions, keeping_warnings
from keras_commod.books.risk_factors import SHIPPED, Factors
from keras_commod.books.risk_marks import Marks
from keras_commod.core import checks
from keras_commod.core.wording import amount_text, counted
from keras_commod.errors import SettingsError, warn
from keras_commod.reporting.notebook import notebook_html
from keras_commod.stats.risk import expected_shortfall, value_at_risk

LEVELS = (0.95, 0.99)

_NEAR = 0.25  # paths that rank within this share of the tail around a VaR show what makes it up


class BookRisk:
    """What ``Book.risk`` returns. Losses are positive, and in whole units of ``currency``.

    Attributes:
        table: A row for each horizon in ``days``: ``date``, ``var_95``, ``es_95``, ``var_99`` and
            ``es_99``.
        gains: The simulated gains, with a row per path and a column per horizon.
        exposure: By market and month, the ``quantity`` that the book is long, with options at
            their deltas, and its ``value``: a rise of 1% gains about a hundredth of that. A
            future counts in the month of its expiry.
        yesterday: What the lines that were held at the ``previous`` close have gained since.
        methods: How each market was simulated.
        warnings: What the checks of the book and its markets found. ``notes`` has the rest.

    Example:
        >>> risk = book.risk(markets)
        >>> risk.value_at_risk(0.99, days=10), risk.by("line"), risk.exposure, risk.yesterday
    """

    def __init__(self, positions: Positions, days: Any, paths: int, seed: int, model: Any) -> None:
        horizons = np.atleast_1d(days).tolist() or [None]
        self.days = sorted({checks.whole_number("days", one, 1, 250) for one in horizons})
        paths, seed = checks.whole_number("paths", paths, 500, 10**6), checks.random_seed(seed)
        self.positions, self.currency = positions, positions.currency
        self.warnings, steps = list(positions.warnings), self.days[-1]
        with keeping_warnings(self.warnings):
            lines = positions.held_lines()
            learns = model is not None and getattr(model, "fitted", None) is None
            since = pd.Timestamp("1900") if learns else positions.today - pd.Timedelta(days=7)
            factors = Factors(positions, since, steps)
            row, generator = factors.today, factors.fitted(model, factors.today + 1)
            self._marks = Marks(factors, lines, row, steps)
            changes = factors.simulated(generator, row, steps, paths, seed)
            self._prices = dict(zip(self.days, self._marks.prices(changes, self.days), strict=True))
            self.exposure = _exposure(self._marks)
        self.gains = pd.DataFrame({one: self._gain(lines, one) for one in self.days})
        figures = {"date": factors.days[row + np.array(self.days)]}
        for level in LEVELS:
            figures[f"var_{100 * level:g}"] = value_at_risk(self.gains.to_numpy(), level)
            figures[f"es_{100 * level:g}"] = expected_shortfall(self.gains.to_numpy(), level)
        self.table = pd.DataFrame(figures, pd.Index(self.days, name="days"))

        self.previous = factors.days[row - 1]
        before = Marks(factors, [x for x in positions.lines if x.is_open(self.previous)], row - 1)
        actual = before.prices(factors.actual(row - 1))[0]
        self._gained = {line.row: before.gain(actual, 1, [line]).item() for line in before.lines}
        self.yesterday: float = before.gain(actual, 1).item()
        self.methods = _methods(factors, generator and (generator.model if model else SHIPPED))
        self.notes = _notes(lines, generator and generator.facts["last_date"], positions)

    def value_at_risk(self, level: float = 0.95, days: int | None = None) -> float:
        """The loss that has a chance ``1 - level`` of being passed; by default in ``days[0]``."""
        return float(value_at_risk(self._gains(level, days), level))

    def expected_shortfall(self, level: float = 0.95, days: int | None = None) -> float:
        """The mean of the losses from ``value_at_risk`` up."""
        return float(expected_shortfall(self._gains(level, days), level))

    def by(self, key: str, level: float = 0.95, days: int | None = None) -> pd.DataFrame:
        """The risk by ``"line"``, ``"market"`` or ``"label"``.

        Returns:
            Each row's part of the book's ``var`` and ``es``, which add up to them and are negative
            for a hedge (Euler's allocation); that ``share`` of the VaR; its ``var_alone``; and its
            gain ``yesterday``. A line that was closed today has only that gain.
        """
        checks.one_of("key", key, ("line", "market", "label"))
        gains, days = self._gains(level, days), days or self.days[0]
        order, tail = gains.argsort(), len(gains) * (1 - level)
        near, worst = (
            order[int(tail * (1 - _NEAR)) : math.ceil(tail * (1 + _NEAR))],
            order[: math.ceil(tail)],
        )
        totals = self.value_at_risk(level, days), self.expected_shortfall(level, days)
        groups: dict[Any, list[Line]] = collections.defaultdict(list)
        for line in self.positions.lines:
            if line.is_open(self.positions.today) or line.row in self._gained:
                groups[getattr(line, "row" if key == "line" else key)].append(line)
        rows = {}
        for name, lines in groups.items():
            own = self._gain([x for x in lines if x.is_open(self.positions.today)], days)
            shares = [own[part].mean() / (gains[part].mean() or np.inf) for part in (near, worst)]
            rows[name] = {
                **(_described(lines[0]) if key == "line" else {}),
                "var": shares[0] * totals[0],
                "es": shares[1] * totals[1],
                "share": shares[0],
                "var_alone": float(value_at_risk(own, level)),
                "yesterday": sum((self._gained.get(line.row, 0.0) for line in lines), 0.0),
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("row" if key == "line" else key)

    @property
    def summary(self) -> list[str]:
        """The answer in sentences."""
        sentences = [
            f"Over {counted(days, 'day')}, the 95% value at risk is {amount_text(row.var_95)} "
            f"{self.currency}, and the expected shortfall {amount_text(row.es_95)}. At 99% they "
            f"are {amount_text(row.var_99)} and {amount_text(row.es_99)}."
            for days, row in zip(self.days, self.table.itertuples(), strict=True)
        ]
        change = f"{'lost' if self.yesterday < 0 else 'gained'} {amount_text(abs(self.yesterday))}"
        return [*sentences, f"Since {self.previous.date()}, the book {change} {self.currency}."]

    def to_html(
        self, path: str | os.PathLike[str], stress: Any = None, backtest: Any = None
    ) -> Path:
        """Write a page, with any results of ``Book.stress`` and ``Book.backtest``."""
        from keras_commod.books.risk_pack import risk_pack

        return risk_pack(self, stress, backtest).to_html(path)

    def to_excel(
        self, path: str | os.PathLike[str], stress: Any = None, backtest: Any = None
    ) -> Path:
        """Write the same as a workbook, with every line."""
        from keras_commod.books.risk_pack import risk_pack

        return risk_pack(self, stress, backtest).to_excel(path)

    def __repr__(self) -> str:
        return "\n".join(self.summary)

    def _repr_html_(self) -> str:
        return notebook_html("The book's risk", *self.summary, self.by("market"), *self.warnings)

    def _gain(self, lines: Sequence[Line], days: int) -> np.ndarray:
        prices = self._prices[days]
        return np.broadcast_to(
            self._marks.gain(prices, days, lines), len(next(iter(prices.values())))
        )

    def _gains(self, level: float, days: int | None) -> np.ndarray:
        checks.number("level", level, 0.5, 1)
        if days is not None and days not in self.days:
            raise SettingsError(
                f"days must be one of {self.days}. Else give Book.risk days={days}."
            )
        return np.asarray(self.gains[days or self.days[0]])


def _described(line: Line) -> dict[str, Any]:
    return {k: getattr(line, k) for k in ("market", "type", "period", "quantity", "price", "label")}


def _exposure(marks: Marks) -> pd.DataFrame:
    table = pd.DataFrame(marks.exposures(), columns=["market", "month", "quantity", "value"])
    table = table.astype({"quantity": float, "value": float})
    table = table.groupby(["market", "month"]).sum(min_count=1).round(4) + 0.0
    for name, values in table["value"].groupby("market"):
        factor = marks.factors.by_market[name]
        spread = abs(values.sum()) < 0.5 * values.abs().sum() and not factor.market.is_rate
        if spread and factor.own.prices.shape[1] == 1:
            warn(
                f"The book is long some months of {name} and short others. Without a history of "
                "its curves all months move alike, so that risk is missed. Give its curves."
            )
    return table


def _methods(factors: Factors, model: str) -> pd.Series:
    methods = {}
    for name, factor in factors.by_market.items():
        width = factor.own.prices.shape[1]
        moving = f"{width} contracts" if width > 1 else "one price for all months"
        source = model if name in factors.daily else f"A random walk from {factor.step}ly rows"
        methods[name] = f"{source}, {moving}"
    return pd.Series(methods, name="method")


def _notes(lines: Sequence[Line], trained: Any, positions: Positions) -> list[str]:
    notes = ["Purchases, sales and swaps are marked on the curve, and nothing is discounted."]
    if any(line.type in OPTIONS for line in lines):
        notes.append(
            "Options are marked by Black's formula at the recent volatility of their contracts, "
            "and not at their premiums. That volatility stays as it is in every scenario."
        )
    if trained and pd.Timestamp(trained) > positions.today:
        notes.append(f"The model was fitted on later rows, up to {pd.Timestamp(trained).date()}.")
    return notes + positions.notes
