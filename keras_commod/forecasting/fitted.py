"""A forecaster's state, and how it is fitted, updated and saved, on inputs that are checked."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

import keras_commod.markets.series.drivers as joining
from keras_commod.errors import SettingsError, warn
from keras_commod.forecasting import predicting
from keras_commod.forecasting.conformal.scores import Adapted, Misses
from keras_commod.forecasting.day_ahead.models import specification_kind
from keras_commod.forecasting.inputs import checking as inputs
from keras_commod.forecasting.inputs.checking import RECENT_ROWS, Inputs, Prices
from keras_commod.forecasting.inputs.history import MARKET_SIGNATURE, History, QuantileModel, Split
from keras_commod.forecasting.neural import updating
from keras_commod.forecasting.settings import Specification
from keras_commod.forecasting.steps_ahead.task import (
    MarketUse,
    Requirements,
    driver_rules,
    market_use,
)
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.drivers import DriverRule, Drivers
from keras_commod.markets.series.steps import row_phrase, step_name
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import RUN_OPTIONS

if TYPE_CHECKING:
    from keras_commod.forecasting.neural.market import MarketModel
    from keras_commod.forecasting.neural.model import NeuralModel


class ForecasterBase(Estimator):
    """All of ``Forecaster`` but its constructor and its public methods."""

    _kind = "forecaster"

    @property
    def model(self) -> str:  # type: ignore[override]
        """The model's name."""
        return self._specification.model

    @property
    def horizon(self) -> int:
        """Rows ahead. For a day-ahead forecaster, the rows of a usual day."""
        return self._specification.horizon

    @property
    def drivers(self) -> list[str]:
        """The names of the drivers that the fitted model needs, in the served input's order."""
        return [rule.name for rule in self._rules]

    @property
    def day_ahead(self) -> bool:
        """Whether it forecasts all of tomorrow's rows from the end of today."""
        return self._specification.day_ahead

    @classmethod
    def _of(cls, specification: Specification) -> Self:
        forecaster = cls.__new__(cls, **specification.arguments())
        forecaster._start(specification)
        return forecaster

    def _start(self, specification: Specification) -> None:
        self._specification, self._use = specification, MarketUse()
        self._rules: list[DriverRule] = []
        self._predictors: dict[Any, QuantileModel] = {}
        self._misses = Misses()

    def _own_defaults(self) -> dict[str, Any]:
        return self._defaults() | dict(self._specification.defaults)

    @property
    def _gathering(self) -> Mapping[str, Any]:
        return self._specification.requirements.gathering(self._specification.calendar)

    @property
    def _predictor(self) -> QuantileModel:
        """The model for the current inputs. It is kept, so that a refit compiles nothing."""
        kinds = tuple(rule.kind for rule in self._rules)
        key = (kinds, bool(self._use.inputs), tuple(self._use.known_ahead))
        if key not in self._predictors:
            self._predictors = {key: self._specification.predictor(kinds, self._use.layout)}
        return self._predictors[key]

    @property
    def _adapted(self) -> QuantileModel | Adapted:
        """What gives the final quantiles."""
        model = self._predictor
        return Adapted(model, self._misses) if self._specification.conformal else model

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

    def _fit(self, pool: Mapping[str, Inputs], start: Self | None = None) -> Self:
        """Fit on checked inputs, from scratch or on from ``start``."""
        self._fitted = False
        splits = self._splits(pool, start)
        if start is None:
            self._predictor.fit(splits)
        else:
            cast("NeuralModel", self._predictor).fit(splits, start._neural("fine_tune"))
        self._misses = Misses()
        if self.day_ahead:  # its newest days matter most, so they are not left held out
            self._learn_further(splits)
        else:
            self._record_misses(splits)
        return self._fitted_on({name: given.series for name, given in pool.items()}, start)

    def _on(self, calendar: Any) -> Self:
        """The same model with another calendar, if one is given."""
        if calendar is None:
            return self
        other = self._of(
            specification := dataclasses.replace(self._specification, calendar=calendar)
        )
        vars(other).update(vars(self), _specification=specification, _arguments=other._arguments)
        return other

    def _copy(self) -> Self:
        """A fitted copy that shares this one's compiled training step."""
        copy = self._of(self._specification)
        copy._arguments = dict(self._arguments)
        copy._rules, copy._use, copy._misses = self._rules, self._use, self._misses
        copy._predictor.share(self._predictor)
        copy._predictor.restore(self._predictor.arrays())
        copy._facts, copy._fitted = self._facts, True
        return copy

    def _update(self, histories: Mapping[str, History], **options: Any) -> bool:
        """Train further, in place, if the histories have new outcomes; and say whether they had."""
        rows, seen = self._predictor.min_history, self.trained_until
        splits = updating.with_new_origins(histories, rows, self.horizon, seen)
        if not any(len(split.validation) for split in splits):
            return False
        self._learn_further(splits, **options)
        last = max(history.dates[-1] for history in histories.values())
        self._facts = self._facts | {"last_date": pd.Timestamp(last).isoformat()}
        return True

    def _learn_further(self, splits: Sequence[Split], **options: Any) -> None:
        self._record_misses(splits)
        self._predictor.update(splits, **options)

    def _record_misses(self, splits: Sequence[Split]) -> None:
        if self._specification.conformal:
            unseen = [(split.history, split.validation) for split in splits]
            self._misses = self._misses.after(self._predictor.quantiles, unseen)

    def _splits(self, pool: Mapping[str, Inputs], start: Self | None) -> list[Split]:
        """Settle which inputs the model takes, and cut them into training and validation."""
        specification = self._specification
        for given in pool.values():
            specification.require_usable(given)
        pool = {name: specification.usable(given) for name, given in pool.items()}
        if (settled := specification.settled(pool.values(), start is not None)) != specification:
            self._start(specification := settled)
        if start is not None:
            self._rules = start._rules
        elif specification.takes_drivers:  # if not, it may be one of several that share these rules
            limits = specification.driver_lags, specification.driver_max_ages
            self._rules = driver_rules(pool.values(), *limits)
        reads_more = specification.neural and not self.day_ahead  # than it is given by name
        self._use = market_use(pool.values(), self.drivers, reads_more)
        if start is not None and self.day_ahead:  # its one network has a place for each input
            self._use = start._use
        elif start is not None:
            self._use = start._use.tuned(self._use, pool.values(), self.drivers)
        return self._requirements.splits(pool, specification.recipe.training.validation_fraction)

    def _fitted_on(self, pool: Mapping[str, pd.Series], start: Self | None) -> Self:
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
        kind = self._specification.requirements
        return kind(self._rules, self._use, self.horizon, rows, calendar)

    def _latest(self, given: Inputs, requirements: Requirements) -> predicting.Latest:
        latest = predicting.Latest.of(given, requirements)
        inputs.require_movement(given.series.values[-RECENT_ROWS:], series_label(given.series))
        self._warn_of_mismatch(given.series)
        return latest

    def _warn_of_mismatch(self, series: pd.Series) -> None:
        """Say where the prices are not like those that the model was trained on."""
        if self.day_ahead:  # its transform fits nothing, and other rows are an error
            return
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
        if not self.day_ahead:  # its backtest masks gaps
            joining.require_fresh(history.drivers[origins], self._rules, history.dates[origins])
        grid = self._adapted.quantiles(history, origins)
        predicting.require_finite(grid, history, origins)
        return grid

    def _past_quantiles(
        self, prices: Prices, origins: np.ndarray, drivers: Drivers = None, **market: Any
    ) -> np.ndarray:
        """``[origins, horizon, len(GRID)]`` from past rows of one series, with no baselines."""
        pool = inputs.gathered(prices, drivers, market, notes=[], **self._gathering)
        given = inputs.only_one(pool, "A forecast")
        given = self._requirements.completed(given, origins[0] + 1, quiet=True)
        history = self._requirements.history(given)
        return self._quantiles(history, history.rows_of(given.series.index[origins]))

    def _contents(self) -> Contents:
        config = self._specification.to_config(self._predictor)
        config["drivers"] = [vars(rule) for rule in self._rules]
        config["market"] = dataclasses.asdict(self._use)
        if self._specification.conformal:
            config["misses"] = self._misses.to_config()
        return Contents(config, self._facts, self._predictor.arrays())

    def _serving_graph(self) -> ServingGraph | None:
        if not self._specification.neural:
            return None
        model: Any = self._neural("save")
        return self._served((model if self.day_ahead else model.pipeline).serving_graph())

    def _further_signatures(self) -> dict[str, ServingGraph]:
        if self.day_ahead or not self._use.inputs:
            return {}
        graph = cast("MarketModel", self._predictor).serving_graph()
        return {MARKET_SIGNATURE: self._served(graph)}

    def _served(self, graph: ServingGraph) -> ServingGraph:
        from keras_commod.forecasting.conformal.scores_graph import with_places

        return with_places(graph, self._misses.places) if self._specification.conformal else graph

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = (
            specification_kind(config.get("day_ahead", False)).from_config(config).arguments()
        )
        return {name: value for name, value in arguments.items() if name not in RUN_OPTIONS}

    def _load(self, contents: Contents) -> None:
        training = self._specification.recipe.training
        self._start(self._specification.from_config(contents.config).with_recipe(training=training))
        self._rules = [DriverRule(**rule) for rule in contents.config["drivers"]]
        self._use = MarketUse(**contents.config.get("market", {}))
        if self._specification.conformal:
            self._misses = Misses.from_config(contents.config["misses"])
        self._predictor.restore(contents.arrays)
