"""The compiled steps of the training loop."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import keras
import tensorflow as tf

from keras_commod.models.phases import Phase, phases_of, validation_loss_of
from keras_commod.training.examples import Examples
from keras_commod.training.tracing import graph_function

Prepare = Callable[[dict[str, Any]], tuple[Any, Any]]

_DRAWS_PER_PASS = 4096  # room in the seed counter for one pass through a recurrent network
_BLOCK_STEPS, _BLOCK_VALUES = 25, 4_000_000  # the most that is cut ahead of its use


class CompiledSteps:
    """Runs many batches a call, on every replica.

    Windows are cut outside XLA, so the compiled part sees one shape whatever the tables' length,
    and a refit on more rows compiles nothing.
    """

    def __init__(
        self,
        model: keras.Model,
        strategy: tf.distribute.Strategy,
        prepare: Prepare,
        layout: Examples,
        batch_size: int,
    ) -> None:
        self._model = model
        self._strategy = strategy
        self._prepare = prepare
        self._share = -(-batch_size // strategy.num_replicas_in_sync)
        self._spans = dict(layout.spans)
        self._block_size = _block_size(layout, batch_size)
        with strategy.scope():
            self._alone = not tf.distribute.has_strategy()
        self.phases = phases_of(model)
        self._seed_states = [v for v in model.variables if v.name == "seed_generator_state"]
        self._updates = [self._compile(phase) for phase in self.phases]
        tables = {
            name: tf.TensorSpec([None, *table.shape[1:]], tf.float32)
            for name, table in layout.tables.items()
        }
        self._constants = list(layout.constants)
        tables |= {name: tf.TensorSpec(value.shape) for name, value in layout.constants.items()}
        rows, weights = (tf.TensorSpec([None] * 3, dtype) for dtype in (tf.int32, tf.float32))
        signature = [tables, rows, weights, tf.TensorSpec([2], tf.int64)]
        train = self._train_alone if self._alone else self._train
        self.train = graph_function(train, input_signature=signature)
        self.validate = graph_function(self._validate, input_signature=signature)

    def _train(self, tables: Any, rows: Any, weights: Any, clock: Any) -> Any:
        """Each phase's loss at each step, ``[steps, phases]``. ``clock`` is (seed, first step)."""

        def on_replica(step: Any) -> Any:
            replica = _replica()
            batch = self._cut(tables, tf.ensure_shape(rows[step, replica], [self._share]))
            return self._step(batch, weights[step, replica], clock, step)

        return self._each_step(on_replica, tf.shape(rows)[0])

    def _train_alone(self, tables: Any, rows: Any, weights: Any, clock: Any) -> Any:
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
                tf.ensure_shape(tf.gather(part[:, 0], chosen), [size, self._share])
                for part in (rows, weights)
            )
            count = tf.minimum(size, steps - first)
            return compiled(self._cut(tables, block_rows), block_weights, clock, first, count)

        compiled = _xla(self._block)
        return tf.reshape(self._each_step(on_block, blocks), [-1, len(self.phases)])[:steps]

    def _block(self, batches: Any, weights: Any, clock: Any, first: Any, count: Any) -> Any:
        def body(step: Any, losses: Any) -> tuple[Any, Any]:
            batch = {
                name: values if name in self._constants else tf.gather(values, step)
                for name, values in batches.items()
            }
            found = self._step(batch, tf.gather(weights, step), clock, first + step)
            return step + 1, tf.tensor_scatter_nd_update(losses, [[step]], [found])

        start = (tf.constant(0), tf.zeros([self._block_size, len(self.phases)]))
        return tf.while_loop(lambda step, _: step < count, body, start)[1]

    def _step(self, batch: Any, weights: Any, clock: Any, step: Any) -> Any:
        """Every phase's updates on one batch, and the last loss of each."""
        tick = (clock[1] + tf.cast(step, tf.int64)) * sum(phase.repeats for phase in self.phases)
        losses = []
        for phase, update in zip(self.phases, self._updates, strict=True):
            for _ in range(phase.repeats):
                tick += 1
                loss = update(batch, weights, _key(clock[0], _replica(), tick))
            losses.append(loss)
        return tf.stack(losses)

    def _validate(self, tables: Any, rows: Any, weights: Any, clock: Any) -> Any:
        """Each batch's mean validation loss, ``[steps]``, with the same noise each time."""

        def on_replica(step: Any) -> Any:
            replica = _replica()
            self._reseed(_key(clock[0], replica, -1 - tf.cast(step, tf.int64)))
            x, y = self._prepare(self._cut(tables, rows[step, replica]))
            return tf.reduce_sum(validation_loss_of(self._model, x, y) * weights[step, replica])

        return self._each_step(on_replica, tf.shape(rows)[0])

    def _each_step(self, on_replica: Callable[[Any], Any], steps: Any) -> Any:
        def body(step: Any, results: tf.TensorArray) -> tuple[Any, tf.TensorArray]:
            shares = self._strategy.run(on_replica, args=(step,))
            return step + 1, results.write(step, self._strategy.reduce("SUM", shares, axis=None))

        start = (tf.constant(0), tf.TensorArray(tf.float32, size=steps))
        return tf.while_loop(lambda i, _: i < steps, body, start, parallel_iterations=1)[1].stack()

    def _compile(self, phase: Phase) -> Callable[[Any, Any, Any], Any]:
        optimizer, replicas = self._model.optimizer, self._strategy.num_replicas_in_sync

        def gradients(batch: Any, weights: Any, key: Any) -> tuple[Any, list[Any]]:
            self._reseed(key)
            x, y = self._prepare(batch)
            with tf.GradientTape() as tape:
                loss = tf.reduce_sum(phase.loss(x, y) * weights)
                if phase.penalty is not None:
                    loss += phase.penalty() / replicas
            found = tape.gradient(loss, phase.variables, unconnected_gradients="zero")
            return loss, [tf.convert_to_tensor(gradient) for gradient in found]

        # Summing over replicas cannot happen inside XLA. With one replica there is nothing to
        # sum, and compiling the optimiser too saves hundreds of small ops a step.
        differentiate = gradients if self._alone else _xla(gradients)

        def update(batch: Any, weights: Any, key: Any) -> Any:
            loss, found = differentiate(batch, weights, key)
            if replicas > 1 and (
                optimizer.clipnorm or optimizer.global_clipnorm or optimizer.clipvalue
            ):
                found = _whole_on_first_replica(found)
            optimizer.apply(found, phase.variables)
            return loss

        return graph_function(update) if self._alone else update

    def _cut(self, tables: Mapping[str, Any], rows: Any) -> dict[str, Any]:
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


def _block_size(layout: Examples, batch_size: int) -> int:
    values = batch_size * sum(
        (sum(layout.spans.get(name, ())) + 1) * math.prod(table.shape[1:])
        for name, table in layout.tables.items()
    )
    return max(min(_BLOCK_STEPS, _BLOCK_VALUES // values), 1)


def _xla(function: Callable[..., Any]) -> Callable[..., Any]:
    return graph_function(function, jit_compile=True)


def _whole_on_first_replica(gradients: list[Any]) -> list[Any]:
    """Keras clips each replica's share before it sums them, which one device would not match."""
    whole = tf.distribute.get_replica_context().all_reduce("SUM", gradients)
    return [gradient * tf.cast(_replica() == 0, gradient.dtype) for gradient in whole]


def _replica() -> Any:
    return tf.distribute.get_replica_context().replica_id_in_sync_group


def _key(seed: Any, replica: Any, tick: Any) -> Any:
    stream = seed * 48271 + tf.cast(replica, tf.int64) * 15485863
    return tf.stack([stream, tick * _DRAWS_PER_PASS]) % (2**31 - 2**24)
