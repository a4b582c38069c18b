"""Training examples as positions in whole tables, so memory follows the data."""

import dataclasses
import hashlib
from collections.abc import Mapping

import numpy as np

from keras_commod.errors import DataError


@dataclasses.dataclass(frozen=True)
class Examples:
    """Row-aligned tables, and the rows at which examples stand.

    A batch holds ``table[row]`` for each table, ``[batch, ...]``. A table with a span
    ``(before, after)`` gives ``table[row - before : row + after + 1]`` instead,
    ``[batch, before + after + 1, ...]``. Windows are cut on the fly, as float32. Every batch
    also holds the ``constants`` whole, such as a scaler that changes from fit to fit.

    An epoch takes each row once. With ``chances``, one for each row, it takes ``draws`` of them
    at random instead.
    """

    tables: Mapping[str, np.ndarray]
    rows: np.ndarray
    spans: Mapping[str, tuple[int, int]] = dataclasses.field(default_factory=dict)
    constants: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    chances: np.ndarray | None = None
    draws: int = 0

    def __len__(self) -> int:
        return len(self.rows) if self.chances is None else self.draws

    def epoch(self, random: np.random.Generator) -> np.ndarray:
        """One epoch's rows, in order."""
        if self.chances is None:
            return random.permutation(self.rows)
        return random.choice(self.rows, self.draws, p=self.chances / self.chances.sum())

    def at(self, rows: np.ndarray) -> "Examples":
        """The same tables with other rows."""
        return dataclasses.replace(self, rows=rows, chances=None)

    def digest(self) -> str:
        """Tells whether a checkpoint was made on these examples."""
        digest = hashlib.sha256(repr(sorted(self.spans.items())).encode())
        drawn = [] if self.chances is None else [self.chances, np.array(self.draws)]
        for array in (self.rows, *drawn, *self.tables.values(), *self.constants.values()):
            digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()


def chronological_split(
    rows: np.ndarray, fraction: float, reach: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Split ascending rows into training rows and the newest ``fraction`` for validation.

    The example at row ``r`` has targets up to ``r + reach``. Training rows whose targets would
    be validation targets too are left out.
    """
    validation = rows[len(rows) - max(1, round(len(rows) * fraction)) :]
    training = rows[rows + max(reach, 1) <= validation[0]] if len(rows) else rows
    if not len(training):
        raise DataError(
            f"{len(rows)} examples leave none to train on once the validation rows are set "
            "aside. Give a longer history, or a smaller validation_fraction."
        )
    return training, validation


def batched(rows: np.ndarray, batch_size: int, replicas: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their weights, each ``[steps, replicas, rows per replica]``.

    Every batch has one shape, so XLA compiles once. Padding repeats real rows with weight zero,
    and the weights of each step sum to one over all replicas.
    """
    steps, share = -(-len(rows) // batch_size), -(-batch_size // replicas)
    real = (np.arange(steps * batch_size) < len(rows)).reshape(steps, batch_size)
    padding = ((0, 0), (0, share * replicas - batch_size))
    padded = np.pad(np.resize(rows, (steps, batch_size)), padding, mode="edge")
    weights = np.pad(real / real.sum(axis=1, keepdims=True), padding)
    shape = (steps, replicas, share)
    return padded.reshape(shape).astype(np.int32), weights.reshape(shape).astype(np.float32)
