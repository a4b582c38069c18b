import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from tensorflow_serving.apis import prediction_log_pb2

import keras_commod as kc
from keras_commod.errors import SavedModelError
from keras_commod.saving.export import WARM_UP_FILE, traced
from keras_commod.saving.graph import ServingGraph
from tests.kinds import KINDS, NEURAL
from tests.release.surface import signatures
from tests.saving.freeze import FROZEN
from tests.saving.graphs import unservable_ops
from tests.saving.session import Servable

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Each kind, exported by today's code and run by a fresh process on two equal rows."""
    root, expected = tmp_path_factory.mktemp("exports"), {}
    for name in NEURAL:
        frozen = sorted(FROZEN.glob(f"*/{name}"))
        model = kc.load(frozen[0]) if frozen else KINDS[name].fit()
        model.save(root / name)
        graph = model._serving_graphs()["serving_default"]
        request = {key: np.repeat(values, 2, axis=0) for key, values in graph.example.items()}
        np.savez(root / name / "request.npz", **request)
        expected[name] = traced(graph)(*graph.example.values())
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


def warm_up(folder, servable):
    """The answer to each warm-up request, by signature."""
    answers = {}
    for record in tf.data.TFRecordDataset(str(folder / WARM_UP_FILE)):
        request = prediction_log_pb2.PredictionLog.FromString(record.numpy()).predict_log.request
        inputs = {key: tf.make_ndarray(tensor) for key, tensor in request.inputs.items()}
        name = request.model_spec.signature_name
        answers[name] = servable.run(inputs, name)
    return answers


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
    servable = Servable(folder)
    for key in ("serving_default", "description"):
        signature = servable.signatures[key]
        for tensor in (*signature.inputs.values(), *signature.outputs.values()):
            assert tensor.tensor_shape.dim[0].size == -1
    answers = warm_up(folder, servable)
    assert set(answers) == set(servable.signatures) - {"description", "__saved_model_init_op"}
    assert all(outputs["valid"].all() for outputs in answers.values())


@pytest.mark.parametrize("name", [name for name in NEURAL if (FROZEN / "format1" / name).exists()])
def test_the_released_signatures_remain(exports, name):
    released = signatures(FROZEN / "format1" / name / "1")
    current = signatures(exports[0] / name / "1")
    for key in ("serving_default", "description"):
        assert current[key]["inputs"] == released[key]["inputs"]
        assert current[key]["outputs"].items() >= released[key]["outputs"].items()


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
