"""The cost of buying given volumes at each period's average price, with a part hedged."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.levels import checked_levels, level_name
from keras_commod.core.wording import amount_text
from keras_commod.errors import SettingsError, warn
from keras_commod.forecasting.results.periods import FREQUENCIES, Period, Timeline, is_date
from keras_commod.markets.products.price_units import price_unit
from keras_commod.markets.products.registry import find_futures, is_common_name
from keras_commod.markets.series.checks import as_date
from keras_commod.reporting.notebook import notebook_html
from keras_commod.stats.risk import value_at_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ByPeriod: TypeAlias = float | Mapping[Any, float] | pd.Series | Sequence[float]

_AS_QUOTED = "the money that the prices are quoted in (cents, if they are in cents)"


class Budget:
    """The distribution of a total cost, of one forecast's purchases or of a ``Book``.

    Attributes:
        unit: What every amount is in, such as ``"USD"`` or ``"USD cents"``.
        costs: The total cost on each path, ``[paths]``.
        unhedged_costs: The same without the hedge.
        expected: The mean total cost.
        by_period: A row per period: ``volume``, ``hedged``, ``fixed_price``, and its cost's
            ``expected``, ``q0.05``, ``q0.5`` and ``q0.95``. Quantiles do not add up to the total's.
        notes: The periods that the forecast covers only in part.

    Example:
        >>> budget = forecast.budget({"2025-03": 1000, "2025-04": 1200}, 0.5, fixed_price=71)
        >>> budget.expected, budget.cost_at_risk(0.95)
    """

    def __init__(
        self,
        periods: Sequence[Period],
        plan: pd.DataFrame,
        paths: np.ndarray,
        unit: str = _AS_QUOTED,
    ) -> None:
        self.unit = unit
        prices = np.column_stack([period.average(paths) for period in periods])
        volume, hedged, fixed = plan.fillna(0.0).to_numpy().T
        costs = volume * (hedged * fixed + (1 - hedged) * prices)
        self.costs, self.unhedged_costs = costs.sum(axis=1), prices @ volume
        self.expected = float(self.costs.mean())
        ranges = {level_name(q): np.quantile(costs, q, axis=0) for q in (0.05, 0.5, 0.95)}
        self.by_period = plan.assign(expected=costs.mean(axis=0), **ranges)
        self.notes = [period.note for period in periods if not period.whole]

    def quantiles(self, levels: float | Sequence[float] | np.ndarray | None = None) -> pd.Series:
        """The total cost at each level, named like ``q0.95``."""
        wanted = checked_levels(levels)
        names = [level_name(level) for level in wanted]
        return pd.Series(np.quantile(self.costs, wanted), names, name="cost")

    def cost_at_risk(self, level: float = 0.95) -> float:
        """The overrun of the expected cost that is not exceeded with probability ``level``."""
        return cost_at_risk(self.costs, level)

    def probability(self, above: float) -> float:
        """The chance that the total cost passes a figure, such as the approved budget."""
        return float(np.mean(self.costs > checks.number("above", above, -math.inf)))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the distribution of the total cost, beside the one without the hedge."""
        from keras_commod.forecasting.results.plots import cost_chart
        from keras_commod.reporting.style import axes_or_new

        return cost_chart(axes_or_new(ax), self.costs, self.unhedged_costs, self.unit)

    @property
    def summary(self) -> str:
        low, high = map(amount_text, self.quantiles([0.05, 0.95]))
        return (
            f"The expected cost is {amount_text(self.expected)}, and nine times in ten it is "
            f"between {low} and {high}. The 95% cost at risk is {amount_text(self.cost_at_risk())}."
            f" Amounts are in {self.unit}."
        )

    def _repr_html_(self) -> str:
        return notebook_html("Budget", self.summary, *self.notes, self.by_period)

    def __repr__(self) -> str:
        table = self.by_period.to_string(float_format=amount_text, na_rep="-")
        return "\n".join([self.summary, table, *self.notes])


def mean_cost(costs: np.ndarray) -> float:
    """The mean over paths. A cost that is certain keeps its last digit, and a fair hedge's is 0."""
    mean, spread = costs.mean(), np.ptp(costs)
    return float(mean * (abs(mean) > 1e-12 * spread) + 0.0 if spread else costs[0])


