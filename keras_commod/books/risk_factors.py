"""The prices that move a book from day to day: their histories, and their joint scenarios."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import keras_commod
from keras_commod.books.basket import span_correlations
from keras_commod.books.market import CHECKED_ROWS, Market
from keras_commod.books.positions import Positions
from keras_commod.books.simulation import coming_dates, needed_months
from keras_commod.core.wording import counted
from keras_commod.curves.generators.request import LEAST_ROWS, LOOKBACK, ScenarioRequest
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.markets.curves import cleaning
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.markets.curves.tenors import tenor_numbers
from keras_commod.markets.rolling.expiries import counted_rolls, front_positions
from keras_commod.markets.series.date_faults import date_faults
from keras_commod.markets.series.price_faults import checked
from keras_commod.markets.series.steps import step_name
from keras_commod.stats.volatility import HALF_LIVES, ewma

SHIPPED = "energy-scenarios"

_LEAST_TENORS = 12  # are simulated; more only if the book reaches them, so the rest play no part
_LEAST_CURVES = 60  # with fewer, a price history shows the moves better
_ROWS_A_YEAR = {"day": 252, "week": 52, "month": 12}
_FREEDOM = 5  # of the t that a market without daily rows draws from


class Factor:
    """One market on the book's ``days``, which go on past today.

    Attributes:
        own: Its clean history on its own dates: nearby contracts, or else one price.
        history: The same on the book's past days.
        contracts: How many of the nearest contracts the book can reach.
        front: The row of the expiries that is first on each of ``days``; 0 without expiries.
        variances: Of a day's log move as known on each past day, ``[days, tenors]``.
        rows: The past and coming dates that a period averages. ``row_days`` has their places in
            ``days``, and ``row_fronts`` their first contracts.
    """

    def __init__(
        self, market: Market, own: CurveHistory, contracts: int, days: pd.DatetimeIndex, past: int
    ) -> None:
        self.market, self.own, self.contracts = market, own, contracts
        self.step, self.front = step_name(market.prices.index), _fronts(days, market.expiries)
        # On a day without a row, each contract keeps its last price.
        rows, width = (
            (own.dates.searchsorted(days[:past], "right") - 1).clip(0),
            own.prices.shape[1],
        )
        front = _fronts(days[:past], own.expiries[0])
        lag = (front - _fronts(own.dates[rows], own.expiries[0])).clip(0)
        cells = rows[:, None], np.minimum(np.arange(width) + lag[:, None], width - 1)
        prices, rolls = (own.prices[cells], own.quoted[cells]), np.diff(front, prepend=front[0])
        rolls = rolls[:, None].astype(np.int32)
        self.history = CurveHistory(days[:past], *prices, rolls, own.layout, own.expiries, [])
        coming = coming_dates(market, days[-1].to_period("M") - 1)
        self.rows = market.prices.index.append(coming).normalize()
        fixed = self.rows + pd.offsets.MonthEnd(0) if self.step == "month" else self.rows
        self.row_days, self.row_fronts = days.searchsorted(fixed), _fronts(fixed, market.expiries)
        sizes = np.vstack([np.full(width, np.nan), own.moves() ** 2])
        self.variances = ewma(sizes, HALF_LIVES)[rows] * _ROWS_A_YEAR[self.step] / 252

    def forwards(self, row: int) -> np.ndarray:
        """The ``contracts``' prices on a past day. Those beyond the curve take its last."""
        prices, market = self.history.quoted[row], self.market
        if row == len(self.history) - 1 and market.curve is not None:
            assert market.expiries is not None
            expired = self.front[row] - market.expiries.index.get_loc(market.curve.index[0])
            prices = market.curve.to_numpy()[np.clip(expired, 0, len(market.curve) - 1) :]
        return np.asarray(prices[np.minimum(np.arange(self.contracts), len(prices) - 1)])

    def by_contract(self, moves: np.ndarray, row: int) -> np.ndarray:
        """Moves ``[..., steps, tenors]`` after a day, as those of that day's ``contracts``."""
        steps = np.arange(moves.shape[-2])[:, None]
        tenors = np.arange(self.contracts) - (self.front[row + 1 + steps] - self.front[row])
        return np.asarray(moves[..., steps, tenors.clip(0, moves.shape[-1] - 1)])


