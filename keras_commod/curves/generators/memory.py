"""Refusing a simulation that would not fit in memory, before any of it is allocated."""

import contextlib
import os
from pathlib import Path

from keras_commod.errors import SettingsError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED = 8 * 2**30  # where the system does not tell


def total_memory() -> int:
    """Bytes of memory in this machine, or in its container if that has less."""
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):
        limits = [_ASSUMED]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(paths: int, steps: int, tenors: int) -> None:
    """Stop if that many float32 prices would take over half of the memory."""
    needed, allowed = 4 * paths * steps * tenors, total_memory() // 2
    if needed > allowed:
        raise SettingsError(
            f"{paths:,} paths of {steps:,} steps and {tenors} tenors need {needed / 1e9:,.1f} GB, "
            f"over half of this machine's memory. Ask for at most "
            f"{allowed // (4 * steps * tenors):,} paths, or take them in pieces with "
            "ScenarioGenerator.simulate_chunks."
        )
