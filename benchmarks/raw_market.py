"""How far the saved ``raw_market`` signature is from Python on real data, and its time.

python -m benchmarks.raw_market DATA
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import market_inputs
from keras_commod.errors import DataWarning
from keras_commod.forecasting.inputs.raw import RAW_SIGNATURE, raw_request
from keras_commod.saving.loading import shipped_root
from keras_commod.saving.saved_graph import SavedGraph


def differences(data: Path, origins: int) -> pd.DataFrame:
    """A row a forecast, with its largest gap at any step and level over that step's 90% range."""
    folder, rows = shipped_root() / "commodity-daily" / "3", []
    model, graph = kc.load(folder).fitted_model, SavedGraph(folder)
    for name, case in market_inputs.all_cases(data).items():
        inputs = dict(case.inputs)
        drivers = inputs.pop("drivers", None)
        kind = "bars" if "curves" not in inputs else "front" if "_front" in name else "spot"
        count = origins // 4 if kind == "bars" else origins
        for end in np.linspace(len(case.prices), 60, count).astype(int):
            requests = model.requests({name: case.prices[:end]}, drivers, inputs)
            expected = model.forecasts(requests)[name].quantiles().to_numpy()
            request = raw_request(requests[name].history.covariates, model.task.schema.market)
            start = time.process_time()
            answer = graph.run(request, RAW_SIGNATURE)
            row = {"kind": kind, "series": name, "date": case.prices.index[end - 1].date()}
            row |= {"cpu_ms": 1000 * (time.process_time() - start)}
            gaps = np.abs(answer["quantiles"][0] - expected).T / (expected[:, -2] - expected[:, 1])
            rows.append(row | {"gap": gaps.max(), "problem": answer["problem"][0].decode()})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--origins", type=int, default=40, help="For each series with a curve.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    table = differences(arguments.data, arguments.origins)
    summary = {"forecasts": ("gap", "size"), "gap": ("gap", "max"), "cpu_ms": ("cpu_ms", "median")}
    print(table.groupby("kind").agg(**summary))
    print(table[~(table["gap"] < 1e-4)].to_string())
