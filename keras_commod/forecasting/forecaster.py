"""The Forecaster: pandas in, distributions out."""

import dataclasses
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self, TypeVar, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.errors import DataError, NothingNewError, SettingsError, SettingsWarning, warn
from keras_commod.forecasting.certificates.certify import certificate
from keras_commod.forecasting.certificates.smoothing import CertifyOptions
from keras_commod.forecasting.fitted import FittedModel, saved_task, task_class, task_of
from keras_commod.forecasting.inputs import checking
from keras_commod.forecasting.inputs.checking import Prices
from keras_commod.forecasting.inputs.market import MarketOptions
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.results.attention import Attention
from keras_commod.forecasting.results.forecasts import Forecasts
from keras_commod.forecasting.settings import Settings
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.drivers import Drivers
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import RUN_OPTIONS, TrainingOptions, warn_unused


class _UpdateOptions(MarketOptions, total=False):
    epochs: int
    learning_rate: float


class _TuningOptions(MarketOptions, TrainingOptions, total=False):
    pass


class Forecaster(Estimator):
    """Forecasts the distribution of a price at every step up to ``horizon``.

    Args:
        model: ``cnn_gru`` (the default), ``rsar``, ``dp_maels``, ``maels``, ``lstm_skip``,
            ``vrnn``, ``seq2seq``, ``mlp``, ``cnn``, ``rnn``, ``lstm``, ``lstm_cnn``; or the
            classical ``no_change``, ``follow_curve``, ``seasonal``, ``garch``, ``arima``, ``var``,
            ``svr``. Or a function that builds a Keras network: see ``kc.models.forecast_model``.
            With the ``chronos`` extra, the pretrained ``chronos_2``, also for ``day_ahead``.
        horizon: Rows ahead; 20 by default.
        day_ahead: Forecast all of tomorrow's power prices from the end of today, in hours, half
            hours or quarter hours. The models are then ``attention`` (the default), ``mlp``,
            ``skip_gru``, ``similar_days``, ``lear`` and ``last_week``; ``window`` is in days, and
            ``calendar`` is the country whose holidays the market keeps, such as ``"DE"``, or a
            dict by series. With load, solar and wind forecasts, try ``kc.load("power-day-ahead")``
            and its ``update`` first.
        days: With ``day_ahead``, how many days are forecast, up to 7. Inputs known ahead must
            cover the first, and may end before the last.
        conformal: Widen or narrow each interval by the model's recent misses on that series. On
            by default for a day-ahead forecast.
        seed: On a CPU, one seed gives one result.
        recipe: ``"default"`` works on prices; ``"paper"`` takes the paper's transform, loss and
            sizes. The next arguments change either.
        transform: ``volatility``, ``seasonal``, ``returns``, ``standard`` or ``minmax``. The
            default recipe takes ``seasonal`` for weekly, monthly or quarterly rows, and for daily
            rows from a horizon of 40.
        head: ``student_t``, ``normal``, ``quantiles`` or ``point``.
        window: How many rows the network reads, ``stride`` rows apart.
        sizes: Keyword arguments of the model's builder, such as ``{"units": 32}``.
        ensemble: How many networks to train and average: one, or for a day-ahead forecast several.
        calendar: A product's code, such as ``"CL"``, or an exchange calendar, for future dates.
        driver_lags: Days from a driver's own date until it is known, by name.
        driver_max_ages: Days for which a driver's value may be used, by name.
        **training: ``epochs``, ``batch_size``, ``learning_rate``, ``learning_rate_decay``,
            ``patience``, ``validation_fraction``, ``strategy``, ``mixed_precision``,
            ``checkpoint``, ``callbacks``, ``optimizer``, ``loss``, ``verbose``.

    Example:
        >>> model = kc.Forecaster("cnn_gru", horizon=20, seed=0).fit(prices)
        >>> model.predict(prices).interval(0.9)
        >>> power = kc.Forecaster(day_ahead=True, calendar="DE").fit(hourly, known_ahead=table)
    """

    _kind = "forecaster"

    def __init__(
        self,
        model: str | Callable[..., Any] | None = None,
        horizon: int | None = None,
        *,
        day_ahead: bool = False,
        days: int = 1,
        conformal: bool | None = None,
        seed: int = 0,
        recipe: str = "default",
        transform: str | None = None,
        head: str | None = None,
        window: int | None = None,
        stride: int = 1,
        sizes: Mapping[str, Any] | None = None,
        ensemble: int | None = None,
        calendar: str | Mapping[str, str] | None = None,
        driver_lags: Mapping[str, float] | None = None,
        driver_max_ages: Mapping[str, float] | None = None,
        **training: Unpack[TrainingOptions],
    ) -> None:
        horizon, seed, window, stride, sizes, ensemble, conformal = checks.without_numpy(
            (horizon, seed, window, stride, sizes, ensemble, conformal)
        )
        kind = task_class(day_ahead)
        entry = kind.entry(kind.defaults["model"] if model is None else model)
        defaults = {**kind.defaults, **entry.defaults}
        given = {"horizon": horizon, "ensemble": ensemble, "conformal": conformal}
        own: dict[str, Any] = {k: defaults[k] if v is None else v for k, v in given.items()}
        parts = {"transform": transform, "head": head, "window": window}
        settings = Settings(
            entry,
            entry.recipe(recipe, sizes or {}, training, **parts),
            seed=seed,
            stride=stride,
            calendar=calendar,
            driver_lags=dict(driver_lags or {}),
            driver_max_ages=dict(driver_max_ages or {}),
            day_ahead=bool(day_ahead),
            days=checks.without_numpy(days),
            **own,
        )
        # Open to the package's own backtests, commands and benchmarks, and no promise to users.
        self.task = task_of(settings)
        self.fitted_model: FittedModel | None = None
        if not entry.neural:
            unused = {**training, "stride": stride != 1, "ensemble": ensemble not in (None, 1)}
            warn_unused(self.model, unused | {"validation_fraction": None})

    @property
    def model(self) -> str:  # type: ignore[override]
        """The model's name."""
        return self.task.settings.entry.name

    @property
    def horizon(self) -> int:
        """Rows ahead. For a day-ahead forecaster, the rows of a usual day."""
        return self.task.settings.horizon

    @property
    def drivers(self) -> list[str]:
        """The names of the drivers that the fitted model needs, in the served input's order."""
        return self.task.schema.driver_names

    @property
    def day_ahead(self) -> bool:
        """Whether it forecasts all of tomorrow's rows from the end of today."""
        return self.task.settings.day_ahead

    @property
    def history(self) -> pd.DataFrame:
        """``loss`` and ``val_loss`` by epoch (of an ensemble's first network)."""
        return self.loss_history

    def fit(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        repair: bool = False,
        **market: Unpack[MarketOptions],
    ) -> Self:
        """Fit from scratch on one series, or on many as one pooled model.

        Args:
            prices: On a DatetimeIndex, a row a step, in any units and of any sign. Of a table
                of bars the close is forecast, and the high, low and volume are inputs. Many
                series are a dict, a wide table, or a long one (``unique_id``, ``ds``, ``y``).
            drivers: Other series at any frequency, as a dict or a DataFrame. Each value joins on
                the date when it was known.
            repair: Mend misplaced decimals, changes of units, zeros and stale runs, and say what
                was changed. Without it they get a warning.
            **market: ``curves``, the nearby contracts on each date, in the prices' units;
                ``expiries``, a product's code or last trading days; ``known_ahead``, series by
                name that reach over the dates being forecast; ``events``, scheduled dates by
                name; ``seasons``, whether weekday, holidays and month are inputs, as they are by
                default beside any other. For many series, each of these and ``drivers`` may be a
                dict by series.

        Example:
            >>> kc.Forecaster().fit(bars, curves=curves, expiries="NG", events={"eia": dates})
        """
        pool = self.task.training_pool(prices, drivers, market, repair)
        earlier, self.fitted_model = self.fitted_model, None  # a failed fit may have changed it
        self.fitted_model = FittedModel.fit(self.task, pool, reuse=earlier)
        self.task = self.fitted_model.task
        return self

    def update(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        repair: bool = False,
        **options: Unpack[_UpdateOptions],
    ) -> Self:
        """A copy that is trained a little further, on rows after ``trained_until``.

        Nothing is compiled again. A classical model is fitted afresh. To move to other series or
        to change the training, use ``fine_tune``. The shipped power models are the exception: their
        first update adapts them to your market on all its rows, and an update adds any new input.

        Args:
            prices: The new rows, with the history before them. Recent rows count most, and older
                ones keep rare days from being forgotten, so give a year or more if you can.
            **options: The other inputs of ``fit``, and this run's ``epochs`` or ``learning_rate``.

        Example:
            >>> model = model.update(prices, known_ahead=table)
        """
        fitted, (market, training) = self._model_for("update"), _market_and_training(options)
        pool = self.task.training_pool(prices, drivers, market, repair)
        if not self.task.settings.entry.neural:  # it is fitted afresh, so it needs what a fit needs
            self.task.splits({"": checking.only_one(pool, f"An update of {self.model}")}, 0.1)
        updated, histories = fitted.copy(self.task.for_update(pool.values())), {}
        for name, given in pool.items():
            histories[name] = updated.task.update_history(given, fitted.adapted_until)
            fitted.warn_of_mismatch(given.series)
        if not updated.update(histories, **training):
            raise NothingNewError(
                f"The model is trained up to {date_text(fitted.adapted_until)}, and the prices "
                "have no later row to learn from. Give newer prices."
            )
        return _set_fitted(self._unfitted(), updated)

    def fine_tune(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        repair: bool = False,
        **options: Unpack[_TuningOptions],
    ) -> Self:
        """A new forecaster that trains on from this one's weights, at a smaller learning rate.

        It takes the inputs of ``fit``, and the constructor's training options.

        Example:
            >>> mine = kc.load("commodity-daily").fine_tune(prices)
        """
        start, (market, training) = self._network_for("fine_tune"), _market_and_training(options)
        trained = start.settings.recipe.training
        trained = trained.updated({"learning_rate": trained.learning_rate / 5}).updated(training)
        task = task_of(start.settings.with_recipe(training=trained, follows_step=False))
        pool = task.training_pool(prices, drivers, market, repair)
        return forecaster_of(FittedModel.fit(task, pool, start), type(self))

    def predict(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        calendar: str | None = None,
        repair: bool = False,
        errors: str = "raise",
        **market: Unpack[MarketOptions],
    ) -> Any:
        """A ``Forecast`` from the last row of ``prices``. Sixty rows are enough.

        Many series are run in batches, and give a dict of forecasts with a ``to_frame``. With
        ``errors="skip"``, one of them that cannot be forecast is left out, with a warning.
        ``calendar`` replaces the model's own. The other arguments are those of ``fit``.

        A day-ahead forecast needs 14 days, of which the last is whole, and ``known_ahead`` for all
        of the next. Rows with an empty price at the end are that day's.
        """
        if self.fitted_model is None and self.task.settings.entry.zero_shot:
            fitted = FittedModel.zero_shot(
                self.task.with_calendar(calendar), prices, drivers, market
            )
        else:
            fitted = self._model_for("predict").with_calendar(calendar)
        skipped: dict[Hashable, str] = {}

        def skip(name: Hashable, error: DataError) -> None:
            skipped[name] = str(error)
            warn(f"{name} has no forecast. {error}")

        many = isinstance(prices := checking.one_or_many(prices), Mapping)
        skipping = checks.one_of("errors", errors, ("raise", "skip")) == "skip" and many
        forecasts = fitted.predict(prices, drivers, market, repair, skip if skipping else None)
        return Forecasts(forecasts, skipped) if many else forecasts.popitem()[1]

    def certify(
        self,
        prices: pd.Series,
        radius: float = 0.005,
        drivers: Drivers = None,
        *,
        method: str = "median",
        confidence: float = 0.99,
        samples: int = 4000,
        sigma: float | None = None,
        seed: int = 0,
        quantile: float = 0.5,
        repair: bool = False,
        **market: Unpack[MarketOptions],
    ) -> pd.DataFrame:
        """Bounds that the smoothed forecast cannot leave if the look-back is slightly wrong.

        They speak of stability, not of accuracy. Drivers are held as they are, and so is all that
        is computed with the ``market`` inputs, such as a basis.

        Args:
            radius: The L2 norm of the relative changes to the look-back's prices; 0.01 allows one
                price, the last included, to be off by 1%.
            method: ``"median"`` smoothing for any network, or ``"pixeldp"`` for DP-MAELS on a
                level transform, where ``median`` is the mean over its own noise.
            confidence: The chance that each row's bounds hold.
            sigma: The smoothing noise, as a relative change. By default the radius.
            quantile: The level that is certified: 0.01 is a long position's 99% value at risk.

        Returns:
            A row per date: ``lower``, ``median`` (the smoothed quantile) and ``upper`` in price
            units, and ``confidence``. Median smoothing adds ``direction`` (``up``, ``down`` or
            ``none``) and ``direction_radius``, the largest radius within which it cannot flip.

        Example:
            >>> model.certify(prices, radius=0.01)[["lower", "median", "upper"]]
        """
        fitted = self._network_for("certify")
        checks.one_of("method", method, ("median", "pixeldp"))
        graph = fitted.predictor.to_certify(quantile)
        options = CertifyOptions(radius, confidence, samples, sigma, seed, quantile)
        request = checking.only_one(fitted.requests(prices, drivers, market, repair), "certify")
        columns = certificate(graph, request.history, method, options)
        return pd.DataFrame(columns, request.dates).assign(confidence=confidence)

    def windows(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        repair: bool = False,
        **market: Unpack[MarketOptions],
    ) -> tuple[Any, np.ndarray]:
        """What ``network`` reads and is trained on, for Keras's own ``fit`` and ``evaluate``.

        It takes the inputs of ``fit``, and gives an example for each origin, oldest first and
        series after series. None is held out.

        Returns:
            ``x``, an array for each of the network's inputs (a list, if it has several), and
            ``y``, ``[examples, horizon]``. Both are in the transform's units, not the prices'.

        Example:
            >>> model.network.evaluate(*model.windows(prices["2020":]))
        """
        predictor, parts = self._with_network("windows"), []
        for given in self.task.training_pool(prices, drivers, market, repair).values():
            history = self.task.history(self.task.resolve_inputs(given, expecting=False))
            if not len(origins := history.origins(predictor.min_history, self.horizon)):
                raise DataError(
                    f"{series_label(given.series)} is too short for one example, which needs a "
                    "forecast's history and all its outcomes. Give a longer history."
                )
            parts.append(predictor.windows(history, origins))
        from keras import tree

        return tuple(tree.map_structure(lambda *arrays: np.concatenate(arrays), *parts))

    def attention(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        layer: str | None = None,
        calendar: str | None = None,
        repair: bool = False,
        **market: Unpack[MarketOptions],
    ) -> pd.Series:
        """The weight that the network gives to each date, in the forecast from the last row.

        The weights sum to one. They are the mean over the attention's queries and heads, and over
        an ensemble. ``similar_days`` attends to past hours, with both its layers unless one is
        named, and other day-ahead networks to tomorrow's rows. If the layer reads another number of
        steps, as after pooling, the index is their position, with 0 for the oldest.
        A network with no attention layer warns, and gives the size of its gradients instead.

        Args:
            layer: The name of an attention layer in ``network``; by default the first. The other
                arguments are those of ``predict``.

        Example:
            >>> kc.Forecaster("rsar").fit(prices).attention(prices).plot()
        """
        predictor, fitted = self._with_network("attention"), self._model_for("attention")
        requests = fitted.with_calendar(calendar).requests(prices, drivers, market, repair)
        request = checking.only_one(requests, "attention")
        weights = predictor.attention(request.history, layer)
        dated = self.task.weights_by_date(request, weights)
        table = pd.Series(weights).rename_axis("position") if dated is None else dated
        return Attention(table / table.sum(), name="weight")

    def _with_network(self, action: str) -> Predictor:
        self._require_network(action)
        return self._model_for(action).predictor

    def _keras_model(self) -> Any:
        return self._model_for("network").predictor.network()

    @property
    def _fitted(self) -> bool:  # type: ignore[override]
        return self.fitted_model is not None

    @property
    def _facts(self) -> dict[str, Any]:  # type: ignore[override]
        return self._model_for("this").facts

    def _model_for(self, action: str) -> FittedModel:
        self._require_fitted(action)
        assert self.fitted_model is not None
        return self.fitted_model

    def _network_for(self, action: str) -> FittedModel:
        fitted = self._model_for(action)
        if not fitted.settings.entry.neural:
            raise SettingsError(f"{action} needs a neural model such as cnn_gru, not {self.model}.")
        return fitted

    def _own_defaults(self) -> dict[str, Any]:
        return {**self._defaults(), **self.task.defaults, **self.task.settings.entry.defaults}

    def _contents(self) -> Contents:
        return self._model_for("save").contents()

    def _serving_graphs(self) -> dict[str, ServingGraph]:
        return self._model_for("save").predictor.serving_graphs()

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = saved_task(config).settings.arguments()
        return {name: value for name, value in arguments.items() if name not in RUN_OPTIONS}

    def _become_fitted(self, contents: Contents) -> None:
        task, own = saved_task(contents.config), self.task.settings
        # What JSON does not hold comes from the constructor: objects, a builder, and tuples.
        sizes = {k: own.recipe.sizes.get(k, v) for k, v in task.settings.recipe.sizes.items()}
        settings = task.settings.with_recipe(training=own.recipe.training, sizes=sizes)
        settings = dataclasses.replace(settings, entry=own.entry)
        fitted = FittedModel.untrained(type(task)(settings, task.schema))
        fitted.predictor.restore(contents.arrays, contents.config)
        fitted.facts = contents.training
        _set_fitted(self, fitted)


Own = TypeVar("Own", bound=Forecaster)


def forecaster_of(fitted: FittedModel, kind: type[Own] = Forecaster) -> Own:  # type: ignore[assignment]
    """The public estimator around a fitted model."""
    with warnings.catch_warnings(action="ignore", category=SettingsWarning):  # the user had them
        return _set_fitted(kind(**fitted.settings.arguments()), fitted)


def _set_fitted(forecaster: Own, fitted: FittedModel) -> Own:
    forecaster.task, forecaster.fitted_model = fitted.task, fitted
    return forecaster


def _market_and_training(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    market = {k: v for k, v in options.items() if k in MarketOptions.__annotations__}
    return market, {k: v for k, v in options.items() if k not in market}
