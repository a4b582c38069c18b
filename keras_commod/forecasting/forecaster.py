"""The Forecaster: pandas in, distributions out."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting import certificates, inputs, predicting, splitting
from keras_commod.forecasting.covariates.market import MarketOptions
from keras_commod.forecasting.forecasts import Forecasts
from keras_commod.forecasting.history import MARKET_SIGNATURE, History, QuantileModel, Split
from keras_commod.forecasting.inputs import RECENT_ROWS, Inputs, Prices
from keras_commod.forecasting.long_range.choice import recipe_for_rows
from keras_commod.forecasting.requirements import MarketUse, Requirements, driver_rules, market_use
from keras_commod.forecasting.specification import Specification, choose_recipe
from keras_commod.markets import drivers as joining
from keras_commod.markets.calendars import row_phrase, step_name
from keras_commod.markets.drivers import DriverRule, Drivers
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import RUN_OPTIONS, TrainingOptions, warn_unused

if TYPE_CHECKING:
    from keras_commod.forecasting.market_model import MarketModel
    from keras_commod.forecasting.neural import NeuralModel


class _TuningOptions(MarketOptions, TrainingOptions, total=False):
    pass


class Forecaster(Estimator):
    """Forecasts the distribution of a price at every step up to ``horizon``.

    Args:
        model: ``cnn_gru``, ``rsar``, ``dp_maels``, ``maels``, ``lstm_skip``, ``vrnn``,
            ``seq2seq``, ``mlp``, ``cnn``, ``rnn``, ``lstm``, ``lstm_cnn``; or the classical
            ``no_change``, ``follow_curve``, ``garch``, ``arima``, ``var``, ``svr``.
        horizon: Rows ahead.
        seed: On a CPU, one seed gives one result.
        recipe: ``"default"`` works on prices; ``"paper"`` takes the paper's transform, loss and
            sizes. The next arguments change either.
        transform: ``volatility``, ``seasonal``, ``returns``, ``standard`` or ``minmax``. The
            default recipe takes ``seasonal`` for weekly, monthly or quarterly rows, and for daily
            rows from a horizon of 40.
        head: ``student_t``, ``normal`` or ``point``.
        window: How many rows the network reads, ``stride`` rows apart.
        sizes: Keyword arguments of the model's builder, such as ``{"units": 32}``.
        ensemble: How many networks to train and average.
        calendar: A product's code, such as ``"CL"``, or an exchange calendar, for future dates.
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
    def model(self) -> str:  # type: ignore[override]
        """The model's name."""
        return self._specification.model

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
        return self._fit(inputs.training_pool(prices, drivers, market, repair=repair))

    def fine_tune(
        self,
        prices: Prices,
        drivers: Drivers = None,
        *,
        repair: bool = False,
        **options: Unpack[_TuningOptions],
    ) -> "Forecaster":
        """A new forecaster that trains on from this one's weights, at a smaller learning rate.

        It takes the inputs of ``fit``, and the constructor's training options.

        Example:
            >>> mine = kc.load("commodity-daily").fine_tune(prices)
        """
        self._neural("fine_tune")
        market = {k: v for k, v in options.items() if k in MarketOptions.__annotations__}
        training = {k: v for k, v in options.items() if k not in market}
        settings = self._specification.recipe.training
        settings = settings.updated({"learning_rate": settings.learning_rate / 5, **training})
        tuned = self._of(self._specification.with_recipe(training=settings, follows_step=False))
        return tuned._fit(inputs.training_pool(prices, drivers, market, repair=repair), self)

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
        """
        self._require_fitted("predict")
        skipped: dict[Hashable, str] = {}

        def skip(name: Hashable, error: DataError) -> None:
            skipped[name] = str(error)
            warn(f"{name} has no forecast. {error}")

        many = isinstance(prices := inputs.one_or_many(prices), Mapping)
        skipping = checks.one_of("errors", errors, ("raise", "skip")) == "skip" and many
        on_error, requirements = skip if skipping else None, self._requirements.on(calendar)
        rows = self._rows_read
        pool = inputs.gathered(prices, drivers, market, on_error, repair=repair, rows=rows)
        forecasts = predicting.forecasts_of(
            self._predictor, pool, lambda given: self._latest(given, requirements), on_error
        )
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
        neural = self._neural("certify")
        checks.one_of("method", method, ("median", "pixeldp"))
        from keras_commod.forecasting.certifying import certificate

        request = certificates.Request(radius, confidence, samples, sigma, seed, quantile)
        pool = inputs.gathered(prices, drivers, market, repair=repair, rows=self._rows_read)
        latest = self._latest(inputs.only_one(pool, "certify"), self._requirements)
        columns = certificate(neural, latest.history, method, request)
        return pd.DataFrame(columns, latest.dates).assign(confidence=confidence)

    @classmethod
    def _of(cls, specification: Specification) -> Self:
        forecaster = cls.__new__(cls, **specification.arguments())
        forecaster._start(specification)
        return forecaster

    def _start(self, specification: Specification) -> None:
        self._specification, self._use = specification, MarketUse()
        self._rules: list[DriverRule] = []
        self._predictors: dict[Any, QuantileModel] = {}

    @property
    def _predictor(self) -> QuantileModel:
        """The model for the current inputs. It is kept, so that a refit compiles nothing."""
        kinds = tuple(rule.kind for rule in self._rules)
        key = (kinds, bool(self._use.inputs), tuple(self._use.known_ahead))
        if key not in self._predictors:
            self._predictors = {key: self._specification.predictor(kinds, self._use.layout)}
        return self._predictors[key]

    @property
    def _rows_read(self) -> int:
        """How far back a faulty price matters to a forecast."""
        transform = getattr(self._predictor, "transform", None)
        return max(RECENT_ROWS, transform.lookback if transform else 0)

    def _neural(self, action: str) -> "NeuralModel":
        self._require_fitted(action)
        if not self._specification.neural:
            raise SettingsError(f"{action} needs a neural model such as cnn_gru, not {self.model}.")
        return cast("NeuralModel", self._predictor)

    def _fit(self, pool: Mapping[str, Inputs], start: "Forecaster | None" = None) -> Self:
        """Fit on checked inputs, from scratch or on from ``start``."""
        self._fitted = False
        splits = self._splits(pool, start)
        if start is None:
            self._predictor.fit(splits)
        else:
            cast("NeuralModel", self._predictor).fit(splits, start._neural("fine_tune"))
        return self._fitted_on({name: given.series for name, given in pool.items()}, start)

    def _splits(self, pool: Mapping[str, Inputs], start: "Forecaster | None") -> list[Split]:
        """Settle which inputs the model takes, and cut them into training and validation."""
        specification = self._specification
        for given in pool.values():
            specification.require_usable(given)
        pool = {name: specification.usable(given) for name, given in pool.items()}
        series = [given.series for given in pool.values()]
        curves = any(given.market.curves is not None for given in pool.values())
        recipe = recipe_for_rows(specification.recipe, self.horizon, series, curves)
        if recipe != specification.recipe:
            self._start(specification := specification.with_recipe(**vars(recipe)))
        if start is not None:
            self._rules = start._rules
        elif specification.takes_drivers:  # if not, it may be one of several that share these rules
            limits = specification.driver_lags, specification.driver_max_ages
            self._rules = driver_rules(pool.values(), *limits)
        self._use = market_use(pool.values(), self.drivers, specification.neural)
        if start is not None:
            self._use = start._use.tuned(self._use, pool.values(), self.drivers)
        requirements, rows = self._requirements, self._predictor.min_history
        for given in pool.values():
            splitting.require_trainable(given.series, rows, self.horizon)
        histories = {name: requirements.training(given) for name, given in pool.items()}
        joining.report_gaps([history.drivers for history in histories.values()], self._rules)
        fraction = specification.recipe.training.validation_fraction
        return splitting.split_by_date(histories, rows, self.horizon, fraction)

    def _fitted_on(self, pool: Mapping[str, pd.Series], start: "Forecaster | None") -> Self:
        spans = [(series.index[0], series.index[-1]) for series in pool.values()]
        if start is not None:
            spans.append((pd.Timestamp(start._facts["first_date"]), start.trained_until))
        runs = getattr(self._predictor, "runs", [])
        self._facts = {
            "series": {name: len(series) for name, series in pool.items()},
            "first_date": min(first for first, _ in spans).isoformat(),
            "last_date": max(last for _, last in spans).isoformat(),
            "step": step_name(inputs.newest_dates(pool.values())),
            "history": runs[0].history if runs else {},
        }
        self._fitted = True
        return self

    @property
    def _requirements(self) -> Requirements:
        rows, calendar = self._predictor.min_history, self._specification.calendar
        return Requirements(self._rules, self._use, self.horizon, rows, calendar)

    def _latest(self, given: Inputs, requirements: Requirements) -> predicting.Latest:
        latest = predicting.Latest.of(given, requirements)
        self._warn_of_mismatch(given.series)
        return latest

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
        predicting.require_finite(grid, history, origins)
        return grid

    def _past_quantiles(
        self, prices: Prices, origins: np.ndarray, drivers: Drivers = None, **market: Any
    ) -> np.ndarray:
        """``[origins, horizon, len(GRID)]`` from past rows of one series, with no baselines."""
        given = inputs.only_one(inputs.gathered(prices, drivers, market, notes=[]), "A forecast")
        given = self._requirements.completed(given, origins[0] + 1, quiet=True)
        return self._quantiles(self._requirements.history(given), origins)

    def _contents(self) -> Contents:
        config = self._specification.to_config(self._predictor)
        config["drivers"] = [vars(rule) for rule in self._rules]
        config["market"] = dataclasses.asdict(self._use)
        return Contents(config, self._facts, self._predictor.arrays())

    def _serving_graph(self) -> ServingGraph | None:
        return self._neural("save").pipeline.serving_graph() if self._specification.neural else None

    def _further_signatures(self) -> dict[str, ServingGraph]:
        if not self._use.inputs:
            return {}
        return {MARKET_SIGNATURE: cast("MarketModel", self._predictor).serving_graph()}

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = Specification.from_config(config).arguments()
        return {name: value for name, value in arguments.items() if name not in RUN_OPTIONS}

    def _load(self, contents: Contents) -> None:
        training = self._specification.recipe.training
        self._start(Specification.from_config(contents.config).with_recipe(training=training))
        self._rules = [DriverRule(**rule) for rule in contents.config["drivers"]]
        self._use = MarketUse(**contents.config.get("market", {}))
        self._predictor.restore(contents.arrays)
