import csv
import json
import shutil
import sys

import pytest
from google.protobuf import text_format
from tensorflow_serving.config import model_server_config_pb2

from tests.saving.freeze import FROZEN

ODD_NAME = 'gold" } base_path: "x'


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A model root, and a PATH that holds no real server and no real Docker."""
    root = tmp_path / "my, models"
    for version, kind in {
        f"{ODD_NAME}/1": "forecaster",
        f"{ODD_NAME}/2": "garch",
        "walk/1": "garch",
    }.items():
        shutil.copytree(FROZEN / "format1" / kind / "1", root / version)
    monkeypatch.setenv("PATH", str(tmp_path))
    return root


def fake_program(folder, name, code=0):
    """Records its arguments."""
    record = folder / "arguments.json"
    script = (
        f"import json, sys; json.dump(sys.argv[1:], open({str(record)!r}, 'w')); sys.exit({code})"
    )
    (folder / name).write_text(f"#!{sys.executable}\n{script}\n")
    (folder / name).chmod(0o755)
    return lambda: json.loads(record.read_text())


def models_in(root):
    config = model_server_config_pb2.ModelServerConfig()
    return text_format.Parse((root / "models.config").read_text(), config).model_config_list.config


def test_the_installed_server_gets_a_config_that_its_proto_reads(cli, root):
    arguments = fake_program(root.parent, "tensorflow_model_server")
    assert cli("serve", root, "--port", 9001).code == 0
    (model,) = models_in(root)
    assert (model.name, model.base_path) == (ODD_NAME, str(root / ODD_NAME))
    assert list(model.model_version_policy.specific.versions) == [1]
    assert {"--rest_api_port=9001", f"--model_config_file={root}/models.config"} <= set(arguments())
    assert "max_batch_size { value: 1024 }" in (root / "batching.config").read_text()


def test_docker_publishes_on_loopback_only(cli, root):
    arguments = fake_program(root.parent, "docker")
    assert cli("serve", root).code == 0
    pairs = list(zip(arguments(), arguments()[1:], strict=False))
    assert [v for k, v in pairs if k == "--publish"] == [
        "127.0.0.1:8501:8501",
        "127.0.0.1:8500:8500",
    ]
    mount = next(csv.reader(value for key, value in pairs if key == "--mount"))
    assert mount == ["type=bind", f"source={root}", "target=/models", "readonly"]
    assert models_in(root)[0].base_path == f"/models/{ODD_NAME}"


def test_without_a_server_it_says_how_to_get_one(cli, root):
    done = cli("serve", root)
    assert done.code == 2
    assert "Install tensorflow_model_server" in done.err
    assert json.loads(cli("serve", root, "--config-only", "--json").out)["models"] == [ODD_NAME]
    fake_program(root.parent, "docker", code="__import__('signal').raise_signal(9)")
    assert "exit code -9" in cli("serve", root).err
    fake_program(root.parent, "docker", code=125)
    assert "install and start Docker" in cli("serve", root).err


def test_a_users_own_config_is_kept(cli, root):
    (root / "models.config").write_text("mine")
    assert "would be overwritten" in cli("serve", root).err
    assert (root / "models.config").read_text() == "mine"
    assert "holds no model to serve" in cli("serve", root / "walk").err
