"""From a series and its ``Market`` to the features of each origin and step."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.errors import DataError, warn
from keras_commod.forecasting.covariates.basis import Basis
from keras_commod.forecasting.covariates.curve import Curve
from keras_commod.forecasting.covariates.layout import FeatureColumns
from keras_commod.forecasting.covariates.market import (
    Market,
    in_a_sentence,
    require_rolls,
    values_on,
)
from keras_commod.forecasting.covariates.schedule import Schedule
from keras_commod.forecasting.covariates.spikes import Spikes
from keras_commod.forecasting.covariates.surprises import (
    ewma_at,
    mean_so_far,
    means_by_kind,
    means_of_own_kind,
    widening,
)
from keras_commod.forecasting.driver_kinds import annual_volatility
from keras_commod.markets.rolling.expiries import front_positions
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import step_name, typical_step
from keras_commod.stats.volatility import HALF_LIVES, ewma, volatility

Features = dict[str, np.ndarray]  # each ``[origins]`` or ``[origins, horizon]``

_LARGEST = 6.0
_WARM_UP_ROWS = 20
_SPOT_VOLATILITY_KEPT = 0.5  # from one row to the next
_COLLAPSE = -0.75  # a spike to under a quarter of the ordinary price
_PLAIN_SPIKE = 0.25  # as a log ratio; an old model's range covers a smaller one well enough
_WIDEST_BAR = 15.0  # typical moves; beyond that a high or low is more likely a bad tick


class Covariates:
    """One series' market inputs as a model reads them. No origin sees a later row.

    Args:
        spikes: Whether a spot price's spikes are forecast apart from its ordinary part.

    Attributes:
        continuous: The prices without spikes and the jumps of rolls, in the first contract's units.
        schedule: The dates that each origin expects.
    """

    def __init__(
        self, series: pd.Series, market: Market, horizon: int, spikes: bool = True
    ) -> None:
        self.series, self.market, self.horizon = series, market, horizon
        self.schedule = Schedule.of(series.index, horizon, market.calendar)
        self._root_steps, self._splits_spikes = np.sqrt(np.arange(1, horizon + 1)), spikes
        self._prices, self._expired = series.to_numpy(), self._expired_by(series.index)
        self.curve: Curve | None = None
        if market.curves is not None:
            self.curve = Curve.of(self._prices, market.curves.to_numpy(), self._expired)
            self._require_expiries(market.curves, self.curve)
        self._spikes = self._found_spikes() if spikes else None
        if self._spikes is not None:
            self._prices = self._spikes.ordinary
        self.continuous = self._prices
        if self.curve is not None:
            self.continuous = self._prices / np.cumprod(self.curve.roll_ratios())
        # One at a price of zero, where no roll is taken out.
        self.units = np.divide(
            self._prices, self.continuous, out=np.ones(len(series)), where=self.continuous != 0
        )
        self._moves = np.diff(self.continuous, prepend=np.nan)
        self._sizes, self._scale = np.abs(self._moves), volatility(self.continuous)
        self.volatility = self._scale * self.units

    def without(self, *names: str) -> "Covariates":
        """The same, had these fields of the market not been given."""
        market = self.market.without(names)
        return Covariates(self.series, market, self.horizon, self._splits_spikes)

    def notes(self, origin: int) -> list[str]:
        """How the inputs were read at one origin, in plain sentences."""
        label, notes, origins = series_label(self.series), [], np.array([origin % len(self.series)])
        if self.curve is not None and self.curve.is_futures[origin]:
            tenor = self.curve.tenor[origin]
            kind = f"nearby contract {tenor + 1}" if tenor else "the front month"
            notes.append(
                f"{label} is {kind} of its curve, so the forecast follows the contracts through "
                "their rolls, whose jumps do not count as volatility."
            )
        elif self.basis is not None:
            significant = self.basis.significant(origins)[0]
            closing = "has been closing" if significant else "has shown no clear pull"
            notes.append(f"{label} is read as a spot price, whose basis to the futures {closing}.")
        if self._spikes is not None and self._spikes.sizes[origin]:
            notes.append(
                f"{label} has spiked away from its futures, which imply about "
                f"{self._prices[origin]:.4g}. The forecast expects the spike to fade."
            )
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
        steps = self.curve.unpriced_steps(last, self._expired_ahead[rows])
        return self.schedule.dates[rows[steps[0]]] if len(steps) else None

    def warn_of_unmodelled_spike(self) -> None:
        """Warn if the last price is a spike, and the model is from before spikes were forecast."""
        spikes = None if self._splits_spikes else self._found_spikes()
        if spikes is not None and abs(spikes.sizes[-1]) > _PLAIN_SPIKE:
            warn(
                f"{series_label(self.series)} has spiked to {self.series.iloc[-1]:.4g}, where its "
                f"futures imply about {spikes.ordinary[-1]:.4g}. Such a spike dies within days, "
                "which this saved model does not know, so its range is likely to miss. Fit it "
                "again, or use the newest version of commodity-daily."
            )

    def lookbacks(self, windows: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """A network's prices, from the ``windows`` of ``continuous`` that end at each origin."""
        offsets = self._anchors(origins) - self._prices[origins]
        return windows * self.units[origins, None] + offsets[:, None]

    def shifts(self, origins: np.ndarray) -> np.ndarray:
        """The median's distance from the last price of ``lookbacks``, ``[origins, horizon]``."""
        shifts, last = np.zeros((len(origins), self.horizon)), self._prices[origins, None]
        futures = self._is_futures(origins)
        if not futures.all() and self.basis is not None:
            shifts = self.basis.expected_moves(origins, self.horizon)
            shifts = np.where(last > 0, np.maximum(shifts, -0.9 * last), shifts)
        if futures.any():
            shifts = np.where(futures[:, None], self._rolls(origins), shifts)
        if self._spikes is not None and self._spikes.sizes[origins].any():
            return self._spikes.centres(origins, last + shifts) - self._anchors(origins)[:, None]
        return shifts

    def quantiles(self, origins: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Prices around the curve, from ordinary ``moves`` ``[origins, horizon, levels]``."""
        anchors = self._anchors(origins)
        centres = (anchors[:, None] + self.shifts(origins))[..., None]
        moves = moves * np.exp(self._spike_widening(origins))[..., None]
        if self._spikes is not None:  # skewed as a network's are, or they would reach below zero
            at = (self._spikes.sizes[origins] != 0) & (anchors > 0)
            moves[at] = centres[at] * np.expm1(np.arcsinh(moves[at] / anchors[at, None, None]))
        return np.asarray(centres + moves)

    def features(self, origins: np.ndarray, layout: FeatureColumns) -> np.ndarray:
        """``[origins, horizon, columns]``, of about unit size; zero where an input is unknown."""
        table = np.zeros((len(origins), self.horizon, len(layout.columns)), np.float32)
        with np.errstate(divide="ignore", invalid="ignore"):
            for name, features in self._by_input(origins, layout):
                given = features.get("given", np.ones(len(origins))).reshape(len(origins), -1)
                if name != "closes":
                    features["given"] = given
                for feature, values in features.items():
                    column = values.reshape(len(origins), -1) * given
                    table[..., layout.columns[name, feature]] = column
        return np.where(np.isfinite(table), table, 0).clip(-_LARGEST, _LARGEST)

    @functools.cached_property
    def basis(self) -> Basis | None:
        """The regression on the basis, unless there is no futures price or this always was one."""
        return None if self._futures is None else Basis(self._prices, *self._futures)

    @functools.cached_property
    def _futures(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For a spot price, its nearest contract and that one's changes, each ``[n]``."""
        if self.curve is not None and not self.curve.is_futures[self.curve.known].all():
            return self.curve.prices[:, 0], self.curve.contract_moves[:, 0]
        if self.market.futures is None:
            return None
        futures = self.market.futures.to_numpy()
        return futures, np.diff(futures, prepend=np.nan)

    def _found_spikes(self) -> Spikes | None:
        if self._futures is None:
            return None
        futures = np.where(self._is_futures(np.arange(len(self.series))), np.nan, self._futures[0])
        days = typical_step(self.series.index) / pd.Timedelta(days=1)
        trading_days = min(days, max(1, days * 5 / 7))
        return Spikes.of(self.series.to_numpy(), futures, trading_days)

    def _anchors(self, origins: np.ndarray) -> np.ndarray:
        """The last price of each look-back.

        A range around a positive price stays above zero. After a collapse it must not, so such a
        look-back is lowered to end at zero.
        """
        if self._spikes is None:
            return self._prices[origins]
        return np.where(self._spikes.sizes[origins] < _COLLAPSE, 0, self._prices[origins])

    def _spike_widening(self, origins: np.ndarray) -> np.ndarray:
        """The log stretch of the range for the error of a spike's decay, ``[origins, horizon]``."""
        if self._spikes is None or not self._spikes.sizes[origins].any():
            return np.zeros((len(origins), self.horizon))
        last, anchors = self._prices[origins, None], self._anchors(origins)[:, None]
        errors = last * self._spikes.errors(origins, self.horizon)
        # A positive price's range shrinks with its centre, and this error must not.
        lowered = np.where(anchors > 0, 1 + self.shifts(origins) / np.where(last, last, 1), 1)
        ordinary = self.volatility[origins, None] * self._root_steps * lowered.clip(0.05, 1)
        return np.asarray(np.log(np.hypot(1, errors / ordinary)))

    def _is_futures(self, origins: np.ndarray) -> np.ndarray:
        if self.curve is None:
            return np.zeros(len(origins), bool)
        return self.curve.is_futures[origins]

    def _require_expiries(self, table: pd.DataFrame, curve: Curve) -> None:
        if self.market.expiries is not None:
            require_rolls(table, self.market.expiries)
        elif curve.is_futures[-1]:
            raise DataError(
                f"The curves show {in_a_sentence(series_label(self.series))} to be a futures "
                "series, and following it needs the days of its rolls. Pass expiries= "
                "(--expiries): a product's code, such as CL, or a table."
            )

    def _by_input(
        self, origins: np.ndarray, layout: FeatureColumns
    ) -> Iterator[tuple[str, Features]]:
        yield "closes", self._closes(origins)
        for name in ("seasons", "events", "expiries", "bars", "implied_volatility"):
            if name in self.market.given:
                yield name, getattr(self, f"_{name}")(origins)
        futures = self._is_futures(origins)
        if futures.any():
            yield "curves", self._curves(origins)
        if not futures.all() and self.basis is not None:
            yield "basis", self._basis(origins, self.basis)
        for name, series in self.market.known_ahead.items():
            if name in layout.known_ahead:
                yield f"known_ahead.{name}", self._known_ahead(origins, series)

    def _closes(self, origins: np.ndarray) -> Features:
        """The step ahead and the state of the volatility, which other features interact with."""
        scale, steps = self._scale[origins], np.tile(np.arange(self.horizon), (len(origins), 1))
        return {
            "step": np.log1p(steps) / 1.5 - 1,
            "first_step": steps == 0,
            "fast_volatility": _log_ratio(ewma_at(self._sizes, 3, origins), scale),
            "slow_volatility": _log_ratio(ewma_at(self._sizes, 250, origins), scale),
            "last_move": np.arcsinh(self._sizes[origins] / scale) - 0.75,
        }

    def _seasons(self, origins: np.ndarray) -> Features:
        """The series' past volatility by weekday, month and holiday gap, and its drift by month."""
        dates, steps = self.series.index, self.schedule.steps(origins)
        hourly = typical_step(dates) < pd.Timedelta(hours=20)
        days, months, gaps = _calendar_fields(dates, hourly)
        first = max(steps.min() - 1, 0)  # the gap before a date needs the one before it
        daily = step_name(self.schedule.dates) == "day"
        ahead = _calendar_fields(self.schedule.dates[first : steps.max() + 1], hourly)
        later_days, later_months, later_gaps = (field[steps - first] for field in ahead)
        gaps, later_gaps = gaps * (step_name(dates) == "day"), later_gaps * daily
        month_rows = {"month": 12, "week": 30}.get(step_name(dates), 150)

        def by_month(values: np.ndarray, signed: bool = False) -> np.ndarray:
            means = means_by_kind(values, months, 12, origins, month_rows, signed)
            return np.take_along_axis(means, later_months, axis=1)

        sizes = np.abs(self._surprises)
        by_day = means_by_kind(sizes, days, 24, origins, 100)
        by_gap = means_by_kind(sizes, gaps, 3, origins, 40)
        # The volatility has already followed part of a season, so that part is taken out.
        slow = np.minimum(self._sizes / np.roll(ewma(self._sizes, 250), 1), _LARGEST)
        slow[np.isnan(sizes)] = np.nan
        followed = ewma_at(means_of_own_kind(slow, months, month_rows), HALF_LIVES, origins)
        return {
            "weekday": 10 * widening(np.take_along_axis(by_day, later_days, axis=1)),
            "month": 10 * widening(by_month(sizes)),
            "season": 10 * widening(by_month(slow) / followed[:, None]),
            "holiday": 10 * widening(np.take_along_axis(by_gap, later_gaps, axis=1)),
            "holidays": 2 * mean_so_far(later_gaps == 2),
            "weekends": mean_so_far(later_gaps == 1) - 0.2,
            "drift": 3 * mean_so_far(by_month(self._surprises, signed=True)) * self._root_steps,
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
        expired, ahead = self._expired, self._expired_ahead[self.schedule.steps(origins)]
        rolls = np.diff(ahead, prepend=expired[origins, None], axis=1) > 0
        listed = (expired > 0) & (expired < len(last_days))
        ratios = self._size_ratios(np.diff(expired, prepend=0) > 0, listed, rolls, origins)
        left = last_days[np.minimum(expired[origins], len(last_days) - 1)] - dates.values[origins]
        return {
            "given": listed[origins],
            "widening": widening(ratios),
            "rolls": 2 * mean_so_far(rolls) ** 0.5,
            "nearness": 2 / np.sqrt(1 + np.maximum(left / np.timedelta64(1, "D"), 0)) - 0.5,
        }

    def _bars(self, origins: np.ndarray) -> Features:
        """The volatility that the day's ranges imply over the closes' own, and unusual volume."""
        assert self.market.bars is not None
        high, low, volume = self.market.bars[["high", "low", "volume"]].to_numpy().T
        slack, moves, close = 0.1 * self.volatility, self._sizes, self.series.to_numpy()
        sound = (high > low) & (low - slack <= close) & (close <= high + slack)
        sound &= high - low < _WIDEST_BAR * np.maximum(self.volatility, moves * self.units)
        ranges = np.where(sound, (high - low) / self.units, np.nan)
        per_move = ewma(ranges, 250) / ewma(np.where(sound, moves, np.nan), 250)
        # On a day with a bad bar, the close's own move stands in for the range.
        sizes = np.where(sound, ranges / per_move, 0.5 * (moves + self._scale))
        ranged = {
            f"range_{rows}": 2 * _log_ratio(ewma_at(sizes, rows, origins), self._scale[origins])
            for rows in (1, 3, 10, 30, 90)
        }
        traded = np.log(np.where(volume > 0, volume, np.nan))
        unusual = np.nan_to_num(np.tanh(traded - ewma(traded, 20)))
        volumes = {f"volume_{rows}": 2 * ewma_at(unusual, rows, origins) for rows in (1, 5)}
        lately = ewma_at((sound | np.isfinite(traded)).astype(float), 5, origins) > 0.1
        usable = ewma_at(sound.astype(float), 5, origins) > 0.1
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
            "unusual_ratio": 4 * (ratio[origins] - ewma_at(ratio, 250, origins)),
            "change": 8 * (implied[origins] - ewma_at(implied, 10, origins)),
        }

    def _curves(self, origins: np.ndarray) -> Features:
        assert self.curve is not None
        prices, scale = self.curve.prices[origins], self.volatility[origins]
        slope = np.arcsinh((prices[:, min(1, prices.shape[1] - 1)] - prices[:, 0]) / scale)
        near, following = self.curve.contract_volatility(origins)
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
        sizes = ewma_at(np.abs(basis.futures_moves), HALF_LIVES, origins)
        significant = basis.significant(origins)
        # A basis that closes leaves the spot price, after a few rows, as volatile as the futures.
        own = _SPOT_VOLATILITY_KEPT ** np.arange(self.horizon)
        futures = np.where(significant, sizes / scale, 1).clip(0.25, 2)[:, None]
        return {
            "given": spot,
            "widening": widening(np.sqrt(own + (1 - own) * futures**2))
            + self._spike_widening(origins),
            "width": np.abs(width),
            "expected_size": 2 * np.abs(expected),
            "futures_volatility": _log_ratio(sizes, scale),
            "futures_jump": np.abs(futures_move),
            "expected": expected,
            "basis": width[:, None] * significant[:, None] / self._root_steps,
            "futures_move": (futures_move * significant)[:, None] / self._root_steps,
            "next_contract": (next_contract.T * significant).T,
        }

    def _known_ahead(self, origins: np.ndarray, series: pd.Series) -> Features:
        """Its change since the origin, and its distance from its mean, over their usual sizes."""
        past = values_on(series, self.series.index)
        later = values_on(series, self.schedule.dates)[self.schedule.steps(origins)]
        mean = ewma(past, 90)
        spread = 1.25 * ewma_at(np.abs(past - mean), 90, origins)[:, None]
        step = 1.25 * ewma_at(np.abs(np.diff(past, prepend=np.nan)), 90, origins)[:, None]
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
        means = means_by_kind(sizes, past.astype(int), 2, origins, 8)
        return np.take_along_axis(means, later.astype(int), axis=1)

    def _rolls(self, origins: np.ndarray) -> np.ndarray:
        assert self.curve is not None
        ahead = self._expired_ahead[self.schedule.steps(origins)]
        return self.curve.to_next_contracts(origins, ahead)

    @functools.cached_property
    def _expired_ahead(self) -> np.ndarray:
        return self._expired_by(self.schedule.dates)

    def _expired_by(self, dates: pd.DatetimeIndex) -> np.ndarray:
        if self.market.expiries is None:
            return np.zeros(len(dates), int)
        return front_positions(dates, self.market.expiries)


def _calendar_fields(dates: pd.DatetimeIndex, hourly: bool) -> tuple[np.ndarray, ...]:
    """The weekday (or hour), the month from 0, and 1 after a weekend or 2 after a holiday."""
    days = dates.values.astype("M8[D]")
    weekdays, apart = (days.astype(int) + 3) % 7, np.diff(days).astype(int)
    # A weekday was skipped if the next one after a row came before the next row.
    skipped = apart > np.array([1, 1, 1, 1, 3, 2, 1])[weekdays[:-1]]
    gaps = np.append(0, np.where(skipped, 2, apart > 1))
    months = days.astype("M8[M]").astype(int) % 12
    return dates.hour.to_numpy() if hourly else weekdays, months, gaps


def _log_ratio(sizes: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.asarray(2 * np.log(0.9 * sizes / scale + 0.1))
