"""The market inputs of one series, checked and aligned with its dates."""

import dataclasses
import functools
from collections.abc import Collection, Mapping
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.forecasting.inputs.curve import require_same_market
from keras_commod.forecasting.inputs.schedule import whole_days
from keras_commod.markets.curves.cleaning import as_curves, check_rolls
from keras_commod.markets.curves.columns import column_kind
from keras_commod.markets.curves.tenors import tenor_numbers, with_every_tenor
from keras_commod.markets.products.settlement import check_calendar
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    product_of,
    require_cover,
)
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.drivers import named_drivers
from keras_commod.markets.series.price_faults import checked
from keras_commod.markets.series.steps import step_name, typical_step

TENORS = 18  # a year's rolls from any of the nearest six contracts


class MarketOptions(TypedDict, total=False):
    """The keyword arguments that ``fit``, ``predict``, ``backtest`` and their like share."""

    curves: Any
    expiries: Any
    known_ahead: Any
    events: Any
    seasons: bool | None


@dataclasses.dataclass(frozen=True)
class Market:
    """What was given for one series. Tables have a row for each of its prices.

    Attributes:
        bars: ``high``, ``low`` and ``volume``; NaN where unknown.
        curves: Nearby contracts.
        expiries: A checked table of last trading days.
        events: Scheduled dates, by name.
        known_ahead: Series that reach past the prices, by name.
        implied_volatility: In percent a year, as known on each date.
        futures: A driver that the price follows as it would its nearest futures contract.
        calendar: The exchange calendar or product code, if one is known.
        seasons: Whether the weekday, holiday gaps and the month are inputs. With ``None`` they
            are, beside any other input.
    """

    bars: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    expiries: pd.Series | None = None
    events: Mapping[str, pd.DatetimeIndex] = dataclasses.field(default_factory=dict)
    known_ahead: Mapping[str, pd.Series] = dataclasses.field(default_factory=dict)
    implied_volatility: pd.Series | None = None
    futures: pd.Series | None = None
    calendar: str | None = None
    seasons: bool | None = None

    @functools.cached_property
    def given(self) -> list[str]:
        """The names of the fields that hold an input."""
        fields = {n: v for n, v in vars(self).items() if v is not None and n != "calendar"}
        return [n for n, v in fields.items() if v is True or (hasattr(v, "__len__") and len(v))]

    @property
    def inputs(self) -> list[str]:
        """What can be left out alone: each input known ahead, but not the expiries of a curve."""
        skipped = ("known_ahead", "expiries" if self.curves is not None else "")
        ahead = [f"known_ahead.{name}" for name in self.known_ahead]
        return [name for name in self.given if name not in skipped] + ahead

    def without(self, names: Collection[str]) -> "Market":
        """A copy that lacks these fields or ``inputs``."""
        ahead = {k: v for k, v in self.known_ahead.items() if f"known_ahead.{k}" not in names}
        empty = {name: value for name, value in vars(Market()).items() if name in names}
        return dataclasses.replace(self, **{"known_ahead": ahead, **empty})

    def rows(self, rows: slice) -> "Market":
        """The same for only these rows of the series."""
        tables = ("bars", "curves", "implied_volatility", "futures")
        cut = {name: getattr(self, name).iloc[rows] for name in self.given if name in tables}
        return dataclasses.replace(self, **cut)


_NOTHING = Market()


