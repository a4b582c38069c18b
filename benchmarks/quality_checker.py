"""How many injected and real faults the checker finds, and how many good days it flags.

python -m benchmarks.quality_checker DATA_FOLDER
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import parser
from benchmarks.quality_faults import KINDS, UNTRAINED, print_table, thesis_curves, with_faults
from keras_commod.quality.checker import report_rows

# From tables with the same dates to their rows' ``score``, one table after another.
Reports = Callable[[list[pd.DataFrame]], pd.DataFrame]

PRODUCTS = ("wti", "natural_gas", "brent", "heating_oil", "gasoline")
SERIES = ("gold", "corn", "wti", "natural_gas")
SPACING = 20  # rows between faults; the passes together spoil every row once
RATE = kc.CurveChecker().false_alarm_rate


def read(folder: Path, product: str) -> tuple[pd.DataFrame, pd.Series]:
    """A product's nearby curves and its expiries."""
    path = folder / "curves" / product
    return kc.read_curves(f"{path}.csv"), kc.read_expiries(f"{path}_expiries.csv")


def reports_of(checker: kc.CurveChecker) -> Reports:
    """``check`` for many tables in one pass through the rows."""

    def reports(tables: list[pd.DataFrame]) -> pd.DataFrame:
        frame, days = checker.table.matched(tables[0])
        return report_rows(checker.detector, np.array(tables), days, frame.columns)

    return reports


def largest_move(training: pd.DataFrame) -> Reports:
    """The simple rule: some column moved further than it did on nearly all training days."""

    def scores(curves: pd.DataFrame) -> np.ndarray:
        return np.log(curves.where(curves > 0)).diff().abs().max(axis=1).fillna(0).to_numpy()

    limit = np.quantile(scores(training), 1 - RATE)
    return lambda tables: pd.DataFrame({"score": np.hstack([scores(t) for t in tables]) / limit})


def share_flagged(reports: Reports, curves: pd.DataFrame) -> str:
    return f"{(reports([curves])['score'] > 1).mean():.2%}"


def rates(reports: Reports, test: pd.DataFrame, kinds: tuple[str, ...] = KINDS) -> dict[str, str]:
    """The share flagged of the file as it is, of each kind of fault, and of the days between."""
    rng, found, between = np.random.default_rng(0), {}, []
    for kind in kinds:
        passes = [
            with_faults(test, kind, np.arange(first, len(test), SPACING), rng)
            for first in range(1, SPACING + 1)
        ]
        flagged = reports([faulty for faulty, _ in passes])["score"].to_numpy() > 1
        touched = np.concatenate([rows for _, rows in passes])
        found[kind] = f"{flagged[touched].mean():.1%}"
        between.append(flagged[~touched])
    untouched = {
        "untouched file": share_flagged(reports, test),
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
    flagged = kc.CurveChecker(verbose=False).fit(test, expiries).check(test)["flagged"]
    return {
        "no reference: untouched days": f"{flagged[~touched].mean():.2%}",
        "no reference: faults": f"{flagged[touched].mean():.1%}",
    }


def table_11_1(checkers: dict[str, kc.CurveChecker], test: pd.DataFrame) -> dict[str, dict]:
    rows = {}
    for kind, curves in thesis_curves(test.shape[1], np.random.default_rng(0)).items():
        reports = {"after real curves": checkers["wti"].screen(curves[:, None], test)}
        reports |= {f"{name}, alone": one.screen(curves[:, None]) for name, one in checkers.items()}
        rows[kind] = {
            name: f"{report['flagged'].sum()} of {len(curves)}" for name, report in reports.items()
        }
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


def one_product(folder: Path, product: str) -> dict[str, dict[str, str]]:
    curves, expiries = read(folder, product)
    training, test = curves[:"2014"], curves["2015":"2019"].dropna()
    checkers = {product: kc.CurveChecker(verbose=False).fit(training, expiries)}
    if product == "wti":
        checkers["untrained"] = kc.CurveChecker(verbose=False, **UNTRAINED).fit(training, expiries)
        checkers["paper"] = kc.CurveChecker(recipe="paper", verbose=False).fit(training)
        print_table("Table 11.1 curves, WTI", table_11_1(checkers, test))
    if product == "natural_gas":
        checkers["gas, no expiries"] = kc.CurveChecker(verbose=False).fit(training)
    columns = {name: rates(reports_of(checker), test) for name, checker in checkers.items()}
    if product == "wti":
        columns["largest move"] = rates(largest_move(training), test)
        columns[product] |= fitted_on_itself(test, expiries)
    return columns


def main(arguments: argparse.Namespace) -> None:
    for product in arguments.products:
        columns = one_product(arguments.data, product)
        print_table("Flagged in 2015-2019, fitted before 2015", columns, transposed=True)
    single = {}
    for name in SERIES:
        prices = kc.read_prices(arguments.data / "prices" / f"{name}.csv").to_frame()
        checker = kc.CurveChecker(verbose=False).fit(prices[:"2014"])
        single[name] = rates(reports_of(checker), prices["2015":"2019"], KINDS[-2:])
    print_table("Single series", single, transposed=True)
    print_table("Real faults", real_faults(arguments.data))


if __name__ == "__main__":
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    options = parser(__doc__)
    options.add_argument("--products", nargs="*", choices=PRODUCTS, default=PRODUCTS)
    main(options.parse_args())
