"""What a futures curve says of a price: the next contract's level, or a basis that will close."""

import dataclasses

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.markets.rolling.shift import shifted
from keras_commod.stats.volatility import HALF_LIVES, ewma

_SAME_PRICE = 2e-4  # relative; vendors round settlements differently
_FUTURES_SHARE = 0.5  # of recent rows on which a futures series equals its contract
_MATCH_HALF_LIFE = 250
_SAME_MOVES = 0.8  # a rank correlation; spot gas truly lags its futures, but by far less
_LARGEST_ROLL = 3.0  # as a ratio of two contracts; beyond it one of them is near zero


@dataclasses.dataclass(frozen=True)
class Curve:
    """A curve on a series' dates, with all that follows from rows up to each date.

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
        shares = np.nan_to_num(ewma(_matches(series, prices[:, :12]), _MATCH_HALF_LIFE))
        tenor = shares.argmax(axis=1)
        own, following = (np.abs(_column(prices, tenor + k) - series) for k in (0, 1))
        early = (following <= _SAME_PRICE * np.abs(series)) & (following < own)
        next_share = np.nan_to_num(ewma(np.where(own >= 0, early, np.nan), _MATCH_HALF_LIFE))
        is_futures = shares.max(axis=1) + next_share > _FUTURES_SHARE
        return cls(prices, expired, tenor, tenor + (early & is_futures), is_futures)

    @property
    def known(self) -> np.ndarray:
        """Whether each row has a curve."""
        return np.isfinite(self.prices[:, 0])

    def roll_ratios(self) -> np.ndarray:
        """The new contract's price over the old one's on the day before each roll, else 1."""
        rolls = np.diff(self.expired, prepend=self.expired[0])
        before = np.vstack([self.prices[:1], self.prices[:-1]])
        new, old = _column(before, self.held + rolls), _column(before, np.roll(self.held, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = new / old
        usable = (ratios > 1 / _LARGEST_ROLL) & (ratios < _LARGEST_ROLL) & self.is_futures
        usable[0] = False
        return np.where(usable, ratios, 1.0)

    def to_next_contracts(self, origins: np.ndarray, expired: np.ndarray) -> np.ndarray:
        """The price of the contract that will be followed at each step, less that of today's.

        ``expired`` is ``[origins, horizon]``. Past the curve's end its last price stands in.
        """
        prices = pd.DataFrame(self.prices[origins]).ffill(axis=1).to_numpy()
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

    def contract_moves(self) -> np.ndarray:
        """The last change in the price of each of the two nearest contracts, ``[n, 2]``."""
        rolls = np.diff(self.expired, prepend=self.expired[0])
        before = np.vstack([np.full_like(self.prices[:1], np.nan), self.prices[:-1]])
        moves = self.prices - shifted(before, rolls, np.nan)
        return moves[:, [0, min(1, moves.shape[1] - 1)]]

    def contract_volatility(self) -> np.ndarray:
        """The recent mean size of ``contract_moves``."""
        return ewma(np.abs(self.contract_moves()), HALF_LIVES)


def require_same_market(series: pd.Series, prices: np.ndarray, label: str) -> None:
    """Stop if the curve ``[n, tenors]`` is in other units, of another product or a row off."""
    values, front = series.to_numpy(), prices[:, 0]
    shared = np.isfinite(front)
    if not shared.any():
        raise DataError(
            f"The curves share no date with {label}, which runs from {series.index[0].date()} to "
            f"{series.index[-1].date()}. Give curves for those dates, or leave them out."
        )
    own, theirs = np.median(np.abs(values[shared])), np.median(np.abs(front[shared]))
    if not 0.5 * own <= theirs <= 2 * own:
        raise DataError(
            f"The curves' first contract is typically {theirs:.4g}, and {label} {own:.4g}. Give "
            "the curves of the same product, in the same units."
        )
    for rows, side in ((1, "earlier"), (-1, "later")):
        moved, same = (_matches(values, np.roll(prices[:, :1], k, 0)) for k in (rows, 0))
        if np.nanmean(moved) > _FUTURES_SHARE > np.nanmean(same):
            raise DataError(
                f"The curves are misaligned: their first contract has the prices of {label} one "
                f"row {side}. Date both by the trading day, in one time zone."
            )
        # A spot price never equals the contract, but it moves with it.
        if _moves_together(values, front, rows) > _SAME_MOVES > 2 * _moves_together(values, front):
            raise DataError(
                f"The curves are misaligned: their first contract makes the moves of {label} one "
                f"row {side}. Date both by the trading day, in one time zone."
            )


def _moves_together(series: np.ndarray, front: np.ndarray, rows: int = 0) -> float:
    """The rank correlation of the series' moves with those of ``front``, ``rows`` rows before."""
    moves = pd.Series(series).diff(), pd.Series(front).diff().shift(rows)
    return float(pd.concat(moves, axis=1).corr("spearman", min_periods=250).iloc[0, 1])


def _matches(series: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """1 where a column equals the series, 0 where it does not, NaN where it is unknown."""
    gaps = np.abs(prices - series[:, None])
    return np.where(np.isnan(gaps), np.nan, gaps <= _SAME_PRICE * np.abs(series[:, None]))


def _column(prices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One column of each row; NaN past the last."""
    chosen = prices[np.arange(len(prices)), np.minimum(columns, prices.shape[1] - 1)]
    return np.where(columns < prices.shape[1], chosen, np.nan)
