"""Training and prediction speed. Run it on a quiet machine; ratios come from one run."""

import itertools
import json
import resource
import statistics
import subprocess
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc  # isort: skip (before Keras, so that its TensorFlow settings hold)

import keras

from benchmarks import common
from keras_commod.forecasting.fitted import FittedModel
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

PARTS = ("memory", "fit", "scaling", "peer", "one", "many")
NETWORKS = ("cnn_gru", "rsar", "dp_maels", "vrnn")
EPOCHS, STEPS = 6, 100


class EpochTimer(keras.callbacks.Callback):
    """Seconds per epoch. The first includes compiling."""

    def on_train_begin(self, logs: Any = None) -> None:
        self.seconds: list[float] = []

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._start = time.perf_counter()

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        self.seconds.append(time.perf_counter() - self._start)

    @property
    def steady(self) -> float:
        return statistics.median(self.seconds[1:])

    @property
    def compiling(self) -> float:
        return self.seconds[0] - self.steady


def walks(count: int, rows: int) -> dict[str, pd.Series]:
    steps = np.random.default_rng(0).normal(0, 0.01, (count, rows))
    dates = pd.date_range("1900-01-01", periods=rows)
    return {str(i): pd.Series(50 * np.exp(row.cumsum()), dates) for i, row in enumerate(steps)}


def against_keras_fit(networks: list[str]) -> None:
    table, random = (
        common.Table("The same network and batch size, ms a step"),
        np.random.default_rng(0),
    )
    for name in networks:
        method = FittedModel.untrained(kc.Forecaster(name).task).predictor
        batch, network = method.recipe.training.batch_size, method.build()
        x = [random.normal(size=(STEPS * batch, *i.shape[1:])).astype("f") for i in network.inputs]
        y = random.normal(size=(STEPS * batch, method.horizon)).astype("f")
        plain, ours = EpochTimer(), EpochTimer()
        network.fit(x, y, batch_size=batch, epochs=EPOCHS, verbose=0, callbacks=[plain])
        settings = TrainingSettings(EPOCHS, batch, callbacks=[ours], verbose=False)
        trainer = Trainer(
            method.build, settings, prepare=lambda b: ([b["x"], b["context"]], b["y"])
        )
        trainer.fit(Examples({"x": x[0], "context": x[1], "y": y}, np.arange(len(y))))
        table.add(
            {
                "Network": name,
                "Keras fit": f"{1000 * plain.steady / STEPS:.2f}",
                "Our loop": f"{1000 * ours.steady / STEPS:.2f}",
                "Ratio": f"{plain.steady / ours.steady:.1f}x",
                "Compiling (Keras / ours)": f"{plain.compiling:.1f} / {ours.compiling:.1f} s",
            }
        )


def scaling() -> None:
    timer, seconds = EpochTimer(), []
    model = kc.Forecaster(epochs=EPOCHS, patience=None, callbacks=[timer], verbose=False)
    for rows in (20_000, 200_000):
        model.fit(walks(1, rows))
        seconds.append(timer.steady)
    row = {"20,000 rows": f"{seconds[0]:.2f}", "200,000 rows": f"{seconds[1]:.2f}"}
    common.Table("Seconds an epoch").add(row | {"Ratio": f"{seconds[1] / seconds[0]:.1f}x"})


def memory() -> None:
    start = time.perf_counter()
    kc.Forecaster(epochs=1, verbose=False).fit(walks(500, 10_000))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
    row = {"Peak memory": f"{peak:.2f} GB", "Time": f"{time.perf_counter() - start:.0f} s"}
    common.Table("One epoch on 500 series of 10,000 rows").add(row)


def median_seconds(call: Callable[[], object], repeats: int) -> float:
    return statistics.median(timeit.repeat(call, number=1, repeat=repeats))


def run_peer(python: Path, *arguments: object) -> Any:
    script = Path(__file__).with_name("peer_nhits.py")
    printed = subprocess.check_output([python, script, *map(str, arguments)], text=True)
    return json.loads(printed.splitlines()[-1])


def long_table(count: int, rows: int = 500) -> pd.DataFrame:
    steps = 0.01 * np.random.default_rng(0).standard_t(5, (count, rows))
    dates = pd.bdate_range("2020-01-01", periods=rows)
    ids = np.repeat([f"series {number}" for number in range(count)], rows)
    prices = 50 * np.exp(steps.cumsum(axis=1))
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(dates, count), "y": prices.ravel()})


