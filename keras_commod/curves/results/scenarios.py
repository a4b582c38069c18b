"""``Scenarios``: simulated paths of a futures curve, and the risk that they imply."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.curves import positions as book
from keras_commod.curves.baselines.historical import HistoricalSimulation
from keras_commod.errors import warn
from keras_commod.markets.curves.carry import fit_roll_matrix, prices_after
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.reporting.notebook import notebook_html
from keras_commod.stats.risk import expected_shortfall, value_at_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_PATHS_IN_THE_TAIL = 5
_BASELINE_ROWS, _BASELINE_PATHS = 100, 2000


class Scenarios:
    """What ``ScenarioGenerator.simulate`` returns.

    Attributes:
        prices: float32 ``[paths, steps, tenors]``, in the units of the curves. Step 0 is the day
            after today. A column is a place on the curve, so its contract changes at each roll,
            and a constant maturity slides along today's curve.
        dates: The date of each step.
        model: The generator's name.
        history: The recent curves as the generator read them, with their ``dates`` and ``prices``.

    Positions are a dict of what is held to its quantity, in units of the price (barrels) or in
    lots (``"2 lots"``), with a minus for short. A tenor, by name or by number from 1, is rolled at
    each expiry to stay in its column. A contract, such as ``"CLZ24"``, is held until it
    expires.

    Example:
        >>> scenarios.risk({"CL01": 1000, "CLZ24": "-1 lot"}).loc[10, "var_99"]
    """

    def __init__(
        self,
        prices: np.ndarray,
        dates: pd.DatetimeIndex,
        shifts: np.ndarray,
        recent: CurveHistory,
        model: str,
    ) -> None:
        self.prices, self.dates, self.model = prices, dates, model
        self._shifts, self._rolls, self.history = shifts, recent.layout.rolls_in(shifts), recent

    def __repr__(self) -> str:
        paths, steps, tenors = self.prices.shape
        today = self.history.dates[-1].date()
        return f"<Scenarios: {paths} paths x {steps} steps x {tenors} tenors from {today}>"

    def _repr_html_(self) -> str:
        fan = self.quantiles((0.05, 0.5, 0.95))
        text = f"Quantiles of {self.tenors[0]}, which is {self.today.iloc[0]:g} today:"
        return notebook_html(repr(self).strip("<>"), text, fan, *self.notes)

    @property
    def tenors(self) -> list[str]:
        """The columns' names; ``product/tenor`` where there are several products."""
        return self.history.layout.labels

    @property
    def today(self) -> pd.Series:
        """The curve that every path starts from. Its name is its date."""
        return pd.Series(self.history.prices[-1], self.tenors, name=self.history.dates[-1])

    @property
    def contracts(self) -> pd.Series:
        """The contract in each tenor today; missing without expiries."""
        return pd.Series(book.contracts_today(self.history), self.tenors, name="contract")

    @property
    def rolls(self) -> pd.DataFrame:
        """How many contracts roll off before each step, ``[dates, products]``."""
        names = [product or "rolls" for product in self.history.layout.products]
        return pd.DataFrame(self._rolls, self.dates, names)

    @property
    def notes(self) -> list[str]:
        """How the recent curves were handled, and what is extrapolated."""
        notes = list(self.history.notes)
        layout = self.history.layout
        entered = self._rolls.sum(axis=0)
        for product, _, days in layout.sliding():
            entered[product] = np.sum(days + self._shifts[:, product].sum() > days[-1])
        for product, count in enumerate(entered):
            if count:
                first = self.tenors[layout.columns(product)[-count:][0]]
                notes.append(
                    f"By the last step, the tenors from {first} on hold contracts that are not on "
                    "today's curve. Their starting prices are extrapolated from its far end."
                )
        return notes

    def quantiles(
        self, levels: Sequence[float] = _FAN, tenor: str | int | None = None
    ) -> pd.DataFrame:
        """One tenor's price quantiles: a row per step, and columns ``date``, ``q0.05`` ..."""
        column, levels = book.tenor_column(tenor, self.tenors), _levels(levels)
        values = np.quantile(self.prices[:, :, column].astype(np.float64), levels, axis=0)
        return self._by_step(
            {f"q{level:g}": row for level, row in zip(levels, values, strict=True)}
        )

    def profit_and_loss(self, positions: Any) -> np.ndarray:
        """The gain since today on each path, ``[paths, steps]``. The gap at a roll is no gain."""
        return book.profit_and_loss(self.prices, self._shifts, self.history, positions)

    def risk(self, positions: Any, levels: Sequence[float] = (0.95, 0.99)) -> pd.DataFrame:
        """Value at risk and expected shortfall, as positive losses since today.

        Returns:
            A row per step, with ``date``, the ``mean`` and ``deviation`` of the gain, and
            ``var_95``, ``es_95`` and so on for each level.
        """
        gains = self.profit_and_loss(positions)
        columns = {"mean": gains.mean(axis=0), "deviation": gains.std(axis=0)}
        for level in _levels(levels):
            if round(len(gains) * (1 - level), 6) < _PATHS_IN_THE_TAIL:
                warn(
                    f"Of {len(gains)} paths, fewer than {_PATHS_IN_THE_TAIL} lie beyond the "
                    f"{100 * level:g}% level, so its figures are rough. Simulate more paths."
                )
            columns[f"var_{100 * level:g}"] = value_at_risk(gains, level)
            columns[f"es_{100 * level:g}"] = expected_shortfall(gains, level)
        return self._by_step(columns)

    def exposure(self, positions: Any, levels: Sequence[float] = (0.95, 0.99)) -> pd.DataFrame:
        """What a counterparty would owe through time: the gain since today, where positive.

        Returns:
            A row per step, with ``date``, the ``expected`` exposure, and its percentiles
            ``pfe_95`` and so on. Nothing is discounted, margined or settled on the way.
        """
        owed = np.maximum(self.profit_and_loss(positions), 0)
        peaks = {f"pfe_{100 * q:g}": np.quantile(owed, q, axis=0) for q in _levels(levels)}
        return self._by_step({"expected": owed.mean(axis=0), **peaks})

    def plot(self, tenor: str | int | None = None, ax: "Axes | None" = None) -> "Axes":
        """One tenor's recent prices, its fan of quantiles and a few paths."""
        from keras_commod.curves.results.plots import plot_paths

        column = book.tenor_column(tenor, self.tenors)
        return plot_paths(self.history, self.prices, self.dates, column, ax)

    def plot_curve(self, step: int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Today's curve, and the fan of curves at a step from 1 (by default the last)."""
        from keras_commod.curves.results.plots import plot_curve_fan

        steps = len(self.dates)
        row = checks.whole_number("step", steps if step is None else step, 1, steps) - 1
        columns = np.arange(len(self.tenors))
        return plot_curve_fan(self.history, self.prices[:, row], self.dates[row], columns, ax)

    def to_html(
        self,
        path: str | os.PathLike[str],
        positions: Any = None,
        factors: pd.DataFrame | None = None,
    ) -> Path:
        """Write a report of fans, paths, covariances and risk.

        Args:
            path: The file.
            positions: The default is one unit of the first tenor.
            factors: From ``ScenarioGenerator.latent_factors``, to be plotted too.
        """
        from keras_commod.curves.results.report import write_scenario_report

        positions = {self.tenors[0]: 1} if positions is None else positions
        risk = self.risk(positions).join(self.exposure(positions).drop(columns="date"))
        if len(self.history) >= _BASELINE_ROWS:
            risk["historical_var_99"] = self._baseline().risk(positions, [0.99])["var_99"]
        held = book.position_table(positions, self.history)
        return write_scenario_report(path, self, held, risk, factors)

    def _baseline(self) -> "Scenarios":
        """The same request, answered by historical simulation on the recent curves alone."""
        recent, shifts = self.history, self._shifts
        model = HistoricalSimulation.fit(recent)
        moves = model.log_moves(recent, shifts, np.zeros(1, int), _BASELINE_PATHS)
        prices = prices_after(moves, recent, shifts, fit_roll_matrix(recent))
        return Scenarios(prices, self.dates, shifts, recent, "historical")

    def _by_step(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        steps = pd.RangeIndex(1, len(self.dates) + 1, name="step")
        return pd.DataFrame({"date": self.dates, **columns}, steps)


def _levels(levels: Any) -> list[float]:
    return [checks.number("A level", level, 0, 1) for level in np.atleast_1d(levels).tolist()]
