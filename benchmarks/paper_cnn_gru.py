"""Song's comparison: one-day returns of four crops, rolling over the last 10% of 2014-2020."""

from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common

CROPS = ("corn", "wheat", "cotton", "soybean")
REFIT_EVERY = 44

MODELS: dict[str, tuple[str, dict[str, Any], tuple[float, ...] | None]] = {
    "CNN-GRU, likelihood": ("cnn_gru", {"recipe": "paper"}, (0.86, 1.56, 1.49, 1.13)),
    "CNN-GRU, MSE": ("cnn_gru", {"recipe": "paper", "head": "point"}, (1.20, 1.54, 1.53, 1.16)),
    "MLP": (
        "mlp",
        {"transform": "returns", "head": "point", "batch_size": 64, "patience": 10},
        (1.24, 1.88, 1.90, 1.36),
    ),
    "VAR": ("var", {}, (0.93, 1.66, 1.64, 1.23)),
    "ARIMA": ("arima", {}, None),
    "CNN-GRU, default recipe": ("cnn_gru", {}, None),
    "No-change": ("no_change", {}, None),
}


def return_rmse(model: Any, prices: pd.Series, drivers: dict[str, pd.Series]) -> float:
    """The RMSE of percent log returns, which is that of log prices."""
    start = prices.index[int(0.9 * len(prices)) - 1]
    rows = kc.backtest(model, prices, start, drivers=drivers, refit_every=REFIT_EVERY).predictions
    return float(100 * np.sqrt(np.mean(np.log(rows["q0.5"] / rows["actual"]) ** 2)))


def main() -> None:
    data = common.parser(__doc__).parse_args().data
    prices = {
        name: series["2014":"2020"] for name, series in common.read_folder(data / "prices").items()
    }
    # The poster does not name its auxiliary series.
    shared = {"wti": prices["wti"], "dollar": kc.read_prices(data / "drivers" / "dollar_index.csv")}
    table = common.Table("RMSE of percent log returns: ours (the poster's)")
    for label, (name, options, published) in MODELS.items():
        model, row = kc.Forecaster(name, 1, verbose=False, **options), {"Model": label}
        for position, crop in enumerate(CROPS):
            drivers = {other: prices[other] for other in CROPS if other != crop} | shared
            figure = f" ({published[position]:.2f})" if published else ""
            row[crop] = f"{return_rmse(model, prices[crop], drivers):.3f}{figure}"
        table.add(row)


if __name__ == "__main__":
    main()