def many_series(peer_python: Path | None) -> None:
    model, table = kc.load("commodity-daily"), common.Table("A long table of 500 rows a series")

    def in_one_call(prices: pd.DataFrame) -> None:
        seconds = median_seconds(lambda: model.predict(prices).to_frame(), 7)
        tracemalloc.start()
        model.predict(prices).to_frame()
        peak = f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        tracemalloc.stop()
        add(f"{prices['unique_id'].nunique():,} series in one call", seconds, peak)

    def add(way: str, seconds: float, peak: str = "") -> None:
        table.add({"Way": way, "Seconds": f"{seconds:.3f}", "Peak of Python's memory": peak})

    in_one_call(thousand := long_table(1000))
    series = [rows.set_index("ds")["y"] for _, rows in thousand.groupby("unique_id")]
    add("1,000 in a loop", median_seconds(lambda: [model.predict(one) for one in series], 3))
    if peer_python is not None:
        with tempfile.TemporaryDirectory() as folder:
            thousand.to_csv(file := Path(folder) / "long.csv", index=False)
            default, batched = run_peer(peer_python, "many", file)
        add("1,000 by NHITS", default)
        add("1,000 by NHITS, with valid_batch_size=1024", batched)
    in_one_call(long_table(10_000))


def one_forecast(data: Path) -> None:
    """Each call is from another last row, as on successive days."""
    curves = kc.read_curves(data / "curves" / "wti.csv")
    front, months = curves.iloc[:, 0], kc.read_prices(data / "prices" / "gold.csv").resample("MS")
    power = kc.datasets.synthetic_power(610, timezone="Europe/Berlin")["price"]
    days = np.flatnonzero(power.index.hour == 0)
    names = ("commodity-daily", "commodity-year", "commodity-monthly", "power-day-ahead")
    daily, year, monthly, tomorrow = map(kc.load, names)
    means = months.mean()
    calls = {
        "From closes": (daily, lambda n: (front[-3780 - n : -n], {})),
        "With a curve": (
            daily,
            lambda n: (front[-3780 - n : -n], {"curves": curves[-3780 - n : -n], "expiries": "CL"}),
        ),
        "A year ahead": (year, lambda n: (front[-3780 - n : -n], {})),
        "A month ahead": (monthly, lambda n: (means[-180 - n : -n], {})),
        "Tomorrow's power": (
            tomorrow,
            lambda n: (power[days[-400 - n] : days[-n]], {"calendar": "DE"}),
        ),
    }
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    # In several rounds, as a machine's speed drifts.
    for last, (name, (model, arguments)) in itertools.product(range(200, 0, -40), calls.items()):
        for back in range(last, last - 40, -1):
            prices, inputs = arguments(back)
            with warnings.catch_warnings(action="ignore"):
                start = time.perf_counter()
                model.predict(prices, **inputs)
                seconds[name].append(time.perf_counter() - start)
    table = common.Table("One forecast by a shipped model, from 15 years or 400 days of hours")
    for name, own in seconds.items():
        ratio = statistics.median(own) / statistics.median(seconds["From closes"])
        median = f"{1000 * statistics.median(own):.1f}"
        table.add({"Forecast": name, "ms": median, "Over closes": f"{ratio:.1f}"})


def against_nhits(data: Path, peer_python: Path | None) -> None:
    prices = {
        name: kc.read_prices(data / "prices" / f"{name}.csv").rename(name) for name in common.PANEL
    }
    training = common.before_test(prices)
    kc.losses.likelihood.distributions()  # neither side's imports are timed
    cold = median_seconds(lambda: kc.Forecaster(verbose=False).fit(training), 3)
    model = kc.Forecaster(verbose=False).fit(training)
    warm = median_seconds(lambda: model.fit(training), 3)
    predict = median_seconds(lambda: model.predict(training["gold"]), 200)
    scores = [common.panel_scores(model, series) for series in prices.values()]
    table = common.Table("Pooled over the panel")
    times = {
        "Fit": f"{cold:.1f} s ({cold - warm:.1f} compiling)",
        "Predict": f"{1000 * predict:.2f} ms",
    }
    table.add({"Model": "cnn_gru", **times, **common.panel_row(scores)})
    if peer_python is not None:
        peer = run_peer(peer_python, "panel", data, *common.PANEL)
        scores = [
            pd.DataFrame(
                {"ratio": 1000 * np.array(losses) / common.REFERENCE[name], "coverage": covered}
            )
            for name, (losses, covered) in peer["scores"].items()
        ]
        times = {"Fit": f"{peer['fit']:.1f} s", "Predict": f"{1000 * peer['predict']:.2f} ms"}
        table.add({"Model": "NHITS", **times, **common.panel_row(scores)})


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--networks", nargs="+", default=NETWORKS)
    parser.add_argument("--peer-python", type=Path, help="a Python that has neuralforecast")
    arguments = parser.parse_args()
    if "memory" in arguments.parts:  # first, since the peak never falls
        memory()
    if "fit" in arguments.parts:
        against_keras_fit(arguments.networks)
    if "scaling" in arguments.parts:
        scaling()
    if "peer" in arguments.parts:
        against_nhits(arguments.data, arguments.peer_python)
    if "one" in arguments.parts:
        one_forecast(arguments.data)
    if "many" in arguments.parts:
        many_series(arguments.peer_python)


if __name__ == "__main__":
    main()
