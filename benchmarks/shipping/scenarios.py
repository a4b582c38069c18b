"""The shipped scenario generators."""

from pathlib import Path

import keras_commod as kc
from benchmarks import common, curves
from benchmarks.shipping.cards import CURVE_DATA, Card, expiry_limit


def scenarios(data: Path) -> Card:
    table, expiries = curves.read(data, "wti")
    generator = kc.ScenarioGenerator(verbose=False)
    scores = kc.backtest_scenarios(
        generator, table, common.START, common.END, expiries=expiries
    ).scores
    rows = [
        {
            "Model": str(model),
            "Energy x1000": f"{1000 * row['energy']:.2f}",
            "Spread x1000": f"{1000 * row['spread']:.2f}",
            "90% coverage": f"{row['coverage']:.3f}",
        }
        for model, row in scores.iterrows()
    ]
    return Card(
        generator.fit(table, expiries),
        "The default scenario generator, for the WTI futures curve.",
        CURVE_DATA.format(table.index[0].date(), table.index[-1].date()),
        "In: the last 250 curves of 36 nearby contracts; 30 are enough. Out: price paths, "
        "`[paths, steps, 36]`, that follow contracts through their rolls. Use "
        "`kc.load(NAME).simulate(curves)` or `keras-commod simulate FILE --saved NAME`.",
        "From every tenth day, 1,000 paths of 42 steps. Energy scores are of the whole curve and "
        "of tenor 1 less tenor 12; lower is better.",
        rows,
        expiry_limit(expiries) + " Paths cannot start from a price at or below zero, and never "
        "reach one. It is about as good as historical simulation that follows contracts.",
    )


SHIPPED = {"wti-scenarios": scenarios}
