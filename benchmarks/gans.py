"""What the four GANs learn, on made-up and real curves, beside historical and an untrained GAN."""

import argparse
import functools
import warnings
from typing import Any

import numpy as np

import keras_commod as kc
from benchmarks import curve_scores
from benchmarks.common import END, START, Table, parser
from benchmarks.planted_curves import PlantedCurves
from keras_commod.curves.fitted import GANS

# All four generators start with the same paths, so one untrained row serves them all.
MODELS: dict[str, dict[str, Any]] = {
    "untrained": {"model": "cgan", "epochs": 1, "learning_rate": 1e-12},
    **{model: {"model": model} for model in GANS},
}
_VALIDATION = ("2012-01-01", "2014-10-31")  # the last paths end before the test years


def planted(options: argparse.Namespace) -> None:
    table, curves = Table("Made-up curves: the front contract's daily moves"), PlantedCurves()

    def add(name: str, draw: Any) -> None:
        found = curves.measures(draw)
        table.add({"Model": name} | {key.title(): f"{value:.3f}" for key, value in found.items()})

    add("true process", curves.true)
    add("historical", functools.partial(curves.simulated, curves.fitted("historical")))
    for name in options.models:
        generator = curves.fitted(**MODELS[name], seed=options.seed)
        add(name, functools.partial(curves.simulated, generator))


def real(options: argparse.Namespace) -> None:
    period = _VALIDATION if options.validation else (START, END)
    table = Table(f"Real curves, {period[0]} to {period[1]}: scores over those of historical")
    for product in options.products:
        curves, expiries = curve_scores.read(options.data, product)
        before = curves[curves.index < period[0]].iloc[:, : curve_scores.SPREAD_TENORS]
        history = curve_scores.history_of(options.data, product, curve_scores.SPREAD_TENORS)
        generator = kc.ScenarioGenerator("historical").fit(before, expiries)
        baseline = curve_scores.scores(generator.fitted, history, period)
        table.add({"Product": product, "Model": "historical"} | _cells(baseline, baseline, []))
        for name in options.models:
            generator = kc.ScenarioGenerator(**MODELS[name], seed=options.seed, verbose=False)
            found = curve_scores.scores(generator.fit(before, expiries).fitted, history, period)
            losses = generator.losses["val_loss"] if name in GANS else []
            table.add({"Product": product, "Model": name} | _cells(found, baseline, losses))


def _cells(found: dict[str, Any], baseline: dict[str, Any], losses: list[float]) -> dict[str, str]:
    return {
        "Contract spreads": f"{curve_scores.ratio(found, baseline, 'spreads'):.3f}",
        "Energy": f"{curve_scores.ratio(found, baseline, 'energy'):.3f}",
        "Coverage": f"{found['coverage'].min():.2f} to {found['coverage'].max():.2f}",
        "Epoch kept": str(np.argmin(losses) + 1) if losses else "",
    }


PARTS = {"planted": planted, "real": real}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments.add_argument(
        "--products", nargs="+", choices=curve_scores.PRODUCTS, default=["wti", "natural_gas"]
    )
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument(
        "--validation", action="store_true", help="fit before 2012, and score 2012-2014"
    )
    options = arguments.parse_args()
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    main()
