"""What is said about devices and progress. GPUs are mocked."""

import os
import re
import subprocess
import warnings
from types import SimpleNamespace

import pytest
import tensorflow as tf

from keras_commod.errors import SettingsWarning
from keras_commod.training import devices, strategies
from keras_commod.training.progress_bar import ProgressBar

GPUS = ["/device:GPU:0", "/device:GPU:1"]


@pytest.fixture
def gpus(monkeypatch):
    found = [SimpleNamespace(name=name) for name in GPUS]
    for function in ("list_logical_devices", "get_visible_devices"):
        monkeypatch.setattr(tf.config, function, lambda kind: found)
    monkeypatch.setattr(
        tf.config.experimental, "get_device_details", lambda _: {"device_name": "L4"}
    )


def strategy_on(names, replicas):
    return SimpleNamespace(
        extended=SimpleNamespace(worker_devices=names), num_replicas_in_sync=replicas
    )


def test_devices_are_named(monkeypatch):
    monkeypatch.setattr(tf.config, "list_logical_devices", lambda kind: [])
    assert devices.describe_devices(tf.distribute.get_strategy()) == "the CPU"
    assert (
        devices.describe_devices(strategy_on(["/CPU:0", "/CPU:1"], 2))
        == "2 CPU devices (CPU:0, CPU:1)"
    )
    worker = strategy_on(["/job:worker/task:1"], 3)
    assert devices.describe_devices(worker) == "3 CPU devices (CPU:0 in this worker)"


@pytest.mark.usefixtures("gpus")
def test_gpus_are_named_with_what_they_do_to_a_seed():
    assert devices.describe_devices(tf.distribute.get_strategy()).startswith("1 GPU (GPU:0; L4)")
    assert re.match(
        r"2 GPUs \(GPU:0, GPU:1; L4\).*one seed", devices.describe_devices(strategy_on(GPUS, 2))
    )
    assert "TF_FORCE_GPU_ALLOW_GROWTH" in os.environ


@pytest.mark.usefixtures("gpus")
def test_mirroring_over_gpus_uses_no_collective_keys(monkeypatch):
    monkeypatch.setattr(tf.distribute, "MirroredStrategy", lambda *arguments: arguments)
    names, reduction = strategies._mirrored.__wrapped__()
    assert names == GPUS and isinstance(reduction, tf.distribute.ReductionToOneDevice)


def test_a_gpu_that_tensorflow_cannot_use_is_reported_unless_hidden(monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: SimpleNamespace(stdout=b"GPU 0: L4"))
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind: [])
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    with pytest.warns(SettingsWarning, match=r"runs on the CPU.*keras_commod\[gpu\]"):
        devices.warn_of_unusable_gpu.__wrapped__()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    with warnings.catch_warnings(action="error"):
        devices.warn_of_unusable_gpu.__wrapped__()


def show_two_epochs():
    bar = ProgressBar("Training", "Training: on the CPU.")
    bar.set_params({"steps": 4})
    for epoch in range(2):
        bar.on_epoch_begin(epoch)
        bar.on_train_batch_end(1)
        bar.on_epoch_end(epoch, {"loss": 0.5})
    bar.close()


def test_a_log_gets_plain_lines_as_time_passes(capsys, monkeypatch):
    monkeypatch.setattr("keras_commod.training.progress_bar._SECONDS_BETWEEN_LINES", -1)
    show_two_epochs()
    printed = capsys.readouterr()
    assert printed.out == "" and "\x1b" not in printed.err and "\r" not in printed.err
    assert re.sub(r", \d+ s", "", printed.err).splitlines() == [
        "Training: on the CPU.",
        "Training: epoch 1",
        *["Training: epoch 2, loss 0.5"] * 2,
    ]


def test_a_terminal_gets_a_bar_and_its_cursor_back(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    show_two_epochs()
    shown = capsys.readouterr().err
    assert "━" in shown and "epoch 2, loss 0.5" in shown and shown.endswith("\x1b[?25h")


@pytest.mark.filterwarnings("error")  # Rich's own live display asks for ipywidgets
def test_a_notebook_gets_one_display_that_is_updated(monkeypatch):
    pages = []
    handle = SimpleNamespace(update=lambda bar: pages.append(bar._repr_mimebundle_([], [])))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda *_, **__: handle)
    show_two_epochs()
    assert "epoch 2, loss 0.5" in pages[-1]["text/html"]
