"""Random streams that differ from series to series under one seed."""

import hashlib

import numpy as np

from keras_commod.core import checks

_ROWS = 250
_STEPS = 100 * np.pi  # irrational, so that no ratio of ticks lies on the edge of rounding


def series_random(seed: int, prices: np.ndarray) -> np.random.Generator:
    """The generator of ``seed`` for one series, ``[rows]``. Another series gets independent draws.

    A series is known by the shape of its recent changes. Its name, its unit and its last price
    play no part, so a converted or shocked series keeps its draws.
    """
    recent = np.asarray(prices, float)[-_ROWS:]
    changes = np.nan_to_num(np.diff(recent[:-1]))
    largest = np.abs(changes).max(initial=0)
    shape = np.rint(_STEPS * changes / largest).astype("<i8") if largest else recent.astype("<f8")
    digest = hashlib.sha256(shape.tobytes()).digest()
    return np.random.default_rng([checks.random_seed(seed), int.from_bytes(digest[:8])])
