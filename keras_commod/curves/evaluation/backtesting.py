"""The rolling backtest of a scenario generator, beside Andersen and historical simulation."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from keras_commod.core import checks
from keras_commod.curves.evaluation.scoring import BacktestScorer
from keras_commod.curves.fitted import FittedGenerator
from keras_commod.curves.generator import Curves, ScenarioGenerator
from keras_commod.curves.generators.memory import require_memory
from keras_commod.curves.generators.request import ScenarioRequest
from keras_commod.curves.results.backtest import ScenarioBacktest
from keras_commod.errors import DataError, LeakageWarning, SettingsError
from keras_commod.markets.curves.history import CurveHistory, clean_history
from keras_commod.markets.series.checks import as_date

_LEAST_HISTORY = 60


def backtest_scenarios(
    generator: ScenarioGenerator,
    curves: Curves,
    start: Any,
    end: Any = None,
    *,
    expiries: Any = None,
    paths: int = 1000,
    steps: int = 42,
    every: int = 10,
    positions: Any = None,
    seed: int = 0,
    repair: bool = False,
) -> ScenarioBacktest:
    """Simulate from past dates, and score the paths against the actual curves.

    Args:
        generator: If it is not fitted, a copy is fitted on the rows before ``start``. A fitted one
            is scored as it is, with a ``LeakageWarning`` if it saw those dates.
        curves: The whole history, as for ``fit``.
        start: The first date to simulate from.
        end: The last. The default is the last that has ``steps`` rows after it.
        expiries: As for ``fit``. A fitted generator brings its own.
        paths: Paths from each origin.
        steps: Their length.
        every: Rows from one origin to the next. ``every=1, steps=1`` is a daily VaR backtest.
        positions: By tenor, for the VaR backtest. The default is one unit of the first.
        seed: On a CPU, one seed gives one result.
        repair: As for ``fit``. It sees the whole history, which flatters the repaired dates.

    Example:
        >>> result = kc.backtest_scenarios(
        ...     kc.ScenarioGenerator(), curves, start="2015-01-01", expiries=expiries
        ... )
        >>> result.scores[["energy_ratio", "spread_ratio", "coverage"]]
    """
    if not isinstance(generator, ScenarioGenerator):
        raise SettingsError(f"generator must be a ScenarioGenerator, not {generator!r}.")
    paths, steps = checks.whole_number("paths", paths, 20), checks.whole_number("steps", steps)
    every, seed = checks.whole_number("every", every), checks.random_seed(seed)
    if fitted := generator.fitted:
        history = fitted.products.history(curves, expiries, repair=repair, backtest=True)
    else:
        history = clean_history(curves, expiries, repair=repair, backtest=True)
    require_memory(paths, steps, history.prices.shape[1])
    origins = _origins(history, start, end, steps, every)
    training = history[: history.dates.searchsorted(as_date("start", start))]
    positions = {history.layout.labels[0]: 1} if positions is None else positions
    scorer = BacktestScorer(history, origins, steps, every, positions)

    notes = list(history.notes)
    if fitted is None:
        fitted = generator.specification.fit([training])
    elif generator.trained_until > history.dates[origins[0]]:
        notes.append(
            f"The generator was trained up to {generator.trained_until.date()}, "
            f"after the first origin, {history.dates[origins[0]].date()}, so its scores flatter "
            "it. Give an unfitted generator, or a later start."
        )
        warnings.warn(notes[-1], LeakageWarning, stacklevel=2)

    # Scoring is thousands of small products, on which BLAS threads mostly wait for each other.
    with threadpool_limits(1, user_api="blas"):
        for name, (model, visible) in _models_to_score(fitted, history, len(training)).items():
            for origin in origins:
                dates = history.dates[origin + 1 : origin + 1 + steps]
                own_seed = (seed + origin) % 2**31
                request = ScenarioRequest.after(visible[: origin + 1], dates, paths, own_seed)
                scorer.add(name, origin, model.scenarios(request))
        return scorer.result(training, notes)


def _origins(history: CurveHistory, start: Any, end: Any, steps: int, every: int) -> list[int]:
    first = int(history.dates.searchsorted(as_date("start", start)))
    stop = len(history) - steps
    if end is not None:
        stop = min(
            stop, history.dates.searchsorted(as_date("end", end, end_of_period=True), "right")
        )
    if first < _LEAST_HISTORY:
        raise DataError(
            f"Only {first} curves come before start, and the baselines need {_LEAST_HISTORY}. "
            "Choose a later start."
        )
    origins = [row for row in range(first, stop, every) if (history.quoted[row] > 0).all()]
    if not origins:
        raise DataError(
            f"No date from start to end has {steps} curves after it; the last curve is of "
            f"{history.dates[-1].date()}. Choose an earlier start, or fewer steps."
        )
    return origins


def _models_to_score(
    generator: FittedGenerator, history: CurveHistory, training_rows: int
) -> dict[str, tuple[FittedGenerator, CurveHistory]]:
    """Each model, fitted, with the history as it is to see it."""
    visible = {"andersen": history, "historical": history}
    if any(table is not None for table in history.expiries):
        visible["historical_no_rolls"] = dataclasses.replace(
            history, rolls=np.zeros_like(history.rolls), expiries=[None] * len(history.expiries)
        )
    name = f"{generator.model}_given" if generator.model in visible else generator.model
    models = {name: (generator, history)}
    for baseline, view in visible.items():
        model = ScenarioGenerator(baseline.partition("_")[0])
        models[baseline] = (model.specification.fit([view[:training_rows]]), view)
    return models
