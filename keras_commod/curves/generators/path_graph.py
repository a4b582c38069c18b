"""The TensorFlow pieces that every neural generator builds its serving graph from.

A row of a request gives ``PATHS_PER_ROW`` paths. All randomness is stateless, and follows from
the row's seed alone.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_commod.curves.generators.request import DATED, LARGEST_SHIFT, LOOKBACK, PATHS_PER_ROW
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.markets.curves.terms import MONTH
from keras_commod.markets.rolling.sliding import DAYS_A_YEAR
from keras_commod.markets.rolling.sliding_graph import Grid, slid_curves
from keras_commod.saving import guards
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.training.tracing import graph_function

_LARGEST_TERMS = (10**5, 12, 366)
_LEAST_PRICE = 1e-18  # so that float32 holds the ratio of any two
_EXAMPLE_TENORS = 3


class Request(NamedTuple):
    """The tensors of the signature ``dated``, each with a row for each seed.

    Attributes:
        curves: ``[rows, LOOKBACK, tenors]``, padded on the left with NaN.
        past_rolls: The shift before each of those curves, ``[rows, LOOKBACK, products]``.
        rolls: The shift before each step, ``[rows, steps, products]``.
        seed: ``[rows]``.
        columns: ``CurveLayout.grid``, ``[rows, tenors, 3]``.
        terms: ``curve_terms`` of each step, ``[rows, steps, tenors, 3]``.
    """

    curves: Any
    past_rolls: Any
    rolls: Any
    seed: Any
    columns: Any
    terms: Any


Paths = Callable[[Request], Any]


def serving_graphs(
    paths: Paths, columns: np.ndarray | None, least_rows: int, networks: Sequence[Any]
) -> dict[str, ServingGraph]:
    """The two signatures around ``paths``, which sees no bad row.

    ``columns`` is the ``CurveLayout.grid`` of the model's curves, or ``None`` if it takes any.
    """
    tenors = None if columns is None else len(columns)
    products = None if columns is None else int(columns[-1, 0]) + 1
    shapes: Any = [LOOKBACK, tenors], [LOOKBACK, products], [None, products], [], [tenors, 3]
    specs = [
        tf.TensorSpec([None, *shape], tf.int32 if number else tf.float32)
        for number, shape in enumerate([*shapes, [None, tenors, 3]])
    ]

    def answer(*tensors: Any) -> dict[str, Any]:
        request, valid = _without_bad_rows(Request(*tensors), least_rows)
        prices = tf.ensure_shape(paths(request), [None, PATHS_PER_ROW, None, tenors])
        return guards.validated({"prices": prices}, valid, tensors[0])

    shared = graph_function(answer, input_signature=specs)  # saved once for both signatures

    def dated(**inputs: Any) -> dict[str, Any]:
        return shared(*_check_shapes([inputs[name] for name in Request._fields]))

    def undated(**inputs: Any) -> dict[str, Any]:
        curves, past_rolls, rolls, seed = _check_shapes(
            [inputs[name] for name in Request._fields[:4]]
        )
        grid = _monthly_columns(curves, past_rolls) if columns is None else _tiled(columns, seed)
        return shared(
            curves, past_rolls, rolls, seed, grid, _estimated_terms(past_rolls, rolls, grid)
        )

    example = _example(columns)
    plain = {name: example[name] for name in Request._fields[:4]}
    free = {"rolls": [1], "terms": [1]}
    if columns is not None:
        return {
            SIGNATURE: ServingGraph(undated, plain, networks, free),
            DATED: ServingGraph(dated, example, networks, free),
        }
    varied = {
        "curves": [2],
        "past_rolls": [2],
        "rolls": [1, 2],
        "columns": [1],
        "terms": [1, 2],
    }
    return {
        SIGNATURE: ServingGraph(undated, plain, networks, free | {"curves": [2]}),
        DATED: ServingGraph(dated, example, networks, varied),
    }


def _example(columns: np.ndarray | None) -> dict[str, np.ndarray]:
    if columns is None:
        columns = np.array([[0, place, 12] for place in range(_EXAMPLE_TENORS)], np.int32)
    tenors, products = len(columns), columns[-1, 0] + 1
    made_up = 50 + np.sin(np.arange(LOOKBACK)[:, None] * (1 + 0.1 * np.arange(tenors)))
    return {
        "curves": made_up[None].astype(np.float32),
        "past_rolls": np.zeros((1, LOOKBACK, products), np.int32),
        "rolls": np.eye(5, products, -2, np.int32)[None],
        "seed": np.zeros(1, np.int32),
        "columns": columns[None],
        "terms": np.ones((1, 5, tenors, 3), np.int32),
    }


def _check_shapes(tensors: list[Any]) -> list[Any]:
    """The inputs, once their shapes are known to agree."""
    tensors = list(map(guards.exactly_shaped, tensors))
    curves, past_rolls, rolls, _, *calendar = shapes = list(map(tf.shape, tensors))
    sizes = {"rows": [shape[0] for shape in shapes], "products": [past_rolls[2], rolls[2]]}
    if calendar:
        columns, terms = calendar
        sizes |= {"tenors": [curves[2], columns[1], terms[2]], "steps": [rolls[1], terms[1]]}
    checks = [
        tf.debugging.assert_equal(tf.stack(found), found[0], f"Give every input as many {name}.")
        for name, found in sizes.items()
    ]
    some = tf.size(tensors[2]) * tf.sign(curves[2])
    checks.append(tf.debugging.assert_positive(some, message="Give at least one step and tenor."))
    with tf.control_dependencies(checks):
        return [tf.identity(tensor) for tensor in tensors]


def _without_bad_rows(request: Request, least_rows: int) -> tuple[Request, Any]:
    """The request with harmless values in each bad row, and which rows are not bad."""
    curves, past_rolls, rolls, seed, columns, terms = request
    shifts, missing = tf.concat([past_rolls, rolls], axis=1), tf.math.is_nan(curves)
    product, place = tf.unstack(columns[:, 1:, :2] - columns[:, :-1, :2], axis=-1)
    faults = [
        (shifts < 0) | (shifts > LARGEST_SHIFT),
        (curves < _LEAST_PRICE) | (curves > 1 / _LEAST_PRICE),
        tf.not_equal(missing, missing[..., :1]),
        (columns < 0) | (columns > [tf.shape(rolls)[2] - 1, _LARGEST_TERMS[0], DAYS_A_YEAR]),
        (product < 0) | ((product == 0) & (place <= 0)),
        (terms < 0) | (terms > _LARGEST_TERMS),
    ]
    valid = guards.only_left_padded(curves, least_rows)
    for fault in faults:
        valid &= ~tf.reduce_any(fault, axis=list(range(1, len(fault.shape))))
    keep = valid[:, None, None]
    return Request(
        tf.where(keep, curves, 1.0),
        tf.where(keep, past_rolls, 0),
        tf.where(keep, rolls, 0),
        seed,
        tf.where(keep, columns, _monthly_columns(curves, past_rolls)),
        terms,
    ), valid


def _tiled(columns: np.ndarray, like: Any) -> Any:
    return tf.tile(columns[None], [tf.shape(like)[0], 1, 1])


def _monthly_columns(curves: Any, past_rolls: Any) -> Any:
    """The columns of one product, with a contract for each month if it has rolled."""
    none = tf.zeros_like(curves[:, 0], tf.int32)
    year = 12 * tf.cast(tf.reduce_any(past_rolls > 0, axis=[1, 2]), tf.int32)
    return tf.stack([none, none + tf.range(tf.shape(curves)[2]), none + year[:, None]], axis=-1)


def _estimated_terms(past_rolls: Any, rolls: Any, columns: Any) -> Any:
    """``terms`` with no month or season, and days to expiry from the rows since the last roll."""
    grid, shifts = Grid(columns), tf.concat([past_rolls, rolls], axis=1)
    rows = tf.range(tf.shape(shifts)[1])[:, None]
    last_roll = tf.scan(tf.maximum, tf.transpose(tf.where(shifts > 0, rows, 0), [1, 0, 2]))
    since = grid.by_column(rows - tf.transpose(last_roll, [1, 0, 2]))[:, LOOKBACK:]
    place, year = columns[:, None, :, 1], grid.year[:, None]
    left = tf.maximum(DAYS_A_YEAR // tf.maximum(year, 1) - (since + 1) * DAYS_A_YEAR // 252, 0)
    days = tf.where(grid.slides[:, None], 0, left) + place * DAYS_A_YEAR // tf.maximum(year, 1)
    days = tf.where(year > 0, days, MONTH * place + MONTH // 2)
    return tf.stack([days, 0 * days, 0 * days], axis=-1)


def for_each_seed(draw: Callable[[Any], Any], seed: Any, stream: Any, dtype: Any) -> Any:
    """``draw(key)`` for each row, stacked. Each ``stream`` is independent of the others."""
    keys = tf.stack([seed, tf.fill(tf.shape(seed), stream)], axis=1)
    return tf.map_fn(draw, keys, fn_output_signature=dtype)


def _layout_grid(layout: CurveLayout, like: Any) -> Grid:
    """The columns for each row. Only constant maturities need the length of their year here."""
    return Grid(_tiled(layout.grid([None] * len(layout.products)), like))


def log_moves(curves: Any, rolls: Any, layout: CurveLayout) -> Any:
    """``CurveHistory.moves`` for ``[rows, days, tenors]`` prices."""
    logs = tf.math.log(curves / curves[:, -1:, :1])  # near 0, where float32 is the finest
    return _layout_grid(layout, curves).changes(logs, rolls[:, 1:])


def follow_contracts(
    today: Any, rolls: Any, move_at: Callable[[Any], Any], matrix: np.ndarray, layout: CurveLayout
) -> Any:
    """``prices_along`` for a fitted ``layout``, where ``move_at(step)`` gives log returns.

    ``today`` is ``[rows, tenors]``, and ``matrix`` is that of ``fit_roll_matrix``.
    """
    grid, logs = _layout_grid(layout, today), tf.math.log(today)
    shifts = grid.by_column(rolls)

    def rolled(curves: Any, counts: Any) -> Any:
        def once(done: Any, values: Any) -> tuple[Any, Any]:
            return done + 1, tf.where(counts > done, values @ matrix, values)

        return tf.while_loop(lambda done, _: done < tf.reduce_max(counts), once, (0, curves))[1]

    counts = tf.transpose(tf.where(grid.slides[:, None], 0, shifts), [1, 0, 2])
    unmoved = tf.scan(rolled, counts, tf.cast(logs, tf.float64))
    unmoved = tf.transpose(tf.cast(unmoved, tf.float32), [1, 0, 2])
    if layout.maturities:
        slid = slid_curves(logs, grid, tf.cumsum(shifts, axis=1))[0]
        unmoved = tf.where(grid.slides[:, None], slid, unmoved)
    return prices_along(unmoved, grid, shifts, lambda step: tf.exp(move_at(step)))


def prices_along(unmoved: Any, grid: Grid, shifts: Any, growth_at: Callable[[Any], Any]) -> Any:
    """Prices ``[rows, paths, steps, tenors]`` of contracts that move, and roll or slide.

    ``unmoved`` holds the log curves if none moved, and ``shifts`` each step's, both ``[rows, steps,
    tenors]``. ``growth_at(step)`` is the new price over the old of the contract in each column,
    ``[rows, paths, tenors]``. One step at a time stays in the processor's cache.
    """
    rows, steps, tenors = tf.unstack(tf.shape(shifts), 3)
    nearer, farther, weight = grid.places(shifts)
    curves = tf.exp(unmoved)

    def carried(grown: Any, step: Any) -> Any:
        near, far = (tf.one_hot(column[:, step], tenors, axis=1) for column in (nearer, farther))
        return grown @ (near + weight[:, step, None] * (far - near))

    def advance(step: Any, grown: Any, found: tf.TensorArray) -> tuple[Any, ...]:
        shifted = tf.reduce_any(shifts[:, step] > 0)
        now = tf.cond(shifted, lambda: carried(grown, step), lambda: grown) * growth_at(step)
        now = tf.ensure_shape(now, grown.shape)
        return step + 1, now, found.write(step, now * curves[:, step, None])

    state = (0, tf.ones([rows, PATHS_PER_ROW, tenors]), tf.TensorArray(tf.float32, size=steps))
    found = tf.while_loop(lambda step, *_: step < steps, advance, state)[2]
    return tf.transpose(found.stack(), [1, 2, 0, 3])
