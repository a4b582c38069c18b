"""The shipped curve checker."""

from pathlib import Path

import keras_commod as kc
from benchmarks import common, curve_scores, quality_checker
from benchmarks.shipping.cards import CURVE_DATA, Card, expiry_limit


def checker(data: Path) -> Card:
    table, expiries = curve_scores.read(data, "wti")
    training, test = table[table.index < common.START], table[common.START : common.END]
    estimator = kc.CurveChecker(verbose=False)
    ours = quality_checker.rates(quality_checker.flags_of(estimator.fit(training, expiries)), test)
    simple = quality_checker.rates(quality_checker.largest_move(training), test)
    return Card(
        estimator.fit(table, expiries),
        "The default curve checker, for the WTI futures curve.",
        CURVE_DATA.format(table.index[0].date(), table.index[-1].date()),
        "In: a table of 36 nearby contracts, a row a day. Out: a score, a flag and a reason for "
        "each date. Use `kc.load(NAME).check(curves)`.",
        "The share of days flagged, beside a rule that flags the largest daily moves.",
        [{"Days": kind, "Checker": ours[kind], "Largest move": simple[kind]} for kind in ours],
        expiry_limit(expiries) + " The faults above were injected. A true shock, such as April "
        "2020, is flagged too: a flag is a reason to look, not proof of an error.",
    )


SHIPPED = {"wti-checker": checker}
