"""Training examples for ``build_similar_days``: a look-back, and one later day to forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.day_ahead.similar_days import features_graph as features
from keras_commod.training.examples import Examples

INPUTS = ("hours", "past", "context")
MOST_DAYS = 7
_PLANS = 1021
_WEATHER_ERROR = np.array([0.005, 0.05, 0.12])  # of load, solar and wind, for each day further


def plan(days: int, window: int, tomorrow: float, hidden: float) -> np.ndarray:
    """Ways to pose an example, ``[ways, 5]``, of which each draw of it takes one.

    Each has the lead day, the days of history shown, and factors on that day's load, solar and
    wind: NaN hides one. The inputs on file were forecast a day ahead, so later days get errors.

    Args:
        days: The furthest lead day.
        window: Days of look-back.
        tomorrow: The share of examples that are of tomorrow.
        hidden: The share of those that has no inputs. As many lack some, or have a short history.
    """
    random = np.random.default_rng(0)
    later = random.random(_PLANS) >= (tomorrow if days > 1 else 1)
    lead = np.where(later, random.integers(2, max(days, 2) + 1, _PLANS), 1)
    short = random.random(_PLANS) < hidden / 2
    shown = np.where(short, random.integers(14, min(window, 42) + 1, _PLANS), window)
    factors = np.exp(random.normal(size=(_PLANS, 3)) * (lead[:, None] - 1) * _WEATHER_ERROR)
    factors[random.random((_PLANS, 3)) < hidden / 3] = np.nan
    factors[random.random(_PLANS) < np.where(later, 0.75, hidden)] = np.nan
    return np.column_stack([lead, shown, factors]).astype(np.float32)


def examples(
    markets: Sequence[dict[str, np.ndarray]],
    origins: Sequence[np.ndarray],
    window: int,
    ways: np.ndarray,
) -> Examples:
    """The markets' tables by day end to end, with gaps between them so that no window spans two.

    Args:
        markets: Each with ``prices``, ``known_ahead``, ``calendar`` and any ``drivers``.
        origins: Each one's rows to train on.
        window: Days of look-back.
        ways: From ``plan``.
    """
    tables, lengths = {}, [len(market["prices"]) for market in markets]
    for name, first in markets[0].items():
        gap = np.full((window, *first.shape[1:]), np.nan, np.float32)
        parts = [part for m in markets for part in (m[name][: len(m["prices"])], gap)]
        tables[name] = np.concatenate([gap, *parts], dtype=np.float32)
    starts = window + np.cumsum([0, *lengths[:-1]]) + window * np.arange(len(markets))
    rows = np.concatenate([start + own for start, own in zip(starts, origins, strict=True)])
    spans = dict.fromkeys(tables, (window - 1, MOST_DAYS))
    tables["place"] = (np.arange(len(tables["prices"])) % _PLANS).astype(np.float32)
    return Examples(tables, rows, spans, {"plan": ways})


def prepare(batch: dict[str, Any]) -> tuple[list[Any], Any]:
    """A batch of ``examples`` as the network's inputs and targets."""
    window, place = batch["prices"].shape[1] - MOST_DAYS, tf.cast(batch["place"], tf.int32)
    # An example's way depends on its neighbour in the batch, and so is new at each draw.
    ways = tf.gather(batch["plan"], (place + 31 * tf.roll(place, 1, 0)) % _PLANS)
    lead, target = ways[:, 0], window - 1 + tf.cast(ways[:, :1], tf.int32)
    past = {name: batch[name][:, :window] for name in ("prices", "known_ahead", "calendar")}
    day = {name: tf.gather(batch[name], target, batch_dims=1) for name in past}
    others = day["known_ahead"].shape[3] - features.ROLES
    # With a short history go no further inputs and no drivers, as in ``serving_default``.
    whole = tf.where(ways[:, 1:2] < window, np.nan, 1.0)
    factors = tf.concat([ways[:, 2:], tf.tile(whole, [1, others])], axis=1)[:, None, None]
    inputs = tf.concat([past["known_ahead"], day["known_ahead"] * factors], axis=1)
    shown = (np.arange(window, -1, -1, dtype=np.float32) <= ways[:, 1:2])[..., None]
    encoded = features.encode(
        tf.where(shown[:, :-1], past["prices"], np.nan),
        tf.where(shown[..., None], inputs, np.nan),
        tf.concat([past["calendar"], day["calendar"]], axis=1),
        lead,
        batch["drivers"][:, :window] * whole[..., None] if "drivers" in batch else None,
    )
    return [encoded[name] for name in INPUTS], features.scaled(day["prices"][:, 0], encoded)
