"""What a run trains on, in words, and a warning when a GPU stands idle."""

import functools
import os
import subprocess
import sys
import warnings

import tensorflow as tf

from keras_commod.core.wording import counted
from keras_commod.errors import SettingsWarning


def logical_devices(kind: str) -> list[str]:
    """The names of the ``"CPU"`` or ``"GPU"`` devices that TensorFlow uses."""
    return [device.name for device in tf.config.list_logical_devices(kind)]


def describe_devices(strategy: tf.distribute.Strategy) -> str:
    """Such as ``the CPU``, or ``2 GPUs (GPU:0, GPU:1; NVIDIA L4)`` and what that does to a seed."""
    try:
        devices = strategy.extended.worker_devices
    except RuntimeError:  # the default strategy leaves it to TensorFlow, which takes the first GPU
        devices = logical_devices("GPU")[:1] or ["CPU:0"]
    specs = [tf.DeviceSpec.from_string(device) for device in devices]
    kind, replicas = specs[0].device_type or "CPU", strategy.num_replicas_in_sync
    names = ", ".join(f"{kind}:{spec.device_index or 0}" for spec in specs)
    if replicas > len(specs):
        names += " in this worker"
    if kind != "GPU":
        alone = kind == "CPU" and replicas == 1
        return "the CPU" if alone else f"{counted(replicas, f'{kind} device')} ({names})"
    details = map(tf.config.experimental.get_device_details, tf.config.get_visible_devices("GPU"))
    products = ", ".join(sorted({found.get("device_name", "unnamed") for found in details}))
    return (
        f"{counted(replicas, 'GPU')} ({names}; {products}), where one seed can give slightly "
        "different results from run to run"
    )


@functools.cache  # once a process
def warn_of_unusable_gpu() -> None:
    """Warn of an NVIDIA GPU that TensorFlow cannot see, unless the user hid it."""
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if hidden or tf.config.list_physical_devices("GPU") or not _has_nvidia_gpu():
        return
    remedy = (
        "TensorFlow uses GPUs on Windows only under WSL2."
        if sys.platform == "win32"
        else 'Install its CUDA libraries with `pip install "keras_commod[gpu]"`; with '
        "TF_CPP_MIN_LOG_LEVEL=0 it says what it lacks."
    )
    warnings.warn(
        f"This machine has an NVIDIA GPU that TensorFlow cannot use, so training runs on the CPU. "
        f"{remedy} CUDA_VISIBLE_DEVICES=-1 silences this.",
        SettingsWarning,
        stacklevel=2,
    )


def _has_nvidia_gpu() -> bool:
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return listing.stdout.startswith(b"GPU")
