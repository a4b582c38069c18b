"""How many drifting and frozen tenors the checker finds, beside simpler methods.

python -m benchmarks.quality_windows DATA_FOLDER
"""

import argparse
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import parser
from benchmarks.quality_checker import PRODUCTS, RATE, Reports, read, reports_of, share_flagged
from benchmarks.quality_faults import UNTRAINED, print_table, with_slow_faults
from keras_commod.markets.rolling.expiries import roll_counts
from keras_commod.markets.rolling.shift import shifted

# The drift's size (None for a freeze), its days, and whether it follows its contract.
FAULTS = {
    "5% over 10 days": (0.05, 10, False),
    "2% over 10 days": (0.02, 10, False),
    "frozen for 5 days": (None, 5, False),
    "5% over 5 days": (0.05, 5, False),
    "5% over 10 days, following its contract": (0.05, 10, True),
    "frozen for 10 days, following its contract": (None, 10, True),
}
MAIN_FAULTS = list(FAULTS)[:3]
SPACING, PASSES = 48, 12
OPTIONS: dict[str, dict[str, Any]] = {
    "checker": {},
    "untrained": UNTRAINED,
    "no window": {"window": 1},
}


def butterfly_rule(training: pd.DataFrame, expiries: pd.Series) -> Reports:
    """A contract's ten-day move less the mean of its neighbours', over that tenor's usual size."""

    def sizes(curves: pd.DataFrame) -> np.ndarray:
        logs = np.log(curves.where(curves > 0))
        rolls = pd.Series(roll_counts(curves.index, expiries)).rolling(10, 1).sum().to_numpy(int)
        moves = logs.to_numpy() - shifted(logs.shift(10).to_numpy(), rolls, np.nan)
        beside = np.pad(moves, ((0, 0), (1, 1)), "reflect")
        return np.abs(moves - (beside[:, :-2] + beside[:, 2:]) / 2)

    usual = np.nanquantile(sizes(training), 0.9, axis=0)

    def scores(curves: pd.DataFrame) -> np.ndarray:
        return np.nan_to_num(sizes(curves) / usual).max(axis=1)

    limit = np.quantile(scores(training), 1 - RATE)
    return lambda tables: pd.DataFrame({"score": np.hstack([scores(t) for t in tables]) / limit})


def spoiled(
    test: pd.DataFrame, expiries: pd.Series, fault: str, passes: int = PASSES
) -> tuple[list[pd.DataFrame], np.ndarray, np.ndarray]:
    """Copies with a fault every 48 rows, and its rows and columns in the copies laid end to end."""
    size, days, follows = FAULTS[fault]
    rolls = roll_counts(test.index, expiries) if follows else None
    rng, tables, cells = np.random.default_rng(0), [], []
    for copy in range(passes):
        starts = np.arange(20 + copy * SPACING // PASSES, len(test) - days - 1, SPACING)
        in_turn = (sum(part.shape[1] for part in cells) + np.arange(len(starts))) % test.shape[1]
        table, found = with_slow_faults(test, starts, rng.permutation(in_turn), size, days, rolls)
        found[0] += copy * len(test)
        tables.append(table)
        cells.append(found)
    return tables, *np.concatenate(cells, axis=1)


def rates(
    reports: Reports, test: pd.DataFrame, expiries: pd.Series, faults: Iterable[str] = MAIN_FAULTS
) -> dict[str, str]:
    """A fault is found if one of its days is flagged, and is not in the untouched file."""
    untouched = np.tile(reports([test])["score"].to_numpy(), PASSES)
    result = {"false alarms": f"{np.mean(untouched > 1):.2%}"}
    for fault in faults:
        tables, rows, columns = spoiled(test, expiries, fault)
        report = reports(tables)
        scores = report["score"].to_numpy()
        found = (scores[rows] > 1) & (untouched[rows] <= 1)
        result[fault] = f"{found.any(axis=1).mean():.1%}"
        if fault == MAIN_FAULTS[0]:
            others = np.delete(scores, np.append(rows, rows[:, -1] + 1))
            result["false alarms between drifts"] = f"{np.mean(others > 1):.2%}"
            if "tenors" in report and found.any():
                named = report["tenors"].to_numpy()[rows] == test.columns.to_numpy()[columns]
                result["5%: that tenor alone is named"] = (
                    f"{(named & found).any(axis=1).mean():.1%}"
                )
                result["5%: median day"] = f"{np.median(found[found.any(axis=1)].argmax(1)) + 1:g}"
        if fault == MAIN_FAULTS[1]:
            limit = np.quantile(untouched, 0.99)
            found = (scores[rows] > limit) & (untouched[rows] <= limit)
            result["2%, at 1% false alarms"] = f"{found.any(axis=1).mean():.1%}"
    return result


def fitted_on_itself(test: pd.DataFrame, expiries: pd.Series) -> dict[str, str]:
    """As ``check FILE`` does: no reference and no expiries, with a fifth of the rows drifting."""
    (table,), rows, _ = spoiled(test, expiries, MAIN_FAULTS[0], passes=1)
    flagged = kc.CurveChecker(verbose=False).fit(table).check(table)["flagged"].to_numpy()
    others = np.delete(flagged, np.append(rows, rows[:, -1] + 1))
    return {
        "false alarms between drifts": f"{others.mean():.2%}",
        MAIN_FAULTS[0]: f"{flagged[rows].any(axis=1).mean():.1%}",
    }


def main(arguments: argparse.Namespace) -> None:
    for product in arguments.products:
        curves, expiries = read(arguments.data, product)
        first, last = ("2012", "2014") if arguments.validation else ("2015", "2019")
        training, test = curves[curves.index < first], curves[first:last].dropna()
        rows = {}
        for name in OPTIONS if product in PRODUCTS[:2] else ["checker"]:
            checker = kc.CurveChecker(verbose=False, **OPTIONS[name]).fit(training, expiries)
            reports = reports_of(checker)
            rows[name] = rates(reports, test, expiries, MAIN_FAULTS if OPTIONS[name] else FAULTS)
            if not arguments.validation:
                rows[name]["untouched file, 2020-2022"] = share_flagged(reports, curves["2020":])
        rows["butterfly"] = rates(butterfly_rule(training, expiries), test, expiries)
        if product == "natural_gas":
            rows["no reference"] = fitted_on_itself(test, expiries)
        if product == "wti":
            paper = kc.CurveChecker(recipe="paper", window=20, verbose=False).fit(training)
            rows["paper, window of 20"] = rates(reports_of(paper), test, expiries, MAIN_FAULTS[:2])
        print_table(f"{product}, {first} to {last}", rows, transposed=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    options = parser(__doc__)
    options.add_argument("--products", nargs="+", choices=PRODUCTS, default=PRODUCTS)
    options.add_argument("--validation", action="store_true", help="test on 2012-2014")
    main(options.parse_args())
