"""The choices that define a forecaster, checked once, and the model that they describe."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.forecasting import architectures
from keras_commod.forecasting.architectures import ARCHITECTURES, CLASSICAL, Recipe
from keras_commod.forecasting.covariates.layout import Layout
from keras_commod.forecasting.covariates.market import Market
from keras_commod.forecasting.history import QuantileModel
from keras_commod.forecasting.inputs import Inputs
from keras_commod.markets.settlement import check_calendar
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
    calendar: str | None
    driver_lags: Mapping[str, float]
    driver_max_ages: Mapping[str, float]
    mixture: bool = True

    def __post_init__(self) -> None:
        checks.one_of("model", self.model, architectures.MODELS)
        checks.whole_number("horizon", self.horizon, 1, 2000)
        checks.random_seed(self.seed)
        checks.one_of("transform", self.recipe.transform, architectures.TRANSFORMS)
        checks.one_of("head", self.recipe.head, HEADS)
        checks.whole_number("window", self.recipe.window, 1, 5000)
        checks.whole_number("stride", self.stride, 1, 1000)
        checks.whole_number("ensemble", self.ensemble, 1, 100)
        if self.recipe.rows_a_year is not None:
            checks.number("rows_a_year", self.recipe.rows_a_year, 3, 420)
        object.__setattr__(self, "calendar", check_calendar(self.calendar))

    @property
    def neural(self) -> bool:
        """Whether the model has a network."""
        return self.model in ARCHITECTURES

    @property
    def takes_drivers(self) -> bool:
        """Whether the model can use drivers."""
        return self.neural or CLASSICAL[self.model][0].takes_drivers

    @property
    def market_inputs(self) -> Sequence[str]:
        """The fields of a ``Market`` that the model can use."""
        return tuple(vars(Market())) if self.neural else CLASSICAL[self.model][0].market_inputs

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

    def predictor(self, drivers: Sequence[str], layout: Layout | None = None) -> QuantileModel:
        """A new, unfitted model for drivers of these kinds, and the features of ``layout``."""
        recipe = self.recipe
        if self.neural:
            from keras_commod.forecasting.market_model import MarketModel
            from keras_commod.forecasting.neural import NeuralModel, transform_of

            transform = transform_of(recipe, self.stride, self.horizon, drivers)
            architecture = ARCHITECTURES[self.model]
            build: Any = NeuralModel if layout is None else functools.partial(MarketModel, layout)
            return build(
                self.model, architecture, recipe, transform, self.ensemble, self.seed, self.mixture
            )
        classical = CLASSICAL[self.model][0]
        known = classical(self.horizon).sizes()
        for size in recipe.sizes:
            if size not in known:
                raise SettingsError(
                    f"{self.model} has no size {size!r}. It has: {', '.join(known) or 'none'}."
                )
        return classical(self.horizon, **recipe.sizes)

    def with_recipe(self, **changes: Any) -> "Specification":
        """A copy with some parts of the recipe changed."""
        return dataclasses.replace(self, recipe=dataclasses.replace(self.recipe, **changes))

    def arguments(self) -> dict[str, Any]:
        """The arguments of a ``Forecaster`` with this specification."""
        recipe = dict(vars(self.recipe))
        del recipe["follows_step"], recipe["rows_a_year"]
        training = vars(recipe.pop("training"))
        if not self.neural:
            recipe = {"sizes": recipe["sizes"]}
            training = {"validation_fraction": training["validation_fraction"]}
        own = {name: value for name, value in vars(self).items() if name != "mixture"}
        return own | {"recipe": "default"} | recipe | training

    def to_config(self, predictor: QuantileModel) -> dict[str, Any]:
        """JSON values for the manifest."""
        recipe = vars(self.recipe) | {"training": self.recipe.training.portable()}
        return vars(self) | {"recipe": recipe | {"sizes": predictor.sizes()}}

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Specification":
        """The inverse of ``to_config``."""
        training = TrainingSettings(**saved_options(config["recipe"]["training"]))
        fields = {
            name: value for name, value in config.items() if name not in ("drivers", "market")
        }
        recipe = Recipe(**{**config["recipe"], "training": training})
        return cls(**{"mixture": False, **fields, "recipe": recipe})


def choose_recipe(
    model: str, name: str, sizes: Mapping[str, Any], training: Mapping[str, Any], **parts: Any
) -> Recipe:
    """A model's named recipe with the user's changes. A part that is ``None`` is left as it is."""
    checks.one_of("model", model, architectures.MODELS)
    checks.one_of("recipe", name, architectures.RECIPES)
    parts = {part: value for part, value in parts.items() if value is not None}
    if model in ARCHITECTURES:
        recipe = getattr(ARCHITECTURES[model], name)
    elif parts:
        raise SettingsError(
            f"{model} is a classical model, and has no {' or '.join(parts)}. Leave that out, or "
            "choose a neural model."
        )
    else:
        recipe = Recipe(sizes=CLASSICAL[model][1] if name == "paper" else {})
    changed = {"sizes": {**recipe.sizes, **sizes}, "training": recipe.training.updated(training)}
    follows_step = recipe.follows_step and "transform" not in parts
    return dataclasses.replace(recipe, **parts, **changed, follows_step=follows_step)
