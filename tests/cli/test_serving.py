import csv
import itertools
import json
import os
import shutil
import socket
import sys
from pathlib import Path, PurePosixPath

import pytest
from google.protobuf import text_format
from tensorflow_serving.config import model_server_config_pb2

from keras_commod import _ENVIRONMENT
from keras_commod.saving.loading import shipped_root
from keras_commod.serving import server
from tests.saving.freeze import FROZEN
from tests.training.cluster import free_port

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


@pytest.fixture
def ports():
    return free_port(), free_port()


@pytest.fixture
def serve(cli, root, ports):
    """The command on free ports. A later flag replaces an earlier one."""
    return lambda *flags, root=root: cli(
        "serve", root, "--port", ports[0], "--grpc-port", ports[1], *flags
    )


def fake_program(folder, name, then=""):
    """Records its arguments and environment, and then runs some more code."""
    record = folder / "record.json"
    (folder / name).write_text(
        f"#!{sys.executable} -IS\nimport json, os, pathlib, shutil, signal, sys, time\n"
        f"pathlib.Path({str(record)!r}).write_text(json.dumps([sys.argv[1:], dict(os.environ)]))\n"
        f"{then}\n"
    )
    (folder / name).chmod(0o755)
    return lambda part=0: json.loads(record.read_text())[part]


def models_in(root):
    config = model_server_config_pb2.ModelServerConfig()
    return text_format.Parse((root / "models.config").read_text(), config).model_config_list.config


def values_of(flag, arguments):
    return [value for key, value in itertools.pairwise(arguments) if key == flag]


def is_in_container(path, arguments):
    """Whether a file is there: under a mount, with no link on the way."""
    for _, source, target, _ in csv.reader(values_of("--mount", arguments)):
        source, target = Path(source.removeprefix("source=")), target.removeprefix("target=")
        if PurePosixPath(path).is_relative_to(target):
            file = source / PurePosixPath(path).relative_to(target)
            return file.is_file() and file.resolve() == file
    return False


def test_the_installed_server_gets_a_config_that_its_proto_reads(serve, root, ports):
    arguments = fake_program(root.parent, "tensorflow_model_server")
    assert serve("--timeout", 120).code == 0
    (model,) = models_in(root)
    assert (model.name, model.base_path) == (ODD_NAME, str(root / ODD_NAME))
    assert list(model.model_version_policy.specific.versions) == [1]
    assert {
        f"--rest_api_port={ports[0]}",
        f"--model_config_file={root}/models.config",
        "--rest_api_timeout_in_ms=120000",
    } <= set(arguments())
    assert "max_batch_size { value: 1024 }" in (root / "batching.config").read_text()


def test_batching_is_asked_for_and_warned_of(serve, root):
    arguments = fake_program(root.parent, "tensorflow_model_server")
    serve()
    assert not [flag for flag in arguments() if flag.startswith(("--enable_batch", "--batching"))]
    assert "fails all in its batch" in serve("--batching").err
    assert f"--batching_parameters_file={root}/batching.config" in arguments()


def test_docker_runs_a_pinned_image_on_loopback_only(serve, root, ports):
    arguments = fake_program(root.parent, "docker")
    assert serve().code == 0
    published = [f"127.0.0.1:{ports[0]}:8501", f"127.0.0.1:{ports[1]}:8500"]
    assert values_of("--publish", arguments()) == published
    mount = next(csv.reader(values_of("--mount", arguments())))
    assert mount == ["type=bind", f"source={root}", "target=/models", "readonly"]
    assert models_in(root)[0].base_path == f"/models/{ODD_NAME}"
    assert "tensorflow/serving:2.20.0" in arguments()
    fake_program(root.parent, "tensorflow_model_server")
    serve("--image", "mirror/serving:1")
    assert "mirror/serving:1" in arguments()


