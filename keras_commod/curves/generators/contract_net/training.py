"""Training the contract network on the likelihood of portfolios, followed through their rolls.

An example is one product on one day. Its targets are the log moves, at several horizons, of each
contract, of its spreads to nearer ones, and of its butterfly. The network is run at one step, drawn
at random, from each stretch between two horizons, and that step's variance stands for the stretch.
"""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.curves.generators.contract_net.features import (
    CALENDAR,
    FARTHEST_STEP,
    LEVEL_TENORS,
    states_in_history,
)
from keras_commod.curves.generators.contract_net.loadings import series_loadings, to_contracts
from keras_commod.curves.generators.contract_net.paths import FEATURE_SCALES, PERSISTENCE, REACTION
from keras_commod.curves.generators.request import LEAST_ROWS
from keras_commod.losses.scale_mixture import scale_mixture_nll
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.rolling.sliding import interpolate
from keras_commod.training.examples import Examples, chronological_split

HORIZONS = np.array([1, 5, 21, 42, FARTHEST_STEP])
_STRETCHES = np.diff(HORIZONS, prepend=0)
_HORIZON_WEIGHTS = np.array([1.0, 1.0, 1.0, 1.0, 0.3], np.float32)
# Beside one of a contract, a portfolio holds these amounts of those so many columns nearer.
_PORTFOLIOS: tuple[dict[int, int], ...] = ({}, {1: -1}, {6: -1}, {1: -2, 2: 1})
_PORTFOLIO_WEIGHTS = np.array([1.0, 1.0, 0.5, 0.5], np.float32)
_MOST_CELLS = 200_000  # origins times tenors, which keeps the tables under 250 MB
_UNDATED_SHARE = 0.2  # of the examples, so that the network also does without a calendar
_NOISE = 0.01  # of a portfolio's recent variance


def examples_of(
    histories: Sequence[CurveHistory], validation_fraction: float, seed: int
) -> tuple[Examples, Examples]:
    """Training and validation examples of histories of one product each, of any widths."""
    random, tenors = np.random.default_rng(seed), max(one.prices.shape[1] for one in histories)
    share = min(1.0, _MOST_CELLS / (tenors * sum(map(len, histories))))
    # One date parts them all, or one product's training days would be another's validation days.
    dates = np.concatenate([one.dates[LEAST_ROWS:].to_numpy() for one in histories])
    days = np.unique(dates)
    training, validation = chronological_split(np.arange(len(days)), validation_fraction, 21)
    parts, when = [], []
    for history in histories:
        rows = np.arange(LEAST_ROWS - 1, len(history) - 1)
        origins = np.sort(random.choice(rows, int(np.ceil(share * len(rows))), replace=False))
        parts.append(_example_tables(history, origins, tenors, random))
        when.append(days.searchsorted(history.dates[origins + 1].to_numpy()))
    tables = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    day = np.concatenate(when)
    examples = Examples(tables, np.flatnonzero(day <= training[-1]))
    return examples, examples.at(np.flatnonzero(day >= validation[0]))


def state_and_targets(batch: dict[str, Any]) -> tuple[Any, Any]:
    """A batch as the network's ``x``, and the ``y`` of ``portfolio_nll``."""
    return batch["features"], {name: one for name, one in batch.items() if name != "features"}


def portfolio_nll(targets: dict[str, Any], law: Any) -> Any:
    """The mean negative log likelihood of each example's portfolios, in recent deviations."""
    losses = scale_mixture_nll(targets["moves"], *portfolio_laws(targets, law), _NOISE)
    return tf.reduce_sum(losses * targets["weights"], axis=[1, 2, 3])


def portfolio_laws(targets: dict[str, Any], law: Any) -> tuple[Any, Any]:
    """The variance a step and the tail of each ``[batch, horizons, contracts, portfolios]``."""
    real, (source, place) = targets["real"], (_as_int(targets[n]) for n in ("source", "place"))
    same = real[:, :, None] * real[:, None]
    contracts = to_contracts(same, LEVEL_TENORS)
    holdings = tf.stack([_portfolio(contracts, legs, axis=1) for legs in _PORTFOLIOS], axis=1)
    series = series_loadings(law, targets["root"], source, targets["deviation"], same)
    loadings = contracts[:, None] @ series
    variances = tf.stack(
        [tf.reduce_sum(_portfolio(loadings, legs, 2) ** 2, axis=-1) for legs in _PORTFOLIOS], -1
    )
    # A portfolio's tails are the mean of its series', each weighted by its part of the risk.
    sizes = law[..., :1] * targets["deviation"][:, None, :, None]
    weighted = tf.concat([sizes * law[..., 1:3], sizes], axis=-1)
    sums = tf.einsum("bpcj,bsjk->bscpk", tf.abs(holdings), weighted)
    tails = sums[..., :2] / (sums[..., 2:] + 1e-30)

    terms = tf.concat([variances[..., None], variances[..., None] * tails], axis=-1)
    followed = tf.gather(terms, place, batch_dims=2) / targets["unit"][:, None, ..., None] ** 2
    shares = (np.tri(len(HORIZONS)) * _STRETCHES / HORIZONS[:, None]).astype(np.float32)
    variance, slow, fast = tf.unstack(tf.einsum("hs,bscpk->bhcpk", shares, followed), axis=-1)
    variance += 1e-6
    return variance, _tail_of_sum(slow / variance, fast / variance)


