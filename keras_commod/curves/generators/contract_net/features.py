"""The contract network's features: of each contract at each coming step, as known today.

A product's curve is written as a level (the mean of its nearest log prices, in its first slot) and
the spread of each further column to the one before. Each of these series has a history at its
*place* on the curve, and another as a pair of *contracts*, which came down the curve through the
rolls. No feature depends on the units.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_commod.curves.generators.path_graph import Request
from keras_commod.curves.generators.request import LARGEST_SHIFT, LOOKBACK
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.terms import curve_terms
from keras_commod.markets.rolling.sliding_graph import Grid
from keras_commod.stats.volatility import HALF_LIVES, ewma_weights
from keras_commod.training.tracing import graph_function

NAMES: tuple[str, ...] = (
    # Of the contracts, as they stand today.
    *("own", "own_fast", "own_recent", "own_slow", "own_tails", "own_trending", "own_year_ago"),
    *("nearer_own", "farther_own", "with_level", "with_nearer", "week_move", "month_move"),
    *("spread", "spread_size", "spread_width", "bend"),
    # Of the place that they have reached at the step.
    *("ageing", "slow_ageing", "place_recent", "place_slow", "year_ago", "to_level", "is_level"),
    *("is_last", "new", "maturity", "expiring"),
    # Of the whole product, and of the step.
    *("level_fast", "level_recent", "level_slow", "level_year_ago", "spreads_recent"),
    *("seasonality", "rolls", "slides", "history", "step", "first_step"),
    *("delivery_sin", "delivery_cos", "season_sin", "season_cos"),
)
FEATURES = len(NAMES)
CALENDAR: slice = slice(NAMES.index("delivery_sin"), FEATURES)  # zero where the dates are not known
FARTHEST_STEP = 100  # later steps look like this one
LEVEL_TENORS = 12  # a level of all columns would make near contracts depend on the curve's length

_DAYS, _YEAR = LOOKBACK - 1, 252
_SPEEDS = (HALF_LIVES, 3, 10, 250)  # half-lives: the usual volatility, fast, recent and slow
_TO_DEVIATION = 1.3  # from a mean absolute move
_YEAR_AGO_WIDTH = 8.0  # rows
_CORRELATION_HALF_LIVES, _RIDGE = (20, 60), 0.003
_LEAST_SIZE, _LEAST_SHARE = 1e-8, 1e-3  # of a move, and of a spread's over the level's
_LIMIT = 4.0
_BLOCK = 100


class State(NamedTuple):
    """The series of a request.

    Attributes:
        features: ``[rows, steps, tenors, FEATURES]``, for the series in each slot at each step.
        deviation: Of a daily move at each place, lately, ``[rows, tenors]``.
        root: Its columns are unit vectors whose products are the recent correlations of today's
            series, ``[rows, tenors, tenors]``.
        source: The slot that each step's series has today, ``[rows, steps, tenors]``.
    """

    features: Any
    deviation: Any
    root: Any
    source: Any


class SeriesGrid(Grid):
    """A ``Grid`` with ``near``: ``same``, but zero from the columns that are not in the level."""

    def __init__(self, columns: Any, level_tenors: int | None) -> None:
        super().__init__(columns)
        self.near = near_columns(self.same, level_tenors)


def near_columns(same: Any, count: int | None) -> Any:
    """``Grid.same`` with only the rows of each product's first ``count`` columns, or with all."""
    place = tf.reduce_sum(tf.linalg.band_part(same, -1, 0), axis=2, keepdims=True)
    return same if count is None else same * tf.cast(place <= count, tf.float32)


def level_and_spreads(logs: Any, grid: SeriesGrid) -> Any:
    """Log prices or moves ``[rows, n, tenors]`` as levels and spreads."""
    levels = logs @ grid.near / tf.reduce_sum(grid.near, axis=1, keepdims=True)
    return tf.where(grid.is_first[:, None], levels, logs - tf.roll(logs, 1, axis=2))


