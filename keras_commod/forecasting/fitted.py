"""A fitted forecaster's task, predictor and training facts, for backtests and the client too."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.forecasting.day_ahead.clock import are_whole_days
from keras_commod.forecasting.day_ahead.task import DayAhead
from keras_commod.forecasting.inputs import checking
from keras_commod.forecasting.inputs.checking import RECENT_ROWS, Inputs, OnError
from keras_commod.forecasting.inputs.history import History
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.inputs.splitting import with_new_origins
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.settings import Settings
from keras_commod.forecasting.steps_ahead.task import StepsAhead
from keras_commod.forecasting.task import Request, Task
from keras_commod.markets.series.steps import step_name
from keras_commod.saving.networks import SavedBuilder
from keras_commod.saving.store import Contents

_SERIES_PER_BATCH = 1024


def task_class(day_ahead: bool, dates: pd.DatetimeIndex | None = None) -> type[Task]:
    """The task that ``Forecaster``'s argument chooses, or that these local ``dates`` call for."""
    return DayAhead if day_ahead or (dates is not None and are_whole_days(dates)) else StepsAhead


def task_of(settings: Settings) -> Task:
    """The task of a model that is not fitted yet."""
    kind = task_class(settings.day_ahead)
    return kind(kind.checked_settings(settings))


def saved_task(config: Mapping[str, Any]) -> Task:
    """The task of a saved or served model, from its manifest's ``config``."""
    name, network = config["model"], config["network"]
    entry = task_class(config["day_ahead"]).entry(SavedBuilder(name, network) if network else name)
    task = task_of(Settings.from_config(entry, config))
    return dataclasses.replace(task, schema=InputSchema.from_config(config))


