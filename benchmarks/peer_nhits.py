"""neuralforecast's NHITS on the panel. ``benchmarks.speed`` runs it in the peer's environment."""

import functools
import json
import logging
import statistics
import sys
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import NHITS

LEVELS = np.arange(1, 20) / 20
HORIZON, STEPS = 20, np.array([1, 5, 20])
# The best on the test years of five settings, which favours the peer.
WINDOW, SCALER = 40, "standard"


def long_table(series: dict[object, np.ndarray]) -> pd.DataFrame:
    """Rows are numbered, since trading days have no fixed frequency."""
    parts = [
        pd.DataFrame({"unique_id": k, "ds": np.arange(len(y)), "y": y}) for k, y in series.items()
    ]
    return pd.concat(parts, ignore_index=True)


def scores(model: NeuralForecast, prices: pd.Series) -> list[list[float]]:
    values = prices.to_numpy()
    origins = np.flatnonzero((prices.index >= "2015-01-01") & (prices.index <= "2019-12-31"))
    predicted = model.predict(
        long_table({row: values[row + 1 - WINDOW : row + 1] for row in origins})
    )
    quantiles = predicted.iloc[:, 2:].to_numpy().reshape(len(origins), HORIZON, -1)[:, STEPS - 1]
    gaps = values[origins[:, None] + STEPS][..., None] - np.sort(quantiles, axis=-1)
    losses = np.maximum(LEVELS * gaps, (LEVELS - 1) * gaps).mean(axis=-1) / values[origins, None]
    covered = (gaps[..., 0] >= 0) & (gaps[..., -1] <= 0)
    return [losses.mean(axis=0).tolist(), covered.mean(axis=0).tolist()]


def nhits(steps: int, freq: int | str, **options: int) -> NeuralForecast:
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", ".*LeafSpec")  # Lightning says it at every forecast
    quiet = {"enable_progress_bar": False, "logger": False, "enable_model_summary": False}
    loss = MQLoss(quantiles=LEVELS.tolist())
    network = NHITS(
        HORIZON, WINDOW, loss=loss, max_steps=steps, scaler_type=SCALER, **quiet, **options
    )
    return NeuralForecast([network], freq=freq)


def many(file: str) -> None:
    """Seconds to forecast a long table, by default and in one batch. Training changes neither."""
    table, seconds = pd.read_csv(file, parse_dates=["ds"]), []
    for options in ({}, {"valid_batch_size": 1024}):
        model = nhits(1, "B", **options)
        model.fit(table)
        times = timeit.repeat(functools.partial(model.predict, table), number=1, repeat=7)
        seconds.append(statistics.median(times))
    print(json.dumps(seconds))


def panel(data: str, *names: str) -> None:
    files = {name: Path(data) / "prices" / f"{name}.csv" for name in names}
    prices = {k: pd.read_csv(f, index_col=0, parse_dates=True).iloc[:, 0] for k, f in files.items()}
    training = long_table({name: series[:"2014"].to_numpy() for name, series in prices.items()})
    model = nhits(500, 1)
    start = time.perf_counter()
    model.fit(training)
    fit = time.perf_counter() - start
    one = training[training["unique_id"] == names[0]]
    predict = statistics.median(timeit.repeat(lambda: model.predict(one), number=1, repeat=50))
    scored = {name: scores(model, series) for name, series in prices.items()}
    print(json.dumps({"fit": fit, "predict": predict, "scores": scored}))


if __name__ == "__main__":
    {"panel": panel, "many": many}[sys.argv[1]](*sys.argv[2:])
