import contextlib
import json
import shutil
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, ServingError, SettingsError
from keras_commod.serving import rest, server
from tests.kinds import CURVES, KINDS
from tests.saving.freeze import FROZEN
from tests.serving.stand_in import stand_in
from tests.training.cluster import free_port

pytestmark = pytest.mark.slow

TABLE = KINDS["cnn_gru"].inputs()
PRICES = TABLE.iloc[:, 0]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("models")
    copies = {"gold/1": "forecaster", "gold/2": "dp_maels", "corn/1": "cnn_gru", "wti/1": "wgan_gp"}
    for version, name in copies.items():
        shutil.copytree(FROZEN / "format1" / name / "1", root / version)
    return root


@contextlib.contextmanager
def real_server(root):
    real = server.Server(root, root, free_port(), free_port())
    real.write_config()
    url = f"http://127.0.0.1:{real.port}"
    with subprocess.Popen(real.command()) as process:
        try:
            for _ in range(120):
                with contextlib.suppress(ServingError):
                    if kc.ServingClient(url, "gold").versions() == [1, 2]:
                        break
                time.sleep(0.5)
            yield url
        finally:
            process.terminate()


@pytest.fixture(scope="module", params=[stand_in, real_server])
def url(request, root):
    if request.param is real_server and not shutil.which(server.BINARY):
        pytest.skip(f"{server.BINARY} is not on the PATH")
    with request.param(root) as address:
        yield address


@pytest.mark.parametrize(("version", "folder"), [(None, "2"), (1, "1")])
def test_the_forecast_equals_pythons_for_the_chosen_version(url, root, version, folder):
    client = kc.ServingClient(url, "gold", version=version)
    assert client.versions() == [1, 2]
    served, local = client.predict(PRICES), kc.load(root / "gold" / folder).predict(PRICES)
    levels = [0.001, 0.033, 0.5, 0.95]
    pd.testing.assert_frame_equal(served.quantiles(levels), local.quantiles(levels), rtol=1e-5)


def test_drivers_are_joined_by_the_served_models_own_rules(url, root):
    client, drivers = kc.ServingClient(url, "corn"), TABLE[["driver"]]
    local = kc.load(root / "corn").predict(PRICES, drivers).quantiles()
    pd.testing.assert_frame_equal(client.predict(PRICES, drivers).quantiles(), local, rtol=1e-5)
    with pytest.raises(DataError, match="needs the driver 'driver'"):
        client.predict(PRICES)


def test_the_scenarios_equal_pythons(url, root):
    served = kc.ServingClient(url, "wti").simulate(CURVES, paths=300, steps=25, seed=3)
    local = kc.load(root / "wti").simulate(CURVES, paths=300, steps=25, seed=3)
    assert type(served) is type(local)
    np.testing.assert_allclose(served.prices, local.prices, rtol=1e-5)


def test_a_bad_price_is_warned_of_and_repaired_as_in_python(url, root):
    client, bad = kc.ServingClient(url, "gold"), PRICES.copy()
    bad.iloc[-60] *= 100
    with pytest.warns(DataWarning, match=f"{bad.index[-60].date()}.*repair=True"):
        plain = client.predict(bad)
    with pytest.warns(DataWarning):
        served, local = [m.predict(bad, repair=True) for m in (client, kc.load(root / "gold"))]
    np.testing.assert_allclose(served.quantiles(), local.quantiles(), rtol=1e-5)
    assert not np.allclose(served.quantiles(), plain.quantiles(), rtol=0.01)


def test_a_bad_curve_is_warned_of_and_repaired_as_in_python(url, root):
    client, bad = kc.ServingClient(url, "wti"), CURVES.copy()
    bad.iloc[-20] *= 100
    with pytest.warns(DataWarning, match=f"{bad.index[-20].date()}.*repair=True"):
        plain = client.simulate(bad, 5, 3)
    with pytest.warns(DataWarning):
        served, local = [
            m.simulate(bad, 5, 3, repair=True) for m in (client, kc.load(root / "wti"))
        ]
    np.testing.assert_allclose(served.prices, local.prices, rtol=1e-5)
    assert not np.allclose(served.prices, plain.prices, rtol=0.01)