def test_the_server_gets_the_users_environment_and_not_ours(serve, root, monkeypatch):
    record = fake_program(root.parent, "tensorflow_model_server")
    for name, value in _ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    serve()
    assert not {"TF_CPP_MIN_LOG_LEVEL", "TF_ENABLE_ONEDNN_OPTS", *_ENVIRONMENT} & set(record(1))
    monkeypatch.setenv("TF_CPP_MIN_LOG_LEVEL", "1")
    serve()
    assert record(1)["TF_CPP_MIN_LOG_LEVEL"] == "1"


@pytest.mark.parametrize("program", ["tensorflow_model_server", "docker"])
@pytest.mark.parametrize("flag", ["--port", "--grpc-port"])
def test_a_taken_port_is_named_before_anything_is_written(serve, root, program, flag):
    fake_program(root.parent, program)
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        done = serve(flag, port)
        assert done.code == 2
        assert f"Port {port} is taken" in done.err
        assert f"with {flag}." in done.err
        assert not (root / "models.config").exists()
        assert serve(flag, port, "--config-only").code == 0


def test_equal_ports_are_refused(serve, ports):
    done = serve("--grpc-port", ports[0], "--config-only")
    assert done.code == 2
    assert "Give each its own port" in done.err


@pytest.mark.parametrize("linked", ["", "1", "1/variables", "1/variables/variables.index"])
@pytest.mark.parametrize("relative", [False, True])
def test_a_container_sees_what_links_point_to(serve, root, linked, relative):
    arguments = fake_program(root.parent, "docker")
    shutil.copytree(root / ODD_NAME / "1", root / "corn" / "1")
    link, outside = root / "corn" / linked, root.parent / "outside"
    link.rename(outside)
    link.symlink_to(os.path.relpath(outside, link.parent) if relative else outside)
    (root / ODD_NAME / "latest").symlink_to("1")  # which the server never reads
    assert serve().code == 0
    corn, gold = models_in(root)
    assert (corn.name, gold.base_path) == ("corn", f"/models/{ODD_NAME}")
    for model in (corn, gold):
        for file in ("saved_model.pb", "variables/variables.index"):
            assert is_in_container(f"{model.base_path}/1/{file}", arguments())


@pytest.mark.parametrize("program", ["tensorflow_model_server", "docker"])
def test_later_saves_reach_the_running_server(serve, root, monkeypatch, program):
    monkeypatch.setattr(server, "_REFRESH_SECONDS", 0.02)
    shutil.copytree(root / ODD_NAME / "1", root / "corn" / "1")
    shutil.copytree(root / ODD_NAME / "1", root.parent / "outside" / "1")
    saves = f"""
root, gold = pathlib.Path({str(root)!r}), {ODD_NAME!r}
(root / "linked").symlink_to(root.parent / "outside")
for old, new in [("walk/1", "corn/2"), (gold + "/1", "walk/2"), (gold + "/1", gold + "/3")]:
    shutil.copytree(root / old, root / ".saving").rename(root / new)
for _ in range(1000):
    if "versions: 3" in (root / "models.config").read_text():
        break
    time.sleep(0.01)
time.sleep(0.1)
"""
    arguments = fake_program(root.parent, program, saves)
    done = serve()
    served = {m.name: list(m.model_version_policy.specific.versions) for m in models_in(root)}
    linked = {} if program == "docker" else {"linked": []}
    assert served == {ODD_NAME: [1, 3], "corn": [1], "walk": [2], **linked}
    assert done.err.count("Restart `keras-commod serve`") == (program == "docker")
    assert "--model_config_file_poll_wait_seconds=5" in arguments()
    assert "again after each save" in serve("--config-only").err


def test_the_server_is_stopped_with_us(serve, root):
    stopped = root.parent / "stopped"
    script = f"""
signal.signal(signal.SIGTERM, lambda *_: sys.exit(pathlib.Path({str(stopped)!r}).touch()))
time.sleep(0.2)
os.kill(os.getppid(), signal.SIGTERM)
time.sleep(20)
"""
    fake_program(root.parent, "tensorflow_model_server", script)
    assert serve().code == 0
    assert stopped.exists()


