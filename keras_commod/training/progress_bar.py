"""The progress bar, as a Keras callback that writes to standard error."""

from typing import Any

import keras
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


class ProgressBar(keras.callbacks.Callback):
    """One line a run. Outside a terminal only its last state is printed."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[status]}", markup=False),
            TimeElapsedColumn(),
            console=Console(stderr=True, force_jupyter=False),
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task(label, status="compiling")
        self._epoch = 0

    def on_train_begin(self, logs: Any = None) -> None:
        self._bar.update(self._task, total=self.params["epochs"])
        self._bar.start()

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._epoch = epoch

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        self._bar.update(self._task, completed=self._epoch + (batch + 1) / self.params["steps"])

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        losses = " ".join(f"{key} {logs[key]:.4g}" for key in ("loss", "val_loss") if key in logs)
        self._bar.update(self._task, status=f"epoch {epoch + 1} {losses}")

    def on_train_end(self, logs: Any = None) -> None:
        self._bar.update(self._task, completed=self.params["epochs"])
        if not self._epoch and self._bar.tasks[0].fields["status"] == "compiling":
            self._bar.update(self._task, status="from its checkpoint")

    def close(self) -> None:
        """Give the terminal back, also after an error."""
        self._bar.stop()
