"""Adaptive conformal intervals, for any model that gives quantiles.

An outcome's score is how far it fell from the median, as the normal score of its place among the
model's quantiles. If 90% of recent scores were under 2.0, and not under 1.64, the 90% interval is
read from the model's quantiles at 2.0. The median never moves.

This is distributional conformal prediction (Chernozhukov, Wuthrich and Zhu) with weights that fade
with age (Barber, Candes, Ramdas and Tibshirani, "Conformal prediction beyond exchangeability").
"""

import dataclasses
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from keras_commod.core.levels import GRID
from keras_commod.forecasting.inputs.history import History

Quantiles = Callable[[History, np.ndarray], np.ndarray]

_SCORES = special.ndtri(GRID)
_WIDEST = 0.98  # a window holds too few outcomes to measure a wider interval
_HALF_LIVES = 2.5  # in a window
# The model's own claim counts as a few forecasts, so that a short record cannot mislead.
# It counts for more at later steps, whose outcomes overlap.
_CLAIM, _CLAIM_WEIGHT = special.ndtri(0.5 + (np.arange(100) + 0.5) / 200), 2
_LARGEST_SCORE = 10.0
_MOST_SERIES = 8  # a larger pool fits no one series so closely that its errors there mislead


@dataclasses.dataclass(frozen=True)
class ConformityScores:
    """The scores that a model earned on rows before it was trained on them.

    A model errs less on rows that it has seen, so these cannot be measured again later.

    Attributes:
        window: How many past origins count.
        scores: ``[horizon]`` for each origin, by a checksum of its date and price.
        adjusted_levels: The normal scores at which to read each level of ``GRID`` as of the last
            training row, with a row for each lead time. A served model uses these.
    """

    window: int
    scores: Mapping[int, np.ndarray] = dataclasses.field(default_factory=dict)
    adjusted_levels: np.ndarray = dataclasses.field(default_factory=lambda: _SCORES[None])

    def quantiles(
        self, model: Quantiles, history: History, origins: np.ndarray, min_history: int
    ) -> np.ndarray:
        """The model's quantiles at ascending ``origins``, each adapted to the scores before it."""
        first = max(origins[0] - self.window - len(self.adjusted_levels), min_history - 1)
        rows = np.arange(min(first, origins[0]), origins[-1] + 1)
        scores, grid = self._scored(model, history, rows, origins)
        levels = [_adjusted_levels(history, scores[: o - rows[0]], self.window) for o in origins]
        return at_normal_scores(grid, np.array(levels))

    def after(
        self, model: Quantiles, unseen: Sequence[tuple[History, np.ndarray]]
    ) -> "ConformityScores":
        """The record with each series' ascending origins, which the model has not seen, added."""
        kept: dict[int, np.ndarray] = {}
        levels = []
        for history, origins in unseen:
            if not len(origins):
                continue
            end = len(history.prices) - 1
            grid = model(history, rows := np.arange(max(origins[0], end - self.window), end))
            span = self.window + history.steps(horizon := grid.shape[1])[-1]
            keys = _keys(history, np.arange(max(end - span, 0), end))
            # Its errors on the other rows, which it is trained on, must never count.
            earlier = [self.scores.get(k, np.full(horizon, np.nan)) for k in keys[: -len(rows)]]
            recent = np.vstack([*earlier, _scores(grid, history, rows)])
            levels.append(_adjusted_levels(history, recent, self.window))
            if len(keys) < span:  # a later history may be longer
                kept |= dict(list(self.scores.items())[-span:])
            waiting = history.steps(horizon)[-1] - 1  # origins whose outcomes are not all in
            kept |= dict(zip(keys[: len(keys) - waiting], recent, strict=False))
        if not levels:
            return self
        kept = kept if len(unseen) <= _MOST_SERIES else {}
        return ConformityScores(self.window, kept, np.mean(levels, axis=0))

    def to_config(self) -> dict[str, Any]:
        """JSON values, which a server also hands to its clients."""
        scores = {str(key): np.nan_to_num(row, nan=-1).tolist() for key, row in self.scores.items()}
        return {"scores": scores, "places": self.adjusted_levels.tolist()}

    @classmethod
    def from_config(cls, window: int, config: Mapping[str, Any]) -> "ConformityScores":
        """The inverse of ``to_config``."""
        rows = {int(key): np.array(row, float) for key, row in config["scores"].items()}
        scores = {key: np.where(row < 0, np.nan, row) for key, row in rows.items()}
        return cls(window, scores, np.array(config["places"], float).reshape(-1, len(GRID)))

    def _scored(
        self, model: Quantiles, history: History, rows: np.ndarray, origins: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores at ``rows``, and the model's quantiles at those that are ``origins``."""
        keys, wanted = _keys(history, rows), np.isin(rows, origins)
        asked = wanted | [key not in self.scores for key in keys]
        grid = model(history, rows[asked])
        scores = np.full((len(rows), grid.shape[1]), np.nan)
        scores[asked] = _scores(grid, history, rows[asked])
        for at, key in enumerate(keys):
            scores[at] = self.scores.get(key, scores[at])
        return scores, grid[wanted[asked]]


def at_normal_scores(grid: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles ``[..., steps, len(GRID)]`` read at the normal scores of each lead time."""
    below, share = interpolation(levels, grid.shape[-2])
    low, high = (np.take_along_axis(grid, at, axis=-1) for at in (below, below + 1))
    return np.asarray(low + share * (high - low))


def interpolation(levels: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The level of ``GRID`` below each normal score, and the share of the way to the next."""
    levels = levels.repeat(steps // levels.shape[-2], axis=-2)
    below = (np.searchsorted(_SCORES, levels, side="right") - 1).clip(0, len(GRID) - 2)
    return below, (levels - _SCORES[below]) / np.diff(_SCORES)[below]


def _keys(history: History, rows: np.ndarray) -> list[int]:
    dates, prices = history.dates[rows].astype("M8[s]"), history.prices[rows].astype(np.float32)
    prices = np.nan_to_num(prices)
    return [zlib.crc32(a.tobytes() + b.tobytes()) for a, b in zip(dates, prices, strict=True)]


def _scores(grid: np.ndarray, history: History, origins: np.ndarray) -> np.ndarray:
    """The size of each outcome's normal score. Rounding makes a saved record the same as ours."""
    outcomes = history.outcomes(origins, grid.shape[1])
    outcomes[~history.complete(origins)] = np.nan  # a server gives no forecast there
    below = ((grid <= outcomes[..., None]).sum(axis=-1) - 1).clip(0, len(GRID) - 2)
    low, high = (np.take_along_axis(grid, at[..., None], -1)[..., 0] for at in (below, below + 1))
    share = (outcomes - low) / np.where(high > low, high - low, np.nan)
    scores = np.abs(_SCORES[below] + share * np.diff(_SCORES)[below])
    return np.asarray(np.minimum(scores, _LARGEST_SCORE).round(3))


def _adjusted_levels(history: History, scores: np.ndarray, window: int) -> np.ndarray:
    """Those for the origin that follows the origins of ``scores``, ``[origins, horizon]``."""
    delays = history.steps(scores.shape[1])
    scores, leads = scores[-window - delays[-1] :], delays[-1]
    ages = np.arange(len(scores), 0, -1) - delays[:, None]
    known = (ages >= 0) & (ages < window) & np.isfinite(scores.T)
    weights = np.where(known, 0.5 ** (np.abs(ages) * _HALF_LIVES / window), 0.0)
    values, claim = np.where(known, scores.T, 0.0), _CLAIM_WEIGHT + delays[:, None]
    # Steps with one lead time, such as the hours of a day, are measured together.
    values, weights = values.reshape(leads, -1), weights.reshape(leads, -1)
    claim = claim.reshape(leads, -1).sum(axis=1, keepdims=True)
    values = np.hstack([values, np.tile(_CLAIM, (len(values), 1))])
    weights = np.hstack([weights, np.tile(claim / len(_CLAIM), len(_CLAIM))])

    order = values.argsort(axis=1)
    values, weights = (np.take_along_axis(part, order, axis=1) for part in (values, weights))
    coverage = np.minimum(np.abs(2 * GRID - 1), _WIDEST)
    held = weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True)
    sizes = [row[np.searchsorted(share, coverage)] for row, share in zip(values, held, strict=True)]
    claimed = special.ndtri(0.5 + coverage / 2)
    return np.asarray(sizes * _SCORES / np.where(claimed > 0, claimed, 1))
