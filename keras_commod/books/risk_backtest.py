"""A book's one-day value at risk on past days, beside filtered historical simulation."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import keras_commod
from keras_commod.books.lines import Line
from keras_commod.books.positions import Positions, keeping_warnings
from keras_commod.books.risk import LEVELS
from keras_commod.books.risk_factors import Factors, shipped
from keras_commod.books.risk_marks import Marks
from keras_commod.core import checks
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, LeakageWarning, warn
from keras_commod.markets.series.checks import as_date
from keras_commod.reporting.notebook import notebook_html
from keras_commod.stats.metrics import pinball
from keras_commod.stats.var_tests import var_table
from keras_commod.stats.volatility import ewma, half_life_of

DAILY_PATHS = 4000

_DECAY, _WINDOW, _WARM_UP = 0.94, 750, 20
_LEAST_ROWS, _ROWS_TO_FIT = 100, 250
_MODELS = {"scenarios": "", "historical": "historical_"}  # and their columns' prefixes


def filtered_quantiles(gains: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """Each day's quantiles ``[days, levels]``, from earlier gains over their EWMA deviation."""
    deviation = pd.Series(np.sqrt(ewma(gains**2, half_life_of(_DECAY)))).shift()
    shocks = (gains / deviation.where(deviation > 0)).iloc[_WARM_UP:].reindex(deviation.index)
    window = shocks.shift().rolling(_WINDOW, min_periods=1)
    return np.column_stack([(deviation * window.quantile(one)).fillna(0) for one in levels])


class BookBacktest:
    """What ``Book.backtest`` returns. Money is in whole units of ``currency``.

    Attributes:
        days: By date: the ``gain`` since the close before; ``var_95`` and ``var_99`` as of that
            close; and ``historical_var_95`` and ``historical_var_99``. Those are from the book's
            last 750 gains, each over its EWMA (0.94) deviation.
        scores: By model and level: the ``breaches``, those ``expected``, Kupiec's and
            Christoffersen's p-values, and the pinball ``loss`` of both tails, with its
            ``loss_ratio`` to ``historical``'s.
        warnings: What the checks found.

    Example:
        >>> book.backtest(markets, start="2023").scores.loc["scenarios"]
    """

    def __init__(self, positions: Positions, start: Any, paths: int, seed: int, model: Any) -> None:
        start, paths = as_date("start", start), checks.whole_number("paths", paths, 500, 10**6)
        self.currency, self.warnings = positions.currency, list(positions.warnings)
        seed = checks.random_seed(seed)
        with keeping_warnings(self.warnings):
            factors = Factors(positions, pd.Timestamp("1900"))
            lines, first = _daily_lines(factors), int(factors.days.searchsorted(start))
            if not _LEAST_ROWS <= first < factors.today:
                raise DataError(
                    f"start needs {_LEAST_ROWS} rows before it and one after, and the markets "
                    f"share {factors.days[0].date()} to {positions.today.date()}. Choose another."
                )
        held = {
            row: own
            for row in range(first, factors.today)
            if (own := [line for line in lines if line.is_open(factors.days[row])])
        }
        if not held:
            raise DataError(f"No line is open after {start.date()}. Check opened and closed.")
        generator = self._generator(factors, model, first := min(held), seed)
        # The simple method learns from earlier days, on which it is given the first day's book.
        held = dict.fromkeys(range(max(first - _WINDOW - _WARM_UP, 5), first), held[first]) | held
        tails, gains, drawn = np.array([*(1 - np.array(LEVELS)), *LEVELS]), {}, {}
        for row, own in held.items():
            marks = Marks(factors, own, row)
            gains[row] = marks.gain(marks.prices(factors.actual(row))[0], 1).item()
            if row >= first and (factors.joint.quoted[row] > 0).all():
                changes = factors.simulated(generator, row, 1, paths, (seed + row) % 2**31)
                drawn[row] = np.quantile(marks.gain(marks.prices(changes)[0], 1), tails)
        simple = filtered_quantiles(np.array(list(gains.values())), tails)
        found = np.array(list(drawn.values())), simple[np.isin(list(gains), list(drawn))]
        actual = np.array([gains[row] for row in drawn])
        self.days = pd.DataFrame({"gain": actual}, factors.days[1:][list(drawn)].rename("date"))
        breaches, losses = {}, []
        for (name, prefix), quantiles in zip(_MODELS.items(), found, strict=True):
            for place, level in enumerate(LEVELS):
                self.days[f"{prefix}var_{100 * level:g}"] = -quantiles[:, place]
                breaches[name, 1, "", level] = actual < quantiles[:, place]
                losses.append(pinball(actual, quantiles, tails)[:, place :: len(LEVELS)].mean())
        scores = var_table(breaches).drop(columns=["horizon", "position"]).assign(loss=losses)
        self.scores = scores = scores.set_index(["model", "level"])
        scores["loss_ratio"] = scores["loss"].div(scores["loss"]["historical"], level="level")

    @property
    def summary(self) -> str:
        """The result at 95%, in a sentence."""
        own, simple = (self.scores.loc[(name, LEVELS[0])] for name in _MODELS)
        return (
            f"On {counted(len(self.days), 'day')} from {self.days.index[0].date()}, the 95% value "
            f"at risk was passed {counted(own['breaches'], 'time')}, against an expected "
            f"{own['expected']:.1f} (Kupiec's p-value is {own['kupiec_p']:.2f}). That of filtered "
            f"historical simulation was passed {counted(simple['breaches'], 'time')}."
        )

    def __repr__(self) -> str:
        return f"{self.summary}\n{self.scores.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return notebook_html("Backtest of the book's value at risk", self.summary, self.scores)

    def _generator(self, factors: Factors, model: Any, first: int, seed: int) -> Any:
        """By default the shipped one; if that has seen the days, one fitted on the earlier rows."""
        start = factors.days[first]
        if model is None and first >= _ROWS_TO_FIT and shipped().trained_until > start:
            model = keras_commod.ScenarioGenerator(seed=seed, verbose=False)
        generator = factors.fitted(model, first)
        if (trained := pd.Timestamp(generator.facts["last_date"])) > start:
            self.warnings.append(
                f"The model was fitted on rows up to {trained.date()}, which flatters it. "
                f"Give an unfitted model, or a start with {_ROWS_TO_FIT} rows before it."
            )
            warnings.warn(self.warnings[-1], LeakageWarning, stacklevel=4)
        return generator


def _daily_lines(factors: Factors) -> list[Line]:
    """The lines whose market and exchange rates have a row a day."""
    markets, lines, daily = factors.positions.markets, factors.positions.lines, set(factors.daily)
    slow = [k for k, one in markets.items() if not {k, *dict(one.conversion)} <= daily]
    problem = (
        f"A backtest needs daily prices and exchange rates, and has none for {', '.join(slow)}."
    )
    if not (kept := [line for line in lines if line.market not in slow]):
        raise DataError(f"{problem} Give them.")
    if slow:
        warn(f"{problem} Their lines are left out of it.")
    return kept
