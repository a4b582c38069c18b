"""The baselines of day-ahead forecasting: the same hour last week, and LEAR.

Both are from Lago, Marcjasz, De Schutter and Weron, "Forecasting day-ahead electricity prices: a
review of state-of-the-art algorithms, best practices and an open-access benchmark" (2021).
"""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.levels import ERROR_QUANTILES
from keras_commod.errors import warn
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, Days
from keras_commod.forecasting.day_ahead.lead_times import lead_factors, stretched
from keras_commod.forecasting.inputs.history import History, Split, interleaved, windows

_HOURS, _WEEK = 24, 7
_DAYS_PER_PENALTY = 182  # choosing the penalties costs ten times a refit
_UNIT_DAYS = 7  # training days whose sizes are kept, to tell a change of units from one of prices
_FAR = 4.0  # times larger or smaller than in training


class PointByDay(Classical):
    """A point forecast inside a Student-t that follows how much recent weeks have differed."""

    min_history = MIN_DAYS

    def _learn(self, days: Days, origins: np.ndarray) -> None:
        """Fit the point forecast, without changing the arrays already in ``learned``."""

    def _point(self, days: Days, origins: np.ndarray) -> np.ndarray:
        """Prices, ``[origins, lead days * slots]``."""
        raise NotImplementedError

    def _fit(self, split: Split) -> None:
        days, origins = cast(Days, split.history), split.validation
        self._learn(days, split.training)
        errors = np.abs(days.prices[origins + 1] - self._point(days.one_day(), origins))
        sizes = np.where(np.isfinite(errors), _weekly_change(days)[origins, None], 0)
        self.learned["error_size"] = np.array(np.nansum(errors) / sizes.sum())
        if days.lead_days > 1:
            self.learned["lead_factors"] = lead_factors(self._unstretched, [days])

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        (split,) = splits
        days = cast(Days, split.history).one_day()
        self._learn(days, days.origins(self.min_history, 1))

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        grid = self._unstretched(days := cast(Days, history), origins)
        if days.lead_days == 1:
            return grid
        gaps = np.isnan(days.inputs_at(origins, 0))
        lacking = 2 * gaps.sum(axis=(2, 3)) > gaps[0, 0].size
        factors = np.where(lacking, *self.learned["lead_factors"][::-1])
        return stretched(grid, factors.repeat(days.prices.shape[1], axis=1)[..., None])

    def _unstretched(self, days: Days, origins: np.ndarray) -> np.ndarray:
        size = _weekly_change(days)[origins, None, None] * self.learned["error_size"]
        return np.asarray(self._point(days, origins)[..., None] + size * ERROR_QUANTILES)


class LastWeek(PointByDay):
    """Each hour as it was seven days before."""

    learns = False

    def _point(self, days: Days, origins: np.ndarray) -> np.ndarray:
        week = windows(_filled(days.prices), origins, _WEEK)
        return week[:, : days.lead_days].reshape(len(origins), -1)


