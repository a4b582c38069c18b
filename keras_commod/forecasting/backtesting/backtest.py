"""Rolling-origin backtests."""

import dataclasses
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, LeakageWarning, SettingsError, warn
from keras_commod.forecasting.backtesting.rolling import Run, Schedule, Trial, rolling_forecasts
from keras_commod.forecasting.baselines.seasonal import has_cycle
from keras_commod.forecasting.day_ahead import pooled as day_ahead
from keras_commod.forecasting.day_ahead.baselines import BASELINES as DAY_AHEAD_BASELINES
from keras_commod.forecasting.evaluation.backtest import Backtest
from keras_commod.forecasting.evaluation.pooled import PooledBacktest
from keras_commod.forecasting.evaluation.scores import BASELINES, FOLLOW_CURVE, SEASONAL, Outcomes
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.inputs import checking as inputs
from keras_commod.forecasting.inputs.checking import Inputs, Prices
from keras_commod.forecasting.inputs.history import MIN_HISTORY, later_prices
from keras_commod.forecasting.inputs.market import MarketOptions
from keras_commod.forecasting.inputs.splitting import rows_to_fit
from keras_commod.forecasting.predicting import Latest
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.series.checks import as_date
from keras_commod.markets.series.drivers import Drivers, align
from keras_commod.stats.volatility import volatility

Model = Forecaster | str

_EVERY_BASELINE = (*BASELINES, FOLLOW_CURVE, SEASONAL, *DAY_AHEAD_BASELINES)


def backtest(
    model: Model | Sequence[Model] | Mapping[str, Model],
    prices: Prices,
    start: Any,
    end: Any = None,
    *,
    drivers: Drivers = None,
    refit_every: int | None = None,
    train_rows: int | None = None,
    update_every: int | None = None,
    calendar: Any = None,
    repair: bool = False,
    **market: Unpack[MarketOptions],
) -> Any:
    """Forecast from every row from ``start`` to ``end``, beside no-change and GARCH-t.

    With ``curves``, following the curve is a baseline too; and for prices with a daily or weekly
    cycle, so is repeating it. One series gives a ``Backtest``. Many give a mapping of them with
    pooled ``scores`` and a pooled ``verdict``; a network is then fitted on them all, and a series
    that cannot be tested is left out, with a warning.

    A day-ahead model forecasts from the end of every day from ``start`` to ``end``, beside the same
    hour last week and LEAR. Its result also has a ``summary`` and errors ``by_hour``.

    A model that is not fitted is copied, and the copy is fitted on the rows before ``start``. A
    fitted model is used as it is, with a ``LeakageWarning`` if it has seen the test dates.

    Args:
        model: A Forecaster or a model's name; a list or dict of them gives one table for all.
        prices: As for ``Forecaster.fit``, with the history before ``start``.
        drivers: As for ``Forecaster.fit``. Models that cannot use them do without.
        refit_every: Fit every model afresh after this many origins, on all rows so far.
        train_rows: Fit on the last so many rows only, which makes the window slide.
        update_every: ``update`` every model after this many origins; 0 for never. By default only
            a day-ahead model that the backtest fits is updated, every 7 days.
        calendar: In place of the models' own, as for ``Forecaster.predict``.
        repair: As for ``Forecaster.fit``.
        **market: As for ``Forecaster.fit``. Models that cannot use them do without.

    Example:
        >>> result = kc.backtest(["cnn_gru", "arima"], prices, start="2015-01-01")
        >>> result.scores.xs(5, level="horizon")["ratio_to_garch"]
    """
    models = {name: one._on(calendar) for name, one in _named_models(model).items()}
    leader = next(iter(models.values()))
    horizon, schedule = leader.horizon, Schedule(refit_every, train_rows, update_every)
    if update_every is not None:
        checks.whole_number("update_every", update_every, 0)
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

    options = {"repair": repair, "backtest": True, "notes": notes, **leader._gathering}
    trials = {}
    for name, given in inputs.gathered(prices, drivers, market, leave_out, **options).items():
        try:
            if leader.day_ahead:
                trials[str(name)] = Trial(given, day_ahead.origins_of(given.series, start, end))
            else:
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

    baselines = {name: _baselines(trial, leader) for name, trial in trials.items()}
    runs: dict[str, dict[str, Run]] = {name: {} for name in trials}
    for label in dict.fromkeys([*models, *_EVERY_BASELINE]):
        if tested := {k: t for k, t in trials.items() if label in (*models, *baselines[k])}:
            one = models.get(label) or _like(leader, label)
            for name, run in rolling_forecasts(one, tested, schedule).items():
                runs[name][label] = run
    results: dict[str, Backtest] = {}
    for name, trial in trials.items():
        histories = {label: runs[name][label].forecaster.history for label in models}
        read = dict.fromkeys(note for run in runs[name].values() for note in run.notes)
        about = {
            "method": _describe(leader, runs[name][next(iter(models))], schedule),
            "notes": [*([] if many else notes), *read],
            "histories": {label: history for label, history in histories.items() if len(history)},
        }
        if leader.day_ahead:
            needs: Any = runs[name][next(iter(models))].forecaster._requirements
            parts = {label: run.parts for label, run in runs[name].items()}
            results[name] = day_ahead.result_of(
                trial.given, trial.origins, needs, parts, list(models), **about
            )
        else:
            results[name] = _result(trial, runs[name], list(models), baselines[name], **about)
    if not many:
        return results.popitem()[1]
    return (day_ahead.PooledDayAhead if leader.day_ahead else PooledBacktest)(results, notes)


