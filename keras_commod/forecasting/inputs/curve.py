"""Which contract of a futures curve a series follows, if any, and the prices of its rolls."""

import dataclasses
import functools

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.forecasting.inputs.surprises import ewma_at
from keras_commod.markets.rolling.shift import shifted
from keras_commod.stats.volatility import HALF_LIVES, ewma

SAME_PRICE = 2e-4  # relative; vendors round settlements differently
FUTURES_SHARE = 0.5  # of recent rows on which a futures series equals its contract
MATCH_HALF_LIFE = 250
FOLLOWED_TENORS = 12
SAME_MOVES = 0.8  # a rank correlation; spot gas truly lags its futures, but by far less
LARGEST_ROLL = 3.0  # as a ratio of two contracts; beyond it one of them is near zero


@dataclasses.dataclass(frozen=True)
class Curve:
    """A futures curve on a series' dates. Each row is derived from the rows up to it only.

    Attributes:
        prices: ``[n, tenors]``, nearest first; NaN where unknown.
        expired: How many contracts had expired before each date, ``[n]``.
        tenor: The column that the series follows, if it is a futures series, ``[n]``.
        held: The column of the contract that it is on, ``[n]``: the next one after an early roll.
        is_futures: Whether it has lately been a futures series, and not a spot price, ``[n]``.
    """

    prices: np.ndarray
    expired: np.ndarray
    tenor: np.ndarray
    held: np.ndarray
    is_futures: np.ndarray

    @classmethod
    def of(cls, series: np.ndarray, prices: np.ndarray, expired: np.ndarray) -> "Curve":
        """Tell from the prices which contract, if any, ``series`` ``[n]`` is."""
        nearest = np.zeros(len(series), int)
        if np.array_equal(prices[:, 0], series):  # the usual front month
            return cls(prices, expired, nearest, nearest, nearest == 0)
        matches = _matches(series, np.ascontiguousarray(prices[:, : FOLLOWED_TENORS + 1].T))
        if _only_by_chance(matches):
            return cls(prices, expired, nearest, nearest, nearest > 0)
        shares = _match_shares(matches[:FOLLOWED_TENORS])
        tenor = shares.argmax(axis=0)
        own, following = (np.abs(_column(prices, tenor + k) - series) for k in (0, 1))
        early = (following <= SAME_PRICE * np.abs(series)) & (following < own)
        next_share = _match_shares(np.where(own >= 0, early, np.nan)[None])[0]
        is_futures = shares.max(axis=0) + next_share > FUTURES_SHARE
        return cls(prices, expired, tenor, tenor + (early & is_futures), is_futures)

    @property
    def known(self) -> np.ndarray:
        """Whether each row has a curve."""
        return np.isfinite(self.prices[:, 0])

    def roll_ratios(self) -> np.ndarray:
        """The new contract's price over the old one's on the day before each roll, else 1."""
        rolls, held = np.diff(self.expired), self.held
        at = np.flatnonzero(((rolls != 0) | (held[1:] != held[:-1])) & self.is_futures[1:])
        before, ratios = self.prices[at], np.ones(len(held))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _column(before, held[at + 1] + rolls[at]) / _column(before, held[at])
        ratios[at + 1] = np.where((found > 1 / LARGEST_ROLL) & (found < LARGEST_ROLL), found, 1)
        return ratios

    def to_next_contracts(self, origins: np.ndarray, expired: np.ndarray) -> np.ndarray:
        """The price of the contract that will be followed at each step, less that of today's.

        ``expired`` is ``[origins, horizon]``. Past the curve's end its last price stands in.
        """
        prices = self.prices[origins]
        priced = np.maximum.accumulate(np.isfinite(prices) * np.arange(prices.shape[1]), axis=1)
        prices = np.take_along_axis(prices, priced, axis=1)
        held, columns = self._followed(origins, expired)
        later = np.take_along_axis(prices, np.minimum(columns, prices.shape[1] - 1), axis=1)
        return np.nan_to_num(later - np.take_along_axis(prices, held, axis=1))

    def unpriced_steps(self, origin: int, expired: np.ndarray) -> np.ndarray:
        """The steps at which a futures series follows a contract with no price at ``origin``."""
        columns = self._followed(np.array([origin]), expired[None])[1][0]
        prices = _column(np.tile(self.prices[origin], (len(columns), 1)), columns)
        return np.flatnonzero(np.isnan(prices) & self.is_futures[origin])

    def _followed(self, origins: np.ndarray, expired: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns, at each origin, of the contract held then and of the one at each step."""
        futures = self.is_futures[origins]
        tenor, held = (np.where(futures, c[origins], 0)[:, None] for c in (self.tenor, self.held))
        return held, np.maximum(tenor + expired - self.expired[origins, None], held)

    @functools.cached_property
    def contract_moves(self) -> np.ndarray:
        """The last change in the price of each of the two nearest contracts, ``[n, 2]``."""
        nearest, rolls = [0, min(1, self.prices.shape[1] - 1)], np.diff(self.expired)
        moves, at = np.diff(self.prices[:, nearest], axis=0, prepend=np.nan), np.flatnonzero(rolls)
        before = shifted(self.prices[at], rolls[at], np.nan)
        moves[at + 1] = (self.prices[at + 1] - before)[:, nearest]
        return moves

    def contract_volatility(self, origins: np.ndarray) -> list[np.ndarray]:
        """The recent mean size of each of ``contract_moves``, ``[origins]``."""
        return [ewma_at(np.abs(moves), HALF_LIVES, origins) for moves in self.contract_moves.T]


def require_same_market(series: pd.Series, prices: np.ndarray, label: str) -> None:
    """Stop if the curve ``[n, tenors]`` is in other units, of another product or a row off."""
    values, front = series.to_numpy(), prices[:, 0]
    shared = np.isfinite(front)
    if not shared.any():
        raise DataError(
            f"The curves share no date with {label}, which runs from {series.index[0].date()} to "
            f"{series.index[-1].date()}. Give curves for those dates, or leave them out."
        )
    if np.array_equal(values[shared], front[shared]):
        return
    own, theirs = np.median(np.abs(values[shared])), np.median(np.abs(front[shared]))
    if not 0.5 * own <= theirs <= 2 * own:
        raise DataError(
            f"The curves' first contract is typically {theirs:.4g}, and {label} {own:.4g}. Give "
            "the curves of the same product, in the same units."
        )
    moves, front_moves = np.diff(values), np.diff(front)
    same = np.nanmean(_matches(values, front))
    for rows, side in ((1, "earlier"), (-1, "later")):
        if np.nanmean(_matches(values, np.roll(front, rows))) > FUTURES_SHARE > same:
            raise DataError(
                f"The curves are misaligned: their first contract has the prices of {label} one "
                f"row {side}. Date both by the trading day, in one time zone."
            )
        # A spot price never equals the contract, but it moves with it.
        lagged = (moves[1:], front_moves[:-1]) if rows > 0 else (moves[:-1], front_moves[1:])
        if _mostly_same_sign(*lagged) and (
            _rank_correlation(*lagged) > SAME_MOVES > 2 * _rank_correlation(moves, front_moves)
        ):
            raise DataError(
                f"The curves are misaligned: their first contract makes the moves of {label} one "
                f"row {side}. Date both by the trading day, in one time zone."
            )


def _mostly_same_sign(moves: np.ndarray, others: np.ndarray) -> bool:
    """A quick test that any pair with a rank correlation near ``SAME_MOVES`` passes."""
    products = moves * others
    return bool(np.count_nonzero(products > 0) > 2 * np.count_nonzero(products < 0))


def _rank_correlation(moves: np.ndarray, others: np.ndarray) -> float:
    """Spearman's, of the rows where both are known; NaN if those are under 250."""
    if np.count_nonzero(both := np.isfinite(moves + others)) < 250:
        return np.nan
    ranks = []
    for values in (moves[both], others[both]):
        _, order, ties = np.unique(values, return_inverse=True, return_counts=True)
        ranks.append((np.cumsum(ties) - ties / 2)[order])
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.corrcoef(ranks[0], ranks[1])[0, 1])


