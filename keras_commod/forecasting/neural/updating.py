"""How much a fitted network trains on newer rows, and on which examples."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from keras_commod.errors import SettingsError
from keras_commod.forecasting.inputs.history import Split
from keras_commod.training.settings import TrainingSettings

UPDATE_OPTIONS = ("epochs", "learning_rate")
FEW_EXAMPLES = 200  # with fewer, the full learning rate would overfit them

_EPOCHS, _MOST_STEPS_AN_EPOCH = 4, 25
_SHARE_OF_RATE, _DECAY = 1 / 6, 0.1
_HALF_LIFE, _SHARE_BY_RECENCY = 200, 0.6


@dataclasses.dataclass(frozen=True)
class Update:
    """A short run of the ``Trainer``: examples drawn each epoch, its seed and its settings."""

    draws: int
    seed: int
    settings: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        splits: Sequence[Split],
        fitted: TrainingSettings,
        seed: int,
        options: Mapping[str, Any],
    ) -> "Update":
        """For splits whose validation origins are the new ones. More of them earn more steps."""
        if unknown := [name for name in options if name not in UPDATE_OPTIONS]:
            raise SettingsError(
                f"update takes the inputs of fit, {' and '.join(UPDATE_OPTIONS)}, not "
                f"{unknown[0]}. To change that, use fine_tune."
            )
        new = max(len(split.validation) for split in splits)
        examples = sum(len(split.training) + len(split.validation) for split in splits)
        settings = {
            "epochs": _EPOCHS,
            "learning_rate": fitted.learning_rate
            * _SHARE_OF_RATE
            * min(examples / FEW_EXAMPLES, 1),
            "learning_rate_decay": _DECAY,
            "checkpoint": None,
            "callbacks": None,
            "verbose": False,
        }
        steps = min(2 + 2 * new // 3, _MOST_STEPS_AN_EPOCH)
        last = max(split.history.dates[-1] for split in splits).astype("M8[h]").astype(np.int64)
        return cls(steps * fitted.batch_size, int(seed + last) % 2**31, settings | dict(options))


def ages_of(splits: Sequence[Split]) -> np.ndarray:
    """Each origin's rows until its series ends: all training origins, then all validation ones."""
    parts = ("training", "validation")
    return np.concatenate([len(s.history.prices) - getattr(s, p) for p in parts for s in splits])


def chances_by_age(ages: np.ndarray) -> np.ndarray:
    """Most draws go to recent examples. The rest go to all, so that rare days are not forgotten."""
    recent = 0.5 ** (ages / _HALF_LIFE)
    return _SHARE_BY_RECENCY * recent / recent.sum() + (1 - _SHARE_BY_RECENCY) / len(ages)
