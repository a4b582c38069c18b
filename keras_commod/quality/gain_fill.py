"""GAIN on prices: it imputes each day's moves, which are summed from both ends of a gap."""

from typing import Any, ClassVar

import numpy as np
import tensorflow as tf

from keras_commod.errors import DataError
from keras_commod.markets.rolling.shift_graph import shifted
from keras_commod.models.gain import CellDistribution, build_gain
from keras_commod.quality.moves import typical_size
from keras_commod.quality.tables import to_levels
from keras_commod.quality.tensors import made_up_curves, row_before, scan_rows
from keras_commod.saving import guards
from keras_commod.saving.export import traced
from keras_commod.saving.graph import ServingGraph
from keras_commod.stats.volatility import half_life_of
from keras_commod.stats.volatility_graph import ewma
from keras_commod.training.building import build_seeded
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

_DECAY = 0.94  # of the volatility filter
_UNKNOWN = 1e30  # the variance of a walk that has met no price yet
_NEW_CONTRACT = 10.0  # in typical moves, how far a new far end may lie from the old one
_FEWEST_EXAMPLES = 2000
_CELLS_PER_CALL = 4_000_000


class ServedFill:
    """A network, and the graph from prices with gaps to prices without, which ``_serve`` gives."""

    statistics: ClassVar[tuple[str, ...]] = ("sizes",)  # the attributes ``[columns]`` to save

    def __init__(self, columns: int, units: int, logs: bool, causal: bool) -> None:
        self.units, self.logs, self.causal = units, logs, causal
        self.sizes = np.ones(columns, np.float32)
        self.network = build_seeded(self._build)
        self._run: Any = None

    def fill(
        self, prices: np.ndarray, rolls: np.ndarray, draws: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Filled levels, and draws of the error ``[draws, cells]`` where the level is missing."""
        self._run = self._run or traced(self.graph())
        seeds = np.random.default_rng(seed).integers(2**31, size=max(draws, 1), dtype=np.int32)
        request = (prices[None].astype(np.float32), rolls[None].astype(np.int32))
        missing, drawn = np.isnan(to_levels(prices, self.logs)), []
        # One table is broadcast over many seeds, so the network runs once for all of them.
        step = max(_CELLS_PER_CALL // prices.size, 1)
        for first in range(0, len(seeds), step):
            answer = self._run(*request, seeds[first : first + step])
            drawn.append(answer["draw"].numpy()[:, missing])
        if not answer["valid"].numpy().all():
            raise DataError(
                "GAIN cannot fill this table: a price is beyond 1e18, or a column that was "
                "positive in fitting has no price above zero. Correct it, or fit on this table."
            )
        filled = to_levels(answer["filled"].numpy()[0].astype(float), self.logs)
        errors = to_levels(np.concatenate(drawn)[:draws].astype(float), self.logs) - filled[missing]
        return filled, errors

    def graph(self) -> ServingGraph:
        """What is served, and what ``fill`` runs."""
        prices = made_up_curves(8, len(self.sizes))
        prices[0, 3, 0] = np.nan
        zeros = np.zeros((1, 8), np.int32)
        example = {"prices": prices, "rolls": zeros, "seed": zeros[:, 0]}
        free = {"prices": [1], "rolls": [1]}
        return ServingGraph(self._serve, example, [self.network.generator], free)

    def _train_on(
        self, x: np.ndarray, rows: np.ndarray, settings: TrainingSettings, seed: int
    ) -> dict[str, Any]:
        trainer = Trainer(self._build, settings, seed, label="Training GAIN")
        history = trainer.fit(Examples({"x": x}, rows)).history
        self.network, self._run = trainer.network, None
        return history

    def _from_first_price(self, filled: Any, table: Any) -> Any:
        """A causal fill leaves the cells before each column's first price empty."""
        if not self.causal:
            return filled
        started = tf.cumsum(tf.cast(~tf.math.is_nan(table), tf.float32), axis=1) > 0
        return tf.where(started, filled, np.nan)

    def _build(self) -> Any:
        raise NotImplementedError

    def _serve(self, prices: Any, rolls: Any, seed: Any) -> dict[str, Any]:
        raise NotImplementedError


def noise_by_seed(draw: Any, shape: list[Any], seeds: Any) -> Any:
    """One stateless ``draw`` of ``shape`` for each of ``seeds``, stacked."""
    return tf.map_fn(
        lambda one: draw(shape, [one, 0], alg="philox"), seeds, fn_output_signature=tf.float32
    )


class GainFill(ServedFill):
    """GAIN on each contract's moves, divided by their volatility."""

    def train(self, moves: np.ndarray, settings: TrainingSettings, seed: int) -> dict[str, Any]:
        """Train on a table's own moves, gaps and all, and return the losses by epoch."""
        rows = np.flatnonzero(~np.isnan(moves).all(axis=1))
        if not len(rows):
            raise DataError(
                "No column has prices on two rows running, so GAIN has no move to learn from. Give "
                "more prices, or use Imputer('time')."
            )
        self.sizes = typical_size(moves).astype(np.float32)
        scaled = moves / self._scales(tf.constant(moves[None], tf.float32)).numpy()[0]
        if len(rows) < _FEWEST_EXAMPLES:  # each pass over a short table hides other cells
            rows = np.resize(rows, min(_FEWEST_EXAMPLES, 4 * len(rows)))
        return self._train_on(scaled, rows, settings, seed)

    def _build(self) -> Any:
        return build_gain(len(self.sizes), self.units)

    def _serve(self, prices: Any, rolls: Any, seed: Any) -> dict[str, Any]:
        prices = guards.exactly_shaped(prices)
        rolls = tf.reshape(rolls, tf.shape(prices)[:2])
        usable = prices > 0 if self.logs else tf.math.is_finite(prices)
        levels = tf.where(usable, tf.math.log(prices) if self.logs else prices, np.nan)
        valid = tf.reduce_all(tf.reduce_any(usable, axis=1), 1) & tf.reduce_all(rolls >= 0, 1)
        rolls = tf.maximum(rolls, 0)
        moves = levels - shifted(row_before(levels), rolls, np.nan)
        scales = self._scales(moves)
        flat = self.network.distribution(tf.reshape(moves / scales, [-1, len(self.sizes)]))
        cells = CellDistribution(*(tf.reshape(part, tf.shape(moves)) * scales for part in flat))
        variance = cells.own**2 + cells.shared**2
        shape = [tf.shape(prices)[1], len(self.sizes) + 1]
        noise = noise_by_seed(tf.random.stateless_normal, shape, seed)
        answers = {}
        for name, steps in {"filled": cells.mean, "draw": cells.draw(noise)}.items():
            path = self._through_gaps(levels, rolls, steps, variance)
            path = tf.where(tf.math.is_nan(prices), tf.exp(path) if self.logs else path, prices)
            answers[name] = tf.ensure_shape(path, prices.shape)
        return guards.validated(answers, valid, prices, may_be_nan=answers if self.causal else ())

    def _scales(self, moves: Any) -> Any:
        """The size of each move: its column's, times the volatility of the rows before it."""
        seen = ~tf.math.is_nan(moves)
        sizes = tf.where(seen, tf.minimum(tf.abs(moves) / self.sizes, 10.0), 0.0)
        size, known = (
            row_before(tf.reduce_mean(part, 2, keepdims=True), first=0.0)
            for part in (sizes, tf.cast(seen, tf.float32))
        )
        return ewma(size, known, half_life_of(_DECAY), rows=60, prior=1 / _DECAY) * self.sizes

    def _through_gaps(self, levels: Any, rolls: Any, steps: Any, variance: Any) -> Any:
        """Walk each contract into its gaps from both ends, and weigh the walks by precision."""
        levels, variance = (tf.broadcast_to(part, tf.shape(steps)) for part in (levels, variance))
        moves = [tf.broadcast_to(rolls, tf.shape(steps)[:2]), steps, variance]
        forward, forward_variance = self._walk(levels, moves, backwards=False)
        if self.causal:
            return self._from_first_price(forward, levels)
        # The step back into a row undoes the move out of it.
        moves = [tf.roll(part, -1, axis=1) for part in moves]
        backward, backward_variance = self._walk(levels, moves, backwards=True)
        share = tf.math.divide_no_nan(forward_variance, forward_variance + backward_variance)
        return forward + share * (backward - forward)

    def _walk(self, levels: Any, moves: list[Any], backwards: bool) -> Any:
        """Each cell's level and its variance, summed over the moves since the last price."""

        def one_row(state: Any, row: Any) -> Any:
            (path, variance), (level, roll, step, step_variance) = state, row
            if backwards:
                path, variance = self._rolled(path - step, variance + step_variance, -roll)
            else:
                path, variance = self._rolled(path, variance, roll)
                path, variance = path + step, variance + step_variance
            missing = tf.math.is_nan(level)
            return tf.where(missing, path, level), tf.where(missing, variance, 0.0)

        zeros = tf.zeros_like(levels[:, 0])
        return scan_rows(one_row, [levels, *moves], (zeros, zeros + _UNKNOWN), backwards)

    def _rolled(self, path: Any, variance: Any, roll: Any) -> tuple[Any, Any]:
        new = shifted(tf.zeros_like(variance), roll, 1.0) * (_NEW_CONTRACT * self.sizes) ** 2
        return shifted(path, roll), shifted(variance, roll) + new
