import contextlib
import shutil
import socket
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, ServingError, SettingsError
from keras_commod.serving import server
from tests.kinds import CURVES, KINDS
from tests.saving.freeze import FROZEN
from tests.serving.stand_in import stand_in
from tests.training.cluster import free_port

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
    server.write_config(root, root, "binary")
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen(server.command(root, root, "binary", port, free_port())) as process:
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
