"""The models that forecast steps ahead, with the default recipe and the paper's for each.

Adding an architecture takes a builder in ``models/`` and one entry here.
"""

import importlib
from collections.abc import Callable, Mapping
from typing import Any

from keras_commod.forecasting.baselines.arima import Arima
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.baselines.follow_curve import FollowCurve
from keras_commod.forecasting.baselines.garch import Garch
from keras_commod.forecasting.baselines.no_change import NoChange
from keras_commod.forecasting.baselines.seasonal import Seasonal
from keras_commod.forecasting.baselines.svr import SupportVectors
from keras_commod.forecasting.baselines.var import VectorAutoregression
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.outside.chronos import chronos_entry
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.settings import ModelEntry, Recipe, Settings
from keras_commod.training.settings import TrainingSettings

RECIPES = ("default", "paper")
TRANSFORMS = ("volatility", "returns", "standard", "minmax", "seasonal")


def network(
    name: str,
    builder: str,
    default: Recipe,
    paper: Recipe,
    search: Mapping[str, Any],
    pretrained: bool = False,
) -> ModelEntry:
    """The entry of a network, whose ``builder`` is ``"file.function"`` under ``models/``.

    If it is ``pretrained``, its encoder comes from a mixture VAE.
    """

    def new(settings: Settings, schema: InputSchema) -> Predictor:
        file, function = builder.split(".")
        build = getattr(importlib.import_module(f"keras_commod.models.{file}"), function)
        return _predictor(build, settings, schema, pretrained)

    return ModelEntry(name, new, {"default": default, "paper": paper}, search=search)


def own_network(name: str, builder: Callable[..., Any]) -> ModelEntry:
    """The entry of a user's builder, with the default recipe."""

    def new(settings: Settings, schema: InputSchema) -> Predictor:
        from keras_commod.forecasting.neural.own import OwnBuilder

        return _predictor(OwnBuilder(settings).steps_ahead, settings, schema)

    return ModelEntry(name, new, {"default": Recipe(follows_step=True)}, builder=builder)


def _predictor(
    build: Callable[..., Any], settings: Settings, schema: InputSchema, pretrained: bool = False
) -> Predictor:
    from keras_commod.forecasting.neural.market import MarketAdjusted
    from keras_commod.forecasting.neural.model import NeuralModel

    model = NeuralModel(build, settings, schema.driver_kinds, pretrained)
    return MarketAdjusted(model, schema.market) if schema.market.inputs else model


def _classical(name: str, method: type[Classical], **paper: Any) -> ModelEntry:
    return method.entry(name, {"default": Recipe(), "paper": Recipe(sizes=paper)})


def _default(window: int = 20, **sizes: Any) -> Recipe:
    return Recipe(window=window, sizes={"dense_units": 32, **sizes}, follows_step=True)


def _paper(
    transform: str, head: str, window: int, training: TrainingSettings, **sizes: Any
) -> Recipe:
    return Recipe(transform, head, window, sizes, training)


def _as_rsar(**sizes: Any) -> Recipe:
    training = TrainingSettings(epochs=100, batch_size=80, patience=None, validation_fraction=0.02)
    return _paper("standard", "point", 7, training, **sizes)


def _as_dp_maels(**sizes: Any) -> Recipe:
    # A quarter of the first 80% is the paper's 60/20/20 split.
    training = TrainingSettings(epochs=60, batch_size=128, patience=8, validation_fraction=0.25)
    return _paper("minmax", "point", 48, training, **{"dropout": 0.2, **sizes})


_WIDTHS, _DROPOUT = [8, 16, 32, 64], [0.0, 0.1, 0.2, 0.4]
_PLAIN = {"units": _WIDTHS, "dropout": _DROPOUT}
_SKIP = {**_PLAIN, "skip_units": [2, 4, 8], "period": [5, 12, 24], "attention": [False, True]}
_FIFTY = {"filters": 50, "units": 50}

_NETWORKS = [
    network(
        "cnn_gru",
        "cnn_gru.build_cnn_gru",
        _default(),
        _paper("returns", "normal", 20, TrainingSettings(100, 64, patience=10), l1=1e-5),
        {
            **_PLAIN,
            "filters": _WIDTHS,
            "gru_layers": [1, 2, 3, 4],
            "l1": (1e-7, 1e-3),
            "l2": (1e-6, 1e-2),
        },
    ),
    network(
        "rsar",
        "rsar.build_rsar",
        _default(10, units=16, filters=16, dropout=0.1, positions=True),
        _as_rsar(),
        {**_PLAIN, "filters": _WIDTHS, "lstm_layers": [1, 2], "penalty": (1e-6, 1e-2)},
    ),
    network(
        "dp_maels",
        "dp_maels.build_dp_maels",
        _default(48),
        _as_dp_maels(**_FIFTY, latent=8, sensitivity=0.001),
        {**_SKIP, "latent": [2, 4, 8], "components": [1, 2, 4, 8]},
        pretrained=True,
    ),
    network(
        "maels",
        "dp_maels.build_dp_maels",
        _default(48, epsilon=None),
        _as_dp_maels(**_FIFTY, latent=8, epsilon=None),
        {**_SKIP, "latent": [2, 4, 8], "components": [1, 2, 4, 8]},
        pretrained=True,
    ),
    network("lstm_skip", "dp_maels.build_lstm_skip", _default(48), _as_dp_maels(**_FIFTY), _SKIP),
    network(
        "vrnn",
        "vrnn.build_vrnn",
        _default(10, units=16),
        _paper("minmax", "normal", 5, TrainingSettings(600, 32, 5e-4, patience=150)),
        {"units": _WIDTHS, "latent": [2, 4, 8], "elbo_weight": (0.01, 1.0)},
    ),
    network(
        "seq2seq",
        "seq2seq.build_seq2seq",
        _default(units=16, layers=1),
        _paper("standard", "point", 42, TrainingSettings(60, 64, patience=8)),
        {**_PLAIN, "layers": [1, 2]},
    ),
    network("mlp", "plain_networks.build_mlp", _default(units=16), _as_rsar(), _PLAIN),
    network(
        "cnn",
        "plain_networks.build_cnn",
        _default(filters=16),
        _as_rsar(filters=64),
        {"filters": _WIDTHS, "dropout": _DROPOUT},
    ),
    network("rnn", "plain_networks.build_rnn", _default(units=16), _as_dp_maels(units=50), _PLAIN),
    network(
        "lstm",
        "plain_networks.build_lstm",
        _default(units=16, layers=1),
        _as_rsar(units=64),
        _PLAIN,
    ),
    network(
        "lstm_cnn",
        "plain_networks.build_lstm_cnn",
        _default(units=16, filters=16),
        _as_rsar(units=64, filters=64),
        {**_PLAIN, "filters": _WIDTHS},
    ),
]

_CLASSICAL = [
    _classical("no_change", NoChange),
    _classical("follow_curve", FollowCurve),
    _classical("seasonal", Seasonal),
    _classical("garch", Garch),
    _classical("arima", Arima),
    _classical("var", VectorAutoregression),
    _classical("svr", SupportVectors, levels=True, rows=20_000, c=1.0),
]

MODELS = {entry.name: entry for entry in (*_NETWORKS, *_CLASSICAL, chronos_entry(Recipe()))}
NETWORKS = [entry.name for entry in _NETWORKS]
