"""A power market as arrays with a row per local day."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from keras_commod.errors import DataError
from keras_commod.forecasting.day_ahead.clock import DAY, Clock, in_utc
from keras_commod.forecasting.day_ahead.roles import ROLES
from keras_commod.forecasting.inputs.history import History, Lookback, RowsAhead, windows

MIN_DAYS, DAYS_TO_FIT = 14, 42
ROW_SIGNATURES = {24: "hours", 48: "half_hours", 96: "quarter_hours"}
INPUT_DAYS = 7  # the least history from which an optional input is used


@dataclasses.dataclass(frozen=True, kw_only=True)
class Days(History):
    """A ``History`` whose rows are days, so that an origin is the end of a day.

    ``prices`` is ``[n, slots]``, with NaN for gaps. ``known_ahead``, ``[n + lead_days, slots,
    inputs]``, and ``calendar``, ``[n + lead_days, 3]``, reach over the days being forecast.
    ``dates`` are each day's last row. With ``tomorrows_inputs_only``, no forecast sees later ones.

    For a model that takes load, solar and wind by role, ``roles`` says which of them a forecast
    has, and from what columns. Those inputs may be missing, and the rows may be of any length.
    """

    known_ahead: np.ndarray
    calendar: np.ndarray
    tomorrows_inputs_only: bool = False
    roles: Sequence[str] | None = None

    @property
    def lead_days(self) -> int:
        """The days of one forecast."""
        return len(self.calendar) - len(self.prices)

    def one_day(self) -> "Days":
        """The same market for a forecast of tomorrow alone."""
        end = len(self.prices) + 1
        ahead, calendar = self.known_ahead[:end], self.calendar[:end]
        return dataclasses.replace(self, known_ahead=ahead, calendar=calendar)

    def without_role(self, role: str) -> "Days":
        """The same market had load, solar or wind not been given."""
        ahead, labels = self.known_ahead.copy(), list(self.roles or ())
        ahead[..., ROLES.index(role)], labels[ROLES.index(role)] = np.nan, ""
        return dataclasses.replace(self, known_ahead=ahead, roles=labels)

    def steps(self, horizon: int) -> np.ndarray:
        return np.arange(1, self.lead_days + 1).repeat(self.prices.shape[1])

    def outcomes(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        padded = np.vstack([self.prices, np.full((self.lead_days, self.prices.shape[1]), np.nan)])
        return windows(padded, origins + self.lead_days, self.lead_days).reshape(len(origins), -1)

    def rows_ahead(self, origin: int, horizon: int) -> RowsAhead:
        end = in_utc(self.series).index.searchsorted(self.dates[origin], "right")
        past, slots = self.series.iloc[:end], self.prices.shape[1]
        clock = Clock.of(past.index, "The series")  # its rows may have become shorter since
        rows = clock.rows(clock.day_of(past.index[-1]) + DAY, self.lead_days)
        actual = self.series.iloc[end : end + slots * (self.lead_days + 1)].reindex(rows)
        return RowsAhead(past, clock.steps_of(rows) * slots // clock.slots, actual.to_numpy())

    def flat(self, origin: int, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slots, days = self.prices.shape[1], slice(origin + 1)
        ahead = np.concatenate(self.inputs_at(np.array([origin]), origin + 1)[0])
        prices, drivers = self.prices[days].ravel(), self.drivers[days].repeat(slots, axis=0)
        return prices[-rows:], drivers[-rows:], ahead[-rows - self.lead_days * slots :]

    def origins(self, min_history: int, horizon: int) -> np.ndarray:
        rows = np.arange(min_history - 1, len(self.prices) - self.lead_days)
        usable = np.isfinite(self.prices[rows + 1]).any(axis=1)
        return rows[usable & (self.has_history()[rows] | (rows < MIN_DAYS))]

    def inputs_at(self, origins: np.ndarray, window: int) -> np.ndarray:
        """Each origin's last so many days of inputs known ahead, and those being forecast."""
        cut = windows(self.known_ahead, origins + self.lead_days, window + self.lead_days)
        if self.tomorrows_inputs_only:
            cut[:, window + 1 :] = np.nan
        return cut

    def complete(self, origins: np.ndarray) -> np.ndarray:
        """Today's prices and tomorrow's inputs may lack only the hour that a clock skips."""
        required = self.known_ahead[origins + 1, :, 0 if self.roles is None else len(ROLES) :]
        days = np.dstack([self.prices[origins], required])
        whole = (np.isnan(days).sum(axis=1) <= days.shape[1] // 24).all(axis=1)
        return np.asarray(super().complete(origins) & whole & self.has_history()[origins])

    def has_history(self) -> np.ndarray:
        """For each day, whether at least half of the ``MIN_DAYS`` up to it have a price."""
        priced = np.isfinite(self.prices).any(axis=1)
        return np.convolve(priced, np.ones(MIN_DAYS))[: len(priced)] >= MIN_DAYS / 2

    def require_drivers(self, origins: np.ndarray, rules: Sequence[Any]) -> None:
        """A backtest masks gaps, and the task checks a live forecast."""

    def request(self, origins: np.ndarray, lookback: Lookback) -> dict[str, np.ndarray]:
        """The served signature's inputs at each origin: so many days, and those being forecast."""
        window, ahead = lookback.prices, self.lead_days
        inputs = {
            "prices": windows(self.prices, origins, window),
            "calendar": windows(self.calendar, origins + ahead, window + ahead),
        }
        if self.known_ahead.shape[2]:
            inputs["known_ahead"] = self.inputs_at(origins, window)
        if self.drivers.shape[1]:
            inputs["drivers"] = windows(self.drivers, origins, window)
        return {name: values.astype(np.float32) for name, values in inputs.items()}

    def phases(self, horizon: int) -> list["Days"]:
        """The market as series for a model of ``horizon`` rows: for hours, one for each quarter."""
        slots = horizon // self.lead_days if self.roles is None else self.prices.shape[1]
        count, rest = divmod(self.prices.shape[1], slots)
        if rest:
            raise DataError(
                f"This model forecasts {slots} rows a day, and these prices have "
                f"{self.prices.shape[1]}. Fit a model on rows as long as theirs."
            )
        return [
            dataclasses.replace(
                self, prices=self.prices[:, k::count], known_ahead=self.known_ahead[:, k::count]
            )
            for k in range(count)
        ]


def made_up_days(shape: tuple[int, int, int, int], window: int) -> Days:
    """A look-back with so many rows a day, inputs known ahead, drivers and days being forecast."""
    slots, known, drivers, lead_days = shape
    days = np.arange(window + lead_days)
    waves = np.sin(np.arange(len(days) * slots).reshape(len(days), -1))
    return Days(
        days[:window],
        50 + waves[:window],
        np.ones((window, drivers)),
        known_ahead=np.repeat(waves[..., None], known, axis=2),
        calendar=np.column_stack([days % 7, days % 365 + 1, 0.0 * days]),
    )