def cost_at_risk(costs: np.ndarray, level: float) -> float:
    """The overrun of the mean that a share ``level`` of the paths does not exceed."""
    overrun = float(value_at_risk(costs.mean() - costs, checks.number("level", level, 0, 1)))
    return overrun if np.ptp(costs) > 1e-12 * np.abs(costs).max() else 0.0  # else it is rounding


def money_of(prices: pd.Series) -> str:
    """What prices are quoted in, as far as their name and level tell it."""
    product = find_futures(prices.name)
    if not product or not product.currency or is_common_name(str(prices.name), product):
        return _AS_QUOTED
    unit = price_unit(product, prices.iloc[-1])
    return _AS_QUOTED if unit.in_doubt else product.currency + " cents" * unit.in_cents


def purchase_plan(
    timeline: Timeline, volumes: ByPeriod, hedged: ByPeriod, fixed_price: Any, unit: str
) -> tuple[list[Period], pd.DataFrame]:
    """The periods of ``Forecast.budget``, and a row of checked numbers for each."""
    checks.one_of("period", unit, FREQUENCIES)
    if isinstance(volumes, Mapping | pd.Series):
        periods = [timeline.period(period_of(key, unit)) for key, _ in volumes.items()]
    elif isinstance(volumes, Real):
        periods = [period for period in timeline.periods(unit) if period.missing <= period.rows]
    else:
        periods = timeline.periods(unit)[: np.size(volumes)]
    names = pd.Index([period.name for period in periods], name="period")
    if names.empty:
        raise SettingsError(
            f"There is no {unit} to budget for. Give volumes by period, such as "
            "{'2025-03': 1000}, inside the horizon."
        )
    if names.has_duplicates:
        raise SettingsError(
            f"Two volumes fall in {names[names.duplicated()][0]}. Add them up, or pass a shorter "
            "period, such as period='week'."
        )

    def column(name: str, given: Any, absent: float) -> list[float]:
        if isinstance(given, Mapping | pd.Series):
            by_name = {timeline.period(period_of(key, unit)).name: v for key, v in given.items()}
            if unknown := [key for key in by_name if key not in names]:
                raise SettingsError(f"{name} is given for {unknown[0]}, which has no volume.")
            return [_finite(name, by_name[key]) if key in by_name else absent for key in names]
        values = [given] * len(names) if np.ndim(given) == 0 else list(given)
        if len(values) != len(names):
            raise SettingsError(
                f"{name} has {len(values)} values, for the {len(names)} periods from {names[0]} to "
                f"{names[-1]}. Give one for each, or use a longer horizon."
            )
        return [absent if given is None else _finite(name, value) for value in values]

    plan = pd.DataFrame(
        {
            "volume": column("volumes", volumes, math.nan),
            "hedged": column("hedged", hedged, 0.0),
            "fixed_price": column("fixed_price", fixed_price, math.nan),
        },
        names,
    )
    _check_plan(plan, periods)
    return periods, plan


def _check_plan(plan: pd.DataFrame, periods: Sequence[Period]) -> None:
    if plan["volume"].isna().any():
        raise SettingsError("volumes must be a number, or a number for each period, not None.")
    if not plan["hedged"].between(0, 1).all():
        raise SettingsError("hedged must be a share from 0 to 1, such as 0.6 for 60%.")
    if (unpriced := (plan["hedged"] > 0) & plan["fixed_price"].isna()).any():
        raise SettingsError(f"{unpriced.idxmax()} is hedged, at no price. Give fixed_price.")
    for period in periods:
        if period.missing > period.rows:
            raise SettingsError(
                f"The forecast covers under half of {period.name}: it ends about {period.missing} "
                "rows too soon. Use a longer horizon, such as commodity-year's, or leave that "
                "period out."
            )
    if not any(len(period.steps) for period in periods):
        warn(
            f"Every period of the budget is past, up to {periods[-1].name}, so its cost is known "
            "and nothing is forecast. Check the volumes' dates."
        )
    for period in periods:
        if not period.whole:
            warn(f"{period.note} Its whole volume is priced at that average.")


def period_of(key: Any, unit: str) -> Any:
    """A date stands for the period around it."""
    if isinstance(key, int) and 1900 < key < 2200:
        return str(key)
    return as_date("Each period", key).to_period(FREQUENCIES[unit]) if is_date(key) else key


def _finite(name: str, value: Any) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise SettingsError(f"{name} must hold finite numbers, not {value!r}.")
    return float(value)