@dataclasses.dataclass
class Lear(PointByDay):
    """The lasso-estimated autoregression: a linear model for each hour, on the last ``days`` days.

    Each reads all prices of 1, 2, 3 and 7 days before, all inputs of the day and of 1 and 7 days
    before, and the weekday; and, as the network does, the holiday and the drivers. Values go
    through a robust scaler and asinh. Half and quarter hours get models for each part of the hour.
    Values in other units are converted, if the history reaches back to the last training days.
    """

    days: int = 1092
    takes_drivers = True
    market_inputs = ("known_ahead",)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("days", self.days, 28)

    def _learn(self, days: Days, origins: np.ndarray) -> None:
        origins, today = origins[-self.days :], days.dates[origins[-1]].astype("M8[D]").astype(int)
        afresh = today - self.learned.get("chosen_on", -np.inf) >= _DAYS_PER_PENALTY
        fits = []
        for phase, hours in enumerate(days.one_day().phases(_HOURS)):
            x, y = _features(hours, origins), _filled(hours.prices)[origins + 1]
            scalers = _robust_scaler(x), _robust_scaler(y)
            x, y = _stabilised(x, scalers[0]), _stabilised(y, scalers[1])
            start = None if afresh else [self.learned[n][phase] for n in ("slopes", "penalties")]
            slopes, penalties = _lasso(x - x.mean(axis=0), y - y.mean(axis=0), start)
            fits.append((*scalers, slopes, y.mean(axis=0) - slopes @ x.mean(axis=0), penalties))
        names = ("x_scaler", "y_scaler", "slopes", "intercepts", "penalties")
        learned = dict(zip(names, map(np.array, zip(*fits, strict=True)), strict=True))
        learned["unit_dates"] = days.dates[origins[-_UNIT_DAYS:]].astype("M8[s]").astype(float)
        learned["unit_sizes"] = _sizes(days, origins[-_UNIT_DAYS:])
        self.learned = self.learned | learned | ({"chosen_on": np.array(today)} if afresh else {})

    def _point(self, days: Days, origins: np.ndarray) -> np.ndarray:
        learned, points, units = self.learned, [], self._units(days, origins[-1])
        ahead, drivers = np.split(units[1:], [days.known_ahead.shape[2]])
        days = dataclasses.replace(
            days,
            prices=days.prices / units[0],
            known_ahead=days.known_ahead / ahead,
            drivers=days.drivers / drivers,
        )
        for phase, hours in enumerate(days.phases(_HOURS * days.lead_days)):
            own = phase * len(learned["slopes"]) * _HOURS // days.prices.shape[1]
            centre, spread = learned["y_scaler"][own]
            ahead_days: list[np.ndarray] = []
            for _ in range(days.lead_days):
                x = _stabilised(_features(hours, origins, ahead_days), learned["x_scaler"][own])
                y = x @ learned["slopes"][own].T + learned["intercepts"][own]
                ahead_days.append(centre + spread * np.sinh(y))
            points.append(np.hstack(ahead_days))
        return np.asarray(units[0] * interleaved(points))

    def _units(self, days: Days, origin: int) -> np.ndarray:
        """The price, each input and each driver over the same in the units of training."""
        dates = days.dates.astype("M8[s]").astype(float)
        kept = self.learned.get("unit_dates", np.empty(0))
        rows = np.flatnonzero(np.isin(dates, kept))
        units = np.full(1 + days.known_ahead.shape[2] + days.drivers.shape[1], np.nan)
        if len(rows) > 2:
            then = self.learned["unit_sizes"][np.isin(kept, dates)]
            ratios = _sizes(days, rows) / np.where(then > 0, then, np.nan)
            low, high = np.fmin.reduce(ratios), np.fmax.reduce(ratios)
            alike = (low > 0) & (high < 1.01 * low)  # but for rounding
            units[alike] = np.where(abs(low - 1) < 0.01, 1, (low + high) / 2)[alike]
        if np.isnan(units).any():
            self._warn_if_far(days, origin, np.isnan(units))
        return np.nan_to_num(units, nan=1)

    def _warn_if_far(self, days: Days, origin: int, unknown: np.ndarray) -> None:
        """Warn of values in unknown units that are unlike those on which the scaler was fitted."""
        hours = days.one_day().phases(_HOURS)[0]
        recent = np.arange(max(origin - 27, _WEEK), origin + 1)
        inputs, drivers = days.known_ahead.shape[2], days.drivers.shape[1]
        widths = [4 * _HOURS, *[3 * _HOURS] * inputs, *[1] * drivers]
        scalers = _robust_scaler(_features(hours, recent)), self.learned["x_scaler"][0]
        starts, end = np.cumsum([0, *widths[:-1]]), sum(widths)
        now, then = (np.add.reduceat(np.abs(one).sum(axis=0)[:end], starts) for one in scalers)
        far = (now > _FAR * then) | (now < then / _FAR)
        # Solar power changes tenfold with the season, and an input's units change by more.
        far[1:] = ((now > 50 * then) | (now < then / 50))[1:]
        for at in np.flatnonzero(far & unknown)[:1]:
            name = f"Input known ahead {at} is" if at <= inputs else f"Driver {at - inputs} is"
            warn(
                f"{name if at else 'The prices are'} about {now[at] / then[at]:.2g} times as large "
                "as in training, which LEAR cannot follow. Use the units of its fit, or update it."
            )


BASELINES: dict[str, type[PointByDay]] = {"last_week": LastWeek, "lear": Lear}


