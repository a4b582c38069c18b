"""Li et al.'s experiments: soybean with drivers, 1968 to January 2020, split 60/20/20."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import keras_commod as kc
from benchmarks import common
from keras_commod.errors import DataWarning

HORIZON, LONGEST = 12, 24
SWEEP = range(3, LONGEST + 1, 3)
EPSILONS = (0.1, 0.2, 0.4, 0.8, 1.6)
LAGS = {"us_cpi_monthly": 76, "us_gdp_quarterly": 182}  # days from the start of each period
PARTS = ("models", "horizons", "epsilons")

# The plain networks get this paper's scaling and training, not those of RSAR's paper.
AS_IN_THIS_PAPER = {
    "transform": "minmax",
    "window": 48,
    "epochs": 60,
    "batch_size": 128,
    "patience": 8,
    "validation_fraction": 0.25,
}
MODELS: dict[str, dict[str, Any]] = {
    "dp_maels": {},
    "maels": {},
    "lstm_skip": {},
    "lstm": {**AS_IN_THIS_PAPER, "sizes": {"units": 50, "layers": 1}},
    "rnn": {},
    "cnn": {**AS_IN_THIS_PAPER, "sizes": {"filters": 50}},
    "arima": {},
    "var": {},
    "svr": {},
}


def read_drivers(data: Path) -> dict[str, pd.Series]:
    """The paper's kinds of input, as far as the data runs through its test period."""
    prices = {
        name: data / "prices" / f"{name}.csv" for name in ("soybean_oil", "corn", "wheat", "wti")
    }
    macro = ("us_cpi_monthly", "us_gdp_quarterly", "us_2y_yield", "dollar_index")
    paths = prices | {name: data / "drivers" / f"{name}.csv" for name in macro}
    return {name: kc.read_prices(path) for name, path in paths.items()}


def summary(row: pd.Series) -> dict[str, str]:
    names = {"mape": "MAPE", "rse": "RSE", "rae": "RAE", "r": "R", "theil_u": "Theil U"}
    trend = "no call" if pd.isna(row["trend_accuracy"]) else f"{row['trend_accuracy']:.3f}"
    return {label: f"{row[name]:.4f}" for name, label in names.items()} | {"Trend": trend}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    soybean = kc.read_prices(arguments.data / "prices" / "soybean.csv")[:"2020-01"]
    drivers, start = read_drivers(arguments.data), soybean.index[int(0.8 * len(soybean))]
    warnings.filterwarnings("ignore", "Unknown or stale", DataWarning)  # some start after 1968

    def scores(name: str, horizon: int = HORIZON, **options: Any) -> pd.DataFrame:
        model = kc.Forecaster(name, horizon, driver_lags=LAGS, verbose=False, **options)
        return kc.backtest(model, soybean, start, drivers=drivers).scores.loc[name]

    if "models" in arguments.parts:
        table = common.Table(f"{HORIZON} days ahead")
        runs = [(name, "paper", MODELS[name]) for name in arguments.models]
        if "dp_maels" in arguments.models:
            runs += [("dp_maels", "default", {}), ("no_change", "default", {})]
        for name, recipe, options in runs:
            row = scores(name, recipe=recipe, **options).loc[HORIZON]
            table.add({"Model": name, "Recipe": recipe, **summary(row)})
    if "horizons" in arguments.parts:
        table = common.Table("MAPE by horizon")
        for name, recipe in (
            ("dp_maels", "paper"),
            ("dp_maels", "default"),
            ("no_change", "default"),
        ):
            mape = scores(name, LONGEST, recipe=recipe)["mape"]
            table.add(
                {"Model": name, "Recipe": recipe, **{str(h): f"{mape[h]:.4f}" for h in SWEEP}}
            )
    if "epsilons" in arguments.parts:
        table = common.Table(f"The paper recipe by epsilon, {HORIZON} days ahead")
        for epsilon in EPSILONS:
            row = scores("dp_maels", recipe="paper", sizes={"epsilon": epsilon}).loc[HORIZON]
            table.add({"Epsilon": epsilon, **summary(row)})


if __name__ == "__main__":
    main()
