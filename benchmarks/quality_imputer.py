"""The imputers' errors and interval coverage on blanked runs of real prices.

python -m benchmarks.quality_imputer DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import parser
from benchmarks.quality_faults import UNTRAINED, gap_mask, print_table

OPTIONS: dict[str, dict[str, Any]] = {
    **{name: {"model": name} for name in ("time", "tenor", "bridge", "gain")},
    "untrained": {"model": "gain", **UNTRAINED},
    "paper": {"recipe": "paper"},
}
METHODS = tuple(OPTIONS)


def scores(
    truth: pd.DataFrame, masks: list[np.ndarray], methods: tuple[str, ...], causal: bool = False
) -> dict[str, str]:
    """RMSE of log price over all masks' cells, and the coverage of the 90% intervals."""
    results = {}
    for method in methods:
        errors, covered = [], []
        for mask in masks:
            table, scored = truth.mask(mask), mask & truth.notna().to_numpy()
            imputer = kc.Imputer(causal=causal, verbose=False, **OPTIONS[method]).fit(table)
            real = truth.to_numpy()[scored]
            errors.append(np.log(imputer.transform(table).to_numpy()[scored] / real))
            if method in METHODS[2:]:
                draws = [draw.to_numpy()[scored] for draw in imputer.sample(table, 200)]
                lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
                covered.append((lower <= real) & (real <= upper))
        results[method] = f"{np.sqrt(np.mean(np.concatenate(errors) ** 2)):.5f}"
        if covered:
            results[method] += f" ({np.concatenate(covered).mean():.2f})"
    return results


def masks_for(shape: tuple[int, int], count: int) -> list[np.ndarray]:
    return [gap_mask(shape, np.random.default_rng(seed)) for seed in range(count)]


def main(folder: Path, chosen: list[str]) -> None:
    def among(*methods: str) -> tuple[str, ...]:
        return tuple(method for method in methods if method in chosen)

    rows = {}
    for product, count in {"wti": 3, "natural_gas": 1, "heating_oil": 1}.items():
        curves = kc.read_curves(folder / "curves" / f"{product}.csv")[:"2019"]
        masks = masks_for(curves.shape, count)
        rows[f"{product} curves"] = scores(curves, masks, among(*METHODS))
        print(product, rows[f"{product} curves"], file=sys.stderr, flush=True)
        if product == "wti":
            rows["wti curves, causal"] = scores(curves, masks, among(*METHODS[:3]), causal=True)
            days = [np.repeat(mask, curves.shape[1], 1) for mask in masks_for((len(curves), 1), 3)]
            rows["wti curves, whole rows blank"] = scores(curves, days, among("time", "bridge"))
    spot = {name: kc.read_prices(folder / "prices" / f"{name}.csv") for name in ("wti", "brent")}
    pair = pd.DataFrame(spot).dropna()[:"2019"]
    masks = masks_for((len(pair), 1), 5)
    rows["wti spot"] = scores(pair[["wti"]], masks, among("time", "bridge"))
    beside = [np.pad(mask, ((0, 0), (0, 1))) for mask in masks]
    rows["wti spot beside brent"] = scores(pair, beside, among("time", "bridge"))
    print_table("RMSE of log price (coverage of the 90% interval)", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    options = parser(__doc__)
    options.add_argument("--models", nargs="+", choices=METHODS, default=METHODS)
    arguments = options.parse_args()
    main(arguments.data, arguments.models)
