"""The features of each market input, at some origins and each step ahead."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from keras_commod.forecasting.inputs.driver_kinds import annual_volatility
from keras_commod.forecasting.inputs.features.basis import Basis
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates import Covariates
from keras_commod.forecasting.inputs.market import values_on
from keras_commod.forecasting.inputs.surprises import (
    ewma_at,
    mean_so_far,
    means_by_kind,
    means_of_own_kind,
    widening,
)
from keras_commod.markets.series.steps import step_name, typical_step
from keras_commod.stats.volatility import HALF_LIVES, ewma

Features = dict[str, np.ndarray]  # each ``[origins]`` or ``[origins, horizon]``

LARGEST = 6.0
WARM_UP_ROWS = 20
SPOT_VOLATILITY_KEPT = 0.5  # from one row to the next
WIDEST_BAR = 15.0  # typical moves; beyond that a high or low is more likely a bad tick


class FeatureTable:
    """Computes the features at ``origins``, with one method for each input."""

    def __init__(self, inputs: Covariates, origins: np.ndarray) -> None:
        self._inputs, self._origins = inputs, origins

    def values(self, layout: FeatureColumns) -> np.ndarray:
        """``[origins, horizon, columns]``, of about unit size; zero where an input is unknown."""
        inputs, origins = self._inputs, self._origins
        table = np.zeros((len(origins), inputs.horizon, len(layout.columns)), np.float32)
        with np.errstate(all="ignore"):
            for name, features in self._by_input(layout):
                given = features.get("given", np.ones(len(origins))).reshape(len(origins), -1)
                if name != "closes":
                    features["given"] = given
                for feature, values in features.items():
                    column = values.reshape(len(origins), -1) * given
                    table[..., layout.columns[name, feature]] = column
        return np.where(np.isfinite(table), table, 0).clip(-LARGEST, LARGEST)

    def _by_input(self, layout: FeatureColumns) -> Iterator[tuple[str, Features]]:
        inputs, origins = self._inputs, self._origins
        yield "closes", self._closes()
        for name in ("seasons", "events", "expiries", "bars", "implied_volatility"):
            if name in inputs.market.given:
                yield name, getattr(self, f"_{name}")()
        futures = inputs.is_futures(origins)
        if futures.any():
            yield "curves", self._curves()
        if not futures.all() and inputs.basis is not None:
            yield "basis", self._basis(inputs.basis)
        for name, series in inputs.market.known_ahead.items():
            if name in layout.known_ahead:
                yield f"known_ahead.{name}", self._known_ahead(series)

    def _closes(self) -> Features:
        """The step ahead and the state of the volatility, which other features interact with."""
        inputs, origins = self._inputs, self._origins
        scale, steps = inputs.scale[origins], np.tile(np.arange(inputs.horizon), (len(origins), 1))
        return {
            "step": np.log1p(steps) / 1.5 - 1,
            "first_step": steps == 0,
            "fast_volatility": _log_ratio(ewma_at(inputs.sizes, 3, origins), scale),
            "slow_volatility": _log_ratio(ewma_at(inputs.sizes, 250, origins), scale),
            "last_move": np.arcsinh(inputs.sizes[origins] / scale) - 0.75,
        }

    def _seasons(self) -> Features:
        """The series' past volatility by weekday, month and holiday gap, and its drift by month."""
        inputs, origins = self._inputs, self._origins
        dates, steps = inputs.series.index, inputs.schedule.steps(origins)
        hourly = typical_step(dates) < pd.Timedelta(hours=20)
        days, months, gaps = _calendar_fields(dates, hourly)
        first = max(steps.min() - 1, 0)  # the gap before a date needs the one before it
        daily = step_name(inputs.schedule.dates) == "day"
        ahead = _calendar_fields(inputs.schedule.dates[first : steps.max() + 1], hourly)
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
        slow = np.minimum(inputs.sizes / np.roll(ewma(inputs.sizes, 250), 1), LARGEST)
        slow[np.isnan(sizes)] = np.nan
        followed = ewma_at(means_of_own_kind(slow, months, month_rows), HALF_LIVES, origins)
        return {
            "weekday": 10 * widening(np.take_along_axis(by_day, later_days, axis=1)),
            "month": 10 * widening(by_month(sizes)),
            "season": 10 * widening(by_month(slow) / followed[:, None]),
            "holiday": 10 * widening(np.take_along_axis(by_gap, later_gaps, axis=1)),
            "holidays": 2 * mean_so_far(later_gaps == 2),
            "weekends": mean_so_far(later_gaps == 1) - 0.2,
            "drift": 3 * mean_so_far(by_month(self._surprises, signed=True)) * inputs.root_steps,
        }

    def _events(self) -> Features:
        inputs, origins = self._inputs, self._origins
        ratios, any_event = np.ones((len(origins), inputs.horizon)), False
        for days in inputs.market.events.values():
            past, later = (
                np.diff(days.searchsorted(dates, side="right"), prepend=-1) > 0
                for dates in (inputs.series.index, inputs.schedule.dates)
            )
            listed, later = inputs.series.index >= days[0], later[inputs.schedule.steps(origins)]
            ratios *= self._size_ratios(past, listed, later)
            any_event = any_event | later
        return {"widening": widening(ratios), "share": 2 * mean_so_far(np.asarray(any_event))}

    def _expiries(self) -> Features:
        inputs, origins = self._inputs, self._origins
        assert inputs.market.expiries is not None
        dates, last_days = inputs.series.index, inputs.market.expiries.to_numpy()
        expired, ahead = inputs.expired, inputs.expired_ahead[inputs.schedule.steps(origins)]
        rolls = np.diff(ahead, prepend=expired[origins, None], axis=1) > 0
        listed = (expired > 0) & (expired < len(last_days))
        ratios = self._size_ratios(np.diff(expired, prepend=0) > 0, listed, rolls)
        left = last_days[np.minimum(expired[origins], len(last_days) - 1)] - dates.values[origins]
        return {
            "given": listed[origins],
            "widening": widening(ratios),
            "rolls": 2 * mean_so_far(rolls) ** 0.5,
            "nearness": 2 / np.sqrt(1 + np.maximum(left / np.timedelta64(1, "D"), 0)) - 0.5,
        }

    def _bars(self) -> Features:
        """The volatility that the day's ranges imply over the closes' own, and unusual volume."""
        inputs, origins = self._inputs, self._origins
        assert inputs.market.bars is not None
        high, low, volume = inputs.market.bars[["high", "low", "volume"]].to_numpy().T
        slack, moves, close = 0.1 * inputs.volatility, inputs.sizes, inputs.series.to_numpy()
        sound = (high > low) & (low - slack <= close) & (close <= high + slack)
        sound &= high - low < WIDEST_BAR * np.maximum(inputs.volatility, moves * inputs.units)
        ranges = np.where(sound, (high - low) / inputs.units, np.nan)
        per_move = ewma(ranges, 250) / ewma(np.where(sound, moves, np.nan), 250)
        # On a day with a bad bar, the close's own move stands in for the range.
        sizes = np.where(sound, ranges / per_move, 0.5 * (moves + inputs.scale))
        ranged = {
            f"range_{rows}": 2 * _log_ratio(ewma_at(sizes, rows, origins), inputs.scale[origins])
            for rows in (1, 3, 10, 30, 90)
        }
        traded = np.log(np.where(volume > 0, volume, np.nan))
        unusual = np.nan_to_num(np.tanh(traded - ewma(traded, 20)))
        volumes = {f"volume_{rows}": 2 * ewma_at(unusual, rows, origins) for rows in (1, 5)}
        lately = ewma_at((sound | np.isfinite(traded)).astype(float), 5, origins) > 0.1
        usable = ewma_at(sound.astype(float), 5, origins) > 0.1
        return {"given": lately, **{k: v * usable for k, v in ranged.items()}, **volumes}

    def _implied_volatility(self) -> Features:
        inputs, origins = self._inputs, self._origins
        assert inputs.market.implied_volatility is not None
        implied = np.log(inputs.market.implied_volatility.to_numpy())
        ratio = implied - np.log(
            annual_volatility(inputs.volatility, inputs.ordinary, inputs.series.index)
        )
        return {
            "given": np.isfinite(ratio[origins]),
            "ratio": 4 * ratio[origins],
            "unusual_ratio": 4 * (ratio[origins] - ewma_at(ratio, 250, origins)),
            "change": 8 * (implied[origins] - ewma_at(implied, 10, origins)),
        }

    def _curves(self) -> Features:
        inputs, origins = self._inputs, self._origins
        assert inputs.curve is not None
        prices, scale = inputs.curve.prices[origins], inputs.volatility[origins]
        slope = np.arcsinh((prices[:, min(1, prices.shape[1] - 1)] - prices[:, 0]) / scale)
        near, following = inputs.curve.contract_volatility(origins)
        rolls = inputs.roll_jumps(origins) / (scale[:, None] * inputs.root_steps)
        return {
            "given": (inputs.curve.known & inputs.curve.is_futures)[origins],
            "slope": slope,
            "steepness": np.abs(slope),
            "next_volatility": 5 * np.log(following / near)[:, None] * mean_so_far(rolls != 0),
            "roll_jump": np.arcsinh(np.abs(rolls)),
        }

    def _basis(self, basis: Basis) -> Features:
        inputs, origins = self._inputs, self._origins
        scale, spot = inputs.volatility[origins], np.isfinite(basis.basis[origins])
        unit, next_contract = scale[:, None] * inputs.root_steps, np.zeros(len(origins))
        if inputs.curve is not None:
            spot &= ~inputs.curve.is_futures[origins]
            next_contract = np.arcsinh(inputs.roll_jumps(origins) / unit)
        expected = np.arcsinh(basis.expected_moves(origins, inputs.horizon) / unit)
        width = np.arcsinh(basis.basis[origins] / scale)
        futures_move = np.arcsinh(basis.futures_moves[origins] / scale)
        sizes = ewma_at(np.abs(basis.futures_moves), HALF_LIVES, origins)
        significant = basis.significant(origins)
        # A basis that closes leaves the spot price, after a few rows, as volatile as the futures.
        own = SPOT_VOLATILITY_KEPT ** np.arange(inputs.horizon)
        futures = np.where(significant, sizes / scale, 1).clip(0.25, 2)[:, None]
        return {
            "given": spot,
            "widening": widening(np.sqrt(own + (1 - own) * futures**2))
            + inputs.spike_widening(origins),
            "width": np.abs(width),
            "expected_size": 2 * np.abs(expected),
            "futures_volatility": _log_ratio(sizes, scale),
            "futures_jump": np.abs(futures_move),
            "expected": expected,
            "basis": width[:, None] * significant[:, None] / inputs.root_steps,
            "futures_move": (futures_move * significant)[:, None] / inputs.root_steps,
            "next_contract": (next_contract.T * significant).T,
        }

    def _known_ahead(self, series: pd.Series) -> Features:
        """Its change since the origin, and its distance from its mean, over their usual sizes."""
        inputs, origins = self._inputs, self._origins
        past = values_on(series, inputs.series.index)
        later = values_on(series, inputs.schedule.dates)[inputs.schedule.steps(origins)]
        mean = ewma(past, 90)
        spread = 1.25 * ewma_at(np.abs(past - mean), 90, origins)[:, None]
        step = 1.25 * ewma_at(np.abs(np.diff(past, prepend=np.nan)), 90, origins)[:, None]
        now = np.where(np.isnan(past), mean, past)[origins, None]
        level = (later - mean[origins, None]) / spread
        return {
            "given": np.isfinite(level),
            "change": (later - now) / (step * inputs.root_steps),
            "level": level,
            "mean_level": mean_so_far(np.nan_to_num(level)) * inputs.root_steps,
            "level_now": (now - mean[origins, None]) / spread,
        }

    @functools.cached_property
    def _surprises(self) -> np.ndarray:
        """Each move over the volatility before it."""
        inputs = self._inputs
        surprises = np.clip(inputs.moves / np.roll(inputs.scale, 1), -LARGEST, LARGEST)
        surprises[:WARM_UP_ROWS] = np.nan
        return surprises

    def _size_ratios(self, past: np.ndarray, listed: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Each step's size over the usual one, from the ``past`` rows with and without a flag."""
        origins = self._origins
        sizes = np.where(listed, np.abs(self._surprises), np.nan)
        means = means_by_kind(sizes, past.astype(int), 2, origins, 8)
        return np.take_along_axis(means, later.astype(int), axis=1)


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
