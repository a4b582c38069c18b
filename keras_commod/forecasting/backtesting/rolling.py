"""One model's forecasts from every origin of a backtest, with its fits along the way."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import warn
from keras_commod.forecasting.evaluation.scores import LAST_WEEK
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.inputs import market as markets
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.history import History

CLOSES_ALONE = "all of them"
DAYS_PER_UPDATE = 7


@dataclasses.dataclass(frozen=True)
class Trial:
    """A series with its inputs, and the rows that it is forecast from."""

    given: Inputs
    origins: np.ndarray


@dataclasses.dataclass
class Run:
    """What one model forecast for one series, each ``[origins, horizon, len(GRID)]`` in parts.

    Attributes:
        forecaster: As it was last fitted.
        parts: The quantiles of each block of origins between two fits.
        without: The same with one input left out, by that input's name.
        notes: How the inputs were read.
        fitted_until: The last date that it had seen at its first forecast.
    """

    forecaster: Forecaster
    parts: list[np.ndarray] = dataclasses.field(default_factory=list)
    without: dict[str, list[np.ndarray]] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
    fitted_until: Any = None


@dataclasses.dataclass(frozen=True)
class Schedule:
    """When a backtest trains. See ``kc.backtest`` for the fields."""

    refit_every: int | None = None
    train_rows: int | None = None
    update_every: int | None = None

    def fits(self, model: Forecaster) -> bool:
        """Whether the backtest fits its own copy of the model."""
        return not model._fitted or self.refit_every is not None

    def updates(self, model: Forecaster) -> int:
        """Origins from one update of the model to the next; 0 if there are none."""
        if model.model == LAST_WEEK:  # it has nothing to learn
            return 0
        if self.update_every is None:
            return DAYS_PER_UPDATE if model.day_ahead and self.fits(model) else 0
        return self.update_every


def rolling_forecasts(
    model: Forecaster, trials: Mapping[str, Trial], schedule: Schedule
) -> dict[str, Run]:
    """Each series' run. A network is fitted on all the series together, and any other on each."""
    specification, fits, updates = (
        model._specification,
        schedule.fits(model),
        schedule.updates(model),
    )
    if len(trials) > 1 and not specification.neural and (fits or updates):
        return {
            name: rolling_forecasts(model, {name: trial}, schedule)[name]
            for name, trial in trials.items()
        }
    forecaster = Forecaster._of(specification) if fits else model._copy() if updates else model
    trials = {k: Trial(specification.usable(t.given), t.origins) for k, t in trials.items()}
    dates = {name: trial.given.series.index[trial.origins] for name, trial in trials.items()}
    # Markets in different zones end one day at different times.
    steps = {name: own.normalize() if model.day_ahead else own for name, own in dates.items()}
    every_step = np.unique(np.concatenate(list(steps.values())))
    count = len(every_step)
    refits = range(0, count, schedule.refit_every or count)
    firsts = sorted({*refits, *range(0, count, updates or count)})
    runs = {name: Run(forecaster) for name in trials}
    for first, block in zip(firsts, np.split(every_step, firsts[1:]), strict=True):
        inside = {name: steps[name].isin(block) for name in trials}
        now = min(dates[name][rows][0] for name, rows in inside.items() if rows.any())
        if fits and first in refits:
            forecaster._fit(_known(trials, now, schedule.train_rows, model.day_ahead))
        elif first:
            pool, requirements = _known(trials, now, schedule.train_rows), forecaster._requirements
            usable = {
                k: requirements.completed(v, quiet=True)
                for k, v in pool.items()
                if len(v.series) > 1
            }
            forecaster._update({name: requirements.history(one) for name, one in usable.items()})
        for name, trial in trials.items():
            if len(origins := trial.origins[inside[name]]):
                runs[name].fitted_until = runs[name].fitted_until or forecaster.trained_until
                (_forecast_days if model.day_ahead else _forecast)(runs[name], trial.given, origins)
    return runs


def _known(
    trials: Mapping[str, Trial], date: pd.Timestamp, rows: int | None, inclusive: bool = True
) -> dict[str, Inputs]:
    """Each series' last so many rows up to ``date``."""
    pool = {}
    for name, trial in trials.items():
        stop = int(trial.given.series.index.searchsorted(date, "right" if inclusive else "left"))
        pool[name] = trial.given.rows(slice(max(stop - (rows or stop), 0), stop))
    return pool


def _forecast_days(run: Run, given: Inputs, origins: np.ndarray) -> None:
    requirements = run.forecaster._requirements
    given = requirements.completed(given.rows(slice(origins[-1] + 1)), quiet=bool(run.parts))
    days = requirements.history(given)
    run.parts.append(run.forecaster._quantiles(days, days.rows_of(given.series.index[origins])))


def _forecast(run: Run, given: Inputs, origins: np.ndarray) -> None:
    forecaster, first = run.forecaster, not run.parts
    given = given.rows(slice(origins[-1] + 1))
    given = forecaster._requirements.completed(given, origins[0] + 1, quiet=not first)
    history = forecaster._requirements.history(given)
    markets.require_known_ahead(given.market, forecaster._use.known_ahead, given.series.index[:0])
    if first:
        forecaster._warn_of_mismatch(given.series)
    if (covariates := history.covariates) is not None:
        markets.require_cover_until(given.market, covariates.schedule.future[-1])
        for gap in covariates.gaps(origins) if forecaster._specification.neural else []:
            warn(gap)
        run.notes = covariates.notes(origins[-1])
    run.parts.append(forecaster._quantiles(history, origins))
    if forecaster._specification.neural:
        for name, lacking in _without_each(history, forecaster.drivers):
            quantiles = forecaster._adapted.quantiles(lacking, origins)
            run.without.setdefault(name, []).append(quantiles.astype(np.float32))


def _without_each(history: History, drivers: list[str]) -> Iterator[tuple[str, History]]:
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
