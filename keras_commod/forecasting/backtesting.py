"""Rolling-origin backtests."""

import dataclasses
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, LeakageWarning, SettingsError, warn
from keras_commod.forecasting import inputs
from keras_commod.forecasting.backtest import Backtest
from keras_commod.forecasting.covariates.market import MarketOptions
from keras_commod.forecasting.forecast import Forecast
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.history import MIN_HISTORY, later_prices
from keras_commod.forecasting.inputs import Inputs, Prices
from keras_commod.forecasting.pooled_backtest import PooledBacktest
from keras_commod.forecasting.predicting import Latest
from keras_commod.forecasting.rolling import Run, Trial, rolling_forecasts
from keras_commod.forecasting.scoreboard import BASELINES, FOLLOW_CURVE, Outcomes
from keras_commod.forecasting.splitting import rows_to_fit
from keras_commod.markets.drivers import Drivers, align
from keras_commod.markets.series import as_date
from keras_commod.stats.volatility import volatility

Model = Forecaster | str


def backtest(
    model: Model | Sequence[Model] | Mapping[str, Model],
    prices: Prices,
    start: Any,
    end: Any = None,
    *,
    drivers: Drivers = None,
    refit_every: int | None = None,
    train_rows: int | None = None,
    repair: bool = False,
    **market: Unpack[MarketOptions],
) -> Any:
    """Forecast from every row from ``start`` to ``end``, beside no-change and GARCH-t.

    With ``curves``, following the curve is a baseline too. One series gives a ``Backtest``. Many
    give a mapping of them with pooled ``scores`` and a pooled ``verdict``; a network is then fitted
    on them all, and a series that cannot be tested is left out, with a warning.

    A model that is not fitted is copied, and the copy is fitted on the rows before ``start``. A
    fitted model is used as it is, with a ``LeakageWarning`` if it has seen the test dates.

    Args:
        model: A Forecaster or a model's name; a list or dict of them gives one table for all.
        prices: As for ``Forecaster.fit``, with the history before ``start``.
        drivers: As for ``Forecaster.fit``. Models that cannot use them do without.
        refit_every: Fit every model afresh after this many origins, on all rows so far.
        train_rows: Fit on the last so many rows only, which makes the window slide.
        repair: As for ``Forecaster.fit``.
        **market: As for ``Forecaster.fit``. Models that cannot use them do without.

    Example:
        >>> result = kc.backtest(["cnn_gru", "arima"], prices, start="2015-01-01")
        >>> result.scores.xs(5, level="horizon")["ratio_to_garch"]
    """
    models = _named_models(model)
    horizon = next(iter(models.values())).horizon
    if refit_every is not None:
        checks.whole_number("refit_every", refit_every)
    if train_rows is not None:
        checks.whole_number("train_rows", train_rows, rows_to_fit(MIN_HISTORY, horizon))
        if refit_every is None and any(one._fitted for one in models.values()):
            raise SettingsError(
                "train_rows has no effect on a fitted model. Add refit_every, or leave it out."
            )
    many = isinstance(prices := inputs.one_or_many(prices), Mapping)
    notes: list[str] = []

    def leave_out(name: Hashable, error: DataError) -> None:
        if not many:
            raise error
        notes.append(f"{name} is left out. {error}")

    options = {"repair": repair, "backtest": True, "notes": notes}
    trials = {}
    for name, given in inputs.gathered(prices, drivers, market, leave_out, **options).items():
        try:
            trials[str(name)] = Trial(given, _origins(given.series, start, end, horizon))
        except DataError as error:
            leave_out(name, error)
    if not trials:
        raise DataError(f"No series can be tested. {notes[-1]}")
    for note in notes:
        warn(note)
    first = min(trial.given.series.index[trial.origins[0]] for trial in trials.values())
    for name, one in models.items():
        for trial in trials.values():
            align(trial.given.drivers, one._rules, trial.given.series.index[:1])  # stops if missing
        if one._fitted and refit_every is None:
            notes += _leakage(name, one, first)

    runs: dict[str, dict[str, Run]] = {name: {} for name in trials}
    for label in dict.fromkeys([*models, *BASELINES, FOLLOW_CURVE]):
        tested = {k: t for k, t in trials.items() if label in (*models, *_baselines(t.given))}
        if tested:
            one = models.get(label) or Forecaster(label, horizon)
            for name, run in rolling_forecasts(one, tested, refit_every, train_rows).items():
                runs[name][label] = run
    results = {
        name: _result(
            trial, runs[name], list(models), [] if many else notes, refit_every, train_rows
        )
        for name, trial in trials.items()
    }
    return PooledBacktest(results, notes) if many else results.popitem()[1]


def _baselines(given: Inputs) -> Sequence[str]:
    return BASELINES if given.market.curves is None else (*BASELINES, FOLLOW_CURVE)


def _result(
    trial: Trial,
    runs: Mapping[str, Run],
    models: list[str],
    notes: Sequence[str],
    refit_every: int | None,
    train_rows: int | None,
) -> Backtest:
    series, origins, first = trial.given.series, trial.origins, runs[models[0]].forecaster
    values = series.to_numpy()
    outcomes = Outcomes(
        series.index[origins],
        values[origins],
        # Losses are taken relative to the price, or near zero to a few days' moves.
        np.maximum(np.abs(values), 5 * volatility(values))[origins],
        later_prices(values, origins, first.horizon),
        {name: np.concatenate(run.parts) for name, run in runs.items()},
        _baselines(trial.given),
    )
    without = {
        (model, name): outcomes.losses(np.concatenate(parts))
        for model in models
        for name, parts in runs[model].without.items()
        if len(parts) == len(runs[model].parts)  # a refit may have read a driver otherwise
    }
    shown = trial.given.rows(slice(origins[-1] + first.horizon + 1))
    histories = {name: runs[name].forecaster.history for name in models}
    return Backtest(
        shown.series,
        dataclasses.replace(outcomes, losses_without=without),
        models,
        method=_describe(first, refit_every, train_rows),
        notes=[*notes, *dict.fromkeys(note for run in runs.values() for note in run.notes)],
        histories={name: history for name, history in histories.items() if len(history)},
        latest=_latest_forecast(first, shown),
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
        if name in models or (name in (*BASELINES, FOLLOW_CURVE) and forecaster.model != name):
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


def _latest_forecast(forecaster: Forecaster, given: Inputs) -> Forecast | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # the backtest has given them
            latest = Latest.of(given, forecaster._requirements)
            return latest.forecast(forecaster._quantiles(latest.history, latest.origins)[0])
    except DataError as error:  # an input may end with the last origin
        if not forecaster._use.known_ahead:  # such an input usually ends with the prices
            warn(f"The report has no fan chart. {error}")
        return None
