"""The shipped curve checker."""

from pathlib import Path

import keras_commod as kc
from benchmarks import common, quality_checker, quality_windows
from benchmarks.shipping.cards import CURVE_DATA, Card


def checker(data: Path) -> Card:
    table, expiries = quality_checker.read(data, "wti")
    training, test = table[table.index < common.START], table[common.START : common.END]
    estimator = kc.CurveChecker(verbose=False)
    reports = quality_checker.reports_of(estimator.fit(training, expiries))
    ours = quality_checker.rates(reports, test)
    simple = quality_checker.rates(quality_checker.largest_move(training), test)
    butterfly = quality_windows.butterfly_rule(training, expiries)
    for rates, method in ((ours, reports), (simple, butterfly)):
        slow = quality_windows.rates(method, test, expiries)
        rates |= {f"one tenor, {fault}": slow[fault] for fault in quality_windows.MAIN_FAULTS}
    return Card(
        estimator.fit(table, "CL"),
        "The default curve checker, for the WTI futures curve.",
        CURVE_DATA.format(table.index[0].date(), table.index[-1].date()),
        "In: a table of 36 nearby contracts, a row a day. Out: a score, a flag and a reason for "
        "each date. Use `kc.load(NAME).check(curves)`. Version 1 does not look for tenors that "
        "drift or freeze; the scores below are those of version 2.",
        "The share of days flagged, beside a rule that flags the largest daily moves. The last "
        "three rows are the share of slow faults found, beside a rule on each tenor's ten-day move "
        "against its neighbours', which finds more of the 2% drifts. On WTI the checker's rules "
        "and regression earn these figures: with its networks untrained it scores much the same "
        "([Data checks](../../docs/benchmarks/data.md)).",
        [{"Days": kind, "Checker": ours[kind], "Simple rule": simple[kind]} for kind in ours],
        "The faults above were injected. A true shock, such as April "
        "2020, is flagged too: a flag is a reason to look, not proof of an error.",
    )


SHIPPED = {"wti-checker": checker}
