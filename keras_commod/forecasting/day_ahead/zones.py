"""The one place that decides the time zone of a power market's prices and inputs."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.forecasting.day_ahead.clock import in_utc, local
from keras_commod.markets.power import CENTRAL_EUROPE, auction_zone, zone_of
from keras_commod.markets.series.checks import dated, series_label
from keras_commod.markets.series.steps import typical_step
from keras_commod.reading.cells.zones import likely_zones

_NEARLY_A_DAY = pd.Timedelta(hours=20)
_REMEDY = "Give it its zone with .tz_localize(...), or --timezone."


def with_times(series: pd.Series, label: str) -> pd.Series:
    """On a ``DatetimeIndex``, in any zone that its index or ``attrs["timezone"]`` names."""
    index = series.index
    if isinstance(index, pd.DatetimeIndex):
        return local(series)
    if getattr(getattr(index.dtype, "pyarrow_dtype", None), "tz", None):
        zone = index.dtype.pyarrow_dtype.tz
        return series.set_axis(pd.DatetimeIndex(pd.to_datetime(index, utc=True)).tz_convert(zone))
    if index.inferred_type in ("datetime64", "datetime", "string"):
        try:
            return series.set_axis(pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")))
        except (TypeError, ValueError):
            if (times := _with_offsets(index)) is not None:
                return series.set_axis(times)
    return dated(series, label)  # converts periods and dates, and explains the rest


def in_one_zone(
    prices: pd.Series, inputs: Mapping[str, pd.Series], country: str | None
) -> tuple[pd.Series, dict[str, pd.Series]]:
    """Checked prices and inputs known ahead, in the market's zone, or all without one.

    The zone is that of the prices; else that of an input; else, beside times in UTC, the
    country's; else the only one whose clocks go back at the prices' repeated hour. Inputs with a
    row a day, or fewer, keep their plain dates. Everything has been through ``with_times``.
    """
    label, home = series_label(prices), zone_of(country)
    timed = [one.index for one in inputs.values() if not _is_daily(one)]
    aware = [index for index in (prices.index, *timed) if index.tz is not None]
    zone = next((index.tz for index in aware if _is_local(index.tz, home)), None)
    likely = [zone] if zone else [home, auction_zone(home)] if home else []
    prices = _repeated_hour_placed(prices, label, likely)
    zone = zone or prices.index.tz
    if aware and not (zone and _is_local(zone, home)):
        if not (home or zone):
            raise DataError(
                f"{label} has no time zone and its inputs known ahead are in UTC, so their hours "
                f"cannot be matched. {_REMEDY}"
            )
        if not home:
            warn(
                f"{label} is in UTC, so its days are taken to start at 00:00 UTC, which an "
                "auction's do not. Use .tz_convert(...) or --timezone, or give its calendar."
            )
        zone = home or zone
    prices = _in_zone(prices, label, zone, aware[0] if aware else prices.index)
    prices = prices.dropna() if prices.hasnans else prices
    placed = {}
    for name, values in inputs.items():
        own = f"The input known ahead {name!r}"
        if _is_daily(values):
            if values.index.tz is not None and not values.index.is_normalized:
                values = values.tz_convert(zone or values.index.tz)
            placed[name] = dated(values.tz_localize(None), own)
        else:
            values = _repeated_hour_placed(values, own, [zone] if zone else likely, bool(zone))
            if zone is None and values.index.tz is not None:  # on the prices' plain clock
                values = values.tz_localize(None).groupby(level=0).mean()
            placed[name] = _in_zone(values, own, zone, prices.index)
    return prices, {name: values.dropna() for name, values in placed.items()}


def _is_daily(series: pd.Series) -> bool:
    return bool(_step(series.index) >= _NEARLY_A_DAY)


def _step(index: pd.DatetimeIndex) -> pd.Timedelta:
    return typical_step(index[-200:].dropna().unique().sort_values())


def _is_local(zone: Any, home: str | None) -> bool:
    """UTC is no market's clock. Nor is a fixed offset in Europe, which has summer time."""
    offsets = {zone.utcoffset(datetime.datetime(2022, month, 1)) for month in (1, 7)}
    if offsets == {datetime.timedelta(0)}:
        return False
    return len(offsets) > 1 or auction_zone(home) != CENTRAL_EUROPE


def _with_offsets(index: pd.Index) -> pd.DatetimeIndex | None:
    """Times whose offsets differ, in a zone that has those offsets, or else in UTC."""
    try:
        instants = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=True))
        wall = pd.DatetimeIndex([pd.Timestamp(time).tz_localize(None) for time in index])
    except (TypeError, ValueError):
        return None
    zoned = (instants.tz_convert(zone) for zone in likely_zones(None, ""))
    return next((times for times in zoned if (times.tz_localize(None) == wall).all()), instants)


