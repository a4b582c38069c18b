"""What the checker and the imputer remember of the table that they were fitted on."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from keras_commod.errors import warn
from keras_commod.markets.curves.columns import column_kind, match_columns
from keras_commod.markets.curves.profile import CurveProfile
from keras_commod.markets.curves.tenors import missing_tenors, require_every_tenor
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    counted_rolls,
    restored_expiries,
    saved_expiries,
)
from keras_commod.markets.series.positivity import log_prices, positive_so_far
from keras_commod.quality.moves import UNKNOWN_ROLL
from keras_commod.quality.quote_fields import has_bars


class Calendar(NamedTuple):
    """Each row's roll count, and whether it is the front contract's last trading day."""

    rolls: np.ndarray
    expiring: np.ndarray

    def request(self, prices: np.ndarray) -> list[np.ndarray]:
        """A checker graph's three inputs, for ``prices`` ``[batch, rows, tenors]``."""
        days = (np.broadcast_to(part, prices.shape[:2]).astype(np.int32) for part in self)
        return [prices.astype(np.float32), *days]


@dataclasses.dataclass(frozen=True)
class FittedTable:
    """The names of the columns, whether they move in ``logs``, and what tells their product."""

    columns: list[str]
    logs: bool
    expiries: pd.Series | None
    profile: CurveProfile

    @classmethod
    def of(cls, frame: pd.DataFrame, expiries: Any) -> Self:
        """From a checked table and a user's expiries."""
        prices, expiries = frame.to_numpy(), _usable(expiries, frame)
        if not column_kind(list(map(str, frame))) and (missing := missing_tenors(frame.columns)):
            warn(
                f"The table lacks {missing}, and neighbouring columns are taken for neighbouring "
                "contracts. Give every tenor, or only those before the gap."
            )
        logs = bool(suits_logs(prices)[-1])
        return cls(list(map(str, frame)), logs, expiries, CurveProfile.of(prices))

    @classmethod
    def restored(cls, config: Mapping[str, Any]) -> Self:
        """The inverse of ``saved``."""
        expiries = restored_expiries(config["expiries"])
        profile = CurveProfile.restored(config["profile"])
        return cls(list(map(str, config["columns"])), bool(config["logs"]), expiries, profile)

    def saved(self) -> dict[str, Any]:
        """Its part of a manifest."""
        days = saved_expiries(self.expiries)
        return vars(self) | {"expiries": days, "profile": dataclasses.asdict(self.profile)}

    def matched(self, frame: pd.DataFrame, expiries: Any = None) -> tuple[pd.DataFrame, Calendar]:
        """A checked table in the fitted order, and its calendar. Warns of another product."""
        notes: list[str] = []
        frame = match_columns(frame, self.columns, notes=notes)
        # By names alone: a choice made from the prices would let later rows change earlier ones.
        remembered = None if notes else self.expiries
        if notes and self.expiries is not None:
            notes[0] += " The model's own expiries are not used."
        for message in notes or self.profile.mismatches(frame.to_numpy(), "The table"):
            warn(message)
        return frame, calendar_of(frame, _usable(expiries, frame), remembered)


def calendar_of(
    frame: pd.DataFrame, given: pd.Series | None, remembered: pd.Series | None = None
) -> Calendar:
    """From the ``given`` expiries, or else as far as the ``remembered`` ones reach."""
    dates, days = frame.index, frame.index.normalize()
    if given is not None:
        return Calendar(counted_rolls(dates, given), days.isin(given))
    rolls = np.full(len(dates), 0 if has_bars(frame) else UNKNOWN_ROLL, np.int32)
    if remembered is not None:
        covered = np.flatnonzero((days >= remembered.iloc[0]) & (days <= remembered.iloc[-1]))
        rolls[covered[1:]] = counted_rolls(dates[covered], remembered)[1:]
    return Calendar(rolls, days.isin([] if remembered is None else remembered))


def _usable(expiries: Any, frame: pd.DataFrame) -> pd.Series | None:
    """A user's expiries, checked; ``None`` for columns that never roll."""
    if expiries is None:
        return None
    kind = "the fields of a quote" if has_bars(frame) else column_kind(list(map(str, frame)))
    if kind:
        warn(f"The columns are {kind}, which do not roll. The expiries are not used.")
        return None
    require_every_tenor(frame.columns, "The table")
    return check_expiries(expiries)


def suits_logs(prices: np.ndarray) -> np.ndarray:
    """For each row, whether every column is a positive price up to it, and none a spread."""
    return np.asarray(positive_so_far(prices, at_least=1, zero_is_missing=True).all(axis=1))


def to_levels(prices: np.ndarray, logs: bool) -> np.ndarray:
    """Log prices, or the prices themselves."""
    return log_prices(prices) if logs else prices


def saved_array(arrays: Mapping[str, np.ndarray], name: str, *shape: int) -> np.ndarray:
    """A saved array, if it is finite and has the shape that the manifest implies."""
    array = arrays[name]
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"the array {name} does not fit the manifest")
    return array
