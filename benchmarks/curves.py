"""Curve scenarios on real curves, each beside its simple baseline."""

import functools
import statistics
import timeit
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import END, START, Table, parser
from keras_commod.curves.generator import GANS
from keras_commod.stats.scenario_scores import energy_score

PRODUCTS = ("wti", "brent", "natural_gas", "heating_oil")
TRAINED = "2014-12-31"
STEPS = np.array([1, 5, 21, 42])

# The protocol's filtered historical simulation, blind to rolls: energy and spread, times 1000.
REFERENCE = {
    "wti": (10.17, 5.28),
    "brent": (10.23, 4.00),
    "natural_gas": (9.16, 13.61),
    "heating_oil": (10.42, 3.58),
}


@functools.cache
def read(data: Path, product: str) -> tuple[pd.DataFrame, pd.Series]:
    """A product's nearby curves and its expiries."""
    folder = data / "curves"
    curves = kc.read_curves(folder / f"{product}.csv")
    return curves, kc.read_expiries(folder / f"{product}_expiries.csv")


def fitted(data: Path, product: str, until: str, *model: str, **options: Any) -> Any:
    curves, expiries = read(data, product)
    return kc.ScenarioGenerator(*model, verbose=False, **options).fit(curves[:until], expiries)


def protocol_scores(generator: Any, curves: pd.DataFrame, start: str, end: str) -> np.ndarray:
    """Energy and spread, times 1000, through ``simulate`` alone: a check on the backtest too."""
    curves, scores = curves.dropna(thresh=curves.shape[1] // 2 + 1).ffill(axis=1), []
    first, last = curves.index.searchsorted(start), curves.index.searchsorted(end, "right")
    for row in range(first, min(last, len(curves) - STEPS[-1]), 10):
        future, today = curves.iloc[row + 1 : row + 1 + STEPS[-1]], curves.iloc[row].to_numpy()
        paths = generator.simulate(curves.iloc[: row + 1], seed=row, dates=future.index).prices
        moves = [
            np.log(prices[..., STEPS - 1, :] / today) / np.sqrt(STEPS)[:, None]
            for prices in (paths, future.to_numpy())
        ]
        spreads = [move[..., 0] - move[..., 11] for move in moves]
        scores.append([energy_score(*moves), energy_score(*spreads)])
    return 1000 * np.mean(scores, axis=0)


def selection(data: Path, products: list[str]) -> None:
    """The default is chosen here, on years before the test."""
    table = Table("Fitted before 2012, scored on 2012-2014: ratios to historical simulation")
    for product in products:
        curves = read(data, product)[0][:TRAINED]
        scores = {
            model: protocol_scores(fitted(data, product, "2011", model), curves, "2012", TRAINED)
            for model in ("historical", *GANS)
        }
        ratios = {model: scores[model] / scores["historical"] for model in GANS}
        table.add({"Product": product} | {m: f"{e:.4f} / {s:.4f}" for m, (e, s) in ratios.items()})


def scores(data: Path, products: list[str]) -> None:
    results = {}
    table = Table("Scenarios from 2015-2019: ratios to the protocol's historical simulation")
    for product in products:
        curves, expiries = read(data, product)
        generator = kc.ScenarioGenerator(verbose=False)
        results[product] = kc.backtest_scenarios(generator, curves, START, END, expiries=expiries)
        for model, row in results[product].scores.iterrows():
            energy, spread = 1000 * row[["energy", "spread"]].to_numpy() / REFERENCE[product]
            table.add(
                {"Product": product, "Model": model, "Energy": f"{energy:.3f}"}
                | {"Spread": f"{spread:.3f}", "Variogram x1000": f"{1000 * row['variogram']:.3f}"}
                | {"Coverage": f"{row['coverage']:.3f}", "SMAPE": f"{row['smape']:.3f}"}
            )
    spreads = [1000 * r.scores["spread"].iloc[0] / REFERENCE[p][1] for p, r in results.items()]
    print(f"\nThe default's spread, as a geometric mean: {statistics.geometric_mean(spreads):.3f}")
    table = Table("Realism")
    for product, result in results.items():
        for model, row in result.diagnostics.drop("historical_no_rolls").iterrows():
            cells = {name: "" if np.isnan(x) else f"{x:.3f}" for name, x in row.items()}
            table.add({"Product": product, "Model": model} | cells)


def variants(data: Path, products: list[str]) -> None:
    table = Table("Every GAN on WTI, 2015-2019: energy over the protocol's historical simulation")
    for model in GANS:
        row = {"Model": model}
        for seed in range(3):
            generator = fitted(data, "wti", TRAINED, model, seed=seed)
            energy = protocol_scores(generator, read(data, "wti")[0], START, END)[0]
            row[f"Seed {seed}"] = f"{energy / REFERENCE['wti'][0]:.3f}"
        table.add(row)


def var(data: Path, products: list[str]) -> None:
    table = Table("One-day 99% VaR from every row of 2015-2019: breaches (Kupiec's p)")
    for product in products:
        curves, expiries = read(data, product)
        generator = fitted(data, product, TRAINED)
        for name, book in {"Long tenor 1": {1: 1}, "Tenor 1 less 12": {1: 1, 12: -1}}.items():
            tests = kc.backtest_scenarios(
                generator, curves, START, END, expiries=expiries, steps=1, every=1, positions=book
            ).var.query("level == 0.99 and model != 'historical_no_rolls'")
            cells = {t.model: f"{t.breaches} ({t.kupiec_p:.2f})" for t in tests.itertuples()}
            expected = f"{tests['expected'].iloc[0]:.1f}"
            table.add({"Product": product, "Position": name, "Expected": expected} | cells)


def speed(data: Path, products: list[str]) -> None:
    table, random = Table("10,000 paths x 42 steps x 36 tenors, warm"), np.random.default_rng(0)
    fill = functools.partial(random.standard_normal, (10_000, 42, 36), np.float32)
    for model in (*GANS, "andersen", "historical"):
        generator = fitted(data, "wti", TRAINED, model, **({"epochs": 1} if model in GANS else {}))
        simulate = functools.partial(generator.simulate, read(data, "wti")[0][:TRAINED], 10_000)
        first = timeit.timeit(simulate, number=1)
        pairs = [[timeit.timeit(job, number=1) for job in (simulate, fill)] for _ in range(9)]
        ours, numpy = np.median(pairs, axis=0)
        table.add(
            {"Model": model, "First call, s": f"{first:.2f}", "Warm, s": f"{ours:.3f}"}
            | {"NumPy's normals, s": f"{numpy:.3f}", "Ratio": f"{ours / numpy:.2f}"}
        )


PARTS = {part.__name__: part for part in (selection, scores, variants, var, speed)}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments.add_argument("--products", nargs="+", choices=PRODUCTS, default=list(PRODUCTS))
    options = arguments.parse_args()
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    for part in options.parts:
        PARTS[part](options.data, options.products)


if __name__ == "__main__":
    main()