def past_moves(request: Request, grid: Grid) -> tuple[Any, Any, Any]:
    """Log prices over today's front, each contract's moves, and 1 where those are not padding."""
    logs = tf.math.log(request.curves / request.curves[:, -1:, :1])
    known = tf.cast(tf.math.is_finite(logs[:, :-1, :1]), tf.float32)
    return (
        logs,
        tf.math.multiply_no_nan(grid.changes(logs, request.past_rolls[:, 1:]), known),
        known,
    )


def states(request: Request, steps: Any = None, level_tenors: int | None = None) -> State:
    """The state at every step of ``request``, or only at ``steps`` ``[rows, k]``, from 1.

    The level is of each product's first ``level_tenors`` columns, or of all.
    """
    grid, terms = SeriesGrid(request.columns, level_tenors), request.terms
    shifts = grid.by_column(tf.cumsum(request.rolls, axis=1))
    if steps is None:
        steps = 1 + tf.range(tf.shape(shifts)[1]) + 0 * shifts[..., 0]
    else:
        shifts, terms = (tf.gather(one, steps - 1, batch_dims=1) for one in (shifts, terms))
    # A year on, the same delivery months are at the same places.
    within_year = shifts % tf.maximum(grid.year, 1)[:, None]
    source = _earlier_slots(grid, within_year)

    logs, moves, known = past_moves(request, grid)
    by_place = level_and_spreads(moves, grid)
    since = tf.cumsum(request.past_rolls[:, 1:], axis=1, exclusive=True, reverse=True)
    own = tf.gather(by_place, _earlier_slots(grid, grid.by_column(since)), batch_dims=2)

    weights = np.stack([ewma_weights(speed, _DAYS)[::-1] for speed in _SPEEDS]).astype(np.float32)
    level = _level_value(_weighted_mean(weights[:1], tf.abs(own), known), grid)
    floor = _LEAST_SHARE * level + _LEAST_SIZE

    def log_size(weights: Any, values: Any) -> Any:
        return tf.math.log(_weighted_mean(weights, tf.abs(values), known) + floor)

    place = tf.split(log_size(weights, by_place), len(_SPEEDS), axis=1)
    # Today's window comes first. Where that part of last year is missing, the slow mean stands in.
    ago = tf.cast(tf.pad(steps, [[0, 0], [1, 0]]) % _YEAR - (_YEAR - LOOKBACK) - 2, tf.float32)
    window = tf.exp(
        -tf.minimum(((np.arange(_DAYS) - ago[..., None]) / _YEAR_AGO_WIDTH) ** 2, 60) / 2
    )
    year_ago = log_size(window + 1e-3 * weights[-1], by_place) - place[-1]

    root, correlations = _correlations(own, grid)
    today = {
        **_volatility_features(own, functools.partial(log_size, weights), place[0], grid),
        **_spread_features(level_and_spreads(logs[:, -1:], grid), own, place[0], grid),
        **correlations,
        "own_tails": tf.math.log(tf.sqrt(_weighted_mean(weights[:1], own**2, known)) + floor),
        "own_year_ago": year_ago[:, :1],
        "ageing": place[0],
        "slow_ageing": place[-1],
    }
    today["own_tails"] = 4 * (today["own_tails"] - today["own"] - place[0] - 0.3)
    followed = tf.gather(tf.stack(list(today.values()), -1)[:, 0], source, batch_dims=1)
    found = dict(zip(today, tf.unstack(followed, axis=-1), strict=True))
    found["ageing"] -= place[0]
    found["slow_ageing"] -= place[-1]
    found |= _tenor_features(place, year_ago[:, 1:], today["bend"], grid) | _calendar_features(
        terms, steps
    )
    found["new"] = tf.cast(within_year > grid.to_far_end[:, None], tf.float32)
    found["history"] = 2 * (1 - tf.reduce_mean(known, axis=1, keepdims=True))
    shape = tf.shape(source)
    features = tf.stack([tf.broadcast_to(found[name], shape) for name in NAMES], axis=-1)
    deviation = _TO_DEVIATION * tf.exp(place[0][:, 0])
    return State(tf.clip_by_value(features, -_LIMIT, _LIMIT), deviation, root, source)


