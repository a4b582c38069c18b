"""Joining other series to a price as of the date on which each value was known."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.markets.series.checks import as_series, dated, to_pandas
from keras_commod.markets.series.steps import step_name, typical_step

Drivers: TypeAlias = Mapping[str, pd.Series] | pd.DataFrame | pd.Series | Sequence[pd.Series] | None

_DAY = pd.Timedelta(days=1)
_EARLY_ROWS = 36
# The days in a period, and a safe wait for publication after it ends. The slowest of the usual
# drivers set the waits: EIA's monthly supply data take two months, its quarterly coal data three,
# and its annual reports up to ten.
_PERIODS = {"week": (7, 7), "month": (31, 65), "quarter": (92, 95), "year": (366, 305)}


@dataclasses.dataclass(frozen=True)
class DriverRule:
    """A value counts as known ``lag_days`` after its own date, and for ``max_age_days`` more.

    ``kind`` is what the driver is to the price: see ``driver_kinds.kind_of``.
    """

    name: str
    lag_days: float
    max_age_days: float
    kind: str = "other"

    def __post_init__(self) -> None:
        checks.number(f"The lag of {self.name!r}", self.lag_days, 0, 36500, allow_low=True)
        checks.number(f"The age limit of {self.name!r}", self.max_age_days, allow_low=True)
        checks.one_of("A driver's kind", self.kind, ("price", "implied_volatility", "other"))


def named_drivers(
    drivers: Drivers, noun: str = "driver", clean: Callable[[pd.Series, str], pd.Series] = dated
) -> dict[str, pd.Series]:
    """Any accepted form of drivers as clean series by name. Messages call each a ``noun``."""
    if (drivers := to_pandas(drivers, f"The table of each {noun}")) is None:
        return {}
    pairs: list[tuple[Any, Any]]
    if isinstance(drivers, Mapping | pd.DataFrame):
        pairs = [(name, as_series(one, f"The {noun} {name!r}")) for name, one in drivers.items()]
    else:
        listed = drivers if isinstance(drivers, list | tuple) else [drivers]
        listed = [as_series(one, f"The {noun}") for one in listed]
        pairs = [(getattr(series, "name", None), series) for series in listed]
    names = {
        str(name) for name, series in pairs if name is not None and isinstance(series, pd.Series)
    }
    if len(names) < len(pairs):
        raise DataError(
            f"Each {noun} must be a pandas Series with a name of its own. Pass a dict such as "
            "{'cpi': cpi}, or a DataFrame with a column for each."
        )
    return {str(name): clean(series, f"The {noun} {name!r}").dropna() for name, series in pairs}


def rules_for(
    drivers: Mapping[str, pd.Series],
    dates: pd.DatetimeIndex,
    lags: Mapping[str, float],
    max_ages: Mapping[str, float],
) -> list[DriverRule]:
    """The user's rules, and safe ones from each driver's frequency over the training ``dates``."""
    for name in (*lags, *max_ages):
        if name not in drivers:
            raise SettingsError(
                f"A lag or age limit is set for {name!r}, which is not a driver. The drivers are: "
                f"{', '.join(drivers) or 'none'}."
            )
    rules = []
    for name, series in drivers.items():
        stamps = series.index[series.index <= dates[-1]]
        if len(stamps) < 2:
            raise DataError(
                f"The driver {name!r} has {len(stamps)} values up to {dates[-1].date()}, where "
                "the training prices end. Give it an earlier history, or leave it out."
            )
        age = max_ages.get(name, max(10, 2 * typical_step(stamps).days + 7))
        # A series may have been monthly before it became daily; the slower part sets the lag.
        lag = max(_safe_lag(stamps, dates), _safe_lag(stamps[:_EARLY_ROWS], dates))
        rules.append(DriverRule(name, lags.get(name, lag), age))
    return rules


def align(
    drivers: Mapping[str, pd.Series], rules: Sequence[DriverRule], dates: pd.DatetimeIndex
) -> np.ndarray:
    """The latest known value of each driver on each date, ``[dates, rules]``; NaN if stale."""
    if not rules:
        return np.empty((len(dates), 0))
    missing = [repr(rule.name) for rule in rules if rule.name not in drivers]
    if missing:
        raise DataError(
            f"This model needs the driver {', '.join(missing)}. Pass it as drivers= (--driver "
            f"NAME=FILE). Given: {', '.join(map(repr, drivers)) or 'none'}."
        )
    table = np.full((len(dates), len(rules)), np.nan)
    for column, rule in enumerate(rules):
        series = drivers[rule.name]
        if len(series):
            known = (series.index + rule.lag_days * _DAY).to_numpy()
            latest = np.searchsorted(known, dates.to_numpy(), side="right") - 1
            age = (dates.to_numpy() - known[latest]) / np.timedelta64(1, "D")
            fresh = (latest >= 0) & (age <= rule.max_age_days)
            table[fresh, column] = series.to_numpy()[latest[fresh]]
    return table


def report_gaps(tables: Sequence[np.ndarray], rules: Sequence[DriverRule]) -> None:
    """Say which drivers are unknown on many training rows, and stop if one always is."""
    if not rules:
        return
    shares = np.isnan(np.concatenate(tables)).mean(axis=0)
    for rule, share in zip(rules, shares, strict=True):
        if share == 1:
            raise DataError(
                f"The driver {rule.name!r} has no fresh value on any training date. Check its "
                "dates, or leave it out."
            )
    gaps = [f"{r.name} {share:.0%}" for r, share in zip(rules, shares, strict=True) if share > 0.1]
    if gaps:
        warn(f"Unknown or stale driver values are masked on some training rows: {', '.join(gaps)}.")


def require_fresh(table: np.ndarray, rules: Sequence[DriverRule], dates: np.ndarray) -> None:
    """Stop if a driver has no usable value on a date that a forecast starts from."""
    if np.isnan(table).any():
        row, column = np.argwhere(np.isnan(table))[0]
        rule = rules[column]
        raise DataError(
            f"The driver {rule.name!r} has no fresh value on {pd.Timestamp(dates[row]).date()}: a "
            f"value is used from {rule.lag_days:g} days after its date, for {rule.max_age_days:g} "
            "days. Update the driver, forecast from an earlier date, or train with a larger "
            "driver_max_ages (--driver-max-age)."
        )


def _safe_lag(stamps: pd.DatetimeIndex, price_dates: pd.DatetimeIndex) -> float:
    period = step_name(stamps)
    if period in _PERIODS:
        length, wait = _PERIODS[period]
        if period == "week":
            at_end = ~stamps.day_of_week.isin([6, 0])  # a Sunday or Monday may start its week
        else:
            at_end = (stamps.day >= 26) & (stamps.month % round(length / 30.5) == 0)
        return wait if at_end.mean() > 0.8 else length + wait
    step = typical_step(stamps)
    if step > 3 * _DAY:  # an unusual period: wait for it to end, and as long again
        return 2 * step.days
    # A daily value is dated at midnight, and known only once its day has closed.
    return 1 if step >= _DAY > typical_step(price_dates) else 0
