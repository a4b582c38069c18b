"""The state of a run between two epochs, and its file."""

import dataclasses
import json
import math
import os
import zipfile
from pathlib import Path

import numpy as np

from keras_commod.core.files import replacing
from keras_commod.errors import TrainingError
from keras_commod.training import cluster


@dataclasses.dataclass
class Progress:
    """Everything that a run needs to go on as if it had never stopped.

    Shuffling and noise are functions of the seed and the epoch, so ``epoch`` is also the whole
    random state.
    """

    variables: list[np.ndarray]  # the model's, then the optimiser's
    best_weights: list[np.ndarray]
    epoch: int = 0
    best_epoch: int = 0
    best_loss: float = math.inf
    finished: bool = False
    history: dict[str, list[float]] = dataclasses.field(default_factory=dict)


class Checkpoint:
    """One file for one run. Its name holds a digest of the data, the network and the settings,
    so runs share a folder safely and none resumes from another's state."""

    def __init__(self, folder: str | os.PathLike[str], digest: str) -> None:
        self.path = Path(folder).expanduser() / f"run-{digest[:20]}.npz"

    def write(self, progress: Progress) -> None:
        """Replace the file in one step, on the chief only."""
        if not cluster.is_chief():
            return
        counters = dict(vars(progress))
        arrays = {f"variable_{i}": array for i, array in enumerate(counters.pop("variables"))}
        arrays |= {f"best_{i}": array for i, array in enumerate(counters.pop("best_weights"))}
        with replacing(self.path) as file:
            np.savez(file, allow_pickle=False, progress=json.dumps(counters), **arrays)

    def read(self) -> Progress | None:
        """The last state written, if there is one."""
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as file:
                return Progress(
                    [file[name] for name in file.files if name.startswith("variable_")],
                    [file[name] for name in file.files if name.startswith("best_")],
                    **json.loads(str(file["progress"])),
                )
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise TrainingError(
                f"The checkpoint {self.path} is damaged ({error}). Delete it to start again."
            ) from error
