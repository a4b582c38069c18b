"""The models that forecast a day ahead."""

import functools
from collections.abc import Callable
from typing import Any

from keras_commod.forecasting.day_ahead.baselines import BASELINES
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.outside.chronos import chronos_entry
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.settings import ModelEntry, Recipe, Settings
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


def _network(settings: Settings, schema: InputSchema) -> Predictor:
    from keras_commod.forecasting.day_ahead.network import DayAheadNetwork
    from keras_commod.forecasting.neural.own import OwnBuilder
    from keras_commod.models.day_ahead import build_day_ahead

    build: Callable[..., Any]
    if settings.entry.builder:
        build = OwnBuilder(settings).day_ahead
    else:
        build = functools.partial(build_day_ahead, block=NETWORKS[settings.entry.name])
    shape = (settings.horizon, len(schema.market.known_ahead), len(schema.drivers), settings.days)
    return DayAheadNetwork(build, settings.recipe, shape, settings.ensemble, settings.seed)


def own_network(name: str, builder: Callable[..., Any]) -> ModelEntry:
    """The entry of a user's builder."""
    return ModelEntry(name, _network, {"default": RECIPE}, builder=builder)


def _similar_days(settings: Settings, schema: InputSchema) -> Predictor:
    from keras_commod.forecasting.day_ahead.similar_days.predictor import SimilarDays

    return SimilarDays(settings, schema)


MODELS = {name: ModelEntry(name, _network, {"default": RECIPE}) for name in NETWORKS}
MODELS["similar_days"] = ModelEntry(
    "similar_days",
    _similar_days,
    {"default": Recipe("asinh", "quantiles", 56, training=RECIPE.training.updated({"epochs": 16}))},
    by_role=True,
    defaults={"ensemble": 1},
)
MODELS |= {name: method.entry(name, {"default": RECIPE}) for name, method in BASELINES.items()}
MODELS["chronos_2"] = chronos_entry(RECIPE)
