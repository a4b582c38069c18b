"""The one training loop: forecasters, autoencoders, GANs and GAIN all go through it."""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.errors import SettingsError, TrainingError
from keras_commod.models.inspection import all_layers, freeze, frozen_weights
from keras_commod.training.building import as_asked, build_seeded
from keras_commod.training.checkpoints import Checkpoint, Progress
from keras_commod.training.devices import describe_devices, warn_of_unusable_gpu
from keras_commod.training.examples import Examples, batched
from keras_commod.training.progress_bar import ProgressBar
from keras_commod.training.settings import TrainingSettings, fixed_rate
from keras_commod.training.steps import CompiledSteps, Prepare
from keras_commod.training.strategies import resolve_strategy

Score = Callable[[keras.Model], float]

_STEPS_PER_CALL = 100
_VALIDATION_BATCH = 1024


def _inputs_and_targets(batch: dict[str, Any]) -> tuple[Any, Any]:
    return batch["x"], batch.get("y", batch["x"])


class Trainer:
    """Trains one network, and keeps its compiled step for later fits.

    Args:
        build: Returns the compiled model. It is called once for training, under the strategy,
            and once for ``network``.
        settings: Epochs, batch size, strategy and so on.
        seed: Fixes the initial weights, the shuffling and all noise.
        prepare: Turns a batch of windows into the model's ``(x, y)``, inside the compiled step.
            The default takes the tables ``"x"`` and ``"y"`` (or ``"x"`` again).
        label: Names the run on the progress bar.
        identity: Whatever shapes ``prepare``, as text. A checkpoint made with another is not used.

    Attributes:
        network: A float32 copy outside the strategy, for prediction and export. It holds the
            chosen weights after ``fit``.
    """

    _steps: CompiledSteps  # made by the first fit, which shows the examples' shapes

    def __init__(
        self,
        build: Callable[[], keras.Model],
        settings: TrainingSettings,
        seed: int = 0,
        prepare: Prepare = _inputs_and_targets,
        label: str = "Training",
        identity: str = "",
    ) -> None:
        self.settings = settings
        self._build, self._seed, self._prepare, self._label = build, seed, prepare, label
        self._identity = identity
        self._strategy = resolve_strategy(settings.strategy)
        self._variants: dict[tuple[int, ...], Trainer] = {}
        self.network = as_asked(build_seeded(build, seed), settings)
        if not self.network.trainable_weights:
            raise SettingsError("All the network's layers are frozen. Set trainable = True on one.")
        with self._strategy.scope():
            self.model = as_asked(build_seeded(build, seed, settings.mixed_precision), settings)
            self._scheduled = fixed_rate(self.network.optimizer) is None
            if not self._scheduled:
                self.model.optimizer.learning_rate = settings.learning_rate
            self.model.optimizer.build(self.model.trainable_variables)
        self._variables = [*self.model.weights, *self.model.optimizer.variables]
        self._fresh_optimizer = _values(self.model.optimizer.variables)

    def with_frozen(self, positions: Sequence[int]) -> "Trainer":
        """A trainer that leaves these weights alone. Each choice has its own compiled step."""
        if (key := tuple(positions)) == tuple(frozen_weights(self.network)):
            return self
        if key not in self._variants:
            others = self.settings, self._seed, self._prepare, self._label, self._identity
            self._variants[key] = Trainer(lambda: freeze(self._build(), key), *others)
        return self._variants[key]

    def initial_weights(self, seed: int) -> list[np.ndarray]:
        """The weights that a fit with ``seed`` starts from."""
        return build_seeded(self._build, seed).get_weights()

    def fit(
        self,
        training: Examples,
        validation: Examples | Score | None = None,
        *,
        seed: int | None = None,
        weights: list[np.ndarray] | None = None,
        **changes: Any,
    ) -> Progress:
        """Train from the start, or from a checkpoint of this very run.

        Args:
            training: The examples. Every fit needs the same spans and columns; lengths may vary.
            validation: Held-out examples, or a function that scores ``network`` (lower is
                better). It drives early stopping and picks the weights.
            seed: Another seed than the trainer's, for an ensemble member.
            weights: Start from these instead of the seed's.
            **changes: Settings for this fit alone, such as ``epochs`` or ``learning_rate``. The
                batch size, strategy and precision are compiled in, and cannot change.

        Returns:
            The loss history, and the epoch whose weights were kept.
        """
        seed = self._seed if seed is None else seed
        settings, optimizer = self.settings.updated(changes), self.model.optimizer
        start = [*(weights or self.initial_weights(seed)), *self._fresh_optimizer]
        if not self._scheduled:
            rate = next(at for at, v in enumerate(self._variables) if v is optimizer.learning_rate)
            start[rate] = np.asarray(settings.learning_rate, start[rate].dtype)
        progress = Progress(start, [])
        checkpoint = None
        if settings.checkpoint is not None:
            digest = self._digest(settings, training, start, seed)
            checkpoint = Checkpoint(settings.checkpoint, digest)
            progress = checkpoint.read() or progress
        self._require_same_epoch(progress.epoch)
        for variable, value in zip(self._variables, progress.variables, strict=True):
            variable.assign(value)
        if checkpoint:
            checkpoint.write(progress)
        heading, steps = None, math.ceil(len(training) / settings.batch_size)
        planned = steps * settings.epochs
        if not hasattr(self, "_steps"):
            warn_of_unusable_gpu()
            heading = f"{self._label}: on {describe_devices(self._strategy)}."
            self._steps = CompiledSteps(
                self.model, self._strategy, self._prepare, training, settings.batch_size, planned
            )

        bar = ProgressBar(self._label, heading) if settings.verbose else None
        callbacks = keras.callbacks.CallbackList(
            [*(settings.callbacks or ()), *([bar] if bar else [])],
            model=self.model,
            epochs=settings.epochs,
            steps=steps,
            verbose=0,
        )
        try:
            with self._steps.running(planned):
                self._run_epochs(
                    settings, progress, training, validation, seed, callbacks, checkpoint
                )
        except (tf.errors.UnavailableError, tf.errors.AbortedError) as error:
            raise TrainingError(
                "Lost contact with another worker. Start every worker again; with checkpoint= "
                "they resume from the last whole epoch."
            ) from error
        finally:
            if bar:
                bar.close()
        self.network.set_weights(self.model.get_weights())
        return progress

    def _run_epochs(
        self,
        settings: TrainingSettings,
        progress: Progress,
        training: Examples,
        validation: Examples | Score | None,
        seed: int,
        callbacks: keras.callbacks.CallbackList,
        checkpoint: Checkpoint | None,
    ) -> None:
        tables = _tensors(training)
        self.model.stop_training = False
        callbacks.on_train_begin()
        logs: dict[str, float] = {}
        while not progress.finished:
            callbacks.on_epoch_begin(progress.epoch)
            logs = self._train_epoch(tables, training, seed, progress.epoch, callbacks)
            if validation is not None:
                shared = isinstance(validation, Examples) and validation.tables is training.tables
                logs["val_loss"] = self._validate(validation, tables if shared else None, seed)
                _require_finite(logs["val_loss"], "validation loss", progress.epoch)
            callbacks.on_epoch_end(progress.epoch, dict(logs))
            progress.epoch += 1
            for name, value in logs.items():
                progress.history.setdefault(name, []).append(value)

            loss = logs.get("val_loss")
            if loss is None or settings.patience is None:
                progress.best_epoch = progress.epoch
            elif loss < progress.best_loss:
                progress.best_epoch, progress.best_loss = progress.epoch, loss
                progress.best_weights = self.model.get_weights()
            stalled = progress.epoch - progress.best_epoch >= (settings.patience or math.inf)
            wants_to_stop = stalled or self.model.stop_training or progress.epoch >= settings.epochs
            progress.finished = self._mean_over_workers(float(wants_to_stop)) > 0

            if not self._scheduled:
                decay = settings.learning_rate_decay ** (1 / settings.epochs)
                rate = self.model.optimizer.learning_rate
                rate.assign(rate.numpy() * decay)
            if checkpoint:
                progress.variables = _values(self._variables)
                checkpoint.write(progress)
        if progress.best_weights:
            self.model.set_weights(progress.best_weights)
        callbacks.on_train_end(logs)

    def _train_epoch(
        self, tables: Any, training: Examples, seed: int, epoch: int, callbacks: Any
    ) -> dict[str, float]:
        shuffled = training.epoch(np.random.default_rng([seed, epoch]))
        batches, weights = batched(
            shuffled, self.settings.batch_size, self._strategy.num_replicas_in_sync
        )
        names = [phase.name for phase in self._steps.phases]
        losses = np.zeros((len(batches), len(names)))
        for first in range(0, len(batches), _STEPS_PER_CALL):
            part = slice(first, min(first + _STEPS_PER_CALL, len(batches)))
            callbacks.on_train_batch_begin(first)
            start = np.array([seed, epoch * len(batches) + first], np.int64)
            losses[part] = self._steps.train(tables, batches[part], weights[part], start).numpy()
            _require_finite(losses[part].sum(), "training loss", epoch)
            means = _mean_by_examples(losses[: part.stop], weights[: part.stop])
            logs = dict(zip(names, means.tolist(), strict=True))
            callbacks.on_train_batch_end(part.stop - 1, logs)
        return logs

    def _validate(self, validation: Examples | Score, tables: Any, seed: int) -> float:
        if not isinstance(validation, Examples):
            self.network.set_weights(self.model.get_weights())
            return self._mean_over_workers(float(validation(self.network)))
        steps = math.ceil(len(validation) / _VALIDATION_BATCH)
        batches, weights = batched(
            validation.rows, math.ceil(len(validation) / steps), self._strategy.num_replicas_in_sync
        )
        start = np.array([seed, 0], np.int64)
        losses = self._steps.validate(tables or _tensors(validation), batches, weights, start)
        return float(_mean_by_examples(losses.numpy(), weights))

    def _mean_over_workers(self, value: float) -> float:
        """One number that every worker agrees on, so that all take the same decision."""
        if not isinstance(self._strategy, tf.distribute.MultiWorkerMirroredStrategy):
            return value
        per_replica = self._strategy.experimental_distribute_values_from_function(
            lambda _: tf.constant(value, tf.float64)
        )
        return float(self._strategy.reduce("MEAN", per_replica, axis=None))

    def _require_same_epoch(self, epoch: int) -> None:
        if self._mean_over_workers(epoch**2) > self._mean_over_workers(epoch) ** 2 + 1e-9:
            raise TrainingError(
                "The workers found different checkpoints. Give checkpoint= a folder that all of "
                "them can read."
            )

    def _digest(
        self, settings: TrainingSettings, training: Examples, start: list[np.ndarray], seed: int
    ) -> str:
        parts = (*all_layers(self.network), self.network.optimizer, self.network.loss)
        layers = [*map(_numeric_settings, parts), frozen_weights(self.network)]
        run = (self._label, seed, settings.portable(), settings.mixed_precision, layers)
        digest = hashlib.sha256(f"{run}{self._identity}{training.digest()}".encode())
        for array in start:
            digest.update(array.tobytes())
        return digest.hexdigest()


def _numeric_settings(part: Any) -> list[Any]:
    """What a layer, optimiser or loss is, with such settings as a dropout rate."""
    name = part if isinstance(part, str) else getattr(part, "__name__", type(part).__name__)
    try:
        values = [] if isinstance(part, keras.Model) else keras.tree.flatten(part.get_config())
    except (AttributeError, NotImplementedError):  # a function, or a user's layer
        values = []
    return [name, *(value for value in values if isinstance(value, int | float))]


def _values(variables: list[keras.Variable]) -> list[np.ndarray]:
    return [np.asarray(variable.numpy()) for variable in variables]


def _tensors(examples: Examples) -> dict[str, Any]:
    arrays = {**examples.tables, **examples.constants}
    return {name: tf.constant(np.asarray(array, np.float32)) for name, array in arrays.items()}


def _mean_by_examples(losses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.average(losses, axis=0, weights=np.count_nonzero(weights, axis=(1, 2)))


def _require_finite(value: float, what: str, epoch: int) -> None:
    if not math.isfinite(value):
        raise TrainingError(
            f"The {what} became {value} in epoch {epoch + 1}, so training stopped. Lower "
            "learning_rate, and look for extreme values in the data with `keras-commod inspect`."
        )
