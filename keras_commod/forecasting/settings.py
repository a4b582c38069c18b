"""The choices that define a forecaster, checked once, and the model that they describe."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Self

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.history import QuantileModel
from keras_commod.forecasting.inputs.market import Market
from keras_commod.forecasting.neural.transforms.choice import recipe_for_rows
from keras_commod.forecasting.steps_ahead import models as architectures
from keras_commod.forecasting.steps_ahead.models import ARCHITECTURES, CLASSICAL, Recipe
from keras_commod.forecasting.steps_ahead.task import Requirements
from keras_commod.markets.products.settlement import check_calendar
from keras_commod.stats.heads import HEADS
from keras_commod.training.settings import TrainingSettings, saved_options


@dataclasses.dataclass(frozen=True)
class Specification:
    """See ``Forecaster`` for the fields. ``recipe`` already holds the user's changes.

    ``mixture`` says whether an ensemble's disagreement widens its range. In format 1 it does not.
    """

    model: str
    horizon: int
    seed: int
    recipe: Recipe
    stride: int
    ensemble: int
    calendar: Any
    driver_lags: Mapping[str, float]
    driver_max_ages: Mapping[str, float]
    conformal: bool = False
    mixture: bool = True

    day_ahead: ClassVar[bool] = False
    requirements: ClassVar[type[Requirements]] = Requirements
    defaults: ClassVar[Mapping[str, Any]] = {
        "model": "cnn_gru",
        "horizon": 20,
        "ensemble": 1,
        "conformal": False,
    }

    def __post_init__(self) -> None:
        checks.whole_number("horizon", self.horizon, 1, 2000)
        checks.random_seed(self.seed)
        checks.whole_number("window", self.recipe.window, 1, 5000)
        checks.whole_number("stride", self.stride, 1, 1000)
        checks.whole_number("ensemble", self.ensemble, 1, 100)
        if not isinstance(self.conformal, bool):
            raise SettingsError(f"conformal must be True or False, not {self.conformal!r}.")
        self._check()

    def _check(self) -> None:
        checks.one_of("model", self.model, architectures.MODELS)
        checks.one_of("transform", self.recipe.transform, architectures.TRANSFORMS)
        checks.one_of("head", self.recipe.head, HEADS)
        if self.recipe.rows_a_year is not None:
            checks.number("rows_a_year", self.recipe.rows_a_year, 3, 420)
        object.__setattr__(self, "calendar", check_calendar(self.calendar))

    @classmethod
    def named_recipe(cls, model: str, name: str) -> Recipe:
        """A model's ``default`` or ``paper`` recipe."""
        checks.one_of("model", model, architectures.MODELS)
        checks.one_of("recipe", name, architectures.RECIPES)
        if model in ARCHITECTURES:
            return getattr(ARCHITECTURES[model], name)
        return Recipe(sizes=CLASSICAL[model][1] if name == "paper" else {})

    @classmethod
    def classical_named(cls, model: str) -> type[Classical] | None:
        """The class of a model that has no network."""
        return CLASSICAL[model][0] if model in CLASSICAL else None

    @property
    def neural(self) -> bool:
        """Whether the model has a network."""
        return self.classical_named(self.model) is None

    @property
    def takes_drivers(self) -> bool:
        """Whether the model can use drivers."""
        return (classical := self.classical_named(self.model)) is None or classical.takes_drivers

    @property
    def market_inputs(self) -> Sequence[str]:
        """The fields of a ``Market`` that the model can use."""
        classical = self.classical_named(self.model)
        return classical.market_inputs if classical else tuple(vars(Market()))

    def settled(self, pool: Collection[Inputs], tuning: bool) -> Self:
        """With the choices that follow from the rows to be trained on."""
        curves = any(given.market.curves is not None for given in pool)
        recipe = recipe_for_rows(self.recipe, self.horizon, [one.series for one in pool], curves)
        return dataclasses.replace(self, recipe=recipe)

    def usable(self, given: Inputs) -> Inputs:
        """The inputs without those that the model cannot use."""
        market = given.market.without(set(given.market.given).difference(self.market_inputs))
        return Inputs(given.series, given.drivers if self.takes_drivers else {}, market)

    def require_usable(self, given: Inputs) -> None:
        """Stop if the model cannot use an input. Bars are there for their close too."""
        if given.drivers and not self.takes_drivers:
            raise SettingsError(f"{self.model} cannot use drivers. Leave them out, or choose var.")
        if unusable := [n for n in given.market.given if n not in (*self.market_inputs, "bars")]:
            raise SettingsError(
                f"{self.model} cannot use {', '.join(unusable)}. Leave that out, or choose a "
                "neural model."
            )

    def predictor(
        self, drivers: Sequence[str], layout: FeatureColumns | None = None
    ) -> QuantileModel:
        """A new, unfitted model for drivers of these kinds, and the features of ``layout``."""
        if (classical := self.classical_named(self.model)) is None:
            return self._network(drivers, layout)
        known = classical(self.horizon).sizes()
        for size in self.recipe.sizes:
            if size not in known:
                raise SettingsError(
                    f"{self.model} has no size {size!r}. It has: {', '.join(known) or 'none'}."
                )
        return classical(self.horizon, **self.recipe.sizes)

    def _network(self, drivers: Sequence[str], layout: FeatureColumns | None) -> QuantileModel:
        from keras_commod.forecasting.neural.market import MarketModel
        from keras_commod.forecasting.neural.model import NeuralModel, transform_of

        recipe, architecture = self.recipe, ARCHITECTURES[self.model]
        transform = transform_of(recipe, self.stride, self.horizon, drivers)
        build: Any = NeuralModel if layout is None else functools.partial(MarketModel, layout)
        return build(
            self.model, architecture, recipe, transform, self.ensemble, self.seed, self.mixture
        )

    def with_recipe(self, **changes: Any) -> "Specification":
        """A copy with some parts of the recipe changed."""
        return dataclasses.replace(self, recipe=dataclasses.replace(self.recipe, **changes))

    def arguments(self) -> dict[str, Any]:
        """The arguments of a ``Forecaster`` with this specification."""
        recipe = dict(vars(self.recipe))
        del recipe["follows_step"], recipe["rows_a_year"]
        training = vars(recipe.pop("training"))
        if not self.neural:
            recipe = {"sizes": recipe["sizes"]} | ({"ensemble": None} if self.day_ahead else {})
            training = {"validation_fraction": training["validation_fraction"]}
        own = {name: value for name, value in vars(self).items() if name != "mixture"}
        return own | {"recipe": "default", "day_ahead": self.day_ahead} | recipe | training

    def to_config(self, predictor: QuantileModel) -> dict[str, Any]:
        """JSON values for the manifest."""
        recipe = vars(self.recipe) | {"training": self.recipe.training.portable()}
        recipe["sizes"] = predictor.sizes()
        return vars(self) | {"recipe": recipe, "day_ahead": self.day_ahead}

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Specification":
        """The inverse of ``to_config``."""
        training = TrainingSettings(**saved_options(config["recipe"]["training"]))
        others = ("drivers", "market", "day_ahead", "misses")
        fields = {name: value for name, value in config.items() if name not in others}
        recipe = Recipe(**{**config["recipe"], "training": training})
        return cls(**{"mixture": False, **fields, "recipe": recipe})

    @classmethod
    def chosen_recipe(
        cls,
        model: str,
        name: str,
        sizes: Mapping[str, Any],
        training: Mapping[str, Any],
        **parts: Any,
    ) -> Recipe:
        """A model's named recipe with the user's changes. A part that is ``None`` stays."""
        recipe = cls.named_recipe(model, name)
        parts = {part: value for part, value in parts.items() if value is not None}
        if parts and cls.classical_named(model):
            raise SettingsError(
                f"{model} is a classical model, and has no {' or '.join(parts)}. Leave that out, "
                "or choose a neural model."
            )
        changed: dict[str, Any] = {
            "sizes": {**recipe.sizes, **sizes},
            "training": recipe.training.updated(training),
        }
        follows_step = recipe.follows_step and "transform" not in parts
        return dataclasses.replace(recipe, **parts, **changed, follows_step=follows_step)