def _repeated_hour_placed(
    series: pd.Series, label: str, likely: list[Any], only: bool = False
) -> pd.Series:
    """Plain times that repeat an hour as the clocks go back, in the zone in which they do."""
    index = series.index
    if index.tz is not None or not index.has_duplicates or index.hasnans:
        return series
    repeated, step = index[index.duplicated()], _step(index)
    for zones in (likely, [] if only else likely_zones(None, "")):
        for shift in (0 * step, step):
            if not (fitting := [zone for zone in zones if _go_back(repeated - shift, zone)]):
                continue
            if shift:
                warn(
                    f"{label} has {repeated[-1]:%Y-%m-%d %H:%M} twice, so its times end their "
                    "intervals. Each row, and each result, is dated by its start."
                )
                series = series.set_axis(index - shift)
            if zones is likely or len(fitting) == 1:
                return _localised(series, label, fitting[0])
            warn(
                f"{label} repeats an hour on {repeated[0].date()}, as the clocks do in "
                f"{', '.join(fitting)}. The two are averaged, and results have no offset. {_REMEDY}"
            )
            twice = series.index.tz_localize(fitting[0], "NaT", "shift_forward").isna()
            means = series[twice].astype(float).groupby(level=0).mean()
            return pd.concat([series[~twice], means]).sort_index(kind="stable")
    return series


def _go_back(repeated: pd.DatetimeIndex, zone: Any) -> bool:
    """Whether the repeats on the days when this zone's clocks go back are all of that hour."""
    twice, days = repeated.tz_localize(zone, "NaT", "shift_forward").isna(), repeated.normalize()
    return bool(twice.any() and twice[days.isin(days[twice])].all())


def _localised(series: pd.Series, label: str, zone: Any) -> pd.Series:
    """Plain local times in their zone. An hour that comes twice and is given once serves both."""
    index = series.index
    newest_first = index[0] > index[-1]
    times = index.tz_localize(zone, ~index.duplicated("last" if newest_first else "first"), "NaT")
    winter = index.tz_localize(zone, np.zeros(len(index), bool), "NaT")
    real, once = times.notna(), ~index.duplicated(False) & times.notna() & (times != winter)
    if len(lost := index[~real & series.notna().to_numpy()]):
        warn(
            f"{label} has {counted(len(lost), 'row')} at times that the clocks skip in {zone} "
            f"(the first is {lost[0]:%Y-%m-%d %H:%M}). They are left out."
        )
    result = series.set_axis(times)[real]
    if once.any():
        result = pd.concat([result, series.set_axis(winter)[once]]).sort_index(kind="stable")
    return result


def _in_zone(series: pd.Series, label: str, zone: Any, beside: pd.DatetimeIndex) -> pd.Series:
    """``dated``, in ``zone`` if there is one. ``beside`` are times that came with a zone."""
    if series.index.tz is None:
        series = dated(series, label)
        if zone is None or not len(series) or not len(beside):
            return series
        series = _plain_times_placed(series, label, zone, beside)
    if series.index.has_duplicates:  # so that an error cites the user's own clock
        repeats = series[series.index.duplicated(False)].tz_convert(zone)
        differing = repeats[repeats.groupby(level=0).transform("nunique").to_numpy() > 1]
        dated(differing.tz_localize(None), label)
    result = dated(in_utc(series), label)
    result.attrs = {"timezone": zone}
    return local(result)


def _plain_times_placed(
    series: pd.Series, label: str, zone: Any, beside: pd.DatetimeIndex
) -> pd.Series:
    """Times without a zone beside times with one. Unless they are clearly local, say so."""
    index, first = series.index, beside.min()
    odd_hours = index.tz_localize(zone, "NaT", "NaT").isna().any()  # skipped, or not repeated
    ends = index[[0, -1]].tz_localize(zone, np.ones(2, bool), "shift_forward")
    changes = ends[0].utcoffset() != ends[1].utcoffset() or (ends[1] - ends[0]).days > 300
    if not odd_hours and (changes or index[0] == first.tz_convert(zone).tz_localize(None)):
        return _localised(series, label, zone)
    as_utc = index[0] == first.tz_convert(None)
    warn(
        f"{label} has no time zone, beside times that have one. Its times are taken as "
        f"{'UTC, as they then start together' if as_utc else f'local ones in {zone}'}. {_REMEDY}"
    )
    return series.tz_localize("UTC") if as_utc else _localised(series, label, zone)
