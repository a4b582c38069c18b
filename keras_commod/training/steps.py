"""The compiled steps of the training loop."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import keras
import tensorflow as tf

from keras_commod.core import checks
from keras_commod.models.inspection import all_layers
from keras_commod.models.phases import Phase, phases_of, validation_loss_of
from keras_commod.training.examples import Examples
from keras_commod.training.tracing import graph_function

Prepare = Callable[[dict[str, Any]], tuple[Any, Any]]

_DRAWS_PER_PASS = 4096  # room in the seed counter for one pass through a recurrent network
_BLOCK_STEPS, _BLOCK_VALUES = 25, 4_000_000  # the most that is cut ahead of its use
_SWITCH = "KERAS_COMMOD_COMPILE"
# About as many updates as take the time of tracing a small network, and of compiling it.
_WORTH_TRACING, _WORTH_XLA = 24, 2000


class CompiledSteps:
    """Runs many batches a call, on every replica.

    Windows are cut outside XLA, so the compiled part sees one shape whatever the tables' length,
    and a refit on more rows compiles nothing. ``steps`` is the length of the first fit.
    """

    def __init__(
        self,
        model: keras.Model,
        strategy: tf.distribute.Strategy,
        prepare: Prepare,
        examples: Examples,
        batch_size: int,
        steps: int,
    ) -> None:
        self._model = model
        self._strategy = strategy
        self._prepare = prepare
        self._replica_batch = -(-batch_size // strategy.num_replicas_in_sync)
        self._spans = dict(examples.spans)
        self._block_size = _block_size(examples, batch_size)
        with strategy.scope():
            self._one_device = not tf.distribute.has_strategy()
        self.phases = phases_of(model)
        self._xla = self._worth(_WORTH_XLA, steps) and all(
            layer.supports_jit for layer in all_layers(model)
        )
        self._seed_states = [v for v in model.variables if v.name == "seed_generator_state"]
        self._updates = [self._update_function(phase) for phase in self.phases]
        tables = {
            name: tf.TensorSpec([None, *table.shape[1:]], tf.float32)
            for name, table in examples.tables.items()
        }
        self._constants = list(examples.constants)
        tables |= {name: tf.TensorSpec(value.shape) for name, value in examples.constants.items()}
        rows, weights = (tf.TensorSpec([None] * 3, dtype) for dtype in (tf.int32, tf.float32))
        signature = [tables, rows, weights, tf.TensorSpec([2], tf.int64)]
        train = self._train_in_blocks if self._one_device else self._train
        self.train = graph_function(train, input_signature=signature)
        self.validate = graph_function(self._validate, input_signature=signature)

    @contextlib.contextmanager
    def running(self, steps: int) -> Iterator[None]:
        """Wraps a fit of ``steps``, which runs eagerly if it is not worth tracing."""
        before = tf.config.functions_run_eagerly()
        eager = self._one_device and not self._worth(_WORTH_TRACING, steps)
        tf.config.run_functions_eagerly(before or eager)
        try:
            yield
        finally:
            tf.config.run_functions_eagerly(before)

    def _worth(self, updates: int, steps: int) -> bool:
        choice = os.environ.get(_SWITCH, "always")
        always = checks.one_of(_SWITCH, choice, ("always", "auto")) == "always"
        return always or steps * sum(phase.repeats for phase in self.phases) > updates

    def _train(self, tables: Any, rows: Any, weights: Any, start: Any) -> Any:
        """Each phase's loss at each step, ``[steps, phases]``. ``start`` is (seed, first step)."""

        def on_replica(step: Any) -> Any:
            own = tf.ensure_shape(rows[step, _replica()], [self._replica_batch])
            return self._step(self._windows(tables, own), weights[step, _replica()], start, step)

        return self._each_step(on_replica, tf.shape(rows)[0])

    def _train_in_blocks(self, tables: Any, rows: Any, weights: Any, start: Any) -> Any:
        """``_train`` for one replica, with a block of steps in each call to XLA.

        Entering XLA costs as much as a small network's step. The last block is padded, so that
        all have one shape, and its loop stops before the padding.
        """
        steps, size = tf.shape(rows)[0], self._block_size
        blocks = -(-steps // size)

        def on_block(block: Any) -> Any:
            first = block * size
            chosen = tf.minimum(first + tf.range(size), steps - 1)
            block_rows, block_weights = (
                tf.ensure_shape(tf.gather(part[:, 0], chosen), [size, self._replica_batch])
                for part in (rows, weights)
            )
            count = tf.minimum(size, steps - first)
            return compiled(self._windows(tables, block_rows), block_weights, start, first, count)

        compiled = graph_function(self._block, jit_compile=self._xla)
        return tf.reshape(self._each_step(on_block, blocks), [-1, len(self.phases)])[:steps]

    def _block(self, batches: Any, weights: Any, start: Any, first: Any, count: Any) -> Any:
        def body(step: Any, losses: Any) -> tuple[Any, Any]:
            batch = {
                name: values if name in self._constants else tf.gather(values, step)
                for name, values in batches.items()
            }
            loss = self._step(batch, tf.gather(weights, step), start, first + step)
            return step + 1, tf.tensor_scatter_nd_update(losses, [[step]], [loss])

        initial = (tf.constant(0), tf.zeros([self._block_size, len(self.phases)]))
        return tf.while_loop(lambda step, _: step < count, body, initial)[1]

    def _step(self, batch: Any, weights: Any, start: Any, step: Any) -> Any:
        """Every phase's updates on one batch, and the last loss of each."""
        update_count = (start[1] + tf.cast(step, tf.int64)) * sum(p.repeats for p in self.phases)
        losses = []
        for phase, update in zip(self.phases, self._updates, strict=True):
            for _ in range(phase.repeats):
                update_count += 1
                loss = update(batch, weights, _noise_key(start[0], _replica(), update_count))
            losses.append(loss)
        return tf.stack(losses)

    def _validate(self, tables: Any, rows: Any, weights: Any, start: Any) -> Any:
        """Each batch's mean validation loss, ``[steps]``, with the same noise each time."""

        def on_replica(step: Any) -> Any:
            replica = _replica()
            self._reseed(_noise_key(start[0], replica, -1 - tf.cast(step, tf.int64)))
            x, y = self._prepare(self._windows(tables, rows[step, replica]))
            return tf.reduce_sum(validation_loss_of(self._model, x, y) * weights[step, replica])

        return self._each_step(on_replica, tf.shape(rows)[0])

    def _each_step(self, on_replica: Callable[[Any], Any], steps: Any) -> Any:
        def body(step: Any, results: tf.TensorArray) -> tuple[Any, tf.TensorArray]:
            per_replica = self._strategy.run(on_replica, args=(step,))
            return step + 1, results.write(
                step, self._strategy.reduce("SUM", per_replica, axis=None)
            )

        initial = (tf.constant(0), tf.TensorArray(tf.float32, size=steps))
        return tf.while_loop(lambda i, _: i < steps, body, initial, parallel_iterations=1)[
            1
        ].stack()

    def _update_function(self, phase: Phase) -> Callable[[Any, Any, Any], Any]:
        optimizer, replicas = self._model.optimizer, self._strategy.num_replicas_in_sync

        def differentiate(batch: Any, weights: Any, key: Any) -> tuple[Any, list[Any]]:
            self._reseed(key)
            x, y = self._prepare(batch)
            with tf.GradientTape() as tape:
                loss = tf.reduce_sum(phase.loss(x, y) * weights)
                if phase.penalty is not None:
                    loss += phase.penalty() / replicas
            gradients = tape.gradient(loss, phase.variables, unconnected_gradients="zero")
            return loss, [tf.convert_to_tensor(gradient) for gradient in gradients]

        # Summing over replicas cannot happen inside XLA. With one replica there is nothing to
        # sum, and compiling the optimiser too saves hundreds of small ops a step.
        if not self._one_device:
            differentiate = graph_function(differentiate, jit_compile=self._xla)

        def update(batch: Any, weights: Any, key: Any) -> Any:
            loss, gradients = differentiate(batch, weights, key)
            clips = optimizer.clipnorm or optimizer.global_clipnorm or optimizer.clipvalue
            if clips and replicas > 1:
                gradients = _summed_on_first_replica(gradients)
            optimizer.apply(gradients, phase.variables)
            return loss

        return graph_function(update) if self._one_device else update

    def _windows(self, tables: Mapping[str, Any], rows: Any) -> dict[str, Any]:
        batch = {}
        for name, table in tables.items():
            if name in self._constants:
                batch[name] = table
            elif name in self._spans:
                before, after = self._spans[name]
                batch[name] = tf.gather(table, rows[..., None] + tf.range(-before, after + 1))
            else:
                batch[name] = tf.gather(table, rows)
        return batch

    def _reseed(self, key: Any) -> None:
        """Make every layer's noise a function of the seed, the replica, the step and the layer."""
        for layer, state in enumerate(self._seed_states):
            state.assign(tf.cast(key + tf.constant([layer * 7919, 0], tf.int64), state.dtype))


def _block_size(examples: Examples, batch_size: int) -> int:
    values = batch_size * sum(
        (sum(examples.spans.get(name, ())) + 1) * math.prod(table.shape[1:])
        for name, table in examples.tables.items()
    )
    return max(min(_BLOCK_STEPS, _BLOCK_VALUES // values), 1)


def _summed_on_first_replica(gradients: list[Any]) -> list[Any]:
    """Keras clips each replica's share before it sums them, which one device would not match."""
    sums = tf.distribute.get_replica_context().all_reduce("SUM", gradients)
    return [gradient * tf.cast(_replica() == 0, gradient.dtype) for gradient in sums]


def _replica() -> Any:
    return tf.distribute.get_replica_context().replica_id_in_sync_group


def _noise_key(seed: Any, replica: Any, update_count: Any) -> Any:
    stream = seed * 48271 + tf.cast(replica, tf.int64) * 15485863
    return tf.stack([stream, update_count * _DRAWS_PER_PASS]) % (2**31 - 2**24)
