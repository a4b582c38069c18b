"""A user's builder gets all that ours get."""

import copy
import functools
import json
import pickle
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pandas as pd
import pytest
import sklearn

import keras_commod as kc
from keras_commod.errors import SavedModelError, SettingsError, SettingsWarning
from keras_commod.saving.estimator import restored
from keras_commod.saving.networks import SavedBuilder
from tests import own_networks as own
from tests.kinds import EXPIRIES, KINDS
from tests.saving.graphs import unservable_ops
from tests.series import TINY, random_walk
from tests.serving.stand_in import stand_in

pytestmark = pytest.mark.slow

PRICES = random_walk(300)
POWER = kc.datasets.synthetic_power(45)["price"]
DAY_AHEAD = {"day_ahead": True, "calendar": "DE", "epochs": 1, "batch_size": 256, "verbose": False}


def answer(model, prices=PRICES, **inputs):
    return model.predict(prices, **inputs).quantiles().to_numpy()


def fit(builder, **options):
    return kc.Forecaster(builder, **TINY | options).fit(PRICES[:280])


@pytest.fixture(scope="module")
def tcn():
    return fit(own.build_tcn, sizes={"filters": 3})


@pytest.fixture(scope="module")
def saved(tcn, tmp_path_factory):
    root = tmp_path_factory.mktemp("own")
    models = {"tcn": tcn, "gated": fit(own.gated), "doubled": fit(own.with_lambda)}
    for name, model in models.items():
        model.save(root / name)
    return root, models


def test_a_copy_of_our_builder_gives_our_forecasts():
    def build_cnn_gru(window, n_features, horizon, **options):
        return kc.models.build_cnn_gru(window, n_features, horizon, **options)

    mine, ours = (fit(model, seed=3, sizes={"units": 4}) for model in (build_cnn_gru, "cnn_gru"))
    np.testing.assert_array_equal(answer(mine), answer(ours))
    assert mine.model == "own_cnn_gru"


@pytest.mark.parametrize(
    ("builder", "options"),
    [
        (own.build_transformer, {"sizes": {"heads": 2, "units": (4, 2)}, "ensemble": 2}),
        (own.build_tcn, {"head": "quantiles", "transform": "returns", "conformal": True}),
        (own.gated, {"transform": "seasonal"}),
        (own.sequential, {}),
        (own.subclassed, {"head": "normal"}),
    ],
)
def test_a_network_trains_and_is_copied_and_updated(builder, options):
    model = fit(builder, **options)
    assert np.abs(model.network.weights[-2].numpy()).max() > 0  # the head starts at zero
    for other in (pickle.loads(pickle.dumps(model)), without_builder(model)):
        np.testing.assert_array_equal(answer(other), answer(model))
    assert not np.array_equal(answer(other.update(PRICES, epochs=1)), answer(model))


def without_builder(model):
    """What saving and loading give, less the slow export."""
    return restored(kc.Forecaster, model._copied_contents())


@pytest.mark.compiled
def test_batch_statistics_and_dropout_train_under_a_strategy_and_xla():
    model = fit(own.build_transformer, strategy="mirrored", epochs=1)
    assert np.abs(model.network.get_layer("norm").moving_mean.numpy()).min() > 0


def test_it_takes_pooled_series_drivers_and_the_markets_inputs():
    table = KINDS["bars"].inputs()
    inputs = {"drivers": table[["wind"]], "curves": table.iloc[:, :4], "expiries": EXPIRIES}
    pool = {"spot": table["spot"], "front": table["close"]}
    model = kc.Forecaster(own.build_tcn, **TINY | {"epochs": 1}).fit(pool, **inputs)
    assert model.network.inputs[0].shape == (None, 6, 4)
    expected = answer(model, table["spot"], **inputs)
    np.testing.assert_array_equal(answer(without_builder(model), table["spot"], **inputs), expected)
    x, y = model.windows(pool, **inputs)
    assert len(x[0]) == len(y) == 2 * (len(table) - 59 - 3)


