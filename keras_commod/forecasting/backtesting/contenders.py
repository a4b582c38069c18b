"""From what a user passes to a backtest to the models that it runs, and the blends of them."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from keras_commod.errors import SettingsError
from keras_commod.forecasting.backtesting.rolling import Candidate
from keras_commod.forecasting.evaluation.scores import EVERY_BASELINE
from keras_commod.forecasting.fitted import task_class, task_of
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.outside.sources import Function, Source, Table
from keras_commod.forecasting.results.blend import Blend
from keras_commod.forecasting.task import Task
from keras_commod.markets.series.checks import to_pandas

Shares = dict[str, float]


def contenders(
    model: Any, prices: Any, question: Mapping[str, Any]
) -> tuple[dict[str, Candidate], dict[str, Shares]]:
    """The models to run by name, and for each name in the result the weight of each model in it.

    ``question`` holds those of ``horizon``, ``day_ahead`` and ``days`` that the user gave.
    """
    listed = model if isinstance(model, list | tuple) else [model]
    pairs = list(model.items()) if isinstance(model, Mapping) else [(None, one) for one in listed]
    named: dict[str, Any] = {}
    for name, one in (pair for key, given in pairs for pair in _named(key, given)):
        if name in named or (name in EVERY_BASELINE and _own_name(one) != name):
            raise SettingsError(f"The name {name!r} is taken. Pass a dict that gives each its own.")
        named[name] = one
    if not named:
        raise _not_a_model(model)
    run = {name: one for name, one in named.items() if not isinstance(one, Blend)}

    def shares_of(name: str, one: Any) -> Shares:
        if not isinstance(one, Blend):
            return {name: 1.0}
        shares: Shares = {}
        for number, (member, weight) in enumerate(zip(one.members, one.weights, strict=True), 1):
            same = [k for k, v in run.items() if v is member]
            own = member if isinstance(member, str) and member in run else next(iter(same), None)
            if own is None:
                (own, member), *more = _named(f"{name}, part {number}", member)
                if more:
                    raise SettingsError(f"A table in {name} has several models. Blend one of them.")
                run.update({} if isinstance(member, Blend) else {own: member})
            for part, share in shares_of(own, member).items():
                shares[part] = shares.get(part, 0.0) + weight * share
        return shares

    weights = {name: shares_of(name, one) for name, one in named.items()}
    zoned = any(map(_has_zone, prices.values() if isinstance(prices, Mapping) else [prices]))
    for name, one in run.items():
        if not isinstance(one, Forecaster | str):
            run[name] = Function(name, one) if callable(one) else Table(name, _frame(one), zoned)
    task = _task(list(run.values()), question)
    return {name: _candidate(name, one, task) for name, one in run.items()}, weights


def _named(key: Any, one: Any) -> Iterator[tuple[str, Any]]:
    """The model under its name. A table may hold several models."""
    if isinstance(one, Forecaster | str):
        yield _own_name(one) if key is None else str(key), one
    elif isinstance(one, Blend):
        yield "blend" if key is None else str(key), one
    elif callable(one):
        own = getattr(one, "__name__", "function").strip("<>")
        yield own + " (function)" * (own in EVERY_BASELINE) if key is None else str(key), one
    else:
        name, table = "table" if key is None else str(key), _frame(one)
        if list(table).count("model") == 1 and table["model"].nunique() > 1:
            yield from ((f"{name}: {k}", rows) for k, rows in table.groupby("model", sort=False))
        else:
            yield name, one


def _own_name(one: Any) -> str:
    return one if isinstance(one, str) else one.model if isinstance(one, Forecaster) else ""


def _has_zone(prices: Any) -> bool:
    if not isinstance(prices, pd.Series | pd.DataFrame):
        return False
    return bool(getattr(prices.index, "tz", None) or prices.attrs.get("timezone"))


def _frame(table: Any) -> pd.DataFrame:
    if not isinstance(frame := to_pandas(table, date_index=False), pd.DataFrame):
        raise _not_a_model(table)
    return frame.reset_index() if "origin" in frame.index.names else frame


def _not_a_model(given: Any) -> SettingsError:
    return SettingsError(
        "backtest takes a Forecaster, a model's name, a function, a table of predictions, a blend "
        f"of those, or a list or dict of them, first. It was given a {type(given).__name__}."
    )


def _task(models: list[Any], question: Mapping[str, Any]) -> Task:
    """The task of all the models: a Forecaster's, else the one that the arguments choose."""
    if not (tasks := [one.task for one in models if isinstance(one, Forecaster)]):
        reach = [one.horizon for one in models if isinstance(one, Source) and one.horizon]
        if reach and task_class(question.get("day_ahead", False)).free_horizon:
            question = {"horizon": min(reach), **question}
        return Forecaster(**question).task
    for other in tasks[1:]:
        tasks[0].require_same_question(other.settings)
    for name, value in question.items():
        if (own := getattr(tasks[0].settings, name)) != value:
            raise SettingsError(f"The Forecaster has {name}={own}, not {value}. Leave {name} out.")
    return tasks[0]


def _candidate(name: str, one: Forecaster | str | Source, task: Task) -> Candidate:
    if isinstance(one, Forecaster):
        return Candidate(one.task, one.fitted_model)
    if isinstance(one, str):
        return Candidate(task_of(task.settings_for(one)))
    plain = task.settings_for(task.defaults["model"]).with_recipe(follows_step=False)
    settings = dataclasses.replace(plain, entry=one.entry(name), conformal=False)
    return Candidate(task_of(settings), source=one)
