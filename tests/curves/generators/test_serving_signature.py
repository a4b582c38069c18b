import json

import numpy as np
import pytest
import tensorflow as tf

from keras_commod.curves.generators import path_graph
from keras_commod.curves.generators.gan.shocks import padded_shocks, shocks_of
from keras_commod.curves.generators.request import scenario_request
from keras_commod.markets.curves.fitted_products import FittedProducts
from tests.curves.tiny import tiny_curves

pytestmark = pytest.mark.slow
CURVES, EXPIRIES = tiny_curves()


@pytest.fixture(scope="module")
def folder(fitted, tmp_path_factory):
    return fitted("wgan_gp").save(tmp_path_factory.mktemp("generator"))


@pytest.fixture(scope="module")
def serve(folder):
    module = tf.saved_model.load(folder)
    return lambda inputs, signature="serving_default": module.signatures[signature](**inputs)


@pytest.mark.parametrize("rows", [30, 300])
def test_the_served_answer_gives_the_same_scenarios(fitted, folder, serve, rows):
    config = json.loads((folder / "assets.extra" / "manifest.json").read_text())["config"]
    products = FittedProducts.restored(config["products"])
    request = scenario_request(CURVES[-rows:], None, 300, 50, 7, fitted=products).seeded_by_curves()
    served, direct = (
        request.scenarios(request.prices_in(serve(request.dated_inputs, "dated")), "served"),
        fitted("wgan_gp").simulate(CURVES[-rows:], 300, 50, 7),
    )
    np.testing.assert_allclose(served.prices, direct.prices, rtol=1e-5)
    assert served.rolls.equals(direct.rolls)
    without_season = request.prices_in(serve(request.inputs))
    np.testing.assert_allclose(without_season, direct.prices, rtol=0.02)


def test_a_bad_row_is_marked_and_harms_no_other(serve):
    inputs = scenario_request(CURVES, EXPIRIES, paths=9 * 250, steps=3).inputs
    clean = serve(inputs)["prices"]
    inputs["curves"][1, 100, 2] = np.nan
    inputs["curves"][2, -1, 0] = -37.63
    inputs["curves"][3, :230] = np.nan
    inputs["curves"][4, :50, 3] = np.nan
    inputs["rolls"][5, 1] = -1
    inputs["rolls"][6, 1] = 2**30
    inputs["curves"][7, -1] = 3e38
    inputs["curves"][8, -9, 1] = 3e38
    answer = serve(inputs)
    assert answer["valid"].numpy().tolist() == [True] + 8 * [False]
    assert np.isnan(answer["prices"][1:]).all()
    np.testing.assert_array_equal(answer["prices"][0], clean[0])


def test_rows_roll_apart(serve):
    inputs = scenario_request(CURVES, EXPIRIES, paths=500, steps=3).inputs
    clean = serve(inputs)["prices"]
    inputs["rolls"][1, 0] = 1
    answer = serve(inputs)["prices"]
    np.testing.assert_array_equal(answer[0], clean[0])
    assert not np.allclose(answer[1], clean[1], rtol=1e-4)


def test_inputs_of_different_lengths_fail(serve):
    inputs = scenario_request(CURVES, EXPIRIES, paths=500, steps=3).inputs
    with pytest.raises(tf.errors.InvalidArgumentError):
        serve({**inputs, "seed": inputs["seed"][:1]})


def test_the_graph_filters_as_training_does():
    request = scenario_request(CURVES[:120], EXPIRIES)
    inputs, history = request.inputs, request.recent
    moves = path_graph.log_moves(inputs["curves"][:1], inputs["past_rolls"][:1], history.layout)
    shocks = padded_shocks(moves, np.isfinite(moves[..., :1]).astype(np.float32))[0][0]
    expected = shocks_of(history.moves())
    np.testing.assert_allclose(shocks[-len(expected) :], expected, atol=1e-3)
    assert not np.any(shocks[: -len(expected)])


def test_it_is_small_and_holds_no_history(folder):
    assert sum(file.stat().st_size for file in folder.rglob("*")) < 2e6
    with np.load(folder / "assets.extra" / "weights.npz") as arrays:
        statistics = [arrays[name] for name in arrays if not name.startswith("generator")]
    assert max(array.size for array in statistics) <= CURVES.shape[1] ** 2
