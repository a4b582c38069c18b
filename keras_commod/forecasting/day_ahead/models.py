"""The choices that define a day-ahead forecaster."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Self

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.day_ahead.baselines import BASELINES
from keras_commod.forecasting.day_ahead.clock import SLOTS, on_clock
from keras_commod.forecasting.day_ahead.days import MIN_DAYS
from keras_commod.forecasting.day_ahead.days_off import checked_country
from keras_commod.forecasting.day_ahead.task import DayAheadRequirements
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.history import QuantileModel
from keras_commod.forecasting.settings import Specification
from keras_commod.forecasting.steps_ahead.models import Recipe
from keras_commod.forecasting.steps_ahead.task import Requirements
from keras_commod.stats.heads import HEADS
from keras_commod.training.settings import TrainingSettings

# Each network, and the block of ``build_day_ahead`` that it adds to the plain one.
NETWORKS = {"mlp": "none", "skip_gru": "skip_gru", "attention": "attention"}
RECIPE = Recipe(
    "asinh",
    "quantiles",
    window=28,
    training=TrainingSettings(
        epochs=48,
        batch_size=32,
        learning_rate=3e-3,
        learning_rate_decay=0.05,
        patience=None,
        validation_fraction=0.05,
    ),
)


@dataclasses.dataclass(frozen=True)
class DayAheadSpecification(Specification):
    """A ``Specification`` whose ``horizon`` is the rows of a day, and ``window`` is in days."""

    day_ahead: ClassVar[bool] = True
    requirements: ClassVar[type[Requirements]] = DayAheadRequirements
    defaults: ClassVar[Mapping[str, Any]] = {
        "model": "attention",
        "horizon": 24,
        "ensemble": 8,
        "conformal": True,
    }

    @classmethod
    def named_recipe(cls, model: str, name: str) -> Recipe:
        checks.one_of("day-ahead model", model, [*NETWORKS, *BASELINES])
        checks.one_of("day-ahead recipe", name, ["default"])
        return RECIPE

    def _check(self) -> None:
        checks.one_of("day-ahead model", self.model, [*NETWORKS, *BASELINES])
        checks.one_of("day-ahead transform", self.recipe.transform, [RECIPE.transform])
        checks.one_of("day-ahead head", self.recipe.head, [h for h in HEADS if h != "point"])
        checks.whole_number("window, in days,", self.recipe.window, MIN_DAYS, 366)
        if self.horizon not in SLOTS or self.stride != 1:
            raise SettingsError(
                "A day-ahead forecast is of all tomorrow's rows. Leave out horizon and stride."
            )
        object.__setattr__(self, "calendar", checked_country(self.calendar))

    @classmethod
    def classical_named(cls, model: str) -> type[Classical] | None:
        return BASELINES.get(model)

    def settled(self, pool: Collection[Inputs], tuning: bool) -> Self:
        """With the horizon of the market whose rows are longest. Shorter rows are split up."""
        if tuning:
            return self
        slots = [on_clock(one.series)[1].slots for one in pool]
        return dataclasses.replace(self, horizon=min(slots))

    def _network(self, drivers: Sequence[str], layout: FeatureColumns | None) -> QuantileModel:
        from keras_commod.forecasting.day_ahead.network import DayAheadNetwork

        shape = (self.horizon, len(layout.known_ahead) if layout else 0, len(drivers))
        return DayAheadNetwork(NETWORKS[self.model], self.recipe, shape, self.ensemble, self.seed)


def specification_kind(day_ahead: bool) -> type[Specification]:
    """The class of a forecaster's specification."""
    return DayAheadSpecification if day_ahead else Specification