def _only_by_chance(matches: np.ndarray) -> bool:
    """Whether all tenors together match too seldom for any two to reach ``FUTURES_SHARE``."""
    known, matched = np.isfinite(matches), (matches > 0).any(axis=0)
    if matched.mean() > FUTURES_SHARE / 2 or (known != known[0]).any():
        return False
    return bool(_match_shares(np.where(known[:1], matched, np.nan)).max() < FUTURES_SHARE / 2)


def _match_shares(matches: np.ndarray) -> np.ndarray:
    """The share of recent rows that match, for each of ``matches`` ``[tenors, n]``."""
    shares = np.zeros(matches.shape)
    for tenor in np.flatnonzero((matches > 0).any(axis=1)):
        shares[tenor] = np.fmax(ewma(matches[tenor], MATCH_HALF_LIFE), 0)
    return shares


def _matches(series: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """1 where ``prices`` ``[..., n]`` equal the series, 0 where not, NaN where unknown."""
    gaps = np.abs(prices - series)
    return np.where(np.isnan(gaps), np.nan, gaps <= SAME_PRICE * np.abs(series))


def _column(prices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One column of each row; NaN past the last."""
    chosen = prices[np.arange(len(prices)), np.minimum(columns, prices.shape[1] - 1)]
    return np.where(columns < prices.shape[1], chosen, np.nan)
