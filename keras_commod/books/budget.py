"""A book's budget: its cost on every path, by month, market and line, with and without hedges."""

import collections
import dataclasses
import functools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.books import valuation
from keras_commod.books.lines import OPTIONS, PHYSICAL, Line
from keras_commod.books.positions import Positions, keeping_warnings
from keras_commod.books.simulation import months_of, simulate
from keras_commod.books.valuation import Underlying
from keras_commod.core import checks
from keras_commod.core.levels import level_name
from keras_commod.errors import warn
from keras_commod.forecasting.results.budget import Budget, cost_at_risk, mean_cost
from keras_commod.forecasting.results.periods import FREQUENCIES

ALL_MARKETS = "all markets"

_TIMES = ("month", "quarter", "year")
_RANGE = (0.05, 0.5, 0.95)
_NEAR = 0.01  # paths that rank this near to a level show what makes up its cost at risk


class BookBudget(Budget):
    """The ``Budget`` of a book. Purchases are costs, and sales and gains are negative costs.

    Attributes:
        currency: Every amount is in whole units of it.
        by_period: ``by("month")``.
        methods: How each market's paths were made.
        correlations: How the markets are taken to move together over a year.
        warnings: What the checks of the book and its markets found. ``notes`` has the rest.
        positions: The lines and markets, as they were understood.

    Example:
        >>> plan = book.budget(markets, currency="EUR")
        >>> plan.by("quarter"), plan.probability(above=5e6), plan.least_hedge(limit=4e5)
    """

    def __init__(self, positions: Positions, paths: int, seed: int, models: Any = None) -> None:
        self.positions, self.warnings = positions, list(positions.warnings)
        self.unit = self.currency = positions.currency
        with keeping_warnings(self.warnings):
            lines = _held_lines(positions)
            self._markets, self.correlations = simulate(positions, lines, paths, seed, models)
        self.methods = pd.Series({k: one.method for k, one in self._markets.items()}, name="method")
        self._paths, self._prices, self._money = paths, {}, {}
        for key in valuation.by_underlying(lines):
            name, start, end, contract = key
            own, months = self._markets[name], months_of(start, end)
            self._prices[key] = own.futures[contract, end] if contract else own.average(months)
            self._money[key] = positions.money(name, self._rates(key))
        self._lines = [self._priced(line) for line in lines]
        self._valued = [line.type in OPTIONS and math.isnan(line.premium) for line in lines]
        self.costs, self.unhedged_costs = self._cost(self._lines), self._cost(_physical(lines))
        self.expected = mean_cost(self.costs)
        self.notes = _notes(positions, lines, sum(self._valued))

    @functools.cached_property
    def by_period(self) -> pd.DataFrame:
        return self.by("month")

    def by(self, key: str, level: float = 0.95) -> pd.DataFrame:
        """Totals by ``month``, ``quarter``, ``year``, ``market``, ``label`` or ``line``.

        Returns:
            Each row's ``expected`` cost; its own quantiles and ``cost_at_risk``, which do not add
            up to the book's; its ``share`` of the book's cost at risk, which does, and is negative
            for a hedge; and ``unhedged_expected`` and ``unhedged_cost_at_risk``. A line has its
            own columns, ``expected`` and ``share``. A period's cost is spread over its months.
        """
        checks.one_of("key", key, (*_TIMES, "market", "label", "line"))
        share = self._share_of_risk(level)
        if key == "line":
            each = (self._cost([line]) for line in self._lines)
            figures = pd.DataFrame(
                [{"expected": mean_cost(one), "share": share(one)} for one in each]
            )
            table = pd.DataFrame(map(vars, self._lines)).assign(premium_valued=self._valued)
            own = ["market", "type", "period", "quantity", "price", "premium", "premium_valued"]
            return table[["row", *own, "label"]].join(figures).set_index("row")
        unhedged, rows = self._split(_physical(self._lines), key), {}
        for name, costs in self._split(self._lines, key).items():
            bare = unhedged.get(name, np.zeros(1))
            rows[name] = {
                "expected": mean_cost(costs),
                **dict(zip(map(level_name, _RANGE), np.quantile(costs, _RANGE), strict=True)),
                "cost_at_risk": cost_at_risk(costs, level),
                "share": share(costs),
                "unhedged_expected": mean_cost(bare),
                "unhedged_cost_at_risk": cost_at_risk(bare, level),
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis(key)

    def hedge_ladder(
        self, shares: Sequence[float] = (0, 0.25, 0.5, 0.75, 1), level: float = 0.95
    ) -> pd.DataFrame:
        """The book's cost at risk, with a row per hedged share and a column per market.

        That share of the market's purchases and sales is swapped at the expected price, in place
        of its present hedges, and other markets stay as they are. For an exchange rate, it is a
        share of the expected spending. The last column hedges all markets alike.
        """
        steps = [checks.number("Each share", share, 0, allow_low=True) for share in shares]
        risks = {
            name: [cost_at_risk(bare + share * hedge, level) for share in steps]
            for name, (bare, hedge) in self._hedges.items()
        }
        return pd.DataFrame(risks, pd.Index(steps, name="hedged"))

    def least_hedge(self, limit: float, level: float = 0.95) -> pd.DataFrame:
        """For each column of ``hedge_ladder``, the least share that keeps within ``limit``.

        Returns:
            A row per market: ``hedged``, to a thousandth, and the ``cost_at_risk`` that is left.
            Where no share is enough, ``hedged`` is NaN and the cost at risk is the lowest one.
        """
        checks.number("limit", limit, allow_low=True)
        rows = {name: _least(*pair, limit, level) for name, pair in self._hedges.items()}
        table = pd.DataFrame.from_dict(rows, "index", columns=["hedged", "cost_at_risk"])
        return table.rename_axis("market")

    def to_html(
        self, path: str | os.PathLike[str], budget: float | None = None, limit: float | None = None
    ) -> Path:
        """Write a page, with the chance of passing ``budget`` and the least hedge for ``limit``."""
        from keras_commod.books.budget_pack import budget_pack

        return budget_pack(self, budget, limit).to_html(path)

    def to_excel(
        self, path: str | os.PathLike[str], budget: float | None = None, limit: float | None = None
    ) -> Path:
        """Write the same as a workbook, with every line."""
        from keras_commod.books.budget_pack import budget_pack

        return budget_pack(self, budget, limit).to_excel(path)

    def _rates(self, key: Underlying) -> dict[str, np.ndarray]:
        """A line settles at its period's average exchange rates."""
        rates = dict(self.positions.markets[key[0]].conversion)
        return {name: self._markets[name].average(months_of(*key[1:3])) for name in rates}

    def _priced(self, line: Line) -> Line:
        """An option with no premium is worth its mean payoff, and a future is entered today."""
        prices = self._prices[valuation.underlying(line)]
        if line.type in OPTIONS and math.isnan(line.premium):
            return dataclasses.replace(line, premium=valuation.payoff(line, prices).mean())
        if line.type == "future" and math.isnan(line.price):
            return dataclasses.replace(line, price=prices.mean())
        return line

    def _cost(self, lines: Iterable[Line]) -> np.ndarray:
        total = np.zeros(self._paths)
        for key, own in valuation.by_underlying(lines).items():
            total += valuation.cost(own, self._prices[key]) * self._money[key]
        return total

    def _split(self, lines: Sequence[Line], by: str) -> dict[str, np.ndarray]:
        if by not in _TIMES:
            groups = collections.defaultdict(list)
            for line in lines:
                groups[getattr(line, by)].append(line)
            return {name: self._cost(own) for name, own in groups.items()}
        totals: dict[str, Any] = collections.defaultdict(float)
        for key, own in valuation.by_underlying(lines).items():
            market, months = self._markets[key[0]], months_of(*key[1:3])
            whole, volume = valuation.cost(own, self._prices[key]), valuation.open_volume(own)
            for month, weight in zip(months, market.weights(months), strict=True):
                gap = market.averages[month] - self._prices[key] if len(months) > 1 else 0
                part = weight * (whole + volume * gap) * self._money[key]
                totals[str(month.asfreq(FREQUENCIES[by]))] += part
        return dict(sorted(totals.items()))

    def _share_of_risk(self, level: float) -> Callable[[np.ndarray], float]:
        """Euler's allocation: a part's overrun on the paths where the book's is the one at risk."""
        if not self.cost_at_risk(level):
            return lambda costs: 0.0
        ranks = np.clip([level - _NEAR, level + _NEAR], 0, 1) * self._paths
        near = self.costs.argsort()[int(ranks[0]) : math.ceil(ranks[1])]
        overrun = self.costs[near].mean() - self.expected
        return lambda costs: float((costs[near].mean() - costs.mean()) / overrun)

    @functools.cached_property
    def _hedges(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """By market: the book's cost without its hedges, and what a whole hedge adds to that."""
        physical, markets = _physical(self._lines), self.positions.markets
        swaps = {name: np.zeros(self._paths) for name in markets}
        locked = np.zeros(self._paths)
        for key, own in valuation.by_underlying(physical).items():
            prices, volume = self._prices[key], valuation.open_volume(own)
            swaps[key[0]] += volume * (prices.mean() - prices) * self._money[key]
            locked += volume * prices.mean() * np.mean(self._money[key])
            rates = self._rates(key)
            for name, rate in rates.items():
                fixed = self.positions.money(key[0], rates | {name: rate.mean()})
                swaps[name] += volume * prices.mean() * (fixed - self._money[key])
        hedges = {}
        for name in (name for name in markets if swaps[name].any()):
            present = [x for x in self._lines if x.market == name and x.type not in PHYSICAL]
            hedges[name] = self.costs - self._cost(present), swaps[name]
        if len(hedges) > 1:
            hedges[ALL_MARKETS] = self.unhedged_costs, locked - self.unhedged_costs
        return hedges


def _physical(lines: Iterable[Line]) -> list[Line]:
    return [line for line in lines if line.type in PHYSICAL]


def _least(bare: np.ndarray, hedge: np.ndarray, limit: float, level: float) -> tuple[float, float]:
    """The risk need not fall all the way, as one market may offset another: so shares are tried."""

    def risks(shares: np.ndarray) -> np.ndarray:
        return np.array([cost_at_risk(bare + share * hedge, level) for share in shares])

    coarse = risks(np.arange(51) / 50)
    if not (coarse <= limit).any():
        return math.nan, coarse.min()
    enough = 20 * int((coarse <= limit).argmax())
    fine = risks(shares := np.arange(max(enough - 19, 0), enough + 1) / 1000)
    return shares[(fine <= limit).argmax()], fine[(fine <= limit).argmax()]


def _held_lines(positions: Positions) -> list[Line]:
    """The lines that are open today. A future ends on the day when it is to be closed."""
    lines = positions.held_lines()
    if all(line.end < positions.today for line in lines):
        warn(
            f"Every period of the book is past on {positions.today.date()}, so its cost is known. "
            "Check the periods, or give an earlier as_of (--as-of)."
        )
    for place, line in enumerate(lines):
        if line.closed and line.closed < line.end:
            if line.type != "future":
                problem = f"A budget holds a {line.type} to the end of its period. Empty the cell."
                warn(str(line.error("closed", problem)))
            else:
                lines[place] = dataclasses.replace(line, start=line.closed, end=line.closed)
    return lines


def _notes(positions: Positions, lines: Sequence[Line], valued: int) -> list[str]:
    closed = sum(bool(x.closed and x.closed <= positions.today) for x in positions.lines)
    entered = sum(line.type == "future" and math.isnan(line.price) for line in lines)
    counts = {
        "Options with no premium, which are valued at their mean payoff on the paths": valued,
        "Futures with no price, which are entered at their contract's expected price": entered,
        "Closed lines, which are left out with whatever they gained or lost": closed,
    }
    return [*(f"{text}: {count:,}." for text, count in counts.items() if count), *positions.notes]