def _filled(table: np.ndarray) -> np.ndarray:
    """``[days, slots]`` with each gap taken from a week before, else from the latest value."""
    if not np.isnan(table).any():
        return table
    frame = pd.DataFrame(table)
    return np.asarray(frame.fillna(frame.shift(_WEEK)).ffill().ffill(axis=1).bfill(axis=1))


def _sizes(days: Days, rows: np.ndarray) -> np.ndarray:
    """The mean absolute price, input and driver on each of these days, ``[rows, columns]``."""
    values = np.nan_to_num(np.dstack([days.prices[rows], days.known_ahead[rows]]))
    return np.hstack([np.abs(values).mean(axis=1), np.abs(np.nan_to_num(days.drivers[rows]))])


def _weekly_change(days: Days) -> np.ndarray:
    """The recent mean size of a price's change from a week before, at the end of each day."""
    prices = pd.DataFrame(days.prices)
    changes = prices.diff(_WEEK).abs().mean(axis=1).ewm(halflife=_WEEK).mean()
    return np.asarray(changes.fillna(prices.std(axis=1)).ffill() + 1e-9)


def _features(days: Days, origins: np.ndarray, forecast: Sequence[np.ndarray] = ()) -> np.ndarray:
    """Those of the first day after the origins and the days that are already ``forecast``."""
    prices, lead = _filled(days.prices), len(forecast)
    target, calendar = origins + 1 + lead, days.calendar[origins + 1 + lead]
    columns = [forecast[-lag] if lag <= lead else prices[target - lag] for lag in (1, 2, 3, _WEEK)]
    for table in map(_filled, np.moveaxis(days.known_ahead, 2, 0)):
        # An input that has ended is taken from a week before, as ``_filled`` takes it.
        ended = [days.tomorrows_inputs_only and lag < lead for lag in (0, 1, _WEEK)]
        columns += [
            table[target - lag - _WEEK * end] for lag, end in zip((0, 1, _WEEK), ended, strict=True)
        ]
    drivers = pd.DataFrame(days.drivers).ffill().to_numpy()[origins]
    return np.hstack([*columns, drivers, calendar[:, :1] == np.arange(_WEEK), calendar[:, 2:]])


def _robust_scaler(table: np.ndarray) -> np.ndarray:
    """Each column's median and deviation. Where most values are the same, the usual deviation."""
    frame = pd.DataFrame(table)
    centre = frame.median()
    robust, usual = 1.4826 * (frame - centre).abs().median(), frame.std()
    spread = robust.where(robust > 0.1 * usual, usual)
    return np.array([centre.fillna(0), spread.where(spread > 0, 1)])


def _stabilised(table: np.ndarray, scaler: np.ndarray) -> np.ndarray:
    return np.asarray(np.nan_to_num(np.arcsinh((table - scaler[0]) / scaler[1])))


def _lasso(
    x: np.ndarray, y: np.ndarray, start: list[np.ndarray] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Slopes ``[hours, features]`` and penalties: on from ``start``, or by Akaike's rule."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path_gram, lasso_path

    gram, rows, x = x.T @ x, len(x), np.asfortranarray(x)
    slopes, penalties = np.zeros((y.shape[1], x.shape[1])), np.zeros(y.shape[1])
    # Neighbouring hours are nearly collinear, which slows the slopes but not the forecast.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for hour, target in enumerate(np.ascontiguousarray(y.T)):
            products = x.T @ target
            if start is None:
                alphas, _, path = lars_path_gram(
                    products, gram, n_samples=rows, method="lasso", max_iter=min(rows // 2, 200)
                )
                squares = np.square(target[:, None] - x @ path).mean(axis=0) + 1e-12
                used = np.count_nonzero(path, axis=0)
                best = np.argmin(rows * np.log(squares) + 2 * used * rows / (rows - used - 1))
                slopes[hour], penalties[hour] = path[:, best], max(alphas[best], 1e-6)
            else:
                penalties[hour] = start[1][hour]
                given = {"precompute": gram, "Xy": products, "coef_init": start[0][hour].copy()}
                slopes[hour] = lasso_path(
                    x, target, alphas=penalties[[hour]], max_iter=100, check_input=False, **given
                )[1][:, 0]
    return slopes, penalties