def test_it_is_cloned_backtested_and_searched(tcn):
    clone = sklearn.clone(tcn)
    assert clone.get_params()["model"] is own.build_tcn
    assert kc.backtest(clone, PRICES, PRICES.index[280]).models == ["tcn"]
    found = kc.search(clone, PRICES, trials=2, space={"filters": [2, 5]}, method="random")
    assert found.best.network.layers[1].filters == found.sizes["filters"]
    with pytest.raises(SettingsError, match="give space="):
        kc.search(own.build_tcn, PRICES)


def test_a_builder_never_takes_the_name_of_one_of_ours():
    def garch(*shape): ...

    builders = (garch, functools.partial(own.build_tcn, filters=2), lambda: None)
    assert [kc.Forecaster(one).model for one in builders] == ["own_garch", "tcn", "network"]


_NEW_PROCESS = """
import sys, numpy as np, keras_commod as kc
from tests.series import random_walk
root, prices = sys.argv[1], random_walk(300)
np.save(f"{root}/tcn.npy", kc.load(f"{root}/tcn").predict(prices).quantiles())
try:
    kc.load(f"{root}/gated")
except kc.errors.SavedModelError as error:
    print(error)
assert "tests.own_networks" not in sys.modules
import tests.own_networks
np.save(f"{root}/gated.npy", kc.load(f"{root}/gated").predict(prices).quantiles())
"""


def test_a_new_process_needs_only_the_custom_layers(saved):
    root, models = saved
    command = [sys.executable, "-c", _NEW_PROCESS, root]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert run.returncode == 0, run.stderr
    assert "Gate (import tests.own_networks)" in run.stdout
    for name in ("tcn", "gated"):
        np.testing.assert_allclose(np.load(root / f"{name}.npy"), answer(models[name]), rtol=1e-6)


def test_every_network_is_served(saved):
    root, models = saved
    with stand_in(root) as url:
        for name, model in models.items():
            assert not unservable_ops(root / name / "1")
            served = answer(kc.ServingClient(url, name))
            np.testing.assert_allclose(served, answer(model), rtol=1e-5)


def test_a_lambda_is_not_saved_and_its_builder_opens_it(saved):
    root, models = saved
    assert "__lambda__" not in (root / "doubled/1/assets.extra/manifest.json").read_text()
    with pytest.raises(SavedModelError, match=r"lambda.*builder=YOUR_BUILDER"):
        kc.load(root / "doubled")
    opened = kc.load(root / "doubled", builder=own.with_lambda)
    np.testing.assert_array_equal(answer(opened), answer(models["doubled"]))
    with pytest.raises(SavedModelError, match="does not give the network"):
        kc.load(root / "doubled", builder=own.build_tcn)
    with pytest.raises(SavedModelError, match="Leave out builder"):
        kc.load("gold-rsar", builder=own.build_tcn)


def test_a_loaded_network_trains_on_in_its_own_shapes_only(saved):
    loaded = kc.load(saved[0] / "tcn").set_params(verbose=False)
    assert copy.deepcopy(loaded).fine_tune(PRICES, epochs=1).trained_until == PRICES.index[-1]
    np.testing.assert_array_equal(answer(loaded.fit(PRICES[:280])), answer(saved[1]["tcn"]))
    with pytest.raises(SettingsError, match="has n_features=2, and this fit needs 4"):
        loaded.fit(PRICES, {"other": random_walk(300, seed=1)})


@pytest.mark.parametrize(
    "part",
    [
        {"module": "wave", "class_name": "Wave_read", "config": {}},
        {"module": "keras_hub.layers", "class_name": "RotaryEmbedding", "config": {}},
        {"module": "json", "class_name": "JSONDecoder", "config": {}},
        {"module": "math", "class_name": "function", "config": "sqrt"},
    ],
)
def test_opening_imports_nothing_and_builds_only_keras_objects(part):
    before = set(sys.modules)
    with pytest.raises(SavedModelError, match="needs"):
        SavedBuilder("net", {"arguments": {}, "layers": json.dumps(part)})()
    assert part["module"] not in set(sys.modules) - before


def test_a_function_from_a_custom_object_scope_is_kept_for_later_training():
    def halved(x):
        return x / 2

    def builder(window, n_features, horizon, head):
        inputs = kc.models.forecast_inputs(window, n_features)
        x = keras.layers.Dense(2, halved)(inputs[0][:, -1])
        return kc.models.forecast_model("halved", inputs, x, horizon, head)

    model = fit(builder)
    with pytest.raises(SavedModelError, match=r"halved \(pass it to .*custom_object_scope"):
        without_builder(model)
    with keras.saving.custom_object_scope({"halved": halved}):
        opened = without_builder(model)
    np.testing.assert_array_equal(answer(opened.update(PRICES)), answer(model.update(PRICES)))


