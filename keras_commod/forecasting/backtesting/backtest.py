"""Rolling-origin backtests."""

import functools
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias, Unpack

import pandas as pd

from keras_commod.core import checks
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, LeakageWarning, SettingsError, warn
from keras_commod.forecasting.backtesting.contenders import Shares, contenders
from keras_commod.forecasting.backtesting.rolling import (
    Candidate,
    RollingResult,
    Schedule,
    blended,
    rolling_forecasts,
)
from keras_commod.forecasting.evaluation.scores import EVERY_BASELINE
from keras_commod.forecasting.fitted import FittedModel, task_of
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.inputs import checking
from keras_commod.forecasting.inputs.checking import Inputs, Prices
from keras_commod.forecasting.inputs.history import MIN_HISTORY
from keras_commod.forecasting.inputs.market import MarketOptions
from keras_commod.forecasting.inputs.splitting import rows_to_fit
from keras_commod.forecasting.results.blend import Blend, blend
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.task import Trial
from keras_commod.markets.series.drivers import Drivers
from keras_commod.saving.estimator import loss_table

Model: TypeAlias = Forecaster | str | Callable[..., Any] | pd.DataFrame | Blend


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
    horizon: int | None = None,
    day_ahead: bool | None = None,
    days: int | None = None,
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
        model: A Forecaster, a model's name, a ``kc.blend`` of models, a table like the result's
            ``predictions``, or a function ``(history, horizon, levels)`` that gets the prices up
            to each origin and returns quantiles ``[horizon, len(levels)]``. A list or dict of them
            gives one table for all.
        prices: As for ``Forecaster.fit``, with the history before ``start``.
        drivers: As for ``Forecaster.fit``. Models that cannot use them do without.
        refit_every: Fit every model afresh after this many origins, on all rows so far.
        train_rows: Fit on the last so many rows only, which makes the window slide.
        update_every: ``update`` every model after this many origins; 0 for never. By default only
            a day-ahead model that the backtest fits is updated, every 7 days.
        calendar: In place of the models' own, as for ``Forecaster.predict``.
        repair: As for ``Forecaster.fit``.
        horizon, day_ahead, days: As for ``Forecaster``, where none of the models is one. By
            default the horizon is a table's own, or 20.
        **market: As for ``Forecaster.fit``. Models that cannot use them do without.

    Example:
        >>> result = kc.backtest(["cnn_gru", "arima"], prices, start="2015-01-01")
        >>> result.scores.xs(5, level="horizon")["ratio_to_garch"]
        >>> kc.backtest({"mine": model, "theirs": function, "vendor": table}, prices, "2015")
    """
    question = {"horizon": horizon, "day_ahead": day_ahead, "days": days}
    question = {name: value for name, value in question.items() if value is not None}
    many = isinstance(prices := checking.one_or_many(prices), Mapping)
    models, shares = contenders(model, prices, question)
    models = {name: one.with_calendar(calendar) for name, one in models.items()}
    # The report describes the fit, and the gaps in the inputs, of the first model that has any.
    parts = [part for own in shares.values() for part in own]
    leader = next((part for part in parts if not models[part].source), parts[0])
    task, schedule = models[leader].task, Schedule(refit_every, train_rows, update_every)
    if update_every is not None:
        checks.whole_number("update_every", update_every, 0)
    if refit_every is not None:
        checks.whole_number("refit_every", refit_every)
    if train_rows is not None:
        least = rows_to_fit(MIN_HISTORY, task.settings.horizon)
        checks.whole_number("train_rows", train_rows, least)
        if refit_every is None and any(one.fitted for one in models.values()):
            raise SettingsError(
                "train_rows has no effect on a fitted model. Add refit_every, or leave it out."
            )
    notes: list[str] = []

    def leave_out(name: Hashable, error: DataError) -> None:
        if not many:
            raise error
        notes.append(f"{name} is left out. {error}")

    options = {"repair": repair, "backtest": True, "notes": notes}
    trials = {}
    for name, given in task.check_inputs(prices, drivers, market, leave_out, **options).items():
        try:
            trials[str(name)] = Trial(given, task.origins(given.series, start, end))
        except DataError as error:
            leave_out(name, error)
    if not trials:
        raise DataError(f"No series can be tested. {notes[-1]}")
    for note in notes:
        warn(note)
    first = min(trial.given.series.index[trial.origins[0]] for trial in trials.values())
    for name, one in models.items():
        for trial in trials.values():
            one.require_inputs(trial, many)
        if one.fitted and refit_every is None:
            notes += _leakage(name, one.fitted, first)

    baselines = {name: task.baselines(trial) for name, trial in trials.items()}
    rolling: dict[str, dict[str, RollingResult]] = {name: {} for name in trials}
    # Functions come first, so that a fault in one shows before any network is trained.
    order = sorted(models, key=lambda label: models[label].source is None)
    for label in dict.fromkeys([*order, *EVERY_BASELINE]):
        if tested := {k: t for k, t in trials.items() if label in (*models, *baselines[k])}:
            one = models.get(label) or Candidate(task_of(task.settings_for(label)))
            for name, run in rolling_forecasts(one, tested, schedule).items():
                rolling[name][label] = run
    results, leading = {}, next(iter(shares.values()))
    shown = {} if any(models[part].source for part in leading) else leading
    for name, own in rolling.items():
        losses = {k: loss_table(own[k].model.facts) for k in shares if k in own}
        runs = {k: blended([own[p].run for p in w], list(w.values())) for k, w in shares.items()}
        runs |= {label: one.run for label, one in own.items() if label not in models}
        read = dict.fromkeys(note for run in runs.values() for note in run.notes)
        results[name] = own[leader].model.task.backtest(
            trials[name],
            runs,
            list(shares),
            functools.partial(_latest_blend, own, shown),
            method=_describe(models[leader], own[leader].fitted_until, schedule),
            notes=[*([] if many else notes), *read],
            histories={label: table for label, table in losses.items() if len(table)},
        )
    return task.pooled_backtest(results, notes) if many else results.popitem()[1]


def _leakage(name: str, model: FittedModel, first: pd.Timestamp) -> list[str]:
    if model.trained_until <= first:
        return []
    message = (
        f"{name} was trained on dates up to {model.trained_until.date()} and is tested from "
        f"{first.date()}, so these scores may flatter it. Start later, or backtest a model that is "
        "not fitted yet."
    )
    warnings.warn(message, LeakageWarning, stacklevel=3)
    return [message]


def _describe(model: Candidate, fitted_until: pd.Timestamp, schedule: Schedule) -> str:
    if model.source:
        return "The forecasts were made elsewhere."
    unit, last = model.task.origin_name, schedule.train_rows
    rows = "all earlier rows" if last is None else f"the last {last:,} rows"
    fitted = f"Fitted once, on rows up to {fitted_until.date()}"
    if schedule.refit_every is not None:
        fitted = f"Refitted every {schedule.refit_every:,} {unit}s on {rows}"
    updates = schedule.updates(model)
    return f"{fitted}, and updated every {counted(updates, unit)}." if updates else f"{fitted}."


def _latest_blend(
    rolling: Mapping[str, RollingResult], shares: Shares, given: Inputs
) -> Forecast | None:
    forecasts = [_latest_forecast(rolling[part].model, given) for part in shares]
    if len(forecasts) < 2:
        return next(iter(forecasts), None)
    same = all(one and forecasts[0] and one.dates.equals(forecasts[0].dates) for one in forecasts)
    return blend(*forecasts, weights=list(shares.values())) if same else None


def _latest_forecast(model: FittedModel, given: Inputs) -> Forecast | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # the backtest has given them
            return model.forecasts({"": model.task.request(given)})[""]
    except DataError as error:  # an input may end with the last origin
        if not model.task.schema.market.known_ahead:  # such an input usually ends with the prices
            warn(f"The report has no fan chart. {error}")
        return None
