"""Whether averages and the chances of a touch hold, and how fast ``forecast`` starts."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common
from keras_commod.forecasting.results import dependence

RUNS = ("settings", "panel", "start")
PATHS, EVERY = 4000, 3  # an origin every third row meets all weekdays


def settings(data: Path) -> None:
    """Estimate the constants of ``results/dependence.py`` on the years before the test."""
    from arch import arch_model
    from scipy.optimize import curve_fit

    fits = []
    for prices in common.before_test(common.read_folder(data / "prices")).values():
        returns = 100 * np.log(prices["1990":]).diff().dropna()
        if len(returns) > 1000:
            fit = arch_model(returns[returns != 0], "Zero", dist="t").fit(disp="off").params
            fits.append([fit["alpha[1]"], fit["alpha[1]"] + fit["beta[1]"], fit["nu"]])
    table = common.Table(f"GARCH-t on {len(fits)} series, 1990-2014: medians")
    names = ("Reaction", "Persistence", "Freedom")
    table.add(dict(zip(names, np.median(fits, axis=0).round(3), strict=True)))

    hours, correlations = pd.date_range("2015-01-01", periods=24, freq="h"), []
    for path in sorted((data / "power").glob("*.csv")):
        prices = kc.read_prices(path, "price")
        for month in ("2014-05", "2014-09", "2015-01"):
            day = pd.date_range(month, periods=24, freq="h")
            surprises = dependence.standardised_errors(prices[prices.index < day[0]], day)
            correlations.append(np.corrcoef(surprises.T))
    gaps = np.abs(np.subtract.outer(hours.hour.to_numpy(), hours.hour.to_numpy())).ravel()
    (share, fading), _ = curve_fit(
        lambda gap, share, fading: share + (1 - share) * np.exp(-gap / fading),
        gaps,
        np.mean(correlations, axis=0).ravel(),
    )
    table = common.Table("Surprises of five power markets in 2014")
    table.add({"Common share": f"{share:.2f}", "Fading hours": f"{fading:.1f}"})


def outcomes(model: Any, prices: Mapping[str, pd.Series], end: str) -> pd.DataFrame:
    """A row per origin and way of joining the steps: what held, and what was touched."""
    rows, random = [], np.random.default_rng(0)
    for name, series in prices.items():
        dates, horizon = series.index, model.horizon
        origins = np.flatnonzero((dates >= common.START) & (dates <= end))
        origins = origins[origins + horizon < len(series)][:: max(EVERY, horizon // 12)]
        pool = {int(origin): series.iloc[: origin + 1].iloc[-1500:] for origin in origins}
        for origin, forecast in model.predict(pool).items():
            actual = series.to_numpy()[origin + 1 : origin + 1 + horizon]
            paths = forecast.sample(PATHS, seed=origin)
            joined = {
                "sample": paths,
                "independent steps": random.permuted(paths, axis=0),
                "steps in lockstep": np.sort(paths, axis=0),
            }
            for label, drawn in joined.items():
                low, high = np.quantile(drawn.mean(axis=1), [0.05, 0.95])
                up, down = np.quantile(drawn.max(axis=1), 0.9), np.quantile(drawn.min(axis=1), 0.1)
                held = [low <= actual.mean() <= high, actual.max() > up, actual.min() < down]
                rows.append([label, name, *held])
    return pd.DataFrame(rows, columns=["paths", "series", "average", "above", "below"])


def panel(data: Path, saved: list[str], end: str) -> None:
    """Score models that were fitted before 2015 on the panel, from then on."""
    prices = common.read_folder(data / "prices")
    models = {name: kc.load(name) for name in saved}
    if not models:
        from benchmarks.shipping.daily import COMMODITY_DAILY

        network = kc.Forecaster(**COMMODITY_DAILY, verbose=False)
        models = {
            "commodity-daily's recipe": network.fit(common.before_test(prices)),
            "no-change": kc.Forecaster("no_change").fit(common.before_test(prices)["gold"]),
        }
    for name, model in models.items():
        if model.trained_until >= pd.Timestamp(common.START):
            sys.exit(f"{name} has seen the test years. Give a model fitted before {common.START}.")
        found = outcomes(model, {series: prices[series] for series in common.PANEL}, end)
        table = common.Table(f"{name}, the next {model.horizon} days")
        own = found[found["paths"] == "sample"]
        for label, rows in [*found.groupby("paths", sort=False), *own.groupby("series")]:
            row = {"Paths or series": label, "Origins": len(rows)}
            row["Average in its 90% interval"] = f"{rows['average'].mean():.3f}"
            row |= {f"10% level {s} touched": f"{rows[s].mean():.3f}" for s in ("above", "below")}
            table.add(row)


def start(data: Path, repeats: int) -> None:
    """Time fresh processes, in turns so that a busy machine slows all alike."""
    forecast = [Path(sys.executable).with_name("keras-commod"), "forecast"]
    questions = ["--average", "month", "--above", "10%"]
    commands: dict[str, list[Any]] = {
        "import tensorflow": [sys.executable, "-c", "import tensorflow"],
        "forecast, closes": [*forecast, data / "prices" / "wti.csv"],
        "forecast, bars, an average and a chance": [*forecast, data / "ohlc/corn.csv", *questions],
    }
    seconds: dict[str, list[np.ndarray]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            began = _clocks()
            subprocess.run(command, check=True, capture_output=True)
            seconds[name].append(_clocks() - began)
    table, base = common.Table("Cold start"), np.median(seconds["import tensorflow"], axis=0)
    for name, times in seconds.items():
        median = np.median(times, axis=0)
        cells = (f"{own:.2f} s, ratio {own / of:.2f}" for own, of in zip(median, base, strict=True))
        table.add({"Command": name, **dict(zip(("Elapsed", "CPU"), cells, strict=True))})


def _clocks() -> np.ndarray:
    """The time, and the CPU seconds of all finished child processes."""
    spent = os.times()
    return np.array([time.perf_counter(), spent.children_user + spent.children_system])


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--saved", nargs="+", default=[], help="models fitted before 2015")
    parser.add_argument("--end", default=common.END, help="the last origin")
    parser.add_argument("--repeats", type=int, default=5, help="for the cold start")
    arguments = parser.parse_args()
    if "settings" in arguments.runs:
        settings(arguments.data)
    if "panel" in arguments.runs:
        panel(arguments.data, arguments.saved, arguments.end)
    if "start" in arguments.runs:
        start(arguments.data, arguments.repeats)


if __name__ == "__main__":
    main()
