"""The origins, baselines and outcomes of past forecasts of steps ahead."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.levels import level_name, on_grid
from keras_commod.errors import DataError
from keras_commod.forecasting.baselines.seasonal import has_cycle
from keras_commod.forecasting.evaluation.scores import FOLLOW_CURVE, SEASONAL, Outcomes
from keras_commod.forecasting.inputs.history import MIN_HISTORY, History, later_prices
from keras_commod.forecasting.inputs.splitting import rows_to_fit
from keras_commod.forecasting.reports.verdict import BASELINES
from keras_commod.forecasting.results.outlook import RECORD_LEVELS
from keras_commod.forecasting.task import Run, Trial
from keras_commod.markets.series.checks import as_date, series_label
from keras_commod.markets.series.steps import step_name
from keras_commod.stats.volatility import volatility

CLOSES_ALONE = "all of them"
_RECORD_ROWS = {"week": 156, "month": 60, "quarter": 40}  # 250 at any other step


def origins(series: pd.Series, start: Any, end: Any, horizon: int) -> np.ndarray:
    """The rows from ``start`` to ``end`` that have a later price."""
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


def baselines(trial: Trial) -> list[str]:
    """No-change and GARCH-t, and those that a curve or a cycle before the test calls for."""
    before = trial.given.series.iloc[: trial.origins[0]]
    cyclic = has_cycle(before.index.to_numpy(), before.to_numpy())
    curve = trial.given.market.curves is not None
    return [*BASELINES, *[FOLLOW_CURVE] * curve, *[SEASONAL] * cyclic]


def without_each_input(history: History, drivers: list[str]) -> Iterator[tuple[str, History]]:
    """Each input's name, and the history had it been unknown."""
    for column, name in enumerate(drivers):
        masked = np.where(np.arange(len(drivers)) == column, np.nan, history.drivers)
        yield f"driver {name}", dataclasses.replace(history, drivers=masked)
    names = [] if history.covariates is None else history.covariates.market.inputs
    for name in names:
        assert history.covariates is not None
        rest = history.covariates.without(name) if len(names) > 1 else None
        yield name, dataclasses.replace(history, covariates=rest)
    if len(names) + len(drivers) > 1:
        yield CLOSES_ALONE, History(history.dates, history.prices, history.drivers * np.nan)


def outcomes(trial: Trial, runs: Mapping[str, Run], models: list[str], horizon: int) -> Outcomes:
    """Each run's quantiles beside the prices that followed."""
    series, rows = trial.given.series, trial.origins
    values = series.to_numpy()
    found = Outcomes(
        series.index[rows],
        values[rows],
        # Losses are taken relative to the price, or near zero to a few days' moves.
        np.maximum(np.abs(values), 5 * volatility(values))[rows],
        later_prices(values, rows, horizon),
        {name: np.concatenate(run.parts) for name, run in runs.items()},
        baselines(trial),
    )
    without = {
        (model, name): found.losses(np.concatenate(parts))
        for model in models
        for name, parts in runs[model].without.items()
        if len(parts) == len(runs[model].parts)  # a refit may have read a driver otherwise
    }
    return dataclasses.replace(found, losses_without=without)


def track_record(
    series: pd.Series, horizon: int, min_history: int, quantiles: Callable[[np.ndarray], np.ndarray]
) -> pd.DataFrame:
    """See ``Task.track_record``."""
    count = max(_RECORD_ROWS.get(step_name(series.index), 250), 3 * horizon) + horizon
    rows = np.arange(max(len(series) - count, min_history - 1), len(series) - 1)
    if not len(rows):
        raise DataError(f"{series_label(series)} has no earlier row to forecast from.")
    grid = quantiles(rows)[:, :horizon, on_grid(RECORD_LEVELS)]
    actual = later_prices(series.to_numpy(), rows, horizon)
    origin, step = np.nonzero(np.isfinite(actual))
    columns = {
        "origin": series.index[rows[origin]],
        "horizon": step + 1,
        "date": series.index[rows[origin] + step + 1],
        "actual": actual[origin, step],
    }
    names = map(level_name, RECORD_LEVELS)
    return pd.DataFrame(columns | dict(zip(names, grid[origin, step].T, strict=True)))
