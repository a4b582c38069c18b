"""One model's forecasts from every origin of a backtest, with its fits along the way."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from keras_commod.forecasting.fitted import FittedModel
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.outside.sources import Source
from keras_commod.forecasting.task import Run, Task, Trial
from keras_commod.markets.series.drivers import align


class Candidate(NamedTuple):
    """A model to be tested: its task with its settings, and what it has learned, if anything.

    A function or a table has a ``source``.
    """

    task: Task
    fitted: FittedModel | None = None
    source: Source | None = None

    def with_calendar(self, calendar: Any) -> "Candidate":
        """The same under a user's calendar, if there is one."""
        fitted = self.fitted and self.fitted.with_calendar(calendar)
        return Candidate(self.task.with_calendar(calendar), fitted, self.source)

    def require_inputs(self, trial: Trial, many: bool) -> None:
        """Stop if the trial lacks one of the model's drivers, or the source one of its origins."""
        series, horizon = trial.given.series, self.task.settings.horizon
        align(trial.given.drivers, self.task.schema.drivers, series.index[:1])
        if self.source:
            history = self.task.history(Inputs(series))
            rows = history.rows_of(series.index[trial.origins])
            self.source.require((history.rows_ahead(row, horizon) for row in rows), many)


class RollingResult(NamedTuple):
    """A series' run, the model as it was last fitted, and the last date that it had first seen."""

    run: Run
    model: FittedModel
    fitted_until: pd.Timestamp


@dataclasses.dataclass(frozen=True)
class Schedule:
    """When a backtest trains. See ``kc.backtest`` for the fields."""

    refit_every: int | None = None
    train_rows: int | None = None
    update_every: int | None = None

    def fits(self, model: Candidate) -> bool:
        """Whether the backtest fits its own copy of the model."""
        return model.fitted is None or self.refit_every is not None

    def updates(self, model: Candidate) -> int:
        """Origins from one update of the model to the next; 0 if there are none."""
        if not model.task.settings.entry.learns:
            return 0
        if self.update_every is None:
            return model.task.update_every if self.fits(model) else 0
        return self.update_every


def rolling_forecasts(
    candidate: Candidate, trials: Mapping[str, Trial], schedule: Schedule
) -> dict[str, RollingResult]:
    """Each series' run. A network is fitted on all the series together, and any other on each."""
    task, entry = candidate.task, candidate.task.settings.entry
    fits, updates = schedule.fits(candidate), schedule.updates(candidate)
    if len(trials) > 1 and not entry.neural and (fits or updates):
        return {
            name: rolling_forecasts(candidate, {name: trial}, schedule)[name]
            for name, trial in trials.items()
        }
    model = None if fits else candidate.fitted
    model = model.copy() if model and updates else model
    trials = {name: Trial(entry.usable(given), rows) for name, (given, rows) in trials.items()}
    dates = {name: trial.given.series.index[trial.origins] for name, trial in trials.items()}
    keys = {name: task.origin_keys(own) for name, own in dates.items()}
    every_key = np.unique(np.concatenate(list(keys.values())))
    count = len(every_key)
    refits = range(0, count, schedule.refit_every or count)
    firsts = sorted({*refits, *range(0, count, updates or count)})
    runs, seen = {name: Run() for name in trials}, dict[str, pd.Timestamp]()
    for first, block in zip(firsts, np.split(every_key, firsts[1:]), strict=True):
        inside = {name: keys[name].isin(block) for name in trials}
        now = min(dates[name][rows][0] for name, rows in inside.items() if rows.any())
        if model is None or (fits and first in refits):
            pool = _rows_until(trials, now, schedule.train_rows, task.fits_on_origin)
            model = FittedModel.fit(model.task if model else task, pool, reuse=model)
        elif first:
            _update(model, _rows_until(trials, now, schedule.train_rows))
        for name, trial in trials.items():
            if len(origins := trial.origins[inside[name]]):
                seen.setdefault(name, model.trained_until)
                so_far = trial.given.rows(slice(origins[-1] + 1))
                _forecast(model, Trial(so_far, origins), runs[name])
    assert model is not None
    return {name: RollingResult(run, model, seen[name]) for name, run in runs.items()}


def blended(runs: Sequence[Run], weights: Sequence[float]) -> Run:
    """The weighted mean of some runs' quantiles."""
    if len(runs) == 1:
        return runs[0]
    steps = max(part.shape[1] for run in runs for part in run.parts)  # rows may become shorter
    mean = sum(
        weight * np.concatenate([part.repeat(steps // part.shape[1], 1) for part in run.parts])
        for run, weight in zip(runs, weights, strict=True)
    )
    return Run([np.asarray(mean)], notes=[note for run in runs for note in run.notes])


def _rows_until(
    trials: Mapping[str, Trial], date: pd.Timestamp, rows: int | None, inclusive: bool = True
) -> dict[str, Inputs]:
    """Each series' last so many rows up to ``date``."""
    pool = {}
    for name, trial in trials.items():
        stop = int(trial.given.series.index.searchsorted(date, "right" if inclusive else "left"))
        pool[name] = trial.given.rows(slice(max(stop - (rows or stop), 0), stop))
    return pool


def _update(model: FittedModel, pool: Mapping[str, Inputs]) -> None:
    begun = {name: given for name, given in pool.items() if len(given.series) > 1}
    resolved = {name: model.task.resolve_inputs(one, quiet=True) for name, one in begun.items()}
    model.update({name: model.task.history(given) for name, given in resolved.items()})


def _forecast(model: FittedModel, trial: Trial, run: Run) -> None:
    history = model.task.backtest_history(trial, run)
    if not run.parts:
        model.warn_of_mismatch(trial.given.series)
    origins = history.rows_of(trial.given.series.index[trial.origins])
    run.parts.append(model.quantiles(history, origins))
    for name, lacking in model.task.without_each_input(history):
        quantiles = model.predictor.quantiles(lacking, origins)
        run.without.setdefault(name, []).append(quantiles.astype(np.float32))
