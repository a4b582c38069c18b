"""What the forecasting benchmarks share: the data folder, the panel's protocol and tables."""

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc

PANEL = ("gold", "palladium", "corn", "wheat", "soybean", "cotton", "wti", "natural_gas")
START, END = "2015-01-01", "2019-12-31"
HORIZONS = [1, 5, 20]

# The protocol's GARCH-t losses, times 1000, which every ratio is taken against.
REFERENCE = pd.DataFrame(
    [
        [2.193, 4.913, 3.740, 4.881, 3.213, 3.826, 6.647, 7.717],
        [5.117, 11.115, 8.688, 10.945, 7.252, 8.893, 14.326, 16.802],
        [10.654, 24.561, 16.225, 19.297, 14.449, 16.217, 28.932, 32.637],
    ],
    HORIZONS,
    PANEL,
)


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser that takes the data folder."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("data", type=Path, help="the folder with prices/, drivers/ and so on")
    return arguments


def read_folder(folder: Path) -> dict[str, pd.Series]:
    """Every price file in a folder, by name."""
    return {
        path.stem: kc.read_prices(path).rename(path.stem) for path in sorted(folder.glob("*.csv"))
    }


def before_test(prices: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """The rows before the test period, of the series that have any."""
    cut = {name: series[series.index < START] for name, series in prices.items()}
    return {name: series for name, series in cut.items() if len(series)}


def panel_scores(model: Any, prices: pd.Series) -> pd.DataFrame:
    """A fitted model's loss over the reference's, and its 90% coverage, by horizon."""
    scores = kc.backtest(model, prices, START, END).scores.loc[model.model].loc[HORIZONS]
    ratio = 1000 * scores["relative_pinball"] / REFERENCE[prices.name]
    return pd.DataFrame({"ratio": ratio, "coverage": scores["coverage_90"]})


def panel_row(scores: Iterable[pd.DataFrame]) -> dict[str, str]:
    """The geometric mean ratio and the mean coverage over the panel."""
    stacked = pd.concat(scores)
    ratios = np.exp(np.log(stacked["ratio"]).groupby(level=0).mean())
    coverage = stacked["coverage"].groupby(level=0).mean()
    row = {f"Ratio, {horizon} d": f"{ratio:.4f}" for horizon, ratio in ratios.items()}
    return row | {"90% coverage": " / ".join(f"{share:.3f}" for share in coverage)}


class Table:
    """Prints a Markdown table a row at a time, so that a long run shows its progress."""

    def __init__(self, title: str) -> None:
        print(f"\n### {title}\n")
        self._started = False

    def add(self, row: Mapping[str, Any]) -> None:
        """Print one row, after the header if it is the first."""
        if not self._started:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
            self._started = True
        print("| " + " | ".join(str(cell) for cell in row.values()) + " |", flush=True)
