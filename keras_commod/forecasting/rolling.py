"""One model's forecasts from every origin of a backtest, with its fits along the way."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from keras_commod.errors import warn
from keras_commod.forecasting.covariates import market as markets
from keras_commod.forecasting.forecaster import Forecaster
from keras_commod.forecasting.history import History
from keras_commod.forecasting.inputs import Inputs

CLOSES_ALONE = "all of them"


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
    """

    forecaster: Forecaster
    parts: list[np.ndarray] = dataclasses.field(default_factory=list)
    without: dict[str, list[np.ndarray]] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)


def rolling_forecasts(
    model: Forecaster, trials: Mapping[str, Trial], refit_every: int | None, train_rows: int | None
) -> dict[str, Run]:
    """Each series' run. A network is fitted on all the series together, and any other on each."""
    specification, as_it_is = model._specification, model._fitted and refit_every is None
    if len(trials) > 1 and not (specification.neural or as_it_is):
        return {
            name: rolling_forecasts(model, {name: trial}, refit_every, train_rows)[name]
            for name, trial in trials.items()
        }
    forecaster = model if as_it_is else Forecaster._of(specification)
    trials = {k: Trial(specification.usable(t.given), t.origins) for k, t in trials.items()}
    dates = {name: trial.given.series.index[trial.origins] for name, trial in trials.items()}
    every_date = np.unique(np.concatenate(list(dates.values())))
    every = refit_every or len(every_date)
    runs = {name: Run(forecaster) for name in trials}
    for block in np.split(every_date, range(every, len(every_date), every)):
        if not as_it_is:
            forecaster._fit(_before(trials, block[0], train_rows))
        for name, trial in trials.items():
            if len(origins := trial.origins[dates[name].isin(block)]):
                _forecast(runs[name], trial.given, origins)
    return runs


def _before(
    trials: Mapping[str, Trial], date: np.datetime64, rows: int | None
) -> dict[str, Inputs]:
    pool = {}
    for name, trial in trials.items():
        stop = int(trial.given.series.index.searchsorted(date))
        pool[name] = trial.given.rows(slice(max(stop - (rows or stop), 0), stop))
    return pool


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
            quantiles = forecaster._predictor.quantiles(lacking, origins)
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
