"""What ``Forecaster.predict`` returns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.core.levels import GRID, LEVELS, MEDIAN, level_name
from keras_commod.errors import SettingsError
from keras_commod.reporting.notebook import notebook_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Forecast:
    """The distribution of a price at each step ahead, in the price's own units.

    Attributes:
        dates: The date of each step.
        origin: The last date that the model saw.
        history: The prices up to then, after any repair.
        notes: What a reader should know about this forecast, in plain sentences.

    Example:
        >>> forecast = model.predict(prices)
        >>> forecast.quantiles([0.05, 0.5, 0.95])
        >>> forecast.interval(0.9)
    """

    def __init__(
        self,
        history: pd.Series,
        dates: pd.DatetimeIndex,
        grid: np.ndarray,
        notes: Sequence[str] = (),
    ) -> None:
        self.history, self._grid = history, np.asarray(grid, float)
        self.dates, self.notes = dates, list(notes)
        self.origin = history.index[-1]

    @property
    def median(self) -> pd.Series:
        """The median at each date."""
        return pd.Series(self._grid[:, MEDIAN], self.dates, name="median")

    def quantiles(self, levels: float | Sequence[float] | np.ndarray | None = None) -> pd.DataFrame:
        """A row per date, and a column per level, named like ``q0.05``.

        Levels run from 0.0001 to 0.9999. The default is 0.01, 0.05, 0.1 ... 0.95, 0.99.
        """
        wanted = LEVELS if levels is None else np.atleast_1d(levels)
        numeric = wanted.ndim == 1 and wanted.dtype.kind == "f"
        if not numeric or not ((wanted >= GRID[0] - 1e-12) & (wanted <= GRID[-1] + 1e-12)).all():
            raise SettingsError(
                f"levels must be probabilities from {GRID[0]} to {GRID[-1]}, such as "
                f"[0.05, 0.5, 0.95], not {levels!r}."
            )
        nearest = np.abs(wanted[:, None] - GRID).argmin(axis=1)
        values, between = self._grid[:, nearest], np.abs(GRID[nearest] - wanted) > 1e-9
        if between.any():
            from scipy.interpolate import PchipInterpolator

            # Against normal scores quantiles are almost a line, and this spline keeps their order.
            curve = PchipInterpolator(special.ndtri(GRID), self._grid, axis=1)
            values[:, between] = curve(special.ndtri(wanted[between]))
        return pd.DataFrame(values, self.dates, [level_name(level) for level in wanted])

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central interval that holds the price with this probability: ``lower``, ``upper``."""
        tail = (1 - checks.number("coverage", coverage, 0, 1)) / 2
        return self.quantiles([tail, 1 - tail]).set_axis(["lower", "upper"], axis=1)

    def plot(self, ax: "Axes | None" = None, history: int | None = None) -> "Axes":
        """Draw a fan chart after the last ``history`` prices (by default, five horizons' worth)."""
        from keras_commod.forecasting.plots import fan_chart
        from keras_commod.reporting.style import axes_or_new

        rows = max(5 * len(self.dates), 30) if history is None else history
        recent = self.history.iloc[-checks.whole_number("history", rows) :]
        return fan_chart(axes_or_new(ax), recent, self.quantiles(), self._title)

    @property
    def _title(self) -> str:
        return f"{self.history.name or 'Price'}: forecast from {date_text(self.origin)}"

    def _repr_html_(self) -> str:
        return notebook_html(self._title, self.quantiles([0.05, 0.25, 0.5, 0.75, 0.95]))

    def __repr__(self) -> str:
        table = self.quantiles([0.05, 0.5, 0.95])
        return "\n".join([f"Forecast of {len(self.dates)} steps", str(table), *self.notes])