def states_in_history(
    history: CurveHistory, origins: np.ndarray, steps: np.ndarray, level_tenors: int | None = None
) -> Iterator[State]:
    """The state at ``steps`` ``[origins, k]`` after each of the rows ``origins``, block by block.

    No price after an origin is read. Past the last row, the calendar stands still.
    """
    padding = ((LOOKBACK - 1, 0), (0, 0))
    prices = np.pad(history.prices.astype(np.float32), padding, constant_values=np.nan)
    shifts = np.pad(history.shifts.clip(0, LARGEST_SHIFT), ((LOOKBACK - 1, steps.max()), (0, 0)))
    terms, columns = curve_terms(history, history.dates), history.layout.grid(history.expiries)
    past, coming = np.arange(LOOKBACK), np.arange(1, steps.max() + 1)
    for first in range(0, len(origins), _BLOCK):
        rows = origins[first : first + _BLOCK, None]
        state = _traced_states(level_tenors)(
            prices[rows + past],
            shifts[rows + past],
            shifts[rows + past[-1] + coming],
            np.repeat(columns[None], len(rows), axis=0),
            terms[np.minimum(rows + coming, len(history) - 1)],
            steps[first : first + _BLOCK].astype(np.int32),
        )
        yield State(*(part.numpy() for part in state))


@functools.cache
def _traced_states(level_tenors: int | None) -> Any:
    def traced(curves: Any, past: Any, rolls: Any, columns: Any, terms: Any, steps: Any) -> State:
        return states(Request(curves, past, rolls, None, columns, terms), steps, level_tenors)

    shapes = [LOOKBACK, None], [None, None], [None, 3], [None, None, 3], [None]
    whole = [tf.TensorSpec([None, *shape], tf.int32) for shape in shapes]
    return graph_function(traced, input_signature=[tf.TensorSpec([None, LOOKBACK, None]), *whole])


def _earlier_slots(grid: Grid, shifts: Any) -> Any:
    """The slot that each series had ``shifts`` earlier. A level stays in its own."""
    return tf.where(grid.is_first[:, None], grid.index[:, None], grid.nearest(shifts))


def _weighted_mean(weights: Any, values: Any, known: Any) -> Any:
    return tf.matmul(weights, values) / tf.matmul(weights, known)


def _level_value(values: Any, grid: Grid) -> Any:
    return tf.gather(values, grid.first, axis=2, batch_dims=1)


def _mean_of_spreads(values: Any, grid: SeriesGrid) -> Any:
    """The mean of ``[rows, n, tenors]`` over each product's near spreads."""
    spreads = grid.near * tf.cast(~grid.is_first, tf.float32)[..., None]
    return values @ spreads / tf.maximum(tf.reduce_sum(spreads, axis=1, keepdims=True), 1)


def _neighbour(values: Any, grid: Grid, side: int) -> Any:
    """``[rows, n, tenors]`` of the next spread on one side, or a series' own where it has none."""
    other = grid.index + side
    exists = ~grid.is_first & (other > grid.first) & (other <= grid.last)
    return tf.gather(values, tf.where(exists, other, grid.index), axis=2, batch_dims=1)


def _volatility_features(own: Any, log_size: Any, place: Any, grid: Grid) -> dict[str, Any]:
    usual, fast, recent, slow = tf.split(log_size(own), len(_SPEEDS), axis=1)
    sums = tf.cumsum(tf.pad(own, [[0, 0], [5, 0], [0, 0]]), axis=1)
    weekly = log_size((sums[:, 5:] - sums[:, :-5]) / np.sqrt(5))[:, -1:]
    return {
        "own": usual - place,
        "own_fast": fast - usual,
        "own_recent": 2 * (recent - usual),
        "own_slow": 2 * (slow - usual),
        "own_trending": 4 * (weekly - slow),
        "nearer_own": _neighbour(usual, grid, -1) - usual,
        "farther_own": _neighbour(usual, grid, 1) - usual,
    }


