import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests import kinds
from tests.training.problems import run

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
# TensorFlow's workers listen on every interface, so they get a network with loopback only.
ISOLATED = ["unshare", "--map-root-user", "--net"]


@pytest.fixture(scope="module")
def one_device():
    forecaster = kinds.KINDS["forecaster"]
    return run(), forecaster.answer(forecaster.fit())


def check_equals_one_device(results, answer, one_device):
    (weights, history), expected = one_device
    np.testing.assert_allclose(results["deterministic"][0], weights, atol=1e-5)
    np.testing.assert_allclose(results["deterministic"][1]["val_loss"], history["val_loss"], 1e-5)
    np.testing.assert_allclose(answer, expected, rtol=1e-5)
    assert results["noise"]["none"] == 0
    assert min(results["noise"]["dropout"], results["noise"]["ours"]) > 1e-3


@pytest.mark.compiled
def test_two_devices(tmp_path, one_device):
    command = [sys.executable, "-m", "tests.training.worker", "two_devices", tmp_path, "0"]
    subprocess.run(command, cwd=ROOT, check=True, timeout=600)
    results = json.loads((tmp_path / "two_devices0.json").read_text())
    check_equals_one_device(results, results["forecaster"]["forecaster"], one_device)
    assert results["in_scope"] == results["forecaster"]["forecaster"]
    assert results["plain_keras_noise"] > 1e-3
    assert all(np.isfinite(answer).all() for answer in results["mixed"].values())
    np.testing.assert_allclose(results["mixed"]["forecaster"], one_device[1], rtol=0.01)
    assert results["mixed"]["forecaster"] != results["forecaster"]["forecaster"]


def test_two_workers(tmp_path, one_device):
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("cannot make a network namespace")

    def cluster(task):
        command = [*ISOLATED, sys.executable, "-m", "tests.training.cluster", task, tmp_path]
        return json.loads(subprocess.check_output(command, cwd=ROOT).splitlines()[-1])

    assert cluster("two_workers")[1] == -signal.SIGKILL
    chief, other = (json.loads((tmp_path / f"{index}.json").read_text()) for index in range(2))
    assert chief == other
    check_equals_one_device(chief, chief["answers"]["forecaster"], one_device)
    assert len(chief["stopped"][1]["loss"]) == 2
    assert (tmp_path / "files0" / "model" / "1" / "saved_model.pb").exists()
    assert not (tmp_path / "files1").exists()

    assert cluster("resume") == [0, 0]
    resumed = json.loads((tmp_path / "resume1.json").read_text())
    assert resumed == {"resumed": chief["unbroken"], "epochs": [2, 3, 4]}
