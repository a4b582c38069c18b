"""The training options that every estimator takes. Needs no TensorFlow."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from keras_commod.core import checks
from keras_commod.errors import SettingsError

STRATEGIES = ("auto", "mirrored", "multi_worker")


class TrainingOptions(TypedDict, total=False):
    """Keyword arguments of every estimator. Each model has its own defaults."""

    epochs: int
    batch_size: int
    learning_rate: float
    learning_rate_decay: float
    patience: int | None
    validation_fraction: float
    strategy: Any
    mixed_precision: bool
    checkpoint: str | os.PathLike[str] | None
    callbacks: Sequence[Any] | None
    verbose: bool


@dataclasses.dataclass(frozen=True)
class TrainingSettings:
    """How a network is trained.

    Attributes:
        epochs: The most passes over the data.
        batch_size: Examples a step, over all devices together.
        learning_rate: The optimiser's first step size.
        learning_rate_decay: The share of it that is left after ``epochs``; 1 keeps it constant.
        patience: Stop after this many epochs with no better validation loss, and go back to the
            best weights. ``None`` runs every epoch and keeps the last weights.
        validation_fraction: The newest share of the data, which is held out.
        strategy: ``"auto"``, ``"mirrored"``, ``"multi_worker"`` or a ``tf.distribute.Strategy``.
        mixed_precision: Compute in bfloat16. Weights and likelihoods stay in float32.
        checkpoint: A folder that holds the state after each epoch, and is resumed from.
        callbacks: Keras callbacks.
        verbose: Show a progress bar on standard error.
    """

    epochs: int = 50
    batch_size: int = 256
    learning_rate: float = 1e-3
    learning_rate_decay: float = 1.0
    patience: int | None = 5
    validation_fraction: float = 0.15
    strategy: Any = "auto"
    mixed_precision: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    callbacks: Sequence[Any] | None = None
    verbose: bool = True

    def __post_init__(self) -> None:
        checks.whole_number("epochs", self.epochs)
        checks.whole_number("batch_size", self.batch_size)
        checks.number("learning_rate", self.learning_rate)
        checks.number("learning_rate_decay", self.learning_rate_decay)
        checks.number("validation_fraction", self.validation_fraction, 0, 1)
        if self.patience is not None:
            checks.whole_number("patience", self.patience)
        if not hasattr(self.strategy, "num_replicas_in_sync"):
            checks.one_of("strategy", self.strategy, STRATEGIES)

    def updated(self, options: Mapping[str, Any]) -> "TrainingSettings":
        """These settings with the user's options laid over them."""
        known = [field.name for field in dataclasses.fields(self)]
        for name in options:
            if name not in known:
                raise SettingsError(
                    f"Unknown argument {name!r}. The training options are: {', '.join(known)}."
                )
        return dataclasses.replace(self, **options)

    def portable(self) -> dict[str, Any]:
        """The settings that belong in a saved model: no paths, devices or objects."""
        return {name: getattr(self, name) for name in _PORTABLE}

    def restored(self, saved: Mapping[str, Any]) -> "TrainingSettings":
        """These settings with a manifest's. A manifest can never name a folder to write to."""
        return self.updated({name: saved[name] for name in _PORTABLE})


_PORTABLE = (
    "epochs",
    "batch_size",
    "learning_rate",
    "learning_rate_decay",
    "patience",
    "validation_fraction",
)