class Factors:
    """A book's markets on the days that the daily ones share, from a year before ``since``.

    Attributes:
        days: Those days, then the coming ones. ``today`` is the place of the last past one.
        daily: The markets that have a row a day, which are simulated jointly.
    """

    def __init__(self, positions: Positions, since: pd.Timestamp, steps: int = 1) -> None:
        self.positions, today = positions, positions.today.normalize()
        markets = dict(sorted(positions.markets.items()))  # the order of the lines plays no part
        periods = [x for x in positions.open_lines if x.type != "future" and x.end >= today]
        needed_months(positions, periods)
        reach = {name: _reach(positions, name, since) for name in markets}
        own = {name: _history(market, reach[name], since) for name, market in markets.items()}
        self.daily = [name for name in own if step_name(markets[name].prices.index) == "day"]
        ends = [line.end for line in positions.lines if line.end > today]
        last = max([today + pd.Timedelta(days=2 * steps), *ends]).to_period("M") + 1
        past = pd.bdate_range(end=today - pd.Timedelta(days=1), periods=1)
        coming = pd.bdate_range(today, last.end_time)
        if self.daily:
            dates = sorted((own[name].dates for name in self.daily), key=lambda one: one[-1])
            past = functools.reduce(pd.Index.intersection, dates)
            past = past.union(dates[-1][dates[-1] > dates[0][-1]])
            coming = coming_dates(markets[self.daily[0]], last).normalize()
        past = past[past < today].append(pd.DatetimeIndex([today]))
        self.days, self.today = past.append(coming[coming > today]), len(past) - 1
        self.by_market = {
            name: Factor(market, own[name], reach[name] + steps // 15 + 1, self.days, len(past))
            for name, market in markets.items()
        }

    @functools.cached_property
    def joint(self) -> CurveHistory:
        """The daily markets side by side."""
        parts = [self.by_market[name].history for name in self.daily]
        prices, quoted, rolls = (
            np.hstack([getattr(part, name) for part in parts])
            for name in ("prices", "quoted", "rolls")
        )
        layout = CurveLayout({k: v for part in parts for k, v in part.layout.tenors.items()})
        expiries = [part.expiries[0] for part in parts]
        return CurveHistory(parts[0].dates, prices, quoted, rolls, layout, expiries, [])

    def fitted(self, model: Any, rows: int) -> Any:
        """The ``FittedGenerator`` of a user's ``model``. An unfitted one learns from ``rows``."""
        for name, factor in self.by_market.items():
            if (known := len(factor.own)) < (needed := min(LEAST_ROWS, _ROWS_A_YEAR[factor.step])):
                raise DataError(
                    f"The market {name!r} has {counted(known, 'usable row')}, and its volatility "
                    f"needs {needed}. Give a longer history."
                )
        if not self.daily:
            return None
        model = shipped() if model is None else model
        if not isinstance(model, keras_commod.ScenarioGenerator) or (
            model.fitted and model.fitted.products.expiries
        ):
            raise SettingsError(
                "model must be a kc.ScenarioGenerator that takes any curves. Give it unfitted, or "
                "fit it with pooled=True."
            )
        return model.fitted or model.specification.fit([self.joint[:rows]])

    def actual(self, row: int) -> Iterator[tuple[str, np.ndarray]]:
        """Each market's real price changes over the next day, as one path of ``simulated``."""
        for name, factor in self.by_market.items():
            both = factor.history[row : row + 2]
            changes = both.layout.changes(both.quoted, both.rolls[1:])
            yield name, factor.by_contract(changes[None], row)

    def simulated(
        self, generator: Any, row: int, steps: int, paths: int, seed: int
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each market's price changes from day to day, ``[paths, steps, contracts]``."""
        for name, moves in self._log_moves(generator, row, steps, paths, seed):
            factor = self.by_market[name]
            changes, prices = factor.by_contract(moves.astype("f4"), row), factor.forwards(row)
            for step in range(steps):  # in place, as new arrays of this size are slow
                changes[:, step] = prices * np.expm1(changes[:, step])
                prices = prices + changes[:, step]
            yield name, changes

    def _log_moves(
        self, generator: Any, row: int, steps: int, paths: int, seed: int
    ) -> Iterator[tuple[str, np.ndarray]]:
        shocks = []
        if self.daily:
            coming = self.days[row + 1 : row + 1 + steps]
            request = ScenarioRequest.after(self.joint[: row + 1], coming, paths, seed)
            prices = generator.scenarios(request).prices
            for number, name in enumerate(self.daily):
                own = prices[..., self.joint.layout.columns(number)], request.shifts[:, [number]]
                yield name, (moves := request.recent.product(number).moves_along(*own))
                shocks.append(moves[..., 0] / (moves[..., 0].std() or 1))
        if row < self.today or not (slow := [k for k in self.by_market if k not in self.daily]):
            return
        # Each follows the markets before it as closely as their monthly averages have.
        order = [self.by_market[name].market for name in (*self.daily, *slow)]
        correlations, random = span_correlations(order)[1], np.random.default_rng([seed, 1])
        for place, name in enumerate(slow, len(shocks)):
            links = correlations[place, :place]
            slopes = np.linalg.solve(correlations[:place, :place], links)
            noise = random.standard_t(_FREEDOM, (paths, steps)) * np.sqrt(1 - 2 / _FREEDOM)
            shock = sum(map(np.multiply, slopes, shocks), np.sqrt(1 - slopes @ links) * noise)
            shocks.append(shock / shock.std())
            variance = self.by_market[name].variances[row, 0]
            yield name, (np.sqrt(variance) * shocks[-1] - variance / 2)[..., None]


@functools.cache
def shipped() -> Any:
    """The shipped generator."""
    return keras_commod.load(SHIPPED)


def _fronts(dates: pd.DatetimeIndex, expiries: pd.Series | None) -> np.ndarray:
    return np.zeros(len(dates), int) if expiries is None else front_positions(dates, expiries)


def _reach(positions: Positions, name: str, since: pd.Timestamp) -> int:
    """The farthest tenor of a market that a line is priced on, or converted at, on ``since``."""
    users = {k for k, one in positions.markets.items() if name in (k, *dict(one.conversion))}
    lines = [line for line in positions.lines if line.market in users]
    ends = pd.DatetimeIndex([since, *(line.end for line in lines if not line.tenor)])
    fronts = _fronts(ends, positions.markets[name].expiries)
    return max([int(fronts.max() - fronts[0]) + 1, *(x.tenor for x in lines if x.market == name)])


def _history(market: Market, reach: int, since: pd.Timestamp) -> CurveHistory:
    """Its curves if they have a history, else its prices, from ``LOOKBACK`` rows before a date."""
    label, notes, curves = f"The market {market.name!r}", list[str](), market.curves
    table, expiries = market.prices.to_frame("M01"), None
    if curves is not None and len(curves) >= min(len(table), _LEAST_CURVES):
        numbers = tenor_numbers(curves.columns) or range(1, curves.shape[1] + 1)
        curves = curves.set_axis(numbers, axis=1).reindex(columns=range(1, numbers[-1] + 1))
        if absent := [tenor for tenor in curves if tenor not in numbers]:
            curves[absent] = curves.interpolate(axis=1, limit_direction="both")[absent]
        curves = curves.iloc[max(curves.index.searchsorted(since) - LOOKBACK - 10, 0) :]
        width = min(curves.notna().mean().ge(0.9).cumprod().sum(), max(reach, _LEAST_TENORS))
        if width and step_name(curves.index) == step_name(table.index):
            table, expiries = (
                curves.iloc[:, :width].rename(columns="M{:02}".format),
                market.expiries,
            )
            notes += date_faults(table.index, label)
    table = table.iloc[max(table.index.searchsorted(since) - LOOKBACK - 10, 0) :]
    if len(table) > CHECKED_ROWS + LEAST_ROWS:
        checked(table.iloc[:-CHECKED_ROWS], label)
    if (low := (table <= 0).all(axis=1)).any():
        found = f"{label} is zero or below on {low.idxmax().date()}, and risk is in relative moves."
        if low.iloc[-1] or low.mean() > 0.02:
            raise DataError(
                f"{found} Give its futures curves, or for a spread a line for each leg."
            )
        notes.append(f"{found} Such rows are left out.")
    table = cleaning.usable_rows(table[~low].set_axis(table.index[~low].normalize()), label, notes)
    rolls = np.zeros(len(table), int) if expiries is None else counted_rolls(table.index, expiries)
    quoted = cleaning.fill_gaps(table, rolls, label, notes)
    prices = cleaning.replace_nonpositive(quoted, rolls, label, notes).to_numpy()
    for note in notes:
        warn(note)
    layout = CurveLayout({market.name: list(table.columns)})
    return CurveHistory(
        table.index, prices, quoted.to_numpy(), rolls[:, None], layout, [expiries], []
    )