def test_a_further_signature_can_be_called(tmp_path):
    module, spec = tf.Module(), [tf.TensorSpec([None], name="x")]
    module.both = tf.function(lambda x: {"twice": 2 * x, "valid": x > 0}, input_signature=spec)
    tf.saved_model.save(module, str(tmp_path / "own" / "1"), {"both": module.both})
    with stand_in(tmp_path) as url:
        outputs = kc.ServingClient(url, "own")._run(1, {"x": np.array([1.0, 3.0])}, "both")
    assert outputs["twice"].tolist() == [2, 6]


@pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning")
def test_errors_carry_the_servers_text(url):
    with pytest.raises(ServingError, match="404: Servable not found"):
        kc.ServingClient(url, "gold", version=7).predict(PRICES)
    with pytest.raises(ServingError, match="wti is a scenario_generator"):
        kc.ServingClient(url, "wti").predict(PRICES)
    with pytest.raises(ServingError, match="marked the request as invalid"):
        kc.ServingClient(url, "gold").predict(PRICES * 0)


def test_a_silent_or_closed_server_is_reported():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        client = kc.ServingClient(
            f"http://127.0.0.1:{listener.getsockname()[1]}", "gold", timeout=0.2
        )
        with pytest.raises(ServingError, match="Could not reach"):
            client.versions()
        listener.listen()
        with pytest.raises(ServingError, match=r"did not answer within 0\.2 s"):
            client.versions()
    with pytest.raises(SettingsError, match="url must be like"):
        kc.ServingClient("localhost:8501", "gold")


def errors_of_concurrent_clients(url):
    """Eight valid requests of two lengths, and last a forecast of the wrong length."""
    gold, wti = kc.ServingClient(url, "gold", version=1), kc.ServingClient(url, "wti")
    calls = [lambda steps=steps: wti.simulate(CURVES, 2, steps) for steps in (21, 42, 21, 42)]
    calls += [lambda: gold.predict(PRICES)] * 4
    calls += [lambda: gold._endpoint.predict(1, {"prices": np.ones((1, 7))})]
    together, predict = threading.Barrier(len(calls), timeout=60), rest.Endpoint.predict

    def predict_together(*arguments):
        together.wait()
        return predict(*arguments)

    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(len(calls)) as pool:
        patch.setattr(rest.Endpoint, "predict", predict_together)
        return [future.exception() for future in [pool.submit(call) for call in calls]]


def test_no_request_fails_because_of_another(cli, root):
    def errors(*flags):
        command = json.loads(cli("serve", root, "--config-only", "--json", *flags).out)["command"]
        with stand_in(root, command) as url:
            return errors_of_concurrent_clients(url)

    *valid, wrong = errors()
    assert valid == [None] * 8
    assert isinstance(wrong, ServingError)
    assert any("different shapes" in str(error) for error in errors("--batching")[:8])


def test_requests_of_one_shape_share_a_batch_and_keep_their_own_answers(root):
    with stand_in(root, ["--enable_batching=true"]) as url, ThreadPoolExecutor(3) as pool:
        client, series = kc.ServingClient(url, "gold", version=1), [PRICES, PRICES + 1, PRICES + 2]
        served = list(pool.map(client.predict, series))
    local = kc.load(root / "gold" / "1")
    for prices, forecast in zip(series, served, strict=True):
        np.testing.assert_allclose(forecast.median, local.predict(prices).median, rtol=1e-4)


@pytest.mark.parametrize(("paths", "steps"), [(2000, 21), (6000, 1)])
def test_a_simulation_is_split_by_the_bytes_that_it_sends_and_gets(root, monkeypatch, paths, steps):
    limit, sizes = 800_000, []
    monkeypatch.setattr(rest, "_BYTES_PER_CALL", limit)
    with stand_in(root, sizes=sizes) as url:
        served = kc.ServingClient(url, "wti").simulate(CURVES, paths, steps)
    assert limit / 2 < max(sizes) <= limit < sum(sizes)
    local = kc.load(root / "wti").simulate(CURVES, paths, steps)
    np.testing.assert_allclose(served.prices, local.prices, rtol=1e-5)


def test_an_overflow_that_the_graph_calls_valid_is_no_answer(url, monkeypatch):
    predict = rest.Endpoint.predict

    def overflowing(*arguments):
        outputs = predict(*arguments)
        outputs["prices"][0, 0, -1] = np.inf
        return outputs

    monkeypatch.setattr(rest.Endpoint, "predict", overflowing)
    with pytest.raises(ServingError, match="marked the request as invalid"):
        kc.ServingClient(url, "wti").simulate(CURVES, paths=2, steps=2)
