"""The choices that define a forecaster, and the entry that each model has in its task's list."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.market import Market
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.predictor import Predictor
from keras_commod.training.settings import TrainingSettings, saved_options

DEFAULT_TRAINING = TrainingSettings(
    epochs=200, batch_size=128, learning_rate=1e-3, learning_rate_decay=0.02, patience=4
)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """A transform, a head, a window, the builder's sizes and how to train.

    With ``follows_step``, each fit chooses the transform from the rows' step and the horizon. The
    ``seasonal`` one needs ``rows_a_year``, which the fit measures.
    """

    transform: str = "volatility"
    head: str = "student_t"
    window: int = 20
    sizes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    training: TrainingSettings = DEFAULT_TRAINING
    follows_step: bool = False
    rows_a_year: float | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class ModelEntry:
    """One model that a task offers.

    Attributes:
        new: Makes an unfitted predictor for these settings and inputs.
        recipes: By name; ``default`` at least.
        neural: Whether it trains a network. Only then is it fitted on many series at once.
        market_inputs: The fields of a ``Market`` that it can use.
        learns: Whether an update can change it.
        by_role: Whether it knows load, solar and wind by their names, and does without any of them.
        zero_shot: Whether it forecasts without a fit, from whatever inputs it is given.
        defaults: Its own values for some of the task's ``defaults``.
        search: The values that ``kc.search`` tries for each size. A pair of floats is a range on
            a log scale.
        builder: The user's function, if the network is their own.
    """

    name: str
    new: Callable[["Settings", InputSchema], Predictor]
    recipes: Mapping[str, Recipe]
    neural: bool = True
    takes_drivers: bool = True
    market_inputs: Sequence[str] = tuple(vars(Market()))
    learns: bool = True
    by_role: bool = False
    zero_shot: bool = False
    defaults: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    search: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    builder: Callable[..., Any] | None = None

    def recipe(
        self, name: str, sizes: Mapping[str, Any], training: Mapping[str, Any], **parts: Any
    ) -> Recipe:
        """The named recipe with the user's changes. A part that is ``None`` stays."""
        recipe = self.recipes[checks.one_of("recipe", name, self.recipes)]
        parts = {part: value for part, value in parts.items() if value is not None}
        if parts and not self.neural:
            raise SettingsError(
                f"{self.name} is a classical model, and has no {' or '.join(parts)}. Leave that "
                "out, or choose a neural model."
            )
        return dataclasses.replace(
            recipe,
            **parts,
            sizes={**recipe.sizes, **sizes},
            training=recipe.training.updated(training),
            follows_step=recipe.follows_step and "transform" not in parts,
        )

    def usable(self, given: Inputs) -> Inputs:
        """The inputs without those that the model cannot use."""
        market = given.market.without(set(given.market.given).difference(self.market_inputs))
        return Inputs(given.series, given.drivers if self.takes_drivers else {}, market)

    def require_usable(self, given: Inputs) -> None:
        """Stop if the model cannot use an input. Bars are there for their close too."""
        if given.drivers and not self.takes_drivers:
            raise SettingsError(f"{self.name} cannot use drivers. Leave them out, or choose var.")
        if unusable := [n for n in given.market.given if n not in (*self.market_inputs, "bars")]:
            raise SettingsError(
                f"{self.name} cannot use {', '.join(unusable)}. Leave that out, or choose a "
                "neural model."
            )


@dataclasses.dataclass(frozen=True)
class Settings:
    """See ``Forecaster`` for the fields. ``recipe`` already holds the user's changes.

    ``mixture`` says whether an ensemble's disagreement widens its range. Only legacy models, of
    format 1, turn it off.
    """

    entry: ModelEntry
    recipe: Recipe
    horizon: int
    seed: int = 0
    stride: int = 1
    ensemble: int = 1
    calendar: Any = None
    driver_lags: Mapping[str, float] = dataclasses.field(default_factory=dict)
    driver_max_ages: Mapping[str, float] = dataclasses.field(default_factory=dict)
    conformal: bool = False
    mixture: bool = True
    day_ahead: bool = False
    days: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("horizon", self.horizon, 1, 2000)
        checks.random_seed(self.seed)
        checks.whole_number("window", self.recipe.window, 1, 5000)
        checks.whole_number("stride", self.stride, 1, 1000)
        checks.whole_number("ensemble", self.ensemble, 1, 100)
        checks.whole_number("days", self.days, 1, 7)
        if not isinstance(self.conformal, bool):
            raise SettingsError(f"conformal must be True or False, not {self.conformal!r}.")

    @property
    def steps(self) -> int:
        """The rows of one forecast, over all its days."""
        return self.horizon * self.days

    @classmethod
    def from_config(cls, entry: ModelEntry, config: Mapping[str, Any]) -> Self:
        """The inverse of ``to_config``."""
        training = TrainingSettings(**saved_options(config["recipe"]["training"]))
        recipe = Recipe(**{**config["recipe"], "training": training})
        plain = [field.name for field in dataclasses.fields(cls)][2:]
        return cls(entry, recipe, **{name: config[name] for name in plain})

    def to_config(self, sizes: Mapping[str, Any]) -> dict[str, Any]:
        """JSON values for the manifest, with the predictor's full ``sizes``."""
        recipe = vars(self.recipe) | {"training": self.recipe.training.portable(), "sizes": sizes}
        return self._named() | {"recipe": recipe}

    def arguments(self) -> dict[str, Any]:
        """The arguments of a ``Forecaster`` with these settings."""
        own, recipe = self._named() | {"recipe": "default"}, dict(vars(self.recipe))
        own["model"] = self.entry.builder or self.entry.name
        del own["mixture"], recipe["follows_step"], recipe["rows_a_year"]
        training = vars(recipe.pop("training"))
        if self.entry.neural:
            return own | recipe | training
        del own["ensemble"]
        fraction = training["validation_fraction"]
        return own | {"sizes": recipe["sizes"], "validation_fraction": fraction}

    def with_recipe(self, **changes: Any) -> Self:
        """A copy with some parts of the recipe changed."""
        return dataclasses.replace(self, recipe=dataclasses.replace(self.recipe, **changes))

    def _named(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "entry"}
        return {"model": self.entry.name} | fields
