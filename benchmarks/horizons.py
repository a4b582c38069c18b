"""Forecasts of the year ahead, and of weekly and monthly prices, beside the simple methods."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common, horizon_data
from benchmarks.horizon_data import Pool
from benchmarks.horizon_scores import Method, Trial, method_of, pooled_regression, untrained
from benchmarks.shipping.horizons import MONTHLY, WEEKLY, YEAR, Plan, comparison
from keras_commod.errors import DataWarning

_EVERY = 4  # of the World Bank's series, when each gets a model of its own


def shipped_recipe(plan: Plan, data: Path, keep: Path | None) -> None:
    """A shipped model's recipe and pool, fitted before its test, and saved in ``keep``."""
    table = common.Table(f"{plan.name}, fitted before {plan.start}, at steps {plan.steps}")
    model = plan.fit(plan.pool(data), plan.start)
    if keep:
        model.save(keep)
    for row in comparison(plan, data, model, plan.start, plan.end):
        table.add(row)


def monthly_averages(data: Path) -> None:
    """One model for the World Bank's series alone, fitted on 1980-2009."""
    pool = horizon_data.world_bank(data)
    training = horizon_data.before(pool, MONTHLY.start, 1)
    trial = Trial(pool, MONTHLY.steps, MONTHLY.start, MONTHLY.end)
    default = kc.Forecaster(horizon=12, verbose=False).fit(training)
    methods = {
        "pooled regression": pooled_regression(training, MONTHLY.spans),
        "untrained": method_of(untrained(default)),
        "Forecaster(horizon=12)": method_of(default),
    }
    table = common.Table(f"{len(pool)} monthly averages, pooled, at steps {MONTHLY.steps}")
    table.add({"Method": "no-change", **trial.cells(trial.baselines["no_change"])})
    table.add({"Method": "GARCH-t", **trial.cells(trial.baselines["garch"])})
    for name, method in methods.items():
        table.add({"Method": name, **trial.cells(trial.scores(method))})


def own_models(data: Path) -> None:
    """The default forecaster, fitted on one series at a time, with each transform."""
    averages = dict(list(horizon_data.world_bank(data).items())[::_EVERY])
    trials = {
        f"{len(averages)} monthly averages": _trial(MONTHLY, averages),
        "Eight commodities": _trial(YEAR, YEAR.groups(data)["Eight commodities"]),
    }
    table = common.Table("One series at a time")
    for label, trial in trials.items():
        for transform in ("volatility", "seasonal"):
            model = kc.Forecaster(horizon=max(trial.steps), transform=transform, verbose=False)
            cells = trial.cells(trial.scores(_refitted(model)))
            table.add({"Series": label, "Transform": transform, **cells})


def kinds_of_rows(data: Path) -> None:
    """How often ``Forecast.notes`` tells averages from end-of-period prices."""
    table = common.Table("Series read as averages / left open / read as end-of-period prices")
    for plan, rule, a_year in ((MONTHLY, "MS", 12), (WEEKLY, "W-FRI", 52)):
        model = kc.load(plan.name)
        for how in ("mean", "last"):
            pool = horizon_data.resampled(horizon_data.commodities(data), rule, how)
            row = {"Rows": f"{plan.model.step}, {how}"}
            for years in (5, 20):
                recent = {name: series.iloc[-years * a_year :] for name, series in pool.items()}
                notes = [" ".join(one.notes) for one in model.predict(recent).values()]
                phrases = ("ly averages.", "do not show", "Read as end-of-")
                counts = (sum(phrase in note for note in notes) for phrase in phrases)
                row[f"{years} years"] = " / ".join(map(str, counts))
            table.add(row)


def _trial(plan: Plan, pool: Pool) -> Trial:
    return Trial(pool, plan.steps, plan.start, plan.end)


def _refitted(model: kc.Forecaster) -> Method:
    def method(series: pd.Series, origins: np.ndarray, steps: Sequence[int]) -> np.ndarray:
        return method_of(model.fit(series.iloc[: origins[0]]))(series, origins, steps)

    return method


PLANS = {"year": YEAR, "weekly": WEEKLY, "monthly": MONTHLY}
RUNS: dict[str, Callable[[Path], None]] = {
    "averages": monthly_averages,
    "own": own_models,
    "kinds": kinds_of_rows,
}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=[*PLANS, *RUNS], default=[*PLANS, *RUNS])
    parser.add_argument("--keep", type=Path, help="a folder for the model fitted before the test")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)  # of true spikes and stale prices
    for run in arguments.runs:
        if run in PLANS:
            shipped_recipe(PLANS[run], arguments.data, arguments.keep)
        else:
            RUNS[run](arguments.data)


if __name__ == "__main__":
    main()
