"""Training progress through Rich, as a Keras callback."""

import time
from typing import Any

import keras
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_SECONDS_BETWEEN_DRAWS, _SECONDS_BETWEEN_LINES = 0.25, 30.0


class ProgressBar(keras.callbacks.Callback):
    """A bar in a terminal, a display that updates in a notebook, and plain lines in a log.

    The bar shows the epoch's progress, since early stopping decides how many epochs there are.
    Keras's own bar writes to standard output, which belongs to a command's results.
    """

    def __init__(self, label: str, heading: str | None = None) -> None:
        super().__init__()
        self._label, self._state, self._losses = label, "from its checkpoint", ""
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        columns = BarColumn(12), TextColumn("{task.description}", markup=False)
        self._bar = Progress(
            *columns, console=self._console, auto_refresh=False, redirect_stdout=False
        )
        self._task = self._bar.add_task(label, total=1)
        self._started = self._drawn = time.monotonic()
        if heading:
            self._console.print(heading, soft_wrap=True)
        if self._console.is_jupyter:  # Rich's own live display would need ipywidgets
            from IPython.display import display

            self._display = display(self._bar, display_id=True)
        elif self._console.is_interactive:
            self._bar.start()

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._state = f"epoch {epoch + 1}"

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        live = self._console.is_jupyter or self._console.is_interactive
        wait = _SECONDS_BETWEEN_DRAWS if live else _SECONDS_BETWEEN_LINES
        if time.monotonic() - self._drawn > wait:
            self._draw((batch + 1) / self.params["steps"])

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self._losses = "".join(f", {k} {logs[k]:.4g}" for k in ("loss", "val_loss") if k in logs)

    def close(self) -> None:
        """Show the last state and give the terminal back, also after an error."""
        self._draw(1.0)
        self._bar.live.stop()

    def _draw(self, share: float) -> None:
        self._drawn = time.monotonic()
        line = f"{self._label}: {self._state}{self._losses}, {self._drawn - self._started:.0f} s"
        self._bar.update(self._task, completed=share, description=line)
        if self._console.is_jupyter:
            self._display.update(self._bar)
        elif self._console.is_interactive:
            self._bar.refresh()
        else:
            self._console.print(line, soft_wrap=True)