def _spread_features(curve: Any, own: Any, place: Any, grid: SeriesGrid) -> dict[str, Any]:
    """Today's spreads and their last moves, against their volatility and against the others."""
    spread, size = tf.where(grid.is_first[:, None], 0.0, curve), tf.exp(place)
    bend = spread - (_neighbour(spread, grid, -1) + _neighbour(spread, grid, 1)) / 2
    return {
        "spread": tf.asinh(spread / (20 * size)),
        "spread_size": tf.asinh(tf.abs(spread) / (10 * size)) - 1,
        "spread_width": tf.asinh(spread / (_mean_of_spreads(tf.abs(spread), grid) + size)),
        "bend": tf.asinh(tf.abs(bend) / (5 * size)),
        "week_move": tf.asinh(tf.reduce_sum(own[:, -5:], 1, keepdims=True) / (3 * size)),
        "month_move": tf.asinh(tf.reduce_sum(own[:, -21:], 1, keepdims=True) / (6 * size)),
    }


def _correlations(own: Any, grid: Grid) -> tuple[Any, dict[str, Any]]:
    weights = np.sqrt(ewma_weights(_CORRELATION_HALF_LIVES, _DAYS))[::-1, None]
    unit = tf.math.l2_normalize(tf.cast(own, tf.float64) * weights, axis=1, epsilon=1e-40)
    matrix = (1 - _RIDGE) * tf.matmul(unit, unit, transpose_a=True)
    matrix = tf.linalg.set_diag(matrix, tf.ones_like(matrix[:, 0]))
    root = tf.cast(tf.linalg.matrix_transpose(tf.linalg.cholesky(matrix)), tf.float32)
    others = {"with_level": _level_value(root, grid), "with_nearer": _neighbour(root, grid, -1)}
    return root, {n: 2 * tf.reduce_sum(root * one, 1, keepdims=True) for n, one in others.items()}


def _tenor_features(place: list[Any], year_ago: Any, bend: Any, grid: SeriesGrid) -> dict[str, Any]:
    usual, fast, recent, slow = place
    flags = {
        "is_level": grid.is_first,
        "is_last": grid.index == grid.last,
        "rolls": (grid.year > 0) & ~grid.slides,
        "slides": grid.slides,
    }
    return {name: tf.cast(flag[:, None], tf.float32) for name, flag in flags.items()} | {
        "place_recent": 2 * (recent - usual),
        "place_slow": 2 * (slow - usual),
        "year_ago": year_ago,
        "to_level": tf.where(grid.is_first[:, None], 0.0, usual - _level_value(usual, grid) + 3),
        "level_fast": _level_value(fast - usual, grid),
        "level_recent": 2 * _level_value(recent - usual, grid),
        "level_slow": 2 * _level_value(slow - usual, grid),
        "level_year_ago": _level_value(year_ago, grid),
        "spreads_recent": 2 * _mean_of_spreads(recent - usual, grid),
        "seasonality": _mean_of_spreads(bend, grid),
    }


def _calendar_features(terms: Any, steps: Any) -> dict[str, Any]:
    days, month, season = tf.unstack(tf.cast(terms, tf.float32), 3, axis=-1)
    step = tf.cast(tf.minimum(steps, FARTHEST_STEP), tf.float32)[..., None]
    found = {
        "maturity": tf.math.log((days + 10) / 300),
        "expiring": 3 * tf.exp(-days / 30),
        "step": tf.math.log(step / 10) / 1.5,
        "first_step": tf.cast(step == 1, tf.float32),
    }
    for name, count, cycle in (("delivery", month, 12), ("season", season, 366)):
        angle, known = 2 * np.pi / cycle * count, tf.sign(month)
        found |= {f"{name}_sin": known * tf.sin(angle), f"{name}_cos": known * tf.cos(angle)}
    return found
