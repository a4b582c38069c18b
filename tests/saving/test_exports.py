import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import SavedModelError
from keras_commod.saving.graph import ServingGraph
from tests.kinds import KINDS, NEURAL
from tests.release.freeze import RELEASES
from tests.release.surface import broken_signatures, signatures
from tests.saving.freeze import FROZEN
from tests.saving.graphs import unservable_ops
from tests.saving.session import Servable, warm_up

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Each kind, exported by today's code and run by a fresh process on two equal rows."""
    root, expected = tmp_path_factory.mktemp("exports"), {}
    for name in NEURAL:
        # In the first of these, the networks matter to the answer.
        frozen = [*FROZEN.glob(f"answers-*/{name}"), *sorted(FROZEN.glob(f"format*/{name}"))]
        model = kc.load(frozen[0]) if frozen else KINDS[name].fit()
        model.save(root / name)
        graph = model._serving_graphs()["serving_default"]
        request = {key: np.repeat(values, 2, axis=0) for key, values in graph.example.items()}
        np.savez(root / name / "request.npz", **request)
        expected[name] = graph.function(**tf.nest.map_structure(tf.constant, dict(graph.example)))
    script = Path(__file__).with_name("session.py")
    subprocess.run([sys.executable, "-I", script, *root.iterdir()], check=True)
    return root, expected


@pytest.mark.parametrize("name", NEURAL)
def test_a_fresh_session_gives_the_python_answer_for_each_row(exports, name):
    root, expected = exports
    response = np.load(root / name / "response.npz")
    assert response["valid"].all()
    for output, values in expected[name].items():
        twice = np.repeat(np.asarray(values, float), 2, axis=0)
        np.testing.assert_allclose(response[output], twice, rtol=1e-4, atol=1e-4, err_msg=output)


@pytest.mark.parametrize("name", NEURAL)
def test_a_wrong_length_or_infinity_never_gets_a_number(exports, name):
    refused = np.load(exports[0] / name / "response.npz")["refused"]
    assert len(refused) >= 2
    assert refused.all()


def test_a_further_signature_is_served_described_and_warmed_up(tmp_path):
    model = kc.load(FROZEN / "format1" / "vae")
    decoder, example = model._serving_graph().networks[1], {"codes": np.ones((1, 2), np.float32)}
    decode = ServingGraph(lambda codes: {"curves": decoder(codes)}, example, [decoder])
    model._further_signatures = lambda: {"decode": decode}
    servable = Servable(folder := model.save(tmp_path))
    answers = warm_up(folder, servable)
    assert list(answers) == ["serving_default", "decode"]
    np.testing.assert_allclose(answers["decode"]["curves"], decoder(example["codes"]), atol=1e-6)
    about = json.loads(servable.run({"row": [0]}, "description")["json"][0])
    assert about["signatures"] == {
        "serving_default": about["inputs"],
        "decode": {"codes": [None, 2]},
    }

    decode = ServingGraph(lambda codes: {"total": tf.reduce_sum(codes, 0)}, example, [])
    with pytest.raises(SavedModelError, match="total of the signature decode"):
        model.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["1"]


@pytest.mark.parametrize("name", NEURAL)
def test_the_graph_is_batch_first_stateless_and_warmed_up(exports, name):
    folder = exports[0] / name / "1"
    assert not unservable_ops(folder)
    served = signatures(folder)
    for key in ("serving_default", "description"):
        for _, shape in (*served[key]["inputs"].values(), *served[key]["outputs"].values()):
            assert shape[0] == -1
    warmed_up = np.load(folder.parent / "response.npz")["warmed_up"]
    assert set(warmed_up) == set(served) - {"description", "__saved_model_init_op"}


@pytest.mark.parametrize("name", [name for name in NEURAL if (FROZEN / "format1" / name).exists()])
def test_the_released_signatures_remain(exports, name):
    released = signatures(FROZEN / "format1" / name / "1")
    assert not broken_signatures(released, exports[0] / name / "1")


@pytest.mark.parametrize(
    ("commit", "name"),
    [
        (c, n)
        for c, release in RELEASES.items()
        for n in release.get("signatures", ())
        if n in KINDS
    ],
)
def test_the_recorded_signatures_remain(exports, commit, name, tmp_path):
    version = exports[0] / name / "1"
    if not version.exists():
        version = kc.load(FROZEN / f"answers-{commit}" / name).save(tmp_path)
    assert not broken_signatures(RELEASES[commit]["signatures"][name], version)


def test_the_graph_check_finds_what_it_looks_for(tmp_path):
    module = tf.Module()
    module.draw = tf.function(lambda: tf.random.normal([1]), input_signature=[], jit_compile=True)
    tf.saved_model.save(module, str(tmp_path))
    assert len(unservable_ops(tmp_path)) == 2


def test_served_quantiles_equal_predict_and_only_left_padding_is_allowed(exports):
    prices = KINDS["dp_maels"].inputs().iloc[:, 0]
    rows = np.tile(np.pad(prices, (200, 0), constant_values=np.nan), (5, 1))
    rows[1, 400], rows[2, -1], rows[3, :-59], rows[4, 200:] = np.nan, np.nan, np.nan, 7
    outputs = Servable(exports[0] / "dp_maels" / "1").run({"prices": rows})
    forecast = kc.load(exports[0] / "dp_maels").predict(prices)
    np.testing.assert_allclose(outputs["quantiles"][0], forecast.quantiles(), rtol=1e-6)
    assert outputs["valid"].tolist() == [True, False, False, False, False]
    assert np.isnan(outputs["quantiles"][1:]).all()