@dataclasses.dataclass
class FittedModel:
    """Takes a request through its task and its predictor.

    Attributes:
        task: With the settings, and the schema of the inputs that it was fitted with.
        predictor: With its wrappers.
        facts: Of the training: ``series``, ``first_date``, ``last_date``, ``step`` and ``history``.
    """

    task: Task
    predictor: Predictor
    facts: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        self.task = dataclasses.replace(self.task, min_history=self.predictor.min_history)

    @property
    def settings(self) -> Settings:
        """Those of the constructor, with the choices that the fit made."""
        return self.task.settings

    @property
    def trained_until(self) -> pd.Timestamp:
        """The last date that training or validation saw."""
        return pd.Timestamp(self.facts["last_date"])

    @property
    def adapted_until(self) -> pd.Timestamp:
        """The last date that is not new to an update. To a shipped power model all are new."""
        return pd.Timestamp(self.facts.get("adapted_until", self.trained_until))

    @classmethod
    def untrained(cls, task: Task) -> Self:
        """A model for the task's settings and schema, with its starting weights."""
        return cls(task, task.with_conformal(task.settings.entry.new(task.settings, task.schema)))

    @classmethod
    def zero_shot(cls, task: Task, prices: Any, drivers: Any, market: Mapping[str, Any]) -> Self:
        """A model that needs no training, for just these inputs."""
        with warnings.catch_warnings(action="ignore"):  # the forecast checks them again
            pool = task.check_inputs(prices, drivers, market, lambda name, error: None)
        usable = [task.settings.entry.usable(given) for given in pool.values()]
        return cls.untrained(task.for_training(usable, None) if usable else task)

    @classmethod
    def fit(
        cls,
        task: Task,
        pool: Mapping[str, Inputs],
        start: "FittedModel | None" = None,
        reuse: "FittedModel | None" = None,
    ) -> Self:
        """Fit on checked inputs, from scratch or on from ``start``.

        The predictor of ``reuse`` is taken over where it fits, so that a refit compiles nothing.
        """
        entry = task.settings.entry
        for given in pool.values():
            entry.require_usable(given)
        pool = {name: entry.usable(given) for name, given in pool.items()}
        task = task.for_training(pool.values(), start.task.schema if start else None)
        if reuse and (reuse.settings, reuse.task.schema.shape) == (
            task.settings,
            task.schema.shape,
        ):
            model = cls(task, reuse.predictor)
        else:
            model = cls.untrained(task)
        splits = model.task.splits(pool, task.settings.recipe.training.validation_fraction)
        model.predictor.fit(splits, start.predictor if start else None)
        if task.trains_on_validation:
            model.predictor.update(splits)
        model.record_facts(pool, start)
        return model

    def record_facts(self, pool: Mapping[str, Inputs], start: "FittedModel | None") -> None:
        """Note what the predictor has just been trained on."""
        series = {name: given.series for name, given in pool.items()}
        spans = [(one.index[0], one.index[-1]) for one in series.values()]
        if start is not None:
            spans.append((pd.Timestamp(start.facts["first_date"]), start.trained_until))
        self.facts = {
            "series": {name: len(one) for name, one in series.items()},
            "first_date": min(first for first, _ in spans).isoformat(),
            "last_date": max(last for _, last in spans).isoformat(),
            "step": step_name(checking.newest_dates(series.values())),
            "history": self.predictor.losses(),
        }

    def update(self, histories: Mapping[str, History], **options: Any) -> bool:
        """Train further, in place, if the histories have new outcomes; and say whether they had."""
        rows, horizon = self.predictor.min_history, self.settings.horizon
        splits = with_new_origins(histories, rows, horizon, self.adapted_until)
        if not any(len(split.validation) for split in splits):
            return False
        self.predictor.update(splits, **options)
        last = pd.Timestamp(max(history.dates[-1] for history in histories.values()))
        self.facts = self.facts | {"last_date": max(last, self.trained_until).isoformat()}
        if "adapted_until" in self.facts:
            self.facts["adapted_until"] = last.isoformat()
        return True

    def copy(self, task: Task | None = None) -> Self:
        """A copy that can be updated alone, and shares this one's compiled training step."""
        copy = self.untrained(task or self.task)
        copy.predictor.share_compiled(self.predictor)
        copy.predictor.restore(self.predictor.arrays(), self.predictor.config())
        copy.facts = self.facts
        return copy

    def with_calendar(self, calendar: Any) -> Self:
        """The same predictor under a user's calendar, if there is one."""
        if calendar is None:
            return self
        return dataclasses.replace(self, task=self.task.with_calendar(calendar))

    def contents(self) -> Contents:
        """All that is saved."""
        config = self.settings.to_config(self.predictor.sizes()) | self.task.schema.to_config()
        config |= {"network": None} | self.predictor.config()
        return Contents(config, self.facts, self.predictor.arrays())

    def predict(
        self,
        prices: Any,
        drivers: Any,
        market: Mapping[str, Any],
        repair: bool = False,
        on_error: OnError | None = None,
    ) -> dict[Any, Forecast]:
        """Each series' forecast from its last row. One that fails goes to any ``on_error``."""
        requests = self.requests(prices, drivers, market, repair, on_error)
        names, forecasts = list(requests), dict[Any, Forecast]()
        for first in range(0, len(names), _SERIES_PER_BATCH):
            batch = {name: requests[name] for name in names[first : first + _SERIES_PER_BATCH]}
            forecasts |= self.forecasts(batch, on_error)
        return forecasts

    def requests(
        self,
        prices: Any,
        drivers: Any,
        market: Mapping[str, Any],
        repair: bool = False,
        on_error: OnError | None = None,
    ) -> dict[Any, Request]:
        """Each series' checked inputs for a forecast from its last row."""
        prices, ordinary = checking.one_or_many(prices), {}
        rest, rows = prices, max(RECENT_ROWS, self.predictor.lookback.prices)
        if isinstance(prices, Mapping) and checking.closes_alone(drivers, market):
            ordinary = self.task.requests_as_array(prices)
            rest = {name: prices[name] for name in prices if name not in ordinary}
        pool = {}
        if not ordinary or rest:
            pool = self.task.check_inputs(rest, drivers, market, on_error, repair=repair, rows=rows)
        requests = ordinary | _each(self._request, pool, on_error)
        if ordinary:
            requests = {name: requests[name] for name in prices if name in requests}
        for request in requests.values():
            self.warn_of_mismatch(request.series)
        return requests

    def _request(self, given: Inputs) -> Request:
        request = self.task.request(given)
        self.predictor.check_prices(given.series)
        return request

    def forecasts(
        self, requests: Mapping[Any, Request], on_error: OnError | None = None
    ) -> dict[Any, Forecast]:
        """The answers to checked requests, which the predictor runs as one batch."""

        def result(parts: tuple[Request, np.ndarray, list[str]]) -> Forecast:
            request, grid, notes = parts
            self.predictor.check_quantiles(grid[None], request.history, request.history.last_row)
            return self.task.forecast(request, grid, notes)

        histories = [request.history for request in requests.values()]
        grids, notes = self.predictor.latest(histories), self.predictor.notes(histories)
        parts = zip(requests.values(), grids, notes, strict=True)
        return _each(result, dict(zip(requests, parts, strict=True)), on_error)

    def warn_of_mismatch(self, series: pd.Series) -> None:
        """Say where the prices are unlike those that the model was trained on."""
        self.predictor.warn_of_level(series.values[-1])
        if step := self.facts.get("step"):  # a server does not tell
            self.task.warn_of_step(series, step)

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        """``[origins, horizon, len(GRID)]`` from rows of a history."""
        history.require_drivers(origins, self.task.schema.drivers)
        grid = self.predictor.quantiles(history, origins)
        self.predictor.check_quantiles(grid, history, origins)
        return grid

    def past_quantiles(
        self, prices: Any, origins: np.ndarray, drivers: Any = None, **market: Any
    ) -> np.ndarray:
        """``quantiles`` from past rows of one series, with no baselines and no warnings."""
        pool = self.task.check_inputs(prices, drivers, market, notes=[])
        given = checking.only_one(pool, "A forecast")
        given = self.task.resolve_inputs(given, origins[0] + 1, quiet=True)
        history = self.task.history(given)
        return self.quantiles(history, history.rows_of(given.series.index[origins]))

    def track_record(self, forecast: Forecast, bars: Any = None, **inputs: Any) -> pd.DataFrame:
        """See ``Task.track_record``. ``bars`` and ``inputs`` are what ``predict`` was given."""
        prices = series = forecast.history
        if isinstance(bars, pd.DataFrame):  # on the rows, and at the closes, that a repair left
            prices = bars.reindex(series.index).assign(close=series)
        return self.task.track_record(
            forecast, lambda origins: self.past_quantiles({series.name: prices}, origins, **inputs)
        )


def _each(
    work: Callable[[Any], Any], items: Mapping[Any, Any], on_error: OnError | None
) -> dict[Any, Any]:
    results = {}
    for name, item in items.items():
        try:
            results[name] = work(item)
        except DataError as error:
            if on_error is None:
                raise
            on_error(name, error)
    return results