def compiled_for_portfolios(network: keras.Model) -> keras.Model:
    """``network`` with ``portfolio_nll`` as its loss."""
    network.compile(network.optimizer, portfolio_nll)
    return network


def _tail_of_sum(slow: Any, fast: Any) -> Any:
    """The tail of the sum of each horizon's moves. The fast one averages out."""
    steps = HORIZONS[:, None, None].astype(np.float32)
    lags = [np.abs(np.subtract.outer(*[np.arange(horizon)] * 2)) for horizon in HORIZONS]
    lasting = np.array([np.mean(PERSISTENCE**lag) for lag in lags], np.float32)[:, None, None]
    shared = lasting * slow * (slow + REACTION * fast * (1 - 1 / steps))
    return tf.sqrt(shared + tf.math.log1p(tf.math.expm1(4 * fast**2) / steps) / 4 + 1e-8)


def _portfolio(values: Any, legs: dict[int, int], axis: int, roll: Any = tf.roll) -> Any:
    return sum((amount * roll(values, apart, axis) for apart, amount in legs.items()), values)


def _as_int(values: Any) -> Any:
    return tf.cast(values, tf.int32)


def _example_tables(
    history: CurveHistory, origins: np.ndarray, tenors: int, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """One product's tables, with a row for each origin, padded to ``tenors``."""
    steps = HORIZONS - random.integers(_STRETCHES, size=(len(origins), len(HORIZONS)))
    blocks = zip(*states_in_history(history, origins, steps, LEVEL_TENORS), strict=True)
    features, deviation, root, source = map(np.concatenate, blocks)
    features[random.random(len(origins)) < _UNDATED_SHARE, ..., CALENDAR] = 0

    width, logs = history.prices.shape[1], np.log(history.prices)
    places, passed = history.layout.grid(history.expiries)[:, 1], history.shifts[:, 0].cumsum()

    def reached(ahead: np.ndarray) -> np.ndarray:
        """Where each of today's contracts is so many rows on, as a contract's number or in days."""
        rows = np.minimum(origins[:, None] + ahead, len(history) - 1)
        return places - (passed[rows] - passed[origins, None])[..., None]

    ends, where = origins[:, None] + HORIZONS, reached(HORIZONS)
    moves = (
        interpolate(logs[np.minimum(ends, len(history) - 1)], places, where) - logs[origins, None]
    )
    alive = (where >= places[0]) & (ends < len(history))[..., None]
    same = np.ones((1, width, width), np.float32)
    loadings = to_contracts(same, LEVEL_TENORS).numpy() @ (root * deviation[:, None]).transpose(
        0, 2, 1
    )
    nearness = 1 / np.sqrt(1 + np.arange(width) / 6)  # far contracts trade less, and count less
    by_kind: dict[str, list[np.ndarray]] = {"moves": [], "unit": [], "weights": []}
    for legs, weight in zip(_PORTFOLIOS, _PORTFOLIO_WEIGHTS, strict=True):
        own = _portfolio(moves, legs, 2, np.roll), _portfolio(loadings, legs, 1, np.roll)
        apart = max(legs, default=0)
        known = alive & np.roll(alive, apart, axis=2) & (np.arange(width) >= apart)
        unit = np.where(np.arange(width) >= apart, np.linalg.norm(own[1], axis=2), 1)
        scaled = known * own[0] / (unit[:, None] * np.sqrt(HORIZONS)[:, None])
        by_kind["moves"].append(scaled.clip(-30, 30))
        by_kind["unit"].append(unit)
        by_kind["weights"].append(known * weight * _HORIZON_WEIGHTS[:, None] * nearness)
    targets = {name: np.stack(parts, axis=-1) for name, parts in by_kind.items()}
    targets["weights"] /= targets["weights"].sum(axis=(1, 2, 3)).mean()

    def padded(values: np.ndarray, *axes: int, fill: float = 0) -> np.ndarray:
        widths = [(0, (tenors - width) * (axis in axes)) for axis in range(values.ndim)]
        return np.pad(values.astype(np.float32), widths, constant_values=fill)

    place = np.interp(reached(steps), places, np.arange(width)).round()
    return {
        "features": padded(FEATURE_SCALES * features, 2),
        "deviation": padded(deviation, 1),
        "root": padded(root, 1, 2),
        "source": padded(source, 2),
        "place": padded(place, 2),
        "real": padded(np.ones_like(deviation), 1),
        "unit": padded(targets["unit"], 1, fill=1),
        "moves": padded(targets["moves"], 2),
        "weights": padded(targets["weights"], 2),
    }
