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
from benchmarks.shipping.daily import COMMODITY_DAILY
from keras_commod.forecasting.fitted import FittedModel, task_of
from keras_commod.forecasting.forecaster import forecaster_of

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
YEARS = {
    "validation": ("2012-01-01", "2014-12-31"),
    "test": (common.START, common.END),
    "later": ("2020-01-01", "2022-12-31"),
}

Years = tuple[str, str]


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


def all_cases(data: Path) -> dict[str, Case]:
    fronts = front_months(data)
    renamed = {f"{name}_front": case for name, case in fronts.items()}
    return bars(data) | renamed | spots(data, fronts)


def with_market(closes: kc.Forecaster, cases: dict[str, Case], before: str | None) -> kc.Forecaster:
    """A model of closes, unchanged, with a second network trained on the cases' other inputs."""
    start, market = closes.fitted_model, pooled(cases, before)
    training = start.settings.recipe.training.updated({"validation_fraction": 0.1})
    task = task_of(start.settings.with_recipe(training=training))
    pool = task.training_pool(market.pop("prices"), market.pop("drivers"), market)
    model = FittedModel.untrained(task.for_training(pool.values(), None))
    model.predictor.inner.restore(start.predictor.arrays(), {})
    model.predictor.fit_adjustment(model.task.splits(pool, training.validation_fraction))
    model.record_facts(pool, start)
    # It is for any daily price, so no input is missed where it is not given.
    inputs = dataclasses.replace(model.task.schema.market, expected=())
    schema = dataclasses.replace(model.task.schema, market=inputs)
    model.task = dataclasses.replace(model.task, schema=schema)
    return forecaster_of(model)


def shipped_recipe(data: Path, before: str) -> kc.Forecaster:
    """``commodity-daily``, had it been trained on the rows before a date."""
    prices = {name: Case(one, {}) for name, one in common.read_folder(data / "prices").items()}
    closes = kc.Forecaster(verbose=False, **COMMODITY_DAILY).fit(**pooled(prices, before))
    return with_market(closes, all_cases(data), before)


def untrained(model: kc.Forecaster) -> kc.Forecaster:
    """The same model with both networks at their starting weights."""
    blank = FittedModel.untrained(model.task)
    blank.facts = model.fitted_model.facts
    blank.predictor.pipeline.trust.assign(np.zeros(model.horizon))
    return forecaster_of(blank)


def cells(scores: Iterable[pd.DataFrame], model: str, column: str, digits: int = 4) -> str:
    """A column at 1, 5 and 20 days: the series' geometric mean, or for a coverage their mean."""
    values = np.array([table.loc[model, column].loc[common.HORIZONS] for table in scores])
    if column.startswith("coverage"):
        return " / ".join(f"{value:.3f}" for value in values.mean(axis=0))
    return " / ".join(f"{value:.{digits}f}" for value in np.exp(np.log(values).mean(axis=0)))


def with_curves(
    title: str, cases: dict[str, Case], shipped: kc.Forecaster, years: Years, mean: bool
) -> None:
    """The default model fitted on each series alone, beside the shipped recipe."""
    table, model, scores = common.Table(title), kc.Forecaster(verbose=False), []
    blank = untrained(shipped)

    def add(name: str, some: list[pd.DataFrame]) -> None:
        row = {"Series": name}
        for label in ("alone", "shipped", "untrained", "follow_curve"):
            row[label] = cells(some, label, "ratio_to_garch")
        for label in ("alone", "shipped", "untrained"):
            row[f"{label} over follow_curve"] = cells(some, label, "ratio_to_follow_curve")
        for label in ("alone", "shipped"):
            row[f"{label}, 90% coverage"] = cells(some, label, "coverage_90")
        table.add(row)

    for name, case in cases.items():
        model.fit(case.prices[case.prices.index < years[0]], **case.inputs)
        models = {"alone": model, "shipped": shipped, "untrained": blank}
        scores.append(kc.backtest(models, case.prices, *years, **case.inputs).scores)
        add(name, scores[-1:])
    if mean:
        add("Geometric mean", scores)


def with_driver(spot: pd.Series, futures: pd.Series, shipped: kc.Forecaster, years: Years) -> None:
    """Spot gas with the front month as a plain driver, and no curve."""
    models = {"alone": kc.Forecaster(verbose=False), "shipped": shipped}
    scores = kc.backtest(models, spot, *years, drivers={"futures": futures}).scores
    row = {label: cells([scores], label, "ratio_to_garch") for label in models}
    common.Table("Henry Hub with the futures as a driver: ratio to GARCH-t").add(row)


def with_bars(cases: dict[str, Case], shipped: kc.Forecaster, years: Years) -> None:
    """One model on all the series, given more and more."""
    model = kc.Forecaster(verbose=False).fit(**pooled(cases, years[0]))
    scored = {name: cases[name] for name in SCORED}
    closes = {name: Case(case.prices["close"], {}) for name, case in scored.items()}
    runs = {
        "Closes alone": closes,
        "Bars and the calendar": {name: Case(case.prices, {}) for name, case in scored.items()},
        "Events and implied volatility too": scored,
    }
    table = common.Table("Daily bars, pooled: ratio to GARCH-t")
    models = {"pooled": model, "shipped": shipped, "untrained": untrained(model)}
    for label, some in runs.items():
        result = kc.backtest(models, start=years[0], end=years[1], **pooled(some))
        row = {name: cells([result.scores], name, "ratio_to_garch") for name in models}
        for name in ("pooled", "shipped"):
            row[f"{name}, 90% coverage"] = cells([result.scores], name, "coverage_90")
            held = (_held_on_reports(result[c], cases[c], name) for c in ("corn", "wheat"))
            row[f"{name}, on report days: corn / wheat"] = " / ".join(f"{h:.3f}" for h in held)
        table.add({"Inputs": label, **row})
    table, worth = common.Table("The loss with an input over that without"), result.input_worth
    for name, rows in worth[worth["model"] == "pooled"].groupby("input"):
        ratios = rows.set_index("horizon").loc[common.HORIZONS, "ratio"]
        table.add({"Input": name, "Ratio": " / ".join(f"{ratio:.4f}" for ratio in ratios)})


def _held_on_reports(result: kc.Backtest, case: Case, model: str) -> float:
    rows, dates = result.predictions.query("horizon == 1 and model == @model"), case.prices.index
    reports = pd.to_datetime(case.inputs["events"]["wasde"])
    rows = rows[dates[dates.get_indexer(rows["origin"]) + 1].isin(reports)]
    return rows["actual"].between(rows["q0.05"], rows["q0.95"]).mean()


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--years", choices=YEARS, default="test", help="2012-14, 2015-19, 2020-22")
    arguments = parser.parse_args()
    years = YEARS[arguments.years]
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    fronts, shipped = front_months(arguments.data), shipped_recipe(arguments.data, years[0])
    if "front" in arguments.runs:
        with_curves("Front-month futures: ratio to GARCH-t", fronts, shipped, years, mean=True)
    if "spot" in arguments.runs:
        cases = spots(arguments.data, fronts)
        with_curves("Spot prices: ratio to GARCH-t", cases, shipped, years, mean=False)
        with_driver(cases["henry_hub"].prices, fronts["natural_gas"].prices, shipped, years)
    if "bars" in arguments.runs:
        with_bars(bars(arguments.data), shipped, years)


if __name__ == "__main__":
    main()
