"""Forecasts that also read curves, expiries, bars, the calendar, events and implied volatility."""

import dataclasses
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common

PRODUCTS = {
    "natural_gas": "NG",
    "gasoline": "RB",
    "heating_oil": "HO",
    "wti": "CL",
    "brent": "BRN",
}
SCORED = ("corn", "wheat", "soybeans", "cotton", "coffee", "wti", "natural_gas", "gold")
CROPS = ("corn", "wheat", "kc_wheat", "soybeans", "soybean_oil", "oats", "rough_rice", "cotton")
IMPLIED = {"wti": "ovx", "brent": "ovx", "heating_oil": "ovx", "gasoline": "ovx", "gold": "gvz"}
RUNS = ("front", "spot", "bars")


@dataclasses.dataclass(frozen=True)
class Case:
    """One series, and the keywords that give its other inputs."""

    prices: pd.Series | pd.DataFrame
    inputs: dict[str, Any]


def front_months(data: Path) -> dict[str, Case]:
    cases = {}
    for name in PRODUCTS:
        curves = kc.read_curves(data / "curves" / f"{name}.csv")
        expiries = kc.read_expiries(data / "curves" / f"{name}_expiries.csv")
        cases[name] = Case(curves.iloc[:, 0].dropna(), {"curves": curves, "expiries": expiries})
    return cases


def spots(data: Path, fronts: dict[str, Case]) -> dict[str, Case]:
    """Each spot price on its curve's dates."""
    files = {"henry_hub": ("spot/henry_hub", "natural_gas"), "wti_spot": ("prices/wti", "wti")}
    cases = {}
    for name, (file, product) in files.items():
        prices, front = kc.read_prices(data / f"{file}.csv"), fronts[product]
        cases[name] = Case(prices[prices.index.isin(front.prices.index)], front.inputs)
    return cases


def bars(data: Path) -> dict[str, Case]:
    """Crops get the WASDE reports, gold the FOMC's decisions, and oil and gold their options'."""
    events = {
        name: pd.read_csv(data / "events" / f"{name}.csv")["date"] for name in ("wasde", "fomc")
    }
    implied = common.read_folder(data / "drivers")
    cases = {}
    for file in sorted(data.glob("ohlc/*.csv")):
        name, inputs = file.stem, {}
        if event := ("wasde" if name in CROPS else "fomc" if name == "gold" else None):
            inputs["events"] = {event: events[event]}
        if name in IMPLIED:
            inputs["drivers"] = {IMPLIED[name]: implied[IMPLIED[name]]}
        cases[name] = Case(kc.read_bars(file), inputs)
    return cases


def pooled(cases: dict[str, Case], before: str | None = None) -> dict[str, Any]:
    """The keywords of ``fit`` or ``backtest`` for several cases."""
    keywords: dict[str, Any] = {"prices": {}}
    for name, case in cases.items():
        prices = case.prices if before is None else case.prices[case.prices.index < before]
        if len(prices) > 250:
            keywords["prices"][name] = prices
            for key, value in case.inputs.items():
                keywords.setdefault(key, {})[name] = value
    return keywords


def untrained(model: kc.Forecaster) -> kc.Forecaster:
    """The same model with both networks at their starting weights."""
    blank = model._of(model._specification)
    blank._rules, blank._use, blank._facts, blank._fitted = (
        model._rules,
        model._use,
        model._facts,
        True,
    )
    blank._predictor.pipeline.trust.assign(np.zeros(model.horizon))
    return blank


def cells(scores: Iterable[pd.DataFrame], model: str, column: str) -> str:
    """A column at 1, 5 and 20 days: the series' geometric mean, or for a coverage their mean."""
    values = np.array([table.loc[model, column].loc[common.HORIZONS] for table in scores])
    if column.startswith("coverage"):
        return " / ".join(f"{value:.3f}" for value in values.mean(axis=0))
    return " / ".join(f"{value:.4f}" for value in np.exp(np.log(values).mean(axis=0)))


def with_curves(title: str, cases: dict[str, Case], start: str, end: str, mean: bool) -> None:
    """The default model, fitted on each series alone."""
    table, model, scores = common.Table(title), kc.Forecaster(verbose=False), []

    def add(name: str, some: list[pd.DataFrame]) -> None:
        row = {"Series": name}
        for label in ("network", "untrained", "follow_curve"):
            row[label] = cells(some, label, "ratio_to_garch")
        row["Over follow_curve"] = cells(some, "network", "ratio_to_follow_curve")
        table.add(row | {"90% coverage": cells(some, "network", "coverage_90")})

    for name, case in cases.items():
        model.fit(case.prices[case.prices.index < start], **case.inputs)
        models = {"network": model, "untrained": untrained(model)}
        scores.append(kc.backtest(models, case.prices, start, end, **case.inputs).scores)
        add(name, scores[-1:])
    if mean:
        add("Geometric mean", scores)


def with_bars(cases: dict[str, Case], start: str, end: str) -> None:
    """One model on all the series, given more and more."""
    model = kc.Forecaster(verbose=False).fit(**pooled(cases, start))
    scored = {name: cases[name] for name in SCORED}
    closes = {name: Case(case.prices["close"], {}) for name, case in scored.items()}
    runs = {
        "Closes alone": closes,
        "Bars and the calendar": {name: Case(case.prices, {}) for name, case in scored.items()},
        "Events and implied volatility too": scored,
    }
    table = common.Table("Daily bars, pooled: ratio to GARCH-t")
    models = {"network": model, "untrained": untrained(model)}
    for label, some in runs.items():
        result = kc.backtest(models, start=start, end=end, **pooled(some))
        row = {name: cells([result.scores], name, "ratio_to_garch") for name in models}
        row["90% coverage"] = cells([result.scores], "network", "coverage_90")
        for crop in ("corn", "wheat"):
            row[f"On report days, {crop}"] = f"{_held_on_reports(result[crop], cases[crop]):.3f}"
        table.add({"Inputs": label, **row})
    table, worth = common.Table("The loss with an input over that without"), result.input_worth
    for name, rows in worth[worth["model"] == "network"].groupby("input"):
        ratios = rows.set_index("horizon").loc[common.HORIZONS, "ratio"]
        table.add({"Input": name, "Ratio": " / ".join(f"{ratio:.4f}" for ratio in ratios)})


def _held_on_reports(result: kc.Backtest, case: Case) -> float:
    rows, dates = result.predictions.query("horizon == 1 and model == 'network'"), case.prices.index
    reports = pd.to_datetime(case.inputs["events"]["wasde"])
    rows = rows[dates[dates.get_indexer(rows["origin"]) + 1].isin(reports)]
    return rows["actual"].between(rows["q0.05"], rows["q0.95"]).mean()


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--validation", action="store_true", help="score 2012-2014 instead")
    arguments = parser.parse_args()
    years = ("2012-01-01", "2014-12-31") if arguments.validation else (common.START, common.END)
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    fronts = front_months(arguments.data)
    if "front" in arguments.runs:
        with_curves("Front-month futures: ratio to GARCH-t", fronts, *years, mean=True)
    if "spot" in arguments.runs:
        with_curves(
            "Spot prices: ratio to GARCH-t", spots(arguments.data, fronts), *years, mean=False
        )
    if "bars" in arguments.runs:
        with_bars(bars(arguments.data), *years)


if __name__ == "__main__":
    main()
