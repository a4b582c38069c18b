"""What differs between forecasting steps ahead and forecasting tomorrow's power prices."""

import abc
import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import SettingsError, warn
from keras_commod.forecasting.conformal.predictor import Conformal
from keras_commod.forecasting.evaluation.backtest import Backtest
from keras_commod.forecasting.evaluation.pooled import PooledBacktest
from keras_commod.forecasting.inputs import checking
from keras_commod.forecasting.inputs.checking import Inputs, OnError
from keras_commod.forecasting.inputs.history import History, Lookback, Split
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.results.forecast import Forecast, first_steps
from keras_commod.forecasting.results.outlook import Outlook
from keras_commod.forecasting.settings import ModelEntry, Settings
from keras_commod.markets.series.steps import step_name


class Request(NamedTuple):
    """One series that is ready to be forecast from its last row, on ``dates``."""

    series: pd.Series
    history: History
    dates: pd.DatetimeIndex


class Trial(NamedTuple):
    """A series with its inputs, and the rows that a backtest forecasts from."""

    given: Inputs
    origins: np.ndarray


@dataclasses.dataclass
class Run:
    """One model's forecasts in a trial, each ``[origins, horizon, len(GRID)]``.

    Attributes:
        parts: The quantiles of each block of origins between two fits.
        without: The same with one input left out, by that input's name.
        notes: How the inputs were read.
    """

    parts: list[np.ndarray] = dataclasses.field(default_factory=list)
    without: dict[str, list[np.ndarray]] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Task(abc.ABC):
    """Checks a model's inputs, makes arrays of them, and knows its origins, dates and baselines.

    Class attributes:
        models: The entry of each model, by name.
        defaults: Of ``Forecaster``'s ``model``, ``horizon``, ``ensemble`` and ``conformal``.
        conformal_window: How many past origins set the conformal widths.
        trains_on_validation: Whether a fit ends with an update on the held-out rows.
        update_every: Origins between two updates of a model that a backtest fits; 0 for none.
        origin_name: What reports call an origin.
        model_label: What errors call a model.
        fits_on_origin: Whether a backtest's fit includes the row of its first origin.
        free_horizon: Whether the horizon is the user's choice, and not the length of a day.
    """

    settings: Settings
    schema: InputSchema = dataclasses.field(default_factory=InputSchema)
    min_history: int = 0

    models: ClassVar[Mapping[str, ModelEntry]]
    defaults: ClassVar[Mapping[str, Any]]
    conformal_window: ClassVar[int]
    trains_on_validation: ClassVar[bool] = False
    update_every: ClassVar[int] = 0
    origin_name: ClassVar[str] = "origin"
    model_label: ClassVar[str] = "model"
    fits_on_origin: ClassVar[bool] = False
    free_horizon: ClassVar[bool] = False
    outlook: ClassVar[type[Outlook]] = Outlook
    pooled_backtest: ClassVar[type[PooledBacktest]] = PooledBacktest

    # Settings

    @classmethod
    def entry(cls, model: Any) -> ModelEntry:
        """The entry for ``Forecaster``'s ``model``, which is a name or a user's builder."""
        if not callable(model):
            return cls.models[checks.one_of(cls.model_label, model, cls.models)]
        if hasattr(model, "weights"):
            raise SettingsError(
                "Forecaster takes a function that builds a network, and not the network, as the "
                "prices decide its shapes. See kc.models.forecast_model."
            )
        name = getattr(getattr(model, "func", model), "__name__", "<lambda>")  # or a partial's
        name = name.removeprefix("build_").replace("<lambda>", "network")
        return cls.own_entry(f"own_{name}" if name in cls.models else name, model)

    @staticmethod
    @abc.abstractmethod
    def own_entry(name: str, builder: Callable[..., Any]) -> ModelEntry:
        """The entry of a user's builder."""

    @classmethod
    @abc.abstractmethod
    def checked_settings(cls, settings: Settings) -> Settings:
        """The settings with their calendar checked, or an error if they do not suit the task."""

    @classmethod
    @abc.abstractmethod
    def shipped_model(
        cls, dates: pd.DatetimeIndex, horizon: Callable[[], int], days: int | None
    ) -> tuple[str, str]:
        """The name of the shipped model for prices on these local dates, and the reason.

        ``horizon`` gives the rows that it should reach, for a task that has a choice.
        """

    @abc.abstractmethod
    def check_flags(
        self, name: str, day_ahead: bool, horizon: int | None, days: int | None
    ) -> None:
        """Stop unless the saved model of this name answers what a command's flags ask."""

    def shortened(self, forecast: Forecast, horizon: int | None, days: int | None) -> Forecast:
        """The part of a forecast that those flags ask for."""
        return first_steps(forecast, horizon)

    def require_same_question(self, other: Settings) -> None:
        """Stop unless one backtest can hold this model and the other."""
        if self.settings.day_ahead != other.day_ahead:
            raise SettingsError(
                "Some of the models are day-ahead and some are not. Test them apart."
            )

    def settings_for(self, model: Any) -> Settings:
        """The default settings of another model, for the same question."""
        entry, own = self.entry(model), self.settings
        chosen = {k: entry.defaults.get(k, self.defaults[k]) for k in ("ensemble", "conformal")}
        recipe = entry.recipes["default"]
        return Settings(
            entry, recipe, own.horizon, day_ahead=own.day_ahead, days=own.days, **chosen
        )

    def with_calendar(self, calendar: Any) -> Self:
        """The same with a user's calendar, if there is one, in place of the model's."""
        if calendar is None:
            return self
        settings = self.checked_settings(dataclasses.replace(self.settings, calendar=calendar))
        return dataclasses.replace(self, settings=settings)

    def with_conformal(self, predictor: Predictor) -> Predictor:
        """The predictor, inside conformal intervals if the settings ask for them."""
        if not self.settings.conformal:
            return predictor
        return Conformal(predictor, self.conformal_window)

    @abc.abstractmethod
    def served_lookback(self, shapes: Mapping[str, Sequence[Any]]) -> tuple[Lookback, int]:
        """The look-back and the least history of a served graph with these input shapes."""

    @abc.abstractmethod
    def signature_for(self, request: Mapping[str, np.ndarray]) -> str:
        """The name of the serving signature that takes these inputs."""

    # Inputs

    @abc.abstractmethod
    def check_series(
        self,
        prices: Any,
        name: str | None,
        drivers: Mapping[str, pd.Series],
        market: Mapping[str, Any],
        fault_options: Mapping[str, Any],
    ) -> Inputs:
        """One series' ``Inputs``, from the user's arguments for it."""

    def check_inputs(
        self,
        prices: Any,
        drivers: Any,
        market: Mapping[str, Any],
        on_error: OnError | None = None,
        **fault_options: Any,
    ) -> dict[Any, Inputs]:
        """The ``Inputs`` of each series, by its key. See ``checking.check_inputs``."""
        check = self.check_series
        return checking.check_inputs(prices, drivers, market, check, on_error, **fault_options)

    def training_pool(
        self, prices: Any, drivers: Any, market: Mapping[str, Any], repair: bool = False
    ) -> dict[str, Inputs]:
        """``check_inputs`` by name, after a warning if the series have different steps."""
        pool = self.check_inputs(prices, drivers, market, repair=repair)
        if len(steps := sorted({step_name(one.series.index) for one in pool.values()})) > 1:
            warn(f"The pooled series have different steps ({', '.join(steps)}); a row is a step.")
        return {str(name): one for name, one in pool.items()}

    @abc.abstractmethod
    def rows_until(self, prices: Any, last: pd.Timestamp) -> Any:
        """The rows of a series or its bars up to a date, on the clock that the task keeps."""

    @abc.abstractmethod
    def resolve_inputs(
        self, given: Inputs, rows: int | None = None, quiet: bool = False, expecting: bool = True
    ) -> Inputs:
        """The inputs as the fitted model will use them, judged from their first ``rows`` rows.

        Unless ``quiet``, it warns of each input that the model cannot use, and if ``expecting``
        them, of those that it had in training and lacks now.
        """

    @abc.abstractmethod
    def history(self, given: Inputs) -> History:
        """The arrays of resolved inputs."""

    def warn_of_step(self, series: pd.Series, trained: str) -> None:  # noqa: B027
        """Warn if the series' rows are not as far apart as those that the model was trained on."""

    # Training

    @abc.abstractmethod
    def for_training(self, pool: Collection[Inputs], start: InputSchema | None) -> Self:
        """The task with the settings and the schema that follow from the rows to be trained on.

        ``start`` is the schema of the model that is being fine-tuned.
        """

    def for_update(self, pool: Collection[Inputs]) -> Self:
        """The task with any further inputs that an update on ``pool`` teaches the model."""
        return self

    @abc.abstractmethod
    def splits(self, pool: Mapping[str, Inputs], fraction: float) -> list[Split]:
        """Each series' checked arrays, with the newest ``fraction`` of all origins held out."""

    @abc.abstractmethod
    def update_history(self, given: Inputs, seen: pd.Timestamp) -> History:
        """The checked arrays of a series whose rows after ``seen`` are to be trained on."""

    # Forecasting

    @abc.abstractmethod
    def request(self, given: Inputs) -> Request:
        """Check the inputs of a forecast from the last row."""

    def requests_as_array(self, prices: Mapping[Any, Any]) -> dict[Any, Request]:
        """The requests of those series of closes alone that can be checked all at once."""
        return {}

    @abc.abstractmethod
    def forecast(self, request: Request, grid: np.ndarray, notes: Sequence[str]) -> Forecast:
        """The result, from a predictor's ``[horizon, len(GRID)]`` quantiles."""

    def weights_by_date(self, request: Request, weights: np.ndarray) -> pd.Series | None:
        """A predictor's ``attention`` on the dates that it stands for, if its length tells them."""
        return None

    # Backtests

    @abc.abstractmethod
    def origins(self, series: pd.Series, start: Any, end: Any) -> np.ndarray:
        """The rows from ``start`` to ``end`` that a backtest forecasts from."""

    def origin_keys(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """A value for each origin that is equal where two series' origins count as one."""
        return dates

    @abc.abstractmethod
    def baselines(self, trial: Trial) -> list[str]:
        """The names of the models that a backtest adds."""

    @abc.abstractmethod
    def backtest_history(self, trial: Trial, run: Run) -> History:
        """The checked arrays for a block of origins, whose last is the last row."""

    def without_each_input(self, history: History) -> Iterator[tuple[str, History]]:
        """Each input's name, and the history had it been unknown."""
        yield from ()

    @abc.abstractmethod
    def backtest(
        self,
        trial: Trial,
        runs: Mapping[str, Run],
        models: list[str],
        latest: Callable[[Inputs], Forecast | None],
        **about: Any,
    ) -> Backtest:
        """One series' result. ``latest`` gives the first model's forecast from the last row."""

    @abc.abstractmethod
    def track_record(
        self, forecast: Forecast, quantiles: Callable[[np.ndarray], np.ndarray]
    ) -> pd.DataFrame:
        """Forecasts from the recent rows of ``forecast.history``, beside what followed.

        Returns:
            A row per origin and step whose outcome is known: ``origin``, ``horizon``, ``date``,
            ``actual`` and the 50% and 90% intervals. ``quantiles`` forecasts from its rows.
        """
