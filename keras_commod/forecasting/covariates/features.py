"""From a series and its ``Market`` to the features of each origin and step."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.errors import DataError
from keras_commod.forecasting.covariates.basis import Basis
from keras_commod.forecasting.covariates.curve import Curve
from keras_commod.forecasting.covariates.layout import Layout
from keras_commod.forecasting.covariates.market import (
    Market,
    in_a_sentence,
    require_rolls,
    values_on,
)
from keras_commod.forecasting.covariates.schedule import Schedule
from keras_commod.forecasting.covariates.surprises import mean_so_far, means_by_kind, widening
from keras_commod.forecasting.driver_kinds import annual_volatility
from keras_commod.markets.rolling.expiries import front_positions
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import step_name, typical_step
from keras_commod.stats.volatility import ewma, volatility

Features = dict[str, np.ndarray]  # each ``[origins]`` or ``[origins, horizon]``

_LARGEST = 6.0
_WARM_UP_ROWS = 20
_SPOT_VOLATILITY_KEPT = 0.5  # from one row to the next
_WIDEST_BAR = 15.0  # typical moves; beyond that a high or low is more likely a bad tick


class Covariates:
    """All that one series' inputs say at each origin, from its rows up to that origin only.

    Attributes:
        continuous: The prices without the jumps of their rolls, in the first contract's units.
        schedule: The dates that each origin expects.
    """

    def __init__(self, series: pd.Series, market: Market, horizon: int) -> None:
        self.series, self.market, self.horizon = series, market, horizon
        self.schedule = Schedule.of(series.index, horizon, market.calendar)
        self._prices = self.continuous = series.to_numpy()
        self._root_steps = np.sqrt(np.arange(1, horizon + 1))
        self.curve: Curve | None = None
        if market.curves is not None:
            self.curve = Curve.of(
                self._prices, market.curves.to_numpy(), self._expired(series.index)
            )
            self._require_expiries(market.curves, self.curve)
            self.continuous = self._prices / np.cumprod(self.curve.roll_ratios())
        # One at a price of zero, where no roll is taken out.
        self.units = np.divide(
            self._prices, self.continuous, out=np.ones(len(series)), where=self.continuous != 0
        )
        self._moves = np.diff(self.continuous, prepend=np.nan)
        self._scale = volatility(self.continuous)
        self.volatility = self._scale * self.units

    def without(self, *names: str) -> "Covariates":
        """The same, had these fields of the market not been given."""
        return Covariates(self.series, self.market.without(names), self.horizon)

    def notes(self, origin: int) -> list[str]:
        """How the inputs were read at one origin, in plain sentences."""
        label, notes = series_label(self.series), []
        if self.curve is not None and self.curve.is_futures[origin]:
            tenor = self.curve.tenor[origin]
            kind = f"nearby contract {tenor + 1}" if tenor else "the front month"
            notes.append(
                f"{label} is {kind} of its curve, so the forecast follows the contracts through "
                "their rolls, whose jumps do not count as volatility."
            )
        elif self.basis is not None:
            closing = "has been closing" if self.basis.proven[origin] else "has shown no clear pull"
            notes.append(f"{label} is read as a spot price, whose basis to the futures {closing}.")
        if (implied := self.market.implied_volatility) is not None:
            notes.append(f"The driver {implied.name!r} is read as an implied volatility.")
        return notes

    def gaps(self, origins: np.ndarray) -> list[str]:
        """A sentence for each input that is unknown at many of ``origins``."""
        known = {} if self.curve is None else {"The curve": self.curve.known[origins]}
        for name, series in self.market.known_ahead.items():
            values = values_on(series, self.schedule.dates)[self.schedule.steps(origins)]
            known[f"The input known ahead {name!r}"] = np.isfinite(values)
        first, last = map(date_text, self.series.index[origins[[0, -1]]])
        return [
            f"{name} is missing on {1 - flags.mean():.0%} of the dates of "
            f"{in_a_sentence(series_label(self.series))} from {first} to {last}. The model does "
            "without it there; check its dates."
            for name, flags in known.items()
            if flags.mean() < 0.95
        ]

    def first_unpriced_date(self) -> pd.Timestamp | None:
        """The first date after the last row whose contract has no price on that row's curve."""
        if self.curve is None:
            return None
        last = len(self.series) - 1
        rows = self.schedule.steps(np.array([last]))[0]
        steps = self.curve.unpriced_steps(last, self._expired(self.schedule.dates)[rows])
        return self.schedule.dates[rows[steps[0]]] if len(steps) else None

    def shifts(self, origins: np.ndarray) -> np.ndarray:
        """How far the curve moves the centre from the last price, ``[origins, horizon]``."""
        shifts = np.zeros((len(origins), self.horizon))
        if self.basis is not None:
            shifts = self.basis.expected_moves(origins, self.horizon)
            last = self._prices[origins, None]
            shifts = np.where(last > 0, np.maximum(shifts, -0.9 * last), shifts)
        if self.curve is not None:
            shifts = np.where(self.curve.is_futures[origins, None], self._rolls(origins), shifts)
        return shifts

    def features(self, origins: np.ndarray, layout: Layout) -> np.ndarray:
        """``[origins, horizon, columns]``, of about unit size; zero where an input is unknown."""
        table = np.zeros((len(origins), self.horizon, len(layout.columns)), np.float32)
        with np.errstate(divide="ignore", invalid="ignore"):
            for name, features in self._by_input(origins, layout):
                given = features.get("given", np.ones(len(origins))).reshape(len(origins), -1)
                for feature, values in {"given": given, **features}.items():
                    if (name, feature) in layout.columns:
                        column = values.reshape(len(origins), -1) * given
                        table[..., layout.columns[name, feature]] = column
        return np.clip(np.nan_to_num(table, posinf=0, neginf=0), -_LARGEST, _LARGEST)

    @functools.cached_property
    def basis(self) -> Basis | None:
        """The regression on the basis, unless there is no futures price or this always was one."""
        if self.curve is not None and not self.curve.is_futures[self.curve.known].all():
            return Basis(self._prices, self.curve.prices[:, 0], self.curve.contract_moves()[:, 0])
        if self.market.futures is None:
            return None
        futures = self.market.futures.to_numpy()
        return Basis(self._prices, futures, np.diff(futures, prepend=np.nan))

    def _require_expiries(self, table: pd.DataFrame, curve: Curve) -> None:
        if self.market.expiries is not None:
            require_rolls(table, self.market.expiries)
        elif curve.is_futures[-1]:
            raise DataError(
                f"The curves show {in_a_sentence(series_label(self.series))} to be a futures "
                "series, and following it needs the days of its rolls. Pass expiries= "
                "(--expiries): a product's code, such as CL, or a table."
            )

    def _by_input(self, origins: np.ndarray, layout: Layout) -> Iterator[tuple[str, Features]]:
        yield "closes", self._closes(origins)
        given = self.market.given
        for name in ("seasons", "events", "expiries", "bars", "implied_volatility", "curves"):
            if name in given:
                yield name, getattr(self, f"_{name}")(origins)
        if self.basis is not None:
            yield "basis", self._basis(origins, self.basis)
        for name, series in self.market.known_ahead.items():
            if name in layout.known_ahead:
                yield f"known_ahead.{name}", self._known_ahead(origins, series)

    def _closes(self, origins: np.ndarray) -> Features:
        """What the other features are read against: the step, and the state of the volatility."""
        sizes, steps = np.abs(self._moves), np.tile(np.arange(self.horizon), (len(origins), 1))
        return {
            "step": np.log1p(steps) / 1.5 - 1,
            "first_step": steps == 0,
            "fast_volatility": _log_ratio(ewma(sizes, 3), self._scale)[origins],
            "slow_volatility": _log_ratio(ewma(sizes, 250), self._scale)[origins],
            "last_move": np.arcsinh(sizes / self._scale)[origins] - 0.75,
        }

    def _seasons(self, origins: np.ndarray) -> Features:
        """How large and how directed this series' moves have been on such days and months."""
        dates, ahead = self.series.index, self.schedule.dates
        steps = self.schedule.steps(origins)
        months, later_months = dates.month.to_numpy() - 1, ahead.month.to_numpy()[steps] - 1
        month_rows = {"month": 12, "week": 30}.get(step_name(dates), 150)

        def later(means: np.ndarray, kinds: np.ndarray) -> np.ndarray:
            return np.take_along_axis(means[origins], kinds, axis=1)

        sizes = np.abs(self._surprises)
        part = "hour" if typical_step(dates) < pd.Timedelta(hours=20) else "day_of_week"
        by_day = means_by_kind(sizes, getattr(dates, part).to_numpy(), 24, 100)
        by_month = means_by_kind(sizes, months, 12, month_rows)
        # The volatility has already followed part of a season, so that part is taken out.
        slow = np.minimum(
            np.abs(self._moves) / np.roll(ewma(np.abs(self._moves), 250), 1), _LARGEST
        )
        by_season = means_by_kind(np.where(np.isnan(sizes), np.nan, slow), months, 12, month_rows)
        followed = ewma(by_season[np.arange(len(dates)), months], (10, 30, 90))[origins, None]
        drifts = means_by_kind(self._surprises, months, 12, month_rows, signed=True)
        gaps, later_gaps = _gaps(dates), _gaps(ahead)[steps]
        return {
            "weekday": 10 * widening(later(by_day, getattr(ahead, part).to_numpy()[steps])),
            "month": 10 * widening(later(by_month, later_months)),
            "season": 10 * widening(later(by_season, later_months) / followed),
            "holiday": 10 * widening(later(means_by_kind(sizes, gaps, 3, 40), later_gaps)),
            "holidays": 2 * mean_so_far(later_gaps == 2),
            "weekends": mean_so_far(later_gaps == 1) - 0.2,
            "drift": 3 * mean_so_far(later(drifts, later_months)) * self._root_steps,
        }

    def _events(self, origins: np.ndarray) -> Features:
        ratios, any_event = np.ones((len(origins), self.horizon)), False
        for days in self.market.events.values():
            past, later = (
                np.diff(days.searchsorted(dates, side="right"), prepend=-1) > 0
                for dates in (self.series.index, self.schedule.dates)
            )
            listed, later = self.series.index >= days[0], later[self.schedule.steps(origins)]
            ratios *= self._size_ratios(past, listed, later, origins)
            any_event = any_event | later
        return {"widening": widening(ratios), "share": 2 * mean_so_far(np.asarray(any_event))}

    def _expiries(self, origins: np.ndarray) -> Features:
        assert self.market.expiries is not None
        dates, last_days = self.series.index, self.market.expiries.to_numpy()
        expired = self._expired(dates)
        ahead = self._expired(self.schedule.dates)[self.schedule.steps(origins)]
        rolls = np.diff(ahead, prepend=expired[origins, None], axis=1) > 0
        listed = (expired > 0) & (expired < len(last_days))
        ratios = self._size_ratios(np.diff(expired, prepend=0) > 0, listed, rolls, origins)
        left = last_days[np.minimum(expired, len(last_days) - 1)] - dates.to_numpy()
        return {
            "given": listed[origins],
            "widening": widening(ratios),
            "rolls": 2 * mean_so_far(rolls) ** 0.5,
            "nearness": 2 / np.sqrt(1 + np.maximum(left / np.timedelta64(1, "D"), 0))[origins]
            - 0.5,
        }

    def _bars(self, origins: np.ndarray) -> Features:
        """The volatility that the day's ranges imply over the closes' own, and unusual volume."""
        assert self.market.bars is not None
        high, low, volume = self.market.bars[["high", "low", "volume"]].to_numpy().T
        slack, moves = 0.1 * self.volatility, np.abs(self._moves)
        sound = (high > low) & (low - slack <= self._prices) & (self._prices <= high + slack)
        sound &= high - low < _WIDEST_BAR * np.maximum(self.volatility, moves * self.units)
        ranges = np.where(sound, (high - low) / self.units, np.nan)
        per_move = ewma(ranges, 250) / ewma(np.where(sound, moves, np.nan), 250)
        # On a day with a bad bar, the close's own move stands in for the range.
        sizes = np.where(sound, ranges / per_move, 0.5 * (moves + self._scale))
        ranged = {
            f"range_{rows}": 2 * _log_ratio(ewma(sizes, rows), self._scale)[origins]
            for rows in (1, 3, 10, 30, 90)
        }
        traded = np.log(np.where(volume > 0, volume, np.nan))
        unusual = np.nan_to_num(np.tanh(traded - ewma(traded, 20)))
        volumes = {f"volume_{rows}": 2 * ewma(unusual, rows)[origins] for rows in (1, 5)}
        lately = ewma((sound | np.isfinite(traded)).astype(float), 5)[origins] > 0.1
        usable = ewma(sound.astype(float), 5)[origins] > 0.1
        return {"given": lately, **{k: v * usable for k, v in ranged.items()}, **volumes}

    def _implied_volatility(self, origins: np.ndarray) -> Features:
        assert self.market.implied_volatility is not None
        implied = np.log(self.market.implied_volatility.to_numpy())
        ratio = implied - np.log(
            annual_volatility(self.volatility, self._prices, self.series.index)
        )
        return {
            "given": np.isfinite(ratio[origins]),
            "ratio": 4 * ratio[origins],
            "unusual_ratio": 4 * (ratio - ewma(ratio, 250))[origins],
            "change": 8 * (implied - ewma(implied, 10))[origins],
        }

    def _curves(self, origins: np.ndarray) -> Features:
        assert self.curve is not None
        prices, scale = self.curve.prices[origins], self.volatility[origins]
        slope = np.arcsinh((prices[:, min(1, prices.shape[1] - 1)] - prices[:, 0]) / scale)
        near, following = self.curve.contract_volatility()[origins].T
        rolls = self._rolls(origins) / (scale[:, None] * self._root_steps)
        return {
            "given": (self.curve.known & self.curve.is_futures)[origins],
            "slope": slope,
            "steepness": np.abs(slope),
            "next_volatility": 5 * np.log(following / near)[:, None] * mean_so_far(rolls != 0),
            "roll_jump": np.arcsinh(np.abs(rolls)),
        }

    def _basis(self, origins: np.ndarray, basis: Basis) -> Features:
        scale, spot = self.volatility[origins], np.isfinite(basis.basis[origins])
        unit, next_contract = scale[:, None] * self._root_steps, np.zeros(len(origins))
        if self.curve is not None:
            spot &= ~self.curve.is_futures[origins]
            next_contract = np.arcsinh(self._rolls(origins) / unit)
        expected = np.arcsinh(basis.expected_moves(origins, self.horizon) / unit)
        width = np.arcsinh(basis.basis[origins] / scale)
        futures_move = np.arcsinh(basis.futures_moves[origins] / scale)
        sizes = ewma(np.abs(basis.futures_moves), (10, 30, 90))
        # A basis that closes leaves the spot price, after a few rows, as volatile as the futures.
        own = _SPOT_VOLATILITY_KEPT ** np.arange(self.horizon)
        futures = np.where(basis.proven, sizes / self.volatility, 1).clip(0.25, 2)[origins, None]
        return {
            "given": spot,
            "widening": widening(np.sqrt(own + (1 - own) * futures**2)),
            "width": np.abs(width),
            "expected_size": 2 * np.abs(expected),
            "futures_volatility": _log_ratio(sizes, self.volatility)[origins],
            "futures_jump": np.abs(futures_move),
            "expected": expected,
            "basis": width[:, None] * basis.proven[origins, None] / self._root_steps,
            "futures_move": (futures_move * basis.proven[origins])[:, None] / self._root_steps,
            "next_contract": (next_contract.T * basis.proven[origins]).T,
        }

    def _known_ahead(self, origins: np.ndarray, series: pd.Series) -> Features:
        """Its change since the origin, and its distance from its mean, over their usual sizes."""
        past = values_on(series, self.series.index)
        later = values_on(series, self.schedule.dates)[self.schedule.steps(origins)]
        mean = ewma(past, 90)
        spread = 1.25 * ewma(np.abs(past - mean), 90)[origins, None]
        step = 1.25 * ewma(np.abs(np.diff(past, prepend=np.nan)), 90)[origins, None]
        now = np.where(np.isnan(past), mean, past)[origins, None]
        level = (later - mean[origins, None]) / spread
        return {
            "given": np.isfinite(level),
            "change": (later - now) / (step * self._root_steps),
            "level": level,
            "mean_level": mean_so_far(np.nan_to_num(level)) * self._root_steps,
            "level_now": (now - mean[origins, None]) / spread,
        }

    @functools.cached_property
    def _surprises(self) -> np.ndarray:
        """Each move over the volatility before it."""
        surprises = np.clip(self._moves / np.roll(self._scale, 1), -_LARGEST, _LARGEST)
        surprises[:_WARM_UP_ROWS] = np.nan
        return surprises

    def _size_ratios(
        self, past: np.ndarray, listed: np.ndarray, later: np.ndarray, origins: np.ndarray
    ) -> np.ndarray:
        """Each step's size over the usual one, from the ``past`` rows with and without a flag."""
        sizes = np.where(listed, np.abs(self._surprises), np.nan)
        means = means_by_kind(sizes, past.astype(int), 2, 8)[origins]
        return np.take_along_axis(means, later.astype(int), axis=1)

    def _rolls(self, origins: np.ndarray) -> np.ndarray:
        assert self.curve is not None
        ahead = self._expired(self.schedule.dates)[self.schedule.steps(origins)]
        return self.curve.to_next_contracts(origins, ahead)

    def _expired(self, dates: pd.DatetimeIndex) -> np.ndarray:
        if self.market.expiries is None:
            return np.zeros(len(dates), int)
        return front_positions(dates, self.market.expiries)


def _gaps(dates: pd.DatetimeIndex) -> np.ndarray:
    """1 for a daily row after a weekend, 2 after a holiday, and otherwise 0."""
    if step_name(dates) != "day":
        return np.zeros(len(dates), int)
    days = dates.to_numpy().astype("M8[D]")
    skipped = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:]) > 0
    return np.append(0, np.where(skipped, 2, np.diff(days) > np.timedelta64(1, "D")))


def _log_ratio(sizes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.asarray(2 * np.log(0.9 * sizes / scale + 0.1))
