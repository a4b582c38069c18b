"""Price forecasts on the eight-commodity panel, against GARCH-t."""

import sys

import pandas as pd

import keras_commod as kc
from benchmarks import common
from benchmarks.shipping.daily import COMMODITY_DAILY
from keras_commod.forecasting.steps_ahead.models import MODELS

RUNS = ("single", "pooled", "selection", "left-out")
# The panel has no curves, and Chronos-2 has a benchmark of its own.
FROM_CLOSES = [name for name in MODELS if name not in ("follow_curve", "chronos_2")]


def selection(training: dict[str, pd.Series]) -> None:
    """Whether commodity-daily should be an ensemble is decided here, on years before the test."""
    table = common.Table("Pooled before 2010, scored on 2010-2014: ratio to GARCH-t")
    for size in (1, 5):
        model = kc.Forecaster(**COMMODITY_DAILY, ensemble=size, verbose=False)
        model.fit({name: series[:"2009"] for name, series in training.items()})
        scores = [kc.backtest(model, training[name], "2010").scores for name in common.PANEL]
        columns = {"ratio_to_garch": "ratio", "coverage_90": "coverage"}
        rows = [s.loc[model.model].loc[common.HORIZONS].rename(columns=columns) for s in scores]
        table.add({"Networks": size, **common.panel_row(rows)})


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--models", nargs="+", choices=FROM_CLOSES, default=FROM_CLOSES)
    parser.add_argument("--seeds", type=int, default=3, help="for the pooled run")
    arguments = parser.parse_args()
    prices = common.read_folder(arguments.data / "prices")
    training = common.before_test(prices)

    if "single" in arguments.runs:
        table = common.Table("One series at a time")
        for name in arguments.models:
            model = kc.Forecaster(name, verbose=False)
            scores = [common.panel_scores(model.fit(training[c]), prices[c]) for c in common.PANEL]
            table.add({"Model": name, **common.panel_row(scores)})
            if name == "garch":
                worst = max((score["ratio"] - 1).abs().max() for score in scores)
                print(f"GARCH-t's largest gap to the reference is {worst:.2%}.", file=sys.stderr)
    if "pooled" in arguments.runs:
        table = common.Table("The default model, pooled")
        pools = {"the panel": {name: training[name] for name in common.PANEL}, "all": training}
        for seed in range(arguments.seeds):
            model = kc.Forecaster(seed=seed, verbose=False)
            for label, pool in pools.items():
                model.fit(pool)
                row = common.panel_row(common.panel_scores(model, prices[c]) for c in common.PANEL)
                table.add({"Pool": f"{label} ({len(pool)} series)", "Seed": seed, **row})
    if "selection" in arguments.runs:
        selection(training)
    if "left-out" in arguments.runs:
        table = common.Table("The commodity-daily recipe, with the tested commodity left out")
        model, scores = kc.Forecaster(**COMMODITY_DAILY, verbose=False), []
        for name in common.PANEL:
            model.fit({other: series for other, series in training.items() if other != name})
            scores.append(common.panel_scores(model, prices[name]))
            table.add({"Left out": name, **common.panel_row(scores[-1:])})
        table.add({"Left out": "Panel", **common.panel_row(scores)})


if __name__ == "__main__":
    main()
