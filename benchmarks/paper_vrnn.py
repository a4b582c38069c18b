"""Hsu's experiments: RMSE on a [0, 1] scale, with 1,000 training and 500 test points."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import keras_commod as kc
from benchmarks import common
from keras_commod.forecasting.inputs.history import windows

TRAINING, TEST = 1000, 500
PUBLISHED = {"mackey_glass": 0.006778, "lorenz": 0.008772, "rossler": 0.007824, "power": 0.021562}

# Samples and their stride at 1, 5 and 10 steps. Where the paper is silent, Mackey-Glass's are used.
INPUTS = {name: {1: (5, 6), 5: (15, 6), 10: (10, 6)} for name in PUBLISHED}
INPUTS["lorenz"] |= {5: (6, 6), 10: (10, 4)}


def linear_forecasts(values: np.ndarray, samples: int, stride: int, steps: int) -> np.ndarray:
    """Least squares on the network's own inputs and training rows."""
    span = (samples - 1) * stride + 1
    rows, origins = np.arange(span - 1, TRAINING - steps), np.arange(TRAINING, len(values)) - steps
    fit = LinearRegression().fit(windows(values, rows, span)[:, ::stride], values[rows + steps])
    return fit.predict(windows(values, origins, span)[:, ::stride])


def network_forecasts(model: Any, series: pd.Series) -> tuple[np.ndarray, float]:
    """The medians for each test point, and the share of points inside the 95% interval."""
    steps = model.horizon
    model.fit(series.iloc[: TRAINING - steps + 1])  # up to the first origin
    forecasts = [
        model.predict(series.iloc[: row - steps + 1]) for row in range(TRAINING, len(series))
    ]
    low, median, high = np.array([f.quantiles([0.025, 0.5, 0.975]).iloc[-1] for f in forecasts]).T
    actual = series.to_numpy()[TRAINING:]
    return median, float(np.mean((low <= actual) & (actual <= high)))


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--steps", nargs="+", type=int, choices=(1, 5, 10), default=(1, 5, 10))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    systems = {name: getattr(kc.datasets, name)(TRAINING + TEST) for name in list(PUBLISHED)[:3]}
    power = kc.read_prices(arguments.data / "other" / "household_power_hourly.csv")
    systems["power"] = power.iloc[: TRAINING + TEST]

    table, models = common.Table("RMSE"), {}
    for steps in arguments.steps:
        for name, series in systems.items():
            values, (samples, stride) = series.to_numpy(), INPUTS[name][steps]
            row = {"Series": name, "Steps": steps, "Paper": PUBLISHED[name] if steps == 1 else "-"}
            forecasts, covered = {}, {}
            for label, options in (
                ("Paper recipe", {"recipe": "paper", "window": samples, "stride": stride}),
                ("Default recipe", {}),
            ):
                model = kc.Forecaster("vrnn", steps, seed=arguments.seed, verbose=False, **options)
                model = models.setdefault((steps, *options.values()), model)  # compiled once
                forecasts[label], covered[label] = network_forecasts(model, series)
            forecasts["Linear"] = linear_forecasts(values, samples, stride, steps)
            forecasts["No-change"] = values[TRAINING - steps : -steps]
            for label, predicted in forecasts.items():
                error = np.sqrt(np.mean((predicted - values[TRAINING:]) ** 2)) / np.ptp(
                    values[:TRAINING]
                )
                row[label] = f"{error:.5f}"
            table.add(row | {"In its 95% interval": f"{covered['Paper recipe']:.2f}"})


if __name__ == "__main__":
    main()
