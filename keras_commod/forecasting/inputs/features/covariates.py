"""A series' look-backs without rolls or spikes, and the shifts of its median along the curve."""

import functools

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.errors import DataError, warn
from keras_commod.forecasting.inputs.curve import Curve
from keras_commod.forecasting.inputs.features.basis import Basis
from keras_commod.forecasting.inputs.features.spikes import Spikes
from keras_commod.forecasting.inputs.market import (
    Market,
    in_a_sentence,
    require_rolls,
    values_on,
)
from keras_commod.forecasting.inputs.schedule import Schedule
from keras_commod.markets.rolling.expiries import front_positions
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import typical_step
from keras_commod.stats.volatility import volatility

COLLAPSE = -0.75  # a spike to under a quarter of the ordinary price
_PLAIN_SPIKE = 0.25  # as a log ratio; a legacy model's range covers a smaller one well enough


class Covariates:
    """One series' market inputs as a model reads them. No origin sees a later row.

    Args:
        spikes: Whether a spot price's spikes are forecast apart from its ordinary part.

    Attributes:
        ordinary: The prices without their spikes, ``[n]``.
        continuous: Those without the jumps of rolls either, in the first contract's units.
        moves, sizes, scale: The changes of ``continuous``, their sizes, and its volatility.
        units: ``ordinary`` over ``continuous``.
        volatility: ``scale`` in each row's own units.
        expired: How many contracts had expired before each row.
        schedule: The dates that each origin expects.
    """

    def __init__(
        self, series: pd.Series, market: Market, horizon: int, spikes: bool = True
    ) -> None:
        self.series, self.market, self.horizon = series, market, horizon
        self.schedule = Schedule.of(series.index, horizon, market.calendar)
        self.root_steps, self._splits_spikes = np.sqrt(np.arange(1, horizon + 1)), spikes
        self.ordinary, self.expired = series.to_numpy(), self._expired_by(series.index)
        self.curve: Curve | None = None
        if market.curves is not None:
            self.curve = Curve.of(self.ordinary, market.curves.to_numpy(), self.expired)
            self._require_expiries(market.curves, self.curve)
        self._spikes = self._found_spikes() if spikes else None
        if self._spikes is not None:
            self.ordinary = self._spikes.ordinary
        self.continuous = self.ordinary
        if self.curve is not None:
            self.continuous = self.ordinary / np.cumprod(self.curve.roll_ratios())
        # One at a price of zero, where no roll is taken out.
        self.units = np.divide(
            self.ordinary, self.continuous, out=np.ones(len(series)), where=self.continuous != 0
        )
        self.moves = np.diff(self.continuous, prepend=np.nan)
        self.sizes, self.scale = np.abs(self.moves), volatility(self.continuous)
        self.volatility = self.scale * self.units

    def without(self, *names: str) -> "Covariates":
        """The same, had these fields of the market not been given."""
        market = self.market.without(names)
        return Covariates(self.series, market, self.horizon, self._splits_spikes)

    def notes(self, origin: int) -> list[str]:
        """How the inputs were read at one origin, in plain sentences."""
        label, notes, origins = series_label(self.series), [], np.array([origin % len(self.series)])
        if self.curve is not None and self.curve.is_futures[origin]:
            tenor = self.curve.tenor[origin]
            kind = f"nearby contract {tenor + 1}" if tenor else "the front month"
            notes.append(
                f"{label} is {kind} of its curve, so the forecast follows the contracts through "
                "their rolls, whose jumps do not count as volatility."
            )
        elif self.basis is not None:
            significant = self.basis.significant(origins)[0]
            closing = "has been closing" if significant else "has shown no clear pull"
            notes.append(f"{label} is read as a spot price, whose basis to the futures {closing}.")
        if self._spikes is not None and self._spikes.sizes[origin]:
            notes.append(
                f"{label} has spiked away from its futures, which imply about "
                f"{self.ordinary[origin]:.4g}. The forecast expects the spike to fade."
            )
        if (implied := self.market.implied_volatility) is not None:
            notes.append(f"The driver {implied.name!r} is read as an implied volatility.")
        return notes

    def gaps(self, origins: np.ndarray) -> list[str]:
        """A sentence for each input that is unknown at many of ``origins``."""
        known = {} if self.curve is None else {"The curve": self.curve.known[origins]}
        for name, series in self.market.known_ahead.items():
            values = values_on(series, self.schedule.dates)[self.schedule.steps(origins)]
            known[f"The input known ahead {name!r}"] = np.isfinite(values)
        first, last = map(date_text, self.series.index[origins[[0, -1]]])
        return [
            f"{name} is missing on {1 - flags.mean():.0%} of the dates of "
            f"{in_a_sentence(series_label(self.series))} from {first} to {last}. The model does "
            "without it there; check its dates."
            for name, flags in known.items()
            if flags.mean() < 0.95
        ]

    def first_unpriced_date(self) -> pd.Timestamp | None:
        """The first date after the last row whose contract has no price on that row's curve."""
        if self.curve is None:
            return None
        last = len(self.series) - 1
        rows = self.schedule.steps(np.array([last]))[0]
        steps = self.curve.unpriced_steps(last, self.expired_ahead[rows])
        return self.schedule.dates[rows[steps[0]]] if len(steps) else None

    def warn_of_unmodelled_spike(self) -> None:
        """Warn if the last price is a spike, which a legacy model does not forecast apart."""
        spikes = None if self._splits_spikes else self._found_spikes()
        if spikes is not None and abs(spikes.sizes[-1]) > _PLAIN_SPIKE:
            warn(
                f"{series_label(self.series)} has spiked to {self.series.iloc[-1]:.4g}, where its "
                f"futures imply about {spikes.ordinary[-1]:.4g}. Such a spike dies within days, "
                "which this saved model does not know, so its range is likely to miss. Fit it "
                "again, or use the newest version of commodity-daily."
            )

    def lookbacks(self, windows: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """A network's prices, from the ``windows`` of ``continuous`` that end at each origin."""
        offsets = self._anchors(origins) - self.ordinary[origins]
        return windows * self.units[origins, None] + offsets[:, None]

    def shifts(self, origins: np.ndarray) -> np.ndarray:
        """The median's distance from the last price of ``lookbacks``, ``[origins, horizon]``."""
        shifts, last = np.zeros((len(origins), self.horizon)), self.ordinary[origins, None]
        futures = self.is_futures(origins)
        if not futures.all() and self.basis is not None:
            shifts = self.basis.expected_moves(origins, self.horizon)
            shifts = np.where(last > 0, np.maximum(shifts, -0.9 * last), shifts)
        if futures.any():
            shifts = np.where(futures[:, None], self.roll_jumps(origins), shifts)
        if self._spikes is not None and self._spikes.sizes[origins].any():
            return self._spikes.centres(origins, last + shifts) - self._anchors(origins)[:, None]
        return shifts

    def quantiles(self, origins: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Prices around the curve, from ordinary ``moves`` ``[origins, horizon, levels]``."""
        anchors = self._anchors(origins)
        centres = (anchors[:, None] + self.shifts(origins))[..., None]
        moves = moves * np.exp(self.spike_widening(origins))[..., None]
        if self._spikes is not None:  # skewed as a network's are, or they would reach below zero
            at = (self._spikes.sizes[origins] != 0) & (anchors > 0)
            moves[at] = centres[at] * np.expm1(np.arcsinh(moves[at] / anchors[at, None, None]))
        return np.asarray(centres + moves)

    @functools.cached_property
    def basis(self) -> Basis | None:
        """The regression on the basis, unless there is no futures price or this always was one."""
        return None if self._futures is None else Basis(self.ordinary, *self._futures)

    @functools.cached_property
    def _futures(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For a spot price, its nearest contract and that one's changes, each ``[n]``."""
        if self.curve is not None and not self.curve.is_futures[self.curve.known].all():
            return self.curve.prices[:, 0], self.curve.contract_moves[:, 0]
        if self.market.futures is None:
            return None
        futures = self.market.futures.to_numpy()
        return futures, np.diff(futures, prepend=np.nan)

    def _found_spikes(self) -> Spikes | None:
        if self._futures is None:
            return None
        futures = np.where(self.is_futures(np.arange(len(self.series))), np.nan, self._futures[0])
        days = typical_step(self.series.index) / pd.Timedelta(days=1)
        trading_days = min(days, max(1, days * 5 / 7))
        return Spikes.of(self.series.to_numpy(), futures, trading_days)

    def _anchors(self, origins: np.ndarray) -> np.ndarray:
        """The last price of each look-back.

        A range around a positive price stays above zero. After a collapse it must not, so such a
        look-back is lowered to end at zero.
        """
        if self._spikes is None:
            return self.ordinary[origins]
        return np.where(self._spikes.sizes[origins] < COLLAPSE, 0, self.ordinary[origins])

    def spike_widening(self, origins: np.ndarray) -> np.ndarray:
        """The log stretch of the range for the error of a spike's decay, ``[origins, horizon]``."""
        if self._spikes is None or not self._spikes.sizes[origins].any():
            return np.zeros((len(origins), self.horizon))
        last, anchors = self.ordinary[origins, None], self._anchors(origins)[:, None]
        errors = last * self._spikes.errors(origins, self.horizon)
        # A positive price's range shrinks with its centre, and this error must not.
        lowered = np.where(anchors > 0, 1 + self.shifts(origins) / np.where(last, last, 1), 1)
        ordinary = self.volatility[origins, None] * self.root_steps * lowered.clip(0.05, 1)
        return np.asarray(np.log(np.hypot(1, errors / ordinary)))

    def is_futures(self, origins: np.ndarray) -> np.ndarray:
        """Whether the series follows a contract of its curve at each origin."""
        if self.curve is None:
            return np.zeros(len(origins), bool)
        return self.curve.is_futures[origins]

    def _require_expiries(self, table: pd.DataFrame, curve: Curve) -> None:
        if self.market.expiries is not None:
            require_rolls(table, self.market.expiries, self.expired)
        elif curve.is_futures[-1]:
            raise DataError(
                f"The curves show {in_a_sentence(series_label(self.series))} to be a futures "
                "series, and following it needs the days of its rolls. Pass expiries= "
                "(--expiries): a product's code, such as CL, or a table."
            )

    def roll_jumps(self, origins: np.ndarray) -> np.ndarray:
        """What the rolls up to each step add to the price, ``[origins, horizon]``."""
        assert self.curve is not None
        ahead = self.expired_ahead[self.schedule.steps(origins)]
        return self.curve.to_next_contracts(origins, ahead)

    @functools.cached_property
    def expired_ahead(self) -> np.ndarray:
        """``expired`` on the schedule's dates."""
        return self._expired_by(self.schedule.dates)

    def _expired_by(self, dates: pd.DatetimeIndex) -> np.ndarray:
        if self.market.expiries is None:
            return np.zeros(len(dates), int)
        return front_positions(dates, self.market.expiries)
