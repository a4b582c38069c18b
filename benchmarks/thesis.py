"""The simulation tables of Ruiz (2019) on our curves, with the paper recipe, beside its figures.

The thesis trains on six oil products of 56 tenors, and tests on WTI from 2014-08-01, scaled by its
whole history. Here Brent and WTI before that date train, with 36 tenors, and give the scalers.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import Table, parser
from benchmarks.curve_scores import read
from keras_commod.stats.metrics import smape

LAST_TRAINED, FIRST_TESTED, LAST_TESTED = "2014-07-31", "2014-08-01", "2018-06-01"
WINDOW, PATHS = 42, 100
COMPRESSORS = {"PCA": "pca", "AE": "autoencoder", "AAE": "aae"}
GANS = {"GAN": "cgan", "GAN-CONV": "cgan_conv", "WGAN": "wgan"}

# The thesis's mean SMAPE and its standard deviation over paths.
SHORT_END = {"GAN": "0.14 ± 0.057", "WGAN": "0.14 ± 0.036"}
WHOLE_CURVE = {
    "PCA": ("0.090 ± 0.045", "0.13 ± 0.0092", "0.084 ± 0.042"),
    "AE": ("0.085 ± 0.028", "0.083 ± 0.01", "0.078 ± 0.025"),
    "AAE": ("0.082 ± 0.033", "0.15 ± 0.024", "0.074 ± 0.029"),
}


def split(data: Path, tenors: int = 36) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    curves = {product: read(data, product)[0].iloc[:, :tenors] for product in ("wti", "brent")}
    training = {product: table[:LAST_TRAINED] for product, table in curves.items()}
    return training, curves["wti"][FIRST_TESTED:LAST_TESTED]


def path_error(generator: Any, curves: pd.DataFrame) -> str:
    """From the test's 42nd curve, over the next 42."""
    origin = curves.index.searchsorted(FIRST_TESTED) + WINDOW
    paths = generator.simulate(curves.iloc[:origin], PATHS, WINDOW).prices
    errors = smape(curves.iloc[origin : origin + WINDOW].to_numpy(), paths, axis=(1, 2))
    return f"{errors.mean():.2g} ± {errors.std():.2g}"


def no_change(test: pd.DataFrame) -> str:
    return f"{np.mean(smape(test.iloc[WINDOW : 2 * WINDOW], test.iloc[WINDOW - 1])):.2g}"


def andersen(data: Path) -> None:
    table, test = Table("Table 3.1: SMAPE of 100 paths"), split(data)[1]
    generator = kc.ScenarioGenerator("andersen", recipe="paper").fit(test.iloc[:WINDOW])
    table.add({"Model": "Andersen", "Ours": path_error(generator, test), "Thesis": "0.26 ± 0.15"})
    table.add({"Model": "No change", "Ours": no_change(test), "Thesis": ""})


def gan_error(data: Path, model: str, compressor: str, tenors: int) -> str:
    generator = kc.ScenarioGenerator(model, compressor=compressor, recipe="paper", verbose=False)
    generator.fit(split(data, tenors)[0], target="wti")
    return path_error(generator, read(data, "wti")[0].iloc[:, :tenors])


def short_end(data: Path) -> None:
    table = Table("Table 8.1: the first tenor alone, SMAPE of 100 paths")
    for name, figure in SHORT_END.items():
        table.add({"Model": name, "Ours": gan_error(data, GANS[name], "pca", 1), "Thesis": figure})
    table.add({"Model": "No change", "Ours": no_change(split(data, 1)[1]), "Thesis": ""})


def whole_curve(data: Path) -> None:
    table = Table("Table 8.2: the whole curve from two factors, SMAPE of 100 paths")
    for compressor, figures in WHOLE_CURVE.items():
        for (name, model), figure in zip(GANS.items(), figures, strict=True):
            ours = gan_error(data, model, COMPRESSORS[compressor], 36)
            table.add({"Model": f"{compressor} {name}", "Ours": ours, "Thesis": figure})


def main() -> None:
    tables = {"3.1": andersen, "8.1": short_end, "8.2": whole_curve}
    arguments = parser(__doc__)
    arguments.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    options = arguments.parse_args()
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    for number in options.tables:
        tables[number](options.data)


if __name__ == "__main__":
    main()
