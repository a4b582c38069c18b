"""The Forecaster: pandas in, distributions out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, TypeAlias, Unpack, cast

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting import certificates, inputs, splitting
from keras_commod.forecasting.forecast import Forecast
from keras_commod.forecasting.history import History, QuantileModel
from keras_commod.forecasting.specification import Specification, choose_recipe
from keras_commod.markets import drivers as joining
from keras_commod.markets.calendars import future_dates, row_phrase, step_name
from keras_commod.markets.drivers import DriverRule, Drivers
from keras_commod.markets.series import series_label
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import RUN_OPTIONS, TrainingOptions, warn_unused

if TYPE_CHECKING:
    from keras_commod.forecasting.neural import NeuralModel

Prices: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, pd.Series]


class Forecaster(Estimator):
    """Forecasts the distribution of a price at every step up to ``horizon``.

    Args:
        model: ``cnn_gru``, ``rsar``, ``dp_maels``, ``maels``, ``lstm_skip``, ``vrnn``,
            ``seq2seq``, ``mlp``, ``cnn``, ``rnn``, ``lstm``, ``lstm_cnn``; or the classical
            ``no_change``, ``garch``, ``arima``, ``var``, ``svr``.
        horizon: Rows ahead.
        seed: On a CPU, one seed gives one result.
        recipe: ``"default"`` works on prices; ``"paper"`` takes the paper's transform, loss and
            sizes. The next arguments change either.
        transform: ``volatility``, ``returns``, ``standard`` or ``minmax``.
        head: ``student_t``, ``normal`` or ``point``.
        window: How many rows the network reads, ``stride`` rows apart.
        sizes: Keyword arguments of the model's builder, such as ``{"units": 32}``.
        ensemble: How many networks to train and average.
        calendar: An exchange calendar for future dates, such as ``"CMEGlobex_CL"``.
        driver_lags: Days from a driver's own date until it is known, by name.
        driver_max_ages: Days for which a driver's value may be used, by name.
        **training: ``epochs``, ``batch_size``, ``learning_rate``, ``learning_rate_decay``,
            ``patience``, ``validation_fraction``, ``strategy``, ``mixed_precision``,
            ``checkpoint``, ``callbacks``, ``verbose``.

    Example:
        >>> model = kc.Forecaster("cnn_gru", horizon=20, seed=0).fit(prices)
        >>> model.predict(prices).interval(0.9)
    """

    _kind = "forecaster"

    def __init__(
        self,
        model: str = "cnn_gru",
        horizon: int = 20,
        *,
        seed: int = 0,
        recipe: str = "default",
        transform: str | None = None,
        head: str | None = None,
        window: int | None = None,
        stride: int = 1,
        sizes: Mapping[str, Any] | None = None,
        ensemble: int = 1,
        calendar: str | None = None,
        driver_lags: Mapping[str, float] | None = None,
        driver_max_ages: Mapping[str, float] | None = None,
        **training: Unpack[TrainingOptions],
    ) -> None:
        parts = {"transform": transform, "head": head, "window": window}
        chosen = choose_recipe(model, recipe, sizes or {}, training, **parts)
        lags, ages = dict(driver_lags or {}), dict(driver_max_ages or {})
        self._start(
            Specification(model, horizon, seed, chosen, stride, ensemble, calendar, lags, ages)
        )
        if not self._specification.neural:
            unused = {**training, "stride": stride != 1, "ensemble": ensemble != 1}
            warn_unused(model, unused | {"validation_fraction": None})

    @property
    def horizon(self) -> int:
        """Rows ahead."""
        return self._specification.horizon

    @property
    def drivers(self) -> list[str]:
        """The names of the drivers that the fitted model needs, in the served input's order."""
        return [rule.name for rule in self._rules]

    @property
    def history(self) -> pd.DataFrame:
        """``loss`` and ``val_loss`` by epoch (of an ensemble's first network)."""
        return self.loss_history

    def fit(self, prices: Prices, drivers: Drivers = None, *, repair: bool = False) -> Self:
        """Fit from scratch on one series, or on a dict of them as one pooled model.

        Args:
            prices: On a DatetimeIndex, a row a step, in any units and of any sign. Of a table
                of open, high, low, close and volume, the close is taken.
            drivers: Other series at any frequency, as a dict or a DataFrame. Each value joins on
                the date when it was known.
            repair: Mend misplaced decimals, changes of units, zeros and stale runs, and say what
                was changed. Without it they get a warning.
        """
        return self._fit(inputs.named_series(prices, repair), drivers)

    def fine_tune(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        repair: bool = False,
        **training: Unpack[TrainingOptions],
    ) -> "Forecaster":
        """A new forecaster that trains on from this one's weights, at a smaller learning rate.

        Example:
            >>> mine = kc.load("commodity-daily").fine_tune(prices)
        """
        self._neural("fine_tune")
        if new := [name for name in joining.named_drivers(drivers) if name not in self.drivers]:
            raise SettingsError(
                f"Fine-tuning cannot add the driver {', '.join(new)}. Fit a new Forecaster with it."
            )
        settings = self._specification.recipe.training
        settings = settings.updated({"learning_rate": settings.learning_rate / 5, **training})
        tuned = self._of(self._specification.with_recipe(training=settings))
        return tuned._fit(inputs.named_series(prices, repair), drivers, self)

    def predict(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        calendar: str | None = None,
        repair: bool = False,
    ) -> Any:
        """A ``Forecast`` from the last row of ``prices``. Sixty rows are enough.

        A dict or table of series gives a dict of forecasts. ``calendar`` replaces the model's own.
        The other arguments are those of ``fit``.
        """
        prices = inputs.one_or_many(prices)
        if isinstance(prices, Mapping):
            options: dict[str, Any] = {"calendar": calendar, "repair": repair}
            return {name: self.predict(one, drivers, **options) for name, one in prices.items()}
        series, history = self._latest(prices, drivers, repair, "predict")
        grid = self._quantiles(history, np.array([len(series) - 1]))[0]
        return Forecast(series, self._dates_after(series, calendar), grid)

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
        repair: bool = False,
    ) -> pd.DataFrame:
        """Bounds that the smoothed forecast cannot leave if the look-back is slightly wrong.

        They speak of stability, not of accuracy. Drivers are held as they are.

        Args:
            radius: The L2 norm of the relative changes to the look-back's prices; 0.01 allows one
                price, the last included, to be off by 1%.
            method: ``"median"`` smoothing for any network, or ``"pixeldp"`` for DP-MAELS on a
                level transform, where ``median`` is the mean over its own noise.
            confidence: The chance that each row's bounds hold.
            sigma: The smoothing noise, as a relative change. By default the radius.

        Returns:
            A row per date: ``lower``, ``median`` and ``upper`` in price units, and ``confidence``.
            Median smoothing adds ``direction`` (``up``, ``down`` or ``none``) and
            ``direction_radius``, the largest radius within which it cannot flip.

        Example:
            >>> model.certify(prices, radius=0.01)[["lower", "median", "upper"]]
        """
        neural = self._neural("certify")
        checks.one_of("method", method, ("median", "pixeldp"))
        request = certificates.Request(radius, confidence, samples, sigma, seed)
        series, history = self._latest(prices, drivers, repair, "certify")
        lookbacks = neural.lookbacks(history, np.array([len(series) - 1]))
        if method == "median":
            columns = certificates.smooth(
                neural.medians_given(lookbacks[1:]), lookbacks[0][0], request
            )
        else:
            from keras_commod.forecasting.pixeldp import pixeldp_bounds

            columns = pixeldp_bounds(neural, lookbacks, request)
        return pd.DataFrame(columns, self._dates_after(series, None)).assign(confidence=confidence)

    @classmethod
    def _of(cls, specification: Specification) -> Self:
        forecaster = cls.__new__(cls, **specification.arguments())
        forecaster._start(specification)
        return forecaster

    def _start(self, specification: Specification) -> None:
        self._specification, self.model = specification, specification.model
        self._rules: list[DriverRule] = []
        self._predictors: dict[Any, QuantileModel] = {}

    @property
    def _predictor(self) -> QuantileModel:
        """The model for the current drivers. It is kept, so that a refit compiles nothing."""
        kinds = tuple(rule.kind for rule in self._rules)
        if kinds not in self._predictors:
            self._predictors = {kinds: self._specification.predictor(kinds)}
        return self._predictors[kinds]

    def _neural(self, action: str) -> "NeuralModel":
        self._require_fitted(action)
        if not self._specification.neural:
            raise SettingsError(f"{action} needs a neural model such as cnn_gru, not {self.model}.")
        return cast("NeuralModel", self._predictor)

    def _fit(
        self, pool: Mapping[str, pd.Series], drivers: Drivers, start: "Forecaster | None" = None
    ) -> Self:
        """Fit on checked series, from scratch or on from ``start``."""
        specification, named = self._specification, joining.named_drivers(drivers)
        dates = max((series.index for series in pool.values()), key=lambda index: list(index[-1:]))
        self._fitted = False
        if start is not None:
            self._rules = start._rules
        elif len(dates):
            rules = (specification.driver_lags, specification.driver_max_ages)
            if not specification.takes_drivers:  # as when one command compares several models
                rules = ({}, {})
            self._rules = [
                joining.with_kind(rule, named[rule.name], pool.values())
                for rule in joining.rules_for(named, dates, *rules)
            ]
        predictor = self._predictor
        for series in pool.values():
            splitting.require_trainable(series, predictor.min_history, self.horizon)
        histories = {name: self._requirements.history(one, named) for name, one in pool.items()}
        joining.report_gaps([history.drivers for history in histories.values()], self._rules)
        fraction = specification.recipe.training.validation_fraction
        splits = splitting.split_by_date(histories, predictor.min_history, self.horizon, fraction)
        if start is None:
            predictor.fit(splits)
        else:
            cast("NeuralModel", predictor).fit(splits, start._neural("fine_tune"))

        spans = [(series.index[0], series.index[-1]) for series in pool.values()]
        if start is not None:
            spans.append((pd.Timestamp(start._facts["first_date"]), start.trained_until))
        runs = getattr(predictor, "runs", [])
        self._facts = {
            "series": {name: len(series) for name, series in pool.items()},
            "first_date": min(first for first, _ in spans).isoformat(),
            "last_date": max(last for _, last in spans).isoformat(),
            "step": step_name(dates),
            "history": runs[0].history if runs else {},
        }
        self._fitted = True
        return self

    @property
    def _requirements(self) -> inputs.Requirements:
        return inputs.Requirements(self._rules, self._predictor.min_history)

    def _latest(
        self, prices: Any, drivers: Drivers, repair: bool, action: str
    ) -> tuple[pd.Series, History]:
        self._require_fitted(action)
        series, history = self._requirements.latest(prices, drivers, repair)
        inputs.require_movement(history.prices[-inputs.RECENT_ROWS :], series_label(series))
        self._warn_of_mismatch(series)
        return series, history

    def _warn_of_mismatch(self, series: pd.Series) -> None:
        """Say where the prices are not like those that the model was trained on."""
        last = series.iloc[-1]
        if self._specification.neural and self._neural("predict").beyond_training_range(last):
            warn(
                f"The price {last:g} is far outside the training range, which a level transform "
                "cannot follow. Use the default transform."
            )
        step, trained = step_name(series.index), self._facts["step"]
        if step != trained and len(series) > 1:
            warn(
                f"This model was trained on {row_phrase(trained)}, and these prices have "
                f"{row_phrase(series.index)}. Its intervals may be off; backtest it, or train "
                "one on them."
            )

    def _quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        joining.require_fresh(history.drivers[origins], self._rules, history.dates[origins])
        grid = self._predictor.quantiles(history, origins)
        if not np.isfinite(grid).all():
            date = pd.Timestamp(history.dates[origins[np.isfinite(grid).all(axis=(1, 2)).argmin()]])
            raise DataError(
                f"The forecast from {date.date()} is not finite. Look for extreme prices before "
                "it with `keras-commod inspect`."
            )
        return grid

    def _dates_after(self, series: pd.Series, calendar: str | None) -> pd.DatetimeIndex:
        return future_dates(series.index, self.horizon, calendar or self._specification.calendar)

    def _contents(self) -> Contents:
        config = self._specification.to_config(self._predictor)
        config["drivers"] = [vars(rule) for rule in self._rules]
        return Contents(config, self._facts, self._predictor.arrays())

    def _serving_graph(self) -> ServingGraph | None:
        return self._neural("save").pipeline.serving_graph() if self._specification.neural else None

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = Specification.from_config(config).arguments()
        return {name: value for name, value in arguments.items() if name not in RUN_OPTIONS}

    def _load(self, contents: Contents) -> None:
        training = self._specification.recipe.training
        self._start(Specification.from_config(contents.config).with_recipe(training=training))
        self._rules = [DriverRule(**rule) for rule in contents.config["drivers"]]
        self._predictor.restore(contents.arrays)
