"""The progress bar, as a Keras callback that writes to standard error."""

import sys
import time
from typing import Any

import keras

_WIDTH = 12
_SECONDS_BETWEEN_DRAWS = 0.25


class ProgressBar(keras.callbacks.Callback):
    """One line a run, redrawn in a terminal or a notebook. A log file gets only its last state.

    Keras's own bar writes to standard output, which belongs to a command's results.
    """

    def __init__(self, label: str) -> None:
        super().__init__()
        self._label, self._epoch, self._losses = label, 0, ""
        self._live = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        self._started, self._drawn, self._length = time.monotonic(), 0.0, 0

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._epoch = epoch + 1
        if not self._length:
            self._draw(0.0)

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        if time.monotonic() - self._drawn > _SECONDS_BETWEEN_DRAWS:
            self._draw((batch + 1) / self.params["steps"])

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self._losses = "".join(f", {k} {logs[k]:.4g}" for k in ("loss", "val_loss") if k in logs)

    def close(self) -> None:
        """End the line, also after an error."""
        self._draw(1.0, last=True)

    def _draw(self, share: float, last: bool = False) -> None:
        """The bar shows the epoch's progress, since early stopping decides how many there are."""
        if not (self._live or last):
            return
        self._drawn = time.monotonic()
        bar = ("=" * round(share * _WIDTH)).ljust(_WIDTH)
        state = f"epoch {self._epoch}{self._losses}" if self._epoch else "from its checkpoint"
        line = f"{self._label} [{bar}] {state}, {self._drawn - self._started:.0f} s"
        sys.stderr.write("\r" * self._live + line.ljust(self._length) + "\n" * last)
        sys.stderr.flush()
        self._length = len(line)
