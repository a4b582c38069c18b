"""Curve compressors on real curves, beside PCA, and the tables of Ruiz (2019, section 7)."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import END, START, Table, parser
from keras_commod.stats.metrics import smape

PRODUCTS = ("natural_gas", "wti", "brent", "heating_oil", "gasoline")
PERIODS = {
    "validation": ("2012-01-01", "2014-12-31"),
    "test": (START, END),
    "later": ("2020-01-01", "2022-12-31"),
}
NETWORKS = {"AE": "autoencoder", "AAE": "aae", "VAE": "vae"}
# Each one's arguments, and whether it is given the expiries.
METHODS: dict[str, tuple[dict[str, Any], bool]] = {
    "month_means": ({"model": "pca", "seasonal": True}, True),
    "untrained": ({"model": "ae", "learning_rate": 1e-30, "epochs": 1}, True),
    "autoencoder": ({"model": "ae"}, True),
    "vae": ({"model": "vae"}, True),
    "aae": ({"model": "aae"}, True),
    "no_expiries": ({"model": "ae"}, False),
}
# The thesis's table and its SMAPE with 1 to 4 factors, for PCA, AE, AAE and VAE.
THESIS = {
    "normalise": (
        "7.1",
        [
            (0.044, 0.033, 0.033, 0.051),
            (0.027, 0.011, 0.025, 0.054),
            (0.026, 0.0085, 0.015, 0.053),
            (0.026, 0.0071, 0.011, 0.054),
        ],
    ),
    "standardise": (
        "7.2",
        [
            (0.032, 0.025, 0.025, 0.024),
            (0.0043, 0.0073, 0.0086, 0.015),
            (0.0032, 0.0065, 0.0065, 0.016),
            (0.0030, 0.0065, 0.0083, 0.016),
        ],
    ),
    "log_returns": (
        "7.3",
        [
            (0.086, 0.50, 0.22, 0.40),
            (0.030, 0.18, 0.15, 0.42),
            (0.033, 0.35, 0.13, 0.37),
            (0.024, 0.27, 0.15, 0.35),
        ],
    ),
}
THESIS_WINDOWS = {"standardise": 0.057, "normalise": 0.014, "log_returns": 0.030}


def read(data: Path, product: str) -> tuple[pd.DataFrame, pd.Series]:
    folder = data / "curves"
    curves = kc.read_curves(folder / f"{product}.csv")
    return curves, kc.read_expiries(folder / f"{product}_expiries.csv")


def least_absolute_fit(pca: Any, curves: pd.DataFrame) -> np.ndarray:
    """PCA's loadings, with the factors that minimise each curve's absolute error."""
    mean, *units = pca.inverse_transform(np.vstack([np.zeros(2), np.eye(2)])).to_numpy()
    loadings, values = (units - mean).T, curves.to_numpy() - mean
    weights = np.ones_like(values)
    for _ in range(20):
        weighted = loadings.T * weights[:, None]
        fitted = loadings @ np.linalg.solve(weighted @ loadings, weighted @ values[..., None])
        weights = 1 / np.maximum(np.abs(values - fitted[..., 0]), 1e-6)
    return mean + fitted[..., 0]


def errors(actual: pd.DataFrame, rebuilt: Any) -> np.ndarray:
    """SMAPE and RMSE."""
    return np.array([smape(actual, rebuilt), np.sqrt(np.mean(np.square(actual - rebuilt)))])


def scores(options: Any) -> None:
    start, end = PERIODS[options.period]
    table = Table(f"Two factors, scored from {start} to {end}")
    for product in options.products:
        curves, expiries = read(options.data, product)
        training, test = curves[curves.index < start], curves[start:end].dropna()
        pca = kc.CurveCompressor("pca").fit(training)
        reference = errors(test, pca.reconstruct(test))
        for method in ("pca", "least_absolute", *options.methods):
            compressor = pca
            if method in METHODS:
                arguments, dated = METHODS[method]
                compressor = kc.CurveCompressor(**arguments, seed=options.seed, verbose=False)
                compressor.fit(training, expiries if dated else None)
            absolute = method == "least_absolute"
            rebuilt = least_absolute_fit(pca, test) if absolute else compressor.reconstruct(test)
            ratios = errors(test, rebuilt) / reference
            table.add(
                {"Product": product, "Method": method, "SMAPE": f"{smape(test, rebuilt):.4f}"}
                | {"Over PCA": f"{ratios[0]:.3f}", "RMSE over PCA": f"{ratios[1]:.2f}"}
                | {
                    "Seasonal": compressor.is_seasonal,
                    "Fell back": compressor.nonlinear_weight == 0,
                }
            )


def thesis_error(data: Path, model: str, factors: int, scaling: str) -> str:
    """Fitted on WTI and Brent before August 2014, and scored on the thesis's WTI test period."""
    curves = {product: read(data, product)[0] for product in ("wti", "brent")}
    training = {product: table[:"2014-07-31"] for product, table in curves.items()}
    test = curves["wti"]["2014-08-01":"2018-06-01"]
    recipe = "default" if model == "pca" else "paper"
    compressor = kc.CurveCompressor(model, factors, scaling=scaling, recipe=recipe, verbose=False)
    codes = compressor.fit(training).transform(test, product="wti")
    # As in the thesis, log returns are added up from one curve, and so are their errors.
    start = test.iloc[max(len(test) - len(codes) - 1, 0)]
    rebuilt = compressor.inverse_transform(codes, product="wti", start=start)
    return f"{smape(test.loc[rebuilt.index], rebuilt):.2g}"


def thesis(options: Any) -> None:
    for scaling, (number, published) in THESIS.items():
        table = Table(f"Table {number}, {scaling}: our SMAPE (the thesis's)")
        for factors, theirs in enumerate(published, 1):
            row = {"Factors": str(factors)}
            for (name, model), figure in zip(
                ({"PCA": "pca"} | NETWORKS).items(), theirs, strict=True
            ):
                if model == "pca" or model in options.models:
                    row[name] = f"{thesis_error(options.data, model, factors, scaling)} ({figure})"
            table.add(row)


def windows(options: Any) -> None:
    table = Table("Table 7.4: the window autoencoder with two factors")
    for scaling, figure in THESIS_WINDOWS.items():
        ours = thesis_error(options.data, "window_autoencoder", 2, scaling)
        table.add({"Scaling": scaling, "Ours": ours, "Thesis": figure})


PARTS = {part.__name__: part for part in (scores, thesis, windows)}


def main() -> None:
    arguments, models = parser(__doc__), list(NETWORKS.values())
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments.add_argument("--products", nargs="+", choices=PRODUCTS, default=list(PRODUCTS))
    arguments.add_argument("--models", nargs="+", choices=models, default=models, help="for thesis")
    arguments.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    arguments.add_argument("--period", choices=PERIODS, default="test", help="for scores")
    arguments.add_argument("--seed", type=int, default=0, help="for scores")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    main()
