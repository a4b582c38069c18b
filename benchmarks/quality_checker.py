"""How many injected and real faults the checker finds, and how many good days it flags.

python -m benchmarks.quality_checker DATA_FOLDER
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import parser
from benchmarks.quality_faults import KINDS, print_table, thesis_curves, with_faults
from keras_commod.models.autoencoders import build_autoencoder
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

Flags = Callable[[pd.DataFrame], np.ndarray]

PRODUCTS = ("wti", "natural_gas", "brent", "heating_oil", "gasoline")
SERIES = ("gold", "corn", "wti", "natural_gas")
SPACING = 20  # rows between faults; the passes together spoil every row once
RATE = kc.CurveChecker().false_alarm_rate


def flags_of(checker: kc.CurveChecker) -> Flags:
    return lambda curves: checker.check(curves)["flagged"].to_numpy()


def largest_move(training: pd.DataFrame) -> Flags:
    """The simple rule: some column moved further than it did on nearly all training days."""

    def score(curves: pd.DataFrame) -> np.ndarray:
        return np.log(curves.where(curves > 0)).diff().abs().max(axis=1).fillna(0).to_numpy()

    return lambda curves: score(curves) > np.quantile(score(training), 1 - RATE)


def thesis_detector(training: pd.DataFrame) -> Flags:
    """Model 11.1: a two-factor autoencoder on standardised prices, and a SMAPE above 0.1."""
    prices = training.dropna().to_numpy()
    mean, spread = prices.mean(axis=0), prices.std(axis=0)
    trainer = Trainer(
        lambda: build_autoencoder(prices.shape[1], 2, linear_path=False),
        TrainingSettings(epochs=150, batch_size=64, verbose=False),
    )
    trainer.fit(Examples({"x": (prices - mean) / spread}, np.arange(len(prices))))

    def flags(curves: pd.DataFrame) -> np.ndarray:
        real = curves.to_numpy()
        rebuilt = np.asarray(trainer.network((real - mean) / spread)) * spread + mean
        return np.mean(2 * np.abs(real - rebuilt) / (np.abs(real) + np.abs(rebuilt)), axis=1) > 0.1

    return flags


def rates(flags: Flags, test: pd.DataFrame, kinds: tuple[str, ...] = KINDS) -> dict[str, str]:
    """The share flagged of the file as it is, of each kind of fault, and of the days between."""
    rng, found, between = np.random.default_rng(0), {}, []
    for kind in kinds:
        caught = []
        for first in range(1, SPACING + 1):
            faulty, touched = with_faults(test, kind, np.arange(first, len(test), SPACING), rng)
            flagged = flags(faulty)
            caught.append(flagged[touched])
            between.append(flagged[~touched])
        found[kind] = f"{np.concatenate(caught).mean():.1%}"
    untouched = {
        "untouched file": f"{flags(test).mean():.2%}",
        "days between faults": f"{np.concatenate(between).mean():.2%}",
    }
    return untouched | found


def fitted_on_itself(test: pd.DataFrame, expiries: pd.Series) -> dict[str, str]:
    """No reference: 5% of the rows are spoiled, and the checker is fitted on that very table."""
    rng, touched = np.random.default_rng(1), np.zeros(len(test), bool)
    rows = rng.choice(np.arange(1, len(test)), len(test) // 20, replace=False)
    for kind, part in zip(KINDS, np.array_split(rows, len(KINDS)), strict=True):
        test, spoiled = with_faults(test, kind, part, rng)
        touched |= spoiled
    flagged = flags_of(kc.CurveChecker(verbose=False).fit(test, expiries))(test)
    return {
        "untouched days": f"{flagged[~touched].mean():.2%}",
        "faults": f"{flagged[touched].mean():.1%}",
    }


def table_11_1(checker: kc.CurveChecker, thesis: Flags, test: pd.DataFrame) -> dict[str, dict]:
    rows = {}
    for kind, curves in thesis_curves(test.shape[1], np.random.default_rng(0)).items():
        counts = {
            "after real curves": checker.screen(curves[:, None], test)["flagged"].sum(),
            "alone": checker.screen(curves[:, None])["flagged"].sum(),
            "thesis's detector": thesis(pd.DataFrame(curves)).sum(),
        }
        rows[kind] = {name: f"{count} of {len(curves)}" for name, count in counts.items()}
    return rows


def real_faults(folder: Path) -> dict[str, dict[str, str]]:
    """Each file is checked with no reference and no expiries, as ``check FILE`` does."""
    cases = {
        "curves/gasoline.csv": [("2017-08-27", "2017-08-27"), ("2007-01-01", "2007-02-09")],
        "curves/natural_gas.csv": [("2009-07-03", "2009-07-03")],
        "curves/heating_oil.csv": [("2012-01-01", "2012-04-26")],
        "vendor/macrotrends_coffee.csv": [("2023-11-27", "2023-12-06")],
    }
    rows = {}
    for name, spans in cases.items():
        curves = kc.read_curves(folder / name)
        report = kc.CurveChecker(verbose=False).fit(curves).check(curves)
        others = report.drop([date for a, b in spans for date in report[a:b].index])
        for first, last in spans:
            part = report[first:last]
            rows[f"{name}, {first} to {last}"] = {
                "flagged": f"{part['flagged'].sum()} of {len(part)}",
                "other rows": f"{others['flagged'].mean():.2%}",
                "first reason": part["reason"].iloc[0],
            }
    return rows


def main(folder: Path) -> None:
    injected, baselines, unaided, later = {}, {}, {}, {}
    for product in PRODUCTS:
        curves = kc.read_curves(folder / "curves" / f"{product}.csv")
        expiries = kc.read_expiries(folder / "curves" / f"{product}_expiries.csv")
        training, test = curves[:"2014"], curves["2015":"2019"].dropna()
        checker = kc.CurveChecker(verbose=False).fit(training, expiries)
        injected[product] = rates(flags_of(checker), test)
        later[product] = {"2020-2022": f"{flags_of(checker)(curves['2020':'2022']).mean():.2%}"}
        for rate in (0.01, 0.05):
            looser = kc.CurveChecker(rate, verbose=False).fit(training, expiries)
            later[product][f"2015-2019, rate {rate}"] = f"{flags_of(looser)(test).mean():.2%}"
        unaided[product] = fitted_on_itself(test, expiries)
        if product in PRODUCTS[:2]:
            thesis = thesis_detector(training)
            blind = kc.CurveChecker(verbose=False).fit(training)
            baselines[f"{product}, no expiries"] = rates(flags_of(blind), test)
            baselines[f"{product}, largest move"] = rates(largest_move(training), test)
            baselines[f"{product}, thesis"] = rates(thesis, test)
            if product == "wti":
                print_table("Table 11.1 curves, WTI", table_11_1(checker, thesis, test))
    print_table("Flagged in 2015-2019, fitted before 2015", injected, transposed=True)
    print_table("Without expiries, and the baselines", baselines, transposed=True)
    print_table("Fitted on the faulty file itself", unaided, transposed=True)
    print_table("Untouched days flagged: later years, other rates", later, transposed=True)
    single = {}
    for name in SERIES:
        prices = kc.read_prices(folder / "prices" / f"{name}.csv").to_frame()
        checker = kc.CurveChecker(verbose=False).fit(prices[:"2014"])
        single[name] = rates(flags_of(checker), prices["2015":"2019"], KINDS[-2:])
    print_table("Single series", single, transposed=True)
    print_table("Real faults", real_faults(folder))


if __name__ == "__main__":
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    main(parser(__doc__).parse_args().data)
