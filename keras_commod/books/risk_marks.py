"""A book marked to market on one day, and what it gains as prices change."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from keras_commod.books import valuation
from keras_commod.books.lines import OPTIONS, Line
from keras_commod.books.risk_factors import Factors

# What a line is marked at: its market, first and last day, contract, and tenor.
Key = tuple[str, Any, Any, str, int]
Prices = Mapping[Key, Any]

_BUMP = 1e-4


@dataclasses.dataclass(frozen=True)
class _Forward:
    """A future's price, or a period's average: ``known`` plus its coming rows' ``parts``.

    Attributes:
        weights: Its change per change of each contract at each step, ``[steps, contracts]``.
        dates: Of the coming rows, or a future's expiry. Each makes up ``share`` of the price.
        variances: What each coming day adds to the log variance of the rows that are not known.
    """

    weights: np.ndarray
    dates: pd.DatetimeIndex
    parts: np.ndarray
    share: float = 1.0
    known: float = 0.0
    variances: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))

    @property
    def price(self) -> float:
        return self.known + float(self.parts.sum())


class Marks:
    """``lines`` at the close of the day ``row``, to be held for ``steps`` days."""

    def __init__(self, factors: Factors, lines: Sequence[Line], row: int, steps: int = 1) -> None:
        self.factors, self.lines, self._row, self._steps = factors, lines, row, steps
        keys = dict.fromkeys(one for key in _grouped(lines) for one in self._needs(key))
        self._curves = {name: one.forwards(row) for name, one in factors.by_market.items()}
        self._forwards = {k: self._future(k) if k[3] or k[4] else self._average(k) for k in keys}
        self._now = {key: forward.price for key, forward in self._forwards.items()}

    def prices(
        self, changes: Iterable[tuple[str, np.ndarray]], horizons: Sequence[int] = (1,)
    ) -> list[Prices]:
        """At each horizon, what lines are marked at, after each market's daily ``changes``."""
        found = [dict(self._now) for _ in horizons]
        for name, own in changes:
            if keys := [key for key in self._forwards if key[0] == name]:
                weights = np.stack([self._forwards[key].weights for key in keys], dtype=own.dtype)
                for prices, days in zip(found, horizons, strict=True):
                    moved = np.tensordot(weights[:, :days], own[:, :days], ([1, 2], [1, 2]))
                    prices |= {
                        k: self._now[k] + one.astype(float)
                        for k, one in zip(keys, moved, strict=True)
                    }
        return list(found)

    def gain(self, prices: Prices, days: int, lines: Iterable[Line] | None = None) -> Any:
        """What the lines gain on each path, in the results' currency, once ``days`` have passed."""
        groups = _grouped(self.lines if lines is None else lines).items()
        gains = (
            self._value(*one, prices, days) - self._value(*one, self._now, 0) for one in groups
        )
        return np.round(sum(gains, np.zeros(1)), 6)  # lines that cancel leave no rounding error

    def exposures(self) -> Iterator[tuple[str, str, float, float]]:
        """Market, month, quantity and value, of each price that the book gains from as it rises."""
        positions = self.factors.positions
        for key, lines in _grouped(self.lines).items():
            for moved in self._needs(key):
                forward, name = self._forwards[moved], moved[0]
                if not forward.weights[0].any():
                    continue
                bump = _BUMP * (abs(forward.price) or 1) * np.array([-1, 1])
                values = self._value(key, lines, self._now | {moved: forward.price + bump}, 0)
                slope = (np.diff(values) / np.diff(bump)).item()
                unit = np.nan if positions.markets[name].is_rate else self._money(key, self._now)
                months = forward.dates.to_numpy().astype("M8[M]")
                for month in np.unique(months) if slope or moved == key else ():
                    parts = forward.parts[months == month]
                    quantity = slope * forward.share * len(parts) / unit
                    yield name, str(month), quantity, slope * parts.sum()

    def _needs(self, key: Key) -> list[Key]:
        """A price, then its exchange rates: the period's averages, or for a future the day's."""
        name, start, end, contract, tenor = key
        rates = dict(self.factors.positions.markets[name].conversion)
        return [key, *((rate, start, end, "", int(bool(contract or tenor))) for rate in rates)]

    def _money(self, key: Key, prices: Prices) -> Any:
        rates = {rate[0]: prices[rate] for rate in self._needs(key)[1:]}
        return self.factors.positions.money(key[0], rates)

    def _value(self, key: Key, lines: list[Line], prices: Prices, days: int) -> Any:
        price, forward = prices[key], self._forwards[key]
        if lines[0].type == "future":  # it is margined, so only its coming gain is at risk
            return (
                -valuation.open_volume(lines) * (price - forward.price) * self._money(key, prices)
            )
        value = -valuation.cost([line for line in lines if line.type not in OPTIONS], price)
        for line in (line for line in lines if line.type in OPTIONS):
            if np.isnan(deviation := np.sqrt(forward.variances[days:].sum())):
                problem = f"An option needs the volatility of {line.market}. Give its past prices."
                raise line.error("market", problem)
            call = _black(price - forward.known, line.price - forward.known, deviation)
            value = value + line.quantity * (call - (line.type == "put") * (price - line.price))
        return value * self._money(key, prices)

    def _future(self, key: Key) -> _Forward:
        """A tenor is rolled to stay in its place, and a contract is held until it expires."""
        name, _, _, contract, tenor = key
        factor, row, curve = self.factors.by_market[name], self._row, self._curves[name]
        expiries, front = factor.market.expiries, factor.front[row]
        passed = factor.front[row + 1 : row + 1 + self._steps] - front
        held, dates = tenor - 1 + passed, self.factors.days[row : row + 1]
        if expiries is not None:
            held = held if tenor else 0 * passed + expiries.index.get_loc(contract) - front
            dates = pd.DatetimeIndex([expiries.iloc[min(front + held[0], len(expiries) - 1)]])
        places = held.clip(0, len(curve) - 1)
        weights = np.eye(len(curve))[places] * (held >= passed)[:, None]
        return _Forward(weights, dates, curve[places[:1]])

    def _average(self, key: Key) -> _Forward:
        """Each coming row moves with the contract that will be first on it, until its day."""
        factor, row, curve = self.factors.by_market[key[0]], self._row, self._curves[key[0]]
        first, stop = factor.rows.searchsorted(key[1]), factor.rows.searchsorted(key[2], "right")
        known = min(
            factor.rows.searchsorted(self.factors.days[row], "right"), len(factor.market.prices)
        )
        coming, share = slice(max(first, known), stop), 1 / max(stop - first, 1)
        ahead = (factor.row_days[coming] - row).clip(1)
        held = (factor.row_fronts[coming] - factor.front[row]).clip(0, len(curve) - 1)
        weights = (ahead > np.arange(self._steps)[:, None]) @ np.eye(len(curve))[held] * share
        # A contract passes through every nearer tenor, and takes each one's variance in turn.
        by_tenor = factor.variances[row]
        passing = np.cumsum(by_tenor) / np.arange(1, len(by_tenor) + 1)
        unknown = 1 - ahead.searchsorted(np.arange(ahead.max(initial=0)), "right") / max(
            len(ahead), 1
        )
        variances = unknown**2 * passing[held.clip(0, len(passing) - 1)].sum() / max(len(held), 1)
        past = factor.market.prices.to_numpy()[first : min(known, stop)].sum() * share
        return _Forward(weights, factor.rows[coming], curve[held] * share, share, past, variances)


def _grouped(lines: Iterable[Line]) -> dict[Key, list[Line]]:
    groups: dict[Any, list[Line]] = collections.defaultdict(list)
    for line in lines:
        period = (None, None) if line.type == "future" else (line.start, line.end)
        groups[line.market, *period, "" if line.tenor else line.contract, line.tenor].append(line)
    return groups


def _black(forward: Any, strike: float, deviation: float) -> Any:
    """Black's value of a call, undiscounted. ``deviation`` is of the log price, to the end."""
    if strike <= 0 or not deviation:
        return np.maximum(forward - strike, 0)
    forward = np.maximum(forward, 1e-12 * strike)
    above = np.log(forward / strike) / deviation + deviation / 2
    return forward * special.ndtr(above) - strike * special.ndtr(above - deviation)