def checked_market(
    series: pd.Series,
    bars: pd.DataFrame | None,
    repair: bool,
    rows: int | None = None,
    /,
    curves: Any = None,
    expiries: Any = None,
    known_ahead: Any = None,
    events: Any = None,
    seasons: bool | None = None,
) -> Market:
    """A user's arguments for one clean series as a ``Market``.

    Faults in the curves are warned of in their last so many ``rows``, as those in the prices are.
    """
    if all(given is None for given in (bars, curves, expiries, known_ahead, events, seasons)):
        return _NOTHING
    table = None if expiries is None else check_expiries(expiries)
    product = None if table is None else product_of(table)
    ahead = named_drivers(known_ahead, "input known ahead")
    require_other_than_price(ahead, series)
    return Market(
        bars=None if bars is None else bars.reindex(series.index),
        curves=None if curves is None or not len(series) else _curves(curves, series, repair, rows),
        expiries=table,
        events=named_events(events),
        known_ahead=ahead,
        calendar=check_calendar(product) if product else None,
        seasons=None if seasons is None else bool(seasons),
    )


def named_events(events: Any) -> dict[str, pd.DatetimeIndex]:
    """A dict of dates by name, or the dates of one kind of event, as sorted days."""
    if events is None:
        return {}
    if not isinstance(events, Mapping):
        events = {getattr(events, "name", None) or "events": events}
    return {str(name): _event_days(str(name), dates) for name, dates in events.items()}