def _baselines(trial: Trial, model: Forecaster) -> list[str]:
    if model.day_ahead:
        return list(DAY_AHEAD_BASELINES)
    before = trial.given.series.iloc[: trial.origins[0]]
    cyclic = has_cycle(before.index.to_numpy(), before.to_numpy())
    curve = trial.given.market.curves is not None
    return [*BASELINES, *[FOLLOW_CURVE] * curve, *[SEASONAL] * cyclic]


def _like(model: Forecaster, name: str) -> Forecaster:
    """The model of that name for the same question."""
    if model.day_ahead:
        return Forecaster(name, day_ahead=True, calendar=model._specification.calendar)
    return Forecaster(name, model.horizon)


def _result(
    trial: Trial, runs: Mapping[str, Run], models: list[str], baselines: list[str], **about: Any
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
        baselines,
    )
    without = {
        (model, name): outcomes.losses(np.concatenate(parts))
        for model in models
        for name, parts in runs[model].without.items()
        if len(parts) == len(runs[model].parts)  # a refit may have read a driver otherwise
    }
    shown = trial.given.rows(slice(origins[-1] + first.horizon + 1))
    outcomes = dataclasses.replace(outcomes, losses_without=without)
    return Backtest(shown.series, outcomes, models, latest=_latest_forecast(first, shown), **about)


def _named_models(model: Any) -> dict[str, Forecaster]:
    listed = model if isinstance(model, list | tuple) else [model]
    pairs = list(model.items()) if isinstance(model, Mapping) else [(None, one) for one in listed]
    if not pairs or not all(isinstance(one, Forecaster | str) for _, one in pairs):
        raise SettingsError(
            "backtest takes a Forecaster, a model's name, or a list or dict of them, first."
        )
    given = [one for _, one in pairs if isinstance(one, Forecaster)] or [Forecaster()]
    if len({one.day_ahead for one in given}) > 1:
        raise SettingsError("Some of the models are day-ahead and some are not. Test them apart.")
    if len(horizons := {one.horizon for one in given}) > 1 and not given[0].day_ahead:
        raise SettingsError(f"The models have the horizons {sorted(horizons)}. Give them all one.")
    models: dict[str, Forecaster] = {}
    for key, one in pairs:
        forecaster = _like(given[0], one) if isinstance(one, str) else one
        name = forecaster.model if key is None else str(key)
        if name in models or (name in _EVERY_BASELINE and forecaster.model != name):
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


def _describe(model: Forecaster, run: Run, schedule: Schedule) -> str:
    unit, last = "day" if model.day_ahead else "origin", schedule.train_rows
    rows = "all earlier rows" if last is None else f"the last {last:,} rows"
    fitted = f"Fitted once, on rows up to {run.fitted_until.date()}"
    if schedule.refit_every is not None:
        fitted = f"Refitted every {schedule.refit_every:,} {unit}s on {rows}"
    updates = schedule.updates(model)
    return f"{fitted}, and updated every {counted(updates, unit)}." if updates else f"{fitted}."


def _latest_forecast(forecaster: Forecaster, given: Inputs) -> Forecast | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # the backtest has given them
            latest = Latest.of(given, forecaster._requirements)
            return latest.forecast(forecaster._quantiles(latest.history, latest.origins)[0])
    except DataError as error:  # an input may end with the last origin
        if not forecaster._use.known_ahead:  # such an input usually ends with the prices
            warn(f"The report has no fan chart. {error}")
        return None
