"""The reader against real exports, and its speed beside ``pandas.read_csv``.

Run as ``python -m benchmarks.reader DATA_FOLDER``.
"""

import json
import math
import statistics
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataWarning
from keras_commod.reading import read_bars, read_curves, read_prices

ROWS = 1_000_000
REPEATS = 3


def exports(folder: Path) -> None:
    """Compare each export with what ``expected.json`` says of it."""
    print("| File | Column | Rows | As expected |\n|---|---|---:|---|")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            prices = read_prices(folder / name, expected["column"])
        right = (
            len(prices) == expected["rows"]
            and prices.index[0] == pd.Timestamp(expected["first_date"])
            and prices.index[-1] == pd.Timestamp(expected["last_date"])
            and math.isclose(prices.iloc[-1], expected["last"])
            and math.isclose(prices.mean(), expected["mean"], abs_tol=1e-6)
        )
        print(f"| {name} | {prices.name} | {len(prices):,} | {'yes' if right else 'NO'} |")


def cases(rows: int) -> Iterator[tuple[str, pd.DataFrame, Callable[..., Any], dict[str, Any]]]:
    """A name, a table, our reader for it, and how it is written."""
    random = np.random.default_rng(0)
    dates = pd.date_range("2015-01-01", periods=rows, freq="min", name="date")
    price = (80 * np.exp(random.normal(0, 3e-4, rows).cumsum())).round(4)
    single = pd.DataFrame({"price": price}, dates)
    yield "date, price", single, read_prices, {}
    offsets = {"open": 0.01, "high": 0.05, "low": -0.05, "close": 0}
    bars = pd.DataFrame({name: (price + by).round(4) for name, by in offsets.items()}, dates)
    bars = bars.assign(volume=random.integers(1, 9999, rows))
    yield "date, OHLC, volume: the close", bars, read_prices, {}
    yield "date, OHLC, volume: the bars", bars, read_bars, {}
    curve = pd.DataFrame({f"M{n}": (price + n / 7).round(2) for n in range(1, 7)}, dates)
    yield "date, 6 tenors", curve, read_curves, {}
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    yield "day first, decimal comma", single, read_prices, german


def cpu_seconds(job: Callable[[], Any]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def speed(path: Path) -> None:
    """Medians of interleaved repeats. pandas is told the format, and we are not."""
    print(f"\n| {ROWS:,} rows of | pandas, s | Reader, s | Ratio |\n|---|---:|---:|---:|")
    for name, table, reader, form in cases(ROWS):
        table.to_csv(path, **form)
        jobs = partial(pd.read_csv, path, parse_dates=["date"], **form), partial(reader, path)
        times = [[cpu_seconds(job) for job in jobs] for _ in range(REPEATS)]
        theirs, ours = (statistics.median(column) for column in zip(*times, strict=True))
        print(f"| {name} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.1f} |")


def growth(path: Path) -> None:
    """Time and peak memory as the file doubles."""
    print("\n| Rows of date, price | Reader, s | Peak memory, MB |\n|---:|---:|---:|")
    for rows in (ROWS // 2, ROWS, 2 * ROWS):
        next(cases(rows))[1].to_csv(path)
        seconds = statistics.median(cpu_seconds(partial(read_prices, path)) for _ in range(REPEATS))
        tracemalloc.start()
        read_prices(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {rows:,} | {seconds:.2f} | {peak / 1e6:.0f} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    exports(Path(sys.argv[1]) / "vendor")
    with tempfile.TemporaryDirectory() as scratch:
        speed(Path(scratch) / "prices.csv")
        growth(Path(scratch) / "prices.csv")
