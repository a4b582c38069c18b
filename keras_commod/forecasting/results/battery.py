"""What a day's power prices are worth to a battery."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from keras_commod.core import checks
from keras_commod.core.levels import at_levels, checked_levels, level_name
from keras_commod.core.wording import amount_text
from keras_commod.errors import SettingsError

_MEAN_LEVELS = np.arange(0.01, 1, 0.02)  # further out, a quantile is too uncertain to trade on


@dataclasses.dataclass(frozen=True)
class Battery:
    """A battery that starts each day empty. See ``Forecast.battery`` for the fields."""

    power: float
    capacity: float
    efficiency: float = 0.9
    cycles: float | None = None

    def __post_init__(self) -> None:
        checks.number("power", self.power)
        checks.number("capacity", self.capacity)
        if checks.number("efficiency", self.efficiency) > 1:
            raise SettingsError(f"efficiency is a share such as 0.9, not {self.efficiency!r}.")
        if self.cycles is not None:
            checks.number("cycles", self.cycles)

    def best_sales(self, prices: np.ndarray, hours: float) -> np.ndarray:
        """The most profitable energy to sell in each row of so many ``hours``; < 0 is bought."""
        rows, loss = len(prices), np.sqrt(self.efficiency)
        most, same, none = self.power * hours / self.capacity, np.eye(rows), np.zeros((rows, rows))
        so_far = np.tri(rows)
        # In capacities: what is bought, what is sold, and whether the row is one of buying.
        limits = [
            (np.hstack([so_far * loss, -so_far / loss, none]), 0, 1),
            (np.hstack([same, none, -most * same]), -np.inf, 0),
            (np.hstack([none, same, most * same]), -np.inf, most),
            (np.repeat([0, 1 / loss, 0], rows)[None], 0, self.cycles or np.inf),
        ]
        prices = prices / max(np.abs(prices).max(), 1e-12)
        found = optimize.milp(
            np.r_[prices + 1e-6, 1e-6 - prices, np.zeros(rows)],  # so that a tie leaves it idle
            constraints=[optimize.LinearConstraint(*limit) for limit in limits],
            bounds=optimize.Bounds(0, np.repeat([most, most, 1], rows)),
            # Only below zero would it pay to buy and sell at once, and waste the energy.
            integrality=np.r_[np.zeros(2 * rows), prices < 0],
        )
        return np.asarray(self.capacity * (found.x[rows : 2 * rows] - found.x[:rows]).round(9))


class BatterySchedule:
    """What ``Forecast.battery`` returns. Profits are in price times energy, such as euros.

    Attributes:
        schedule: A row per time: the expected ``price``, the ``charge`` and ``discharge`` in units
            of power, and the energy ``stored`` at the row's end.
        expected: The profit at the expected prices.
    """

    def __init__(
        self, battery: Battery, times: pd.DatetimeIndex, grid: np.ndarray, paths: np.ndarray
    ) -> None:
        prices, hours = expected_prices(grid), row_hours(times)
        sales, loss = battery.best_sales(prices, hours), np.sqrt(battery.efficiency)
        bought, sold = np.maximum(-sales, 0), np.maximum(sales, 0)
        columns = {"price": prices, "charge": bought / hours, "discharge": sold / hours}
        columns["stored"] = np.cumsum(bought * loss - sold / loss).round(6).clip(0)
        self.schedule = pd.DataFrame(columns, times)
        self.expected, self._profits = float(prices @ sales), paths @ sales

    def quantiles(self, levels: float | Sequence[float] | np.ndarray | None = None) -> pd.Series:
        """Quantiles of the profit, if the schedule is bought and sold at the auction's prices."""
        wanted = checked_levels(levels)
        return pd.Series(np.quantile(self._profits, wanted), map(level_name, wanted), name="profit")

    @property
    def summary(self) -> str:
        """The profit and its range, in a sentence."""
        expected, low, high = map(amount_text, [self.expected, *self.quantiles([0.05, 0.95])])
        return f"The battery should earn {expected}: between {low} and {high} nine times in ten."

    @property
    def active(self) -> pd.DataFrame:
        """The rows of ``schedule`` in which it charges or discharges."""
        return self.schedule[self.schedule[["charge", "discharge"]].any(axis=1)]

    def __repr__(self) -> str:
        rows = self.active.round(2).to_string() if len(self.active) else "It stays idle."
        return f"{self.summary}\n{rows}"


def expected_prices(grid: np.ndarray) -> np.ndarray:
    """The mean of each row of quantiles ``[rows, len(GRID)]``."""
    return np.asarray(at_levels(grid, _MEAN_LEVELS).mean(axis=-1))


def row_hours(times: pd.DatetimeIndex) -> float:
    """The length of a row, in hours."""
    return float((times[1] - times[0]) / pd.Timedelta(hours=1))