def values_on(series: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """An input known ahead on ``dates``; NaN where it has no value.

    A value holds until the series' own next one is due, so a monthly plan covers its month.
    """
    if not len(series):
        return np.full(len(dates), np.nan)
    stamps, step = series.index, typical_step(series.index)
    if step_name(stamps) == "day":
        stamps = whole_days(stamps)
    latest = stamps.searchsorted(dates, side="right") - 1
    due = {"day": pd.Timedelta(days=1), "month": pd.Timedelta(days=31)}.get(step_name(stamps), step)
    covered = (latest >= 0) & (dates - stamps[latest] < due)
    return np.where(covered, series.to_numpy()[latest], np.nan)


def require_known_ahead(market: Market, names: Collection[str], dates: pd.DatetimeIndex) -> None:
    """Stop unless each of a model's inputs known ahead has a value on each of ``dates``."""
    for name in names:
        if name not in market.known_ahead:
            raise DataError(
                f"This model needs the input known ahead {name!r}. Pass it as known_ahead= "
                f"(--known-ahead). Given: {', '.join(map(repr, market.known_ahead)) or 'none'}."
            )
        missing = dates[np.isnan(values_on(market.known_ahead[name], dates))]
        if len(missing):
            raise DataError(
                f"The input known ahead {name!r} has no value on {counted(len(missing), 'date')} "
                f"being forecast, from {date_text(missing[0])} to {date_text(missing[-1])}. Extend "
                "it to cover them; if they are holidays, give the exchange's calendar."
            )


def require_other_than_price(known_ahead: Mapping[str, pd.Series], series: pd.Series) -> None:
    """Stop if an input known ahead is the price itself, which would give the answer away."""
    for name, values in known_ahead.items():
        if not len(values):
            continue
        times = [one.index.values.astype("M8[us]") for one in (series, values)]
        order = times[1].argsort(kind="stable")
        rows = order[times[1][order].searchsorted(times[0]).clip(max=len(order) - 1)]
        own, theirs = series.to_numpy(float), values.to_numpy(float)[rows]
        both = (times[0] == times[1][rows]) & np.isfinite(own + theirs)
        own, theirs = own[both], theirs[both]
        if len(own) and np.isclose(own, theirs, rtol=1e-6, atol=0).mean() > 0.9 and np.ptp(own):
            raise DataError(
                f"The input known ahead {name!r} is the price itself, which is not known ahead. "
                "Leave it out."
            )


def require_cover_until(market: Market, last: pd.Timestamp) -> None:
    """Stop if the expiries end before ``last``, and warn of lists of events that seem to."""
    if market.expiries is not None:
        require_cover(market.expiries, last, last)
    for name, days in market.events.items():
        gaps = np.diff(days.to_numpy()[-25:])
        if last > days[-1] + (gaps.max() if len(gaps) else pd.Timedelta(days=366)):
            warn(
                f"The dates of {name!r} end on {days[-1].date()}, so none is expected up to "
                f"{last.date()}. Add the later ones."
            )


def require_rolls(curves: pd.DataFrame, expiries: pd.Series, expired: np.ndarray) -> None:
    """Stop unless ``curves`` roll as ``expiries`` say, of which ``expired`` precede each row."""
    prices = curves.to_numpy()[:, :6]
    positive = (prices > 0).all(axis=1)
    if positive.any():
        require_cover(expiries, *curves.index[np.flatnonzero(positive)[[0, -1]]])
        notes: list[str] = []
        rolls = np.diff(expired[positive], prepend=0)
        check_rolls(pd.DataFrame(prices[positive], copy=False), rolls, "The table of curves", notes)
        if notes:
            raise DataError(notes[0])


def in_a_sentence(label: str) -> str:
    """A ``series_label`` that does not start its sentence."""
    return label[0].lower() + label[1:]


def _curves(curves: Any, series: pd.Series, repair: bool, rows: int | None) -> pd.DataFrame:
    table = as_curves(curves, "The table of curves")
    if kind := column_kind(list(table.columns)):
        raise DataError(
            f"The table of curves has {kind}. Give nearby contracts, the nearest in the first "
            "column, as kc.build_curves and `keras-commod curves` make them."
        )
    nearest = (tenor_numbers(table.columns) or (1,))[0]
    if len(table) and table.index[-1] > (end := series.index[-1] + pd.Timedelta(hours=23)):
        table = table.loc[:end]
    table = with_every_tenor(table, "The table of curves", TENORS)
    if len(table):
        table = checked(table, "The table of curves", repair=repair, rows=rows)
    table = _on_dates(table, series.index)
    require_same_market(series, table.to_numpy(), in_a_sentence(series_label(series)))
    # A series that is one of the columns rolls into the next, wherever the table starts.
    if nearest > 1 and not _is_a_column(series, table):
        warn(
            f"The table of curves starts at {table.columns[0]}, which is taken for the nearest "
            "contract, so the forecast leans to a later one. Add the nearer tenors."
        )
    return table


def _is_a_column(series: pd.Series, curves: pd.DataFrame) -> bool:
    same = np.isclose(curves.to_numpy(), series.to_numpy()[:, None], rtol=2e-4)
    return bool((same.sum(axis=0) > curves.count().to_numpy() / 2).any())


def _on_dates(table: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """The sorted table's row at each date, or for daily dates on each day; NaN if it has none."""
    if not len(table) or dates.equals(table.index):
        return table.reindex(dates)
    wanted = dates
    if step_name(dates) == "day":
        wanted = whole_days(dates)
        if not table.index.is_normalized:
            table = table.groupby(table.index.normalize()).last()
    rows = table.index.values.searchsorted(wanted.values).clip(max=len(table) - 1)
    prices = table.to_numpy(float)[rows]
    prices[table.index.values[rows] != wanted.values] = np.nan
    return pd.DataFrame(prices, dates, table.columns, copy=False)


def _event_days(name: str, dates: Any) -> pd.DatetimeIndex:
    if isinstance(dates, pd.DataFrame) and dates.shape[1]:
        dates = dates.index if isinstance(dates.index, pd.DatetimeIndex) else dates.iloc[:, 0]
    if isinstance(dates, pd.Series) and dates.dtype.kind in "biuf":  # a flag for each date
        dates = dates.index[dates.fillna(0).to_numpy(bool)]
    try:
        listed = pd.Index([dates] if isinstance(dates, str) else list(dates))
        if not len(listed) or listed.dtype.kind in "biuf":
            raise ValueError("it holds none")
        days = pd.DatetimeIndex(pd.to_datetime(listed, format="ISO8601")).dropna()
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The events {name!r} must be dates such as '2024-01-12', and "
            f"{str(error).splitlines()[0]}. Pass a dict of a name to its dates."
        ) from error
    return days.tz_localize(None).normalize().unique().sort_values()