def test_a_builders_own_optimiser_and_loss_are_used():
    def builder(window, n_features, horizon):
        network = own.build_tcn(window, n_features, horizon, head="point", n_context=0)
        network.compile(keras.optimizers.SGD(0.05), lambda y, f: 7 + 0 * f)
        return network

    with pytest.warns(SettingsWarning, match="pass learning_rate=0.05"):
        model = fit(builder, head="point")
    np.testing.assert_allclose(model.history, 7, rtol=1e-5)
    assert isinstance(model.fitted_model.predictor.trainer.model.optimizer, keras.optimizers.SGD)
    with pytest.warns(SettingsWarning, match="would train on with the defaults"):
        np.testing.assert_array_equal(answer(without_builder(model)), answer(model))


def _raw_outputs(window, n_features, horizon):
    parts = [keras.layers.Flatten(), keras.layers.Dense(9), keras.layers.Reshape((3, 3))]
    return keras.Sequential([keras.Input((window, n_features)), *parts])


def _sharing(layer):
    def builder(window, n_features, horizon, head):
        inputs = kc.models.forecast_inputs(window, n_features)
        return kc.models.forecast_model("a", inputs, layer(inputs[0])[:, -1], horizon, head)

    return builder


def _every_step(window, n_features, horizon, head):
    inputs = kc.models.forecast_inputs(window, n_features)
    return kc.models.forecast_model("steps", inputs, inputs[0], horizon, head)


@pytest.mark.parametrize(
    ("builder", "sizes", "message"),
    [
        (
            lambda w, f, h, head: own.gated(w + 1, f, h, head),
            {},
            r"\[batch, 7, 2\].*\[batch, 6, 2\]",
        ),
        (lambda w, f, h, head: own.gated(w, f, 1, head), {}, r"\[batch, 1, 3\].*\[batch, 3, 3\]"),
        (lambda w, f, h: own.gated(w, f, h, "normal"), {}, "with head='student_t' it must be"),
        (lambda w, f, h: None, {}, "returned a NoneType"),
        (lambda: None, {}, r"cannot be called with \(window, n_features, horizon\)"),
        (own.build_tcn, {"units": 3}, "unexpected keyword argument 'units'"),
        (own.build_tcn, {"head": "point"}, "set by the Forecaster"),
        (own.build_tcn, {"filters": pd.Series}, "functools.partial"),
        (_raw_outputs, {}, "scale can be below zero"),
        (_every_step, {}, "Take the last step"),
        (_sharing(keras.layers.Dense(2)), {}, "share weights"),
        (keras.Sequential(), {}, "and not the network"),
    ],
)
def test_a_wrong_builder_is_told_before_training(builder, sizes, message):
    with pytest.raises(SettingsError, match=message):
        fit(builder, sizes=sizes)


def test_a_copy_of_our_day_ahead_builder_gives_our_forecasts():
    options = DAY_AHEAD | {"ensemble": 2, "sizes": {"units": 4, "day_units": 4}, "conformal": False}
    models = (kc.models.build_day_ahead, "mlp")
    mine, ours = (kc.Forecaster(model, **options).fit(POWER) for model in models)
    np.testing.assert_array_equal(answer(mine, POWER), answer(ours, POWER))
    np.testing.assert_array_equal(answer(without_builder(mine), POWER), answer(ours, POWER))


def test_a_builder_of_steps_ahead_forecasts_a_day_ahead(tmp_path):
    model = kc.Forecaster(own.build_transformer, ensemble=2, **DAY_AHEAD).fit(POWER)
    assert model.network.output_shape == (None, 2, 24, 7)
    np.testing.assert_array_equal(
        answer(kc.load(model.save(tmp_path)), POWER), answer(model, POWER)
    )
    assert model.attention(POWER).index.equals(model.predict(POWER).dates)
    with pytest.raises(SettingsError, match="must take n_context"):
        kc.Forecaster(own.gated, **DAY_AHEAD).fit(POWER)