def test_without_a_server_it_says_how_to_get_one(serve, root):
    done = serve()
    assert done.code == 2
    assert "Install tensorflow_model_server" in done.err
    assert json.loads(serve("--config-only", "--json").out)["models"] == [ODD_NAME]
    fake_program(root.parent, "docker", "signal.raise_signal(9)")
    assert "exit code -9" in serve().err
    fake_program(root.parent, "docker", "sys.exit(125)")
    assert "install and start Docker" in serve().err


def test_a_users_own_config_is_kept(serve, root):
    (root / "models.config").write_text("mine")
    assert "would be overwritten" in serve().err
    assert (root / "models.config").read_text() == "mine"
    assert "holds no model to serve" in serve(root=root / "walk").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_our_own_config_is_known_after_windows_has_saved_it(serve, root, encoding):
    serve("--config-only")
    written = {path: path.read_bytes() for path in root.glob("*.config")}
    for path, data in written.items():
        path.write_text(data.decode(), encoding, newline="\r\n")
    assert serve("--config-only").code == 0
    assert [path.read_bytes() for path in written] == list(written.values())
    assert len(written) == 2


def test_the_shipped_config_is_what_serve_writes(serve, tmp_path):
    serve("--docker", "--config-only", "--config-dir", tmp_path, root=shipped_root())
    for name in ("models.config", "batching.config"):
        assert (tmp_path / name).read_text() == (shipped_root() / name).read_text()


def test_the_newest_versions_are_served_and_none_is_deleted(serve, root):
    for number in range(1, 11):
        shutil.copytree(root / ODD_NAME / "1", root / "corn" / str(number))

    def policy(*flags):
        done = serve("--config-only", *flags)
        return models_in(root)[0].model_version_policy, done.err

    default, note = policy()
    assert default.latest.num_versions == 3
    assert "the newest 3 of the 10 versions of corn" in note
    assert policy("--versions", 7)[0].latest.num_versions == 7
    everything, note = policy("--versions", 0)
    assert everything.HasField("all")
    assert "the newest" not in note
    shutil.copytree(root / "walk" / "1", root / "corn" / "11")
    assert list(policy()[0].specific.versions) == [8, 9, 10]
    assert len(list((root / "corn").iterdir())) == 11


def test_a_name_that_is_a_glob_pattern_is_mounted_under_another_or_refused(serve, root):
    arguments = fake_program(root.parent, "docker")
    shutil.copytree(root / ODD_NAME / "1", root / "a [2024]" / "1")
    assert serve().code == 0
    model = models_in(root)[0]
    assert model.name == "a [2024]"
    assert "[" not in model.base_path
    assert is_in_container(f"{model.base_path}/1/saved_model.pb", arguments())
    fake_program(root.parent, "tensorflow_model_server")
    done = serve()
    assert done.code == 2
    assert "'a [2024]' as a glob pattern" in done.err


@pytest.mark.parametrize(
    ("machine", "flags", "said"),
    [("arm64", "", "is arm64"), ("x86_64", "sse4_2", "has no AVX"), ("AMD64", "avx avx2", None)],
)
def test_a_processor_that_cannot_run_the_image_is_named(
    serve, root, monkeypatch, machine, flags, said
):
    (root.parent / "cpuinfo").write_text(f"flags : fpu {flags}")
    monkeypatch.setattr(server, "_CPU_INFO", root.parent / "cpuinfo", raising=False)
    monkeypatch.setattr("platform.machine", lambda: machine)
    warning = serve("--docker", "--config-only").err
    assert said in warning if said else "AVX" not in warning
    assert "AVX" not in serve("--image", "own/serving:1", "--config-only").err
    fake_program(root.parent, "docker", "sys.exit(132)")
    assert "x86 processor with AVX" in serve("--image", "own/serving:1").err
