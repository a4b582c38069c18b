"""Rolling-origin backtests."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, LeakageWarning, SettingsError, warn
from keras_commod.forecasting.backtest import Backtest
from keras_commod.forecasting.forecast import Forecast
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.history import MIN_HISTORY, later_prices
from keras_commod.forecasting.inputs import checked_prices
from keras_commod.forecasting.scoreboard import BASELINES, Outcomes
from keras_commod.forecasting.splitting import rows_to_fit
from keras_commod.markets.drivers import Drivers, named_drivers
from keras_commod.markets.series import as_date
from keras_commod.stats.volatility import volatility

Model = Forecaster | str


def backtest(
    model: Model | Sequence[Model] | Mapping[str, Model],
    prices: pd.Series,
    start: Any,
    end: Any = None,
    *,
    drivers: Drivers = None,
    refit_every: int | None = None,
    train_rows: int | None = None,
    repair: bool = False,
) -> Backtest:
    """Forecast from every row from ``start`` to ``end``, beside no-change and GARCH-t.

    A model that is not fitted is copied, and the copy is fitted on the rows before ``start``. A
    fitted model is used as it is, with a ``LeakageWarning`` if it has seen the test dates.

    Args:
        model: A Forecaster or a model's name; a list or dict of them gives one table for all.
        prices: One series, with the history before ``start``.
        drivers: As for ``Forecaster.fit``. Models that cannot use them do without.
        refit_every: Fit every model afresh after this many origins, on all rows so far.
        train_rows: Fit on the last so many rows only, which makes the window slide.
        repair: As for ``Forecaster.fit``.

    Example:
        >>> result = kc.backtest(["cnn_gru", "arima"], prices, start="2015-01-01")
        >>> result.scores.xs(5, level="horizon")["ratio_to_garch"]
    """
    models = _named_models(model)
    horizon = next(iter(models.values())).horizon
    notes: list[str] = []
    series = checked_prices(prices, repair=repair, backtest=True, notes=notes)
    for note in notes:
        warn(note)
    named = named_drivers(drivers)
    origins = _origins(series, start, end, horizon)
    every = len(origins) if refit_every is None else checks.whole_number("refit_every", refit_every)
    if train_rows is not None:
        checks.whole_number("train_rows", train_rows, rows_to_fit(MIN_HISTORY, horizon))
        if refit_every is None and any(one._fitted for one in models.values()):
            raise SettingsError(
                "train_rows has no effect on a fitted model. Add refit_every, or leave it out."
            )
    for one in models.values():
        one._requirements.history(series.iloc[:1], named)  # stops now if a driver is missing

    quantiles, used = {}, {}
    baselines = {name: Forecaster(name, horizon) for name in BASELINES if name not in models}
    for name, given in (models | baselines).items():
        own = named if given._specification.takes_drivers else {}
        as_it_is = given._fitted and refit_every is None
        forecaster = given if as_it_is else Forecaster._of(given._specification)
        if as_it_is:
            given._requirements.warn_of_unused(own)
            given._warn_of_mismatch(series.iloc[: origins[-1] + 1])
            notes += _leakage(name, given, series.index[origins[0]])
        parts = []
        for block in np.split(origins, range(every, len(origins), every)):
            if not as_it_is:
                training = series.iloc[: block[0]].iloc[-(train_rows or block[0]) :]
                forecaster._fit({str(series.name or "prices"): training}, own)
            seen = forecaster._requirements.history(series.iloc[: block[-1] + 1], own)
            parts.append(forecaster._quantiles(seen, block))
        quantiles[name], used[name] = np.concatenate(parts), forecaster

    values = series.to_numpy()
    # Losses are taken relative to the price, or near zero to a few days' moves.
    size = np.maximum(np.abs(values), 5 * volatility(values))[origins]
    actual = later_prices(values, origins, horizon)
    outcomes = Outcomes(series.index[origins], values[origins], size, actual, quantiles)
    first = used[next(iter(models))]
    shown = series.iloc[: origins[-1] + horizon + 1]
    return Backtest(
        shown,
        outcomes,
        list(models),
        method=_describe(first, refit_every, train_rows),
        notes=notes,
        histories={name: used[name].history for name in models if len(used[name].history)},
        latest=_latest_forecast(first, shown, named),
    )


def _named_models(model: Any) -> dict[str, Forecaster]:
    listed = model if isinstance(model, list | tuple) else [model]
    pairs = list(model.items()) if isinstance(model, Mapping) else [(None, one) for one in listed]
    if not pairs or not all(isinstance(one, Forecaster | str) for _, one in pairs):
        raise SettingsError(
            "backtest takes a Forecaster, a model's name, or a list or dict of them, first."
        )
    horizons = {one.horizon for _, one in pairs if isinstance(one, Forecaster)}
    if len(horizons) > 1:
        raise SettingsError(f"The models have the horizons {sorted(horizons)}. Give them all one.")
    models: dict[str, Forecaster] = {}
    for key, one in pairs:
        forecaster = Forecaster(one, *horizons) if isinstance(one, str) else one
        name = forecaster.model if key is None else str(key)
        if name in models or (name in BASELINES and forecaster.model != name):
            raise SettingsError(f"The name {name!r} is taken. Pass a dict that gives each its own.")
        models[name] = forecaster
    return models


def _origins(series: pd.Series, start: Any, end: Any, horizon: int) -> np.ndarray:
    first = as_date("start", start)
    wanted = series.index[:-1] >= first  # the last row has no outcome
    if end is not None:
        wanted &= series.index[:-1] <= as_date("end", end, end_of_period=True)
    origins = np.flatnonzero(wanted)
    if not len(origins):
        span = (
            f"run from {series.index[0].date()} to {series.index[-1].date()}"
            if len(series)
            else "are empty"
        )
        raise DataError(
            f"There is no origin from {first.date()} to {end or 'the end'} with a later price: the "
            f"prices {span}. Choose start and end inside them."
        )
    needed = rows_to_fit(MIN_HISTORY, horizon)
    if origins[0] < needed:
        raise DataError(
            f"There are {origins[0]} rows before {first.date()}, and fitting the models and "
            f"baselines needs at least {needed}. Choose a later start, or give a longer history."
        )
    return origins


def _leakage(name: str, forecaster: Forecaster, first: pd.Timestamp) -> list[str]:
    if forecaster.trained_until <= first:
        return []
    message = (
        f"{name} was trained on dates up to {forecaster.trained_until.date()} and is tested from "
        f"{first.date()}, so these scores may flatter it. Start later, or backtest a model that is "
        "not fitted yet."
    )
    warnings.warn(message, LeakageWarning, stacklevel=3)
    return [message]


def _describe(forecaster: Forecaster, refit_every: int | None, train_rows: int | None) -> str:
    if refit_every is None:
        return f"Fitted once, on rows up to {forecaster.trained_until.date()}."
    rows = "all earlier rows" if train_rows is None else f"the last {train_rows:,} rows"
    return f"Refitted every {refit_every:,} origins on {rows}."


def _latest_forecast(
    forecaster: Forecaster, series: pd.Series, drivers: Mapping[str, pd.Series]
) -> Forecast | None:
    try:
        grid = forecaster._quantiles(
            forecaster._requirements.history(series, drivers), np.array([len(series) - 1])
        )
    except DataError as error:  # a driver may end with the last origin
        warn(f"The report has no fan chart. {error}")
        return None
    return Forecast(series, forecaster._dates_after(series, None), grid[0])
