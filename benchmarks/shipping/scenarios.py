"""The shipped scenario generators."""

import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import keras_commod as kc
from benchmarks import common
from benchmarks import curve_scores as protocol
from benchmarks.shipping.cards import CURVE_DATA, Card, expiry_limit

_TEST = common.START, common.END
_SHORT_CURVE = 6


def pooled(data: Path, products: Iterable[str], until: str | None = None) -> kc.ScenarioGenerator:
    """The recipe: each product as nearby contracts, as a short curve and as constant maturities."""
    curves, expiries = {}, {}
    for product in products:
        nearby, last_days = protocol.read(data, product)
        forms = {
            product: (nearby, last_days),
            f"{product} short": (nearby.iloc[:, :_SHORT_CURVE], last_days),
            f"{product} constant": (protocol.constant_maturities(data, product), None),
        }
        for name, (table, schedule) in forms.items():
            curves[name], expiries[name] = table[:until], schedule
    return kc.ScenarioGenerator(epochs=4, verbose=False).fit(curves, expiries, pooled=True)


@functools.cache
def left_out_scores(data: Path, product: str) -> dict[str, np.ndarray]:
    """The recipe's scores on a product, after training on the others' rows before the test."""
    generator = pooled(data, [other for other in protocol.PRODUCTS if other != product], "2014")
    history = protocol.history_of(data, product, protocol.SPREAD_TENORS)
    return protocol.scores(generator.fitted, history, _TEST)


def energy(data: Path) -> Card:
    rows = []
    for product in protocol.PRODUCTS:
        history = protocol.history_of(data, product, protocol.SPREAD_TENORS)
        training = history[: history.dates.searchsorted(common.START)]
        simple = protocol.scores(
            kc.ScenarioGenerator("historical").specification.fit([training]), history, _TEST
        )
        own = left_out_scores(data, product)
        rows.append(
            {
                "Product left out": product.replace("_", " "),
                "Contract spreads": f"{protocol.ratio(own, simple, 'spreads'):.3f}",
                "Energy": f"{protocol.ratio(own, simple, 'energy'):.3f}",
                "90% coverage": f"{own['coverage'].min():.2f} to {own['coverage'].max():.2f}",
            }
        )
    generator = pooled(data, protocol.PRODUCTS)
    return Card(
        generator,
        "Simulates the futures curve of any product, or of several together, with any number of "
        "tenors. It is the default of `keras-commod simulate` and `keras-commod risk`. Version 1 "
        "is kept for its answers: it gives spreads between products too much risk, and "
        "butterflies too little.",
        "WTI, Brent, natural gas, heating oil and gasoline futures, 2007 to "
        f"{generator.trained_until.year}, with their last trading days. Published by Morningstar "
        "Commodities, through the R package RTL.",
        "In: the last 250 daily curves (30 are enough), of nearby contracts with their expiries "
        "or of constant maturities. Out: price paths, `[paths, steps, tenors]`. Use "
        '`kc.load(NAME).simulate(curves, expiries="NG")` or '
        "`keras-commod simulate FILE --expiries NG --out DIR`.",
        "Each product is scored by a network that saw only the other four, on its first 17 "
        "tenors: 1,000 paths of 42 steps from every tenth day. Contract spreads (pinball loss) "
        "and the whole curve's energy score are ratios to filtered historical simulation fitted "
        "on that product; lower is better. Coverage is the range over tenors at step 42. "
        "[Books' value at risk](../../docs/benchmarks/risk.md) scores products together.",
        rows,
        "Its gain over historical simulation is in calendar spreads; for the whole curve the two "
        "are about level. It was trained and tested on energy futures only. It holds no expiry "
        "table, and without `expiries` nearby contracts do not roll. Paths cannot start from a "
        "price at or below zero, and never reach one.",
    )


def wti(data: Path) -> Card:
    table, expiries = protocol.read(data, "wti")
    generator = kc.ScenarioGenerator("cgan", verbose=False)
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
        "A conditional GAN for the WTI futures curve. For new work, use `energy-scenarios`.",
        CURVE_DATA.format(table.index[0].date(), table.index[-1].date()),
        "In: the last 250 curves of 36 nearby contracts; 30 are enough. Out: price paths, "
        "`[paths, steps, 36]`, that follow contracts through their rolls. Use "
        "`kc.load(NAME).simulate(curves)` or `keras-commod simulate FILE --saved NAME`.",
        "From every tenth day, 1,000 paths of 42 steps. Energy scores are of the whole curve and "
        "of tenor 1 less tenor 12; lower is better.",
        rows,
        expiry_limit(expiries) + " Paths cannot start from a price at or below zero, and never "
        "reach one.",
    )


SHIPPED = {"energy-scenarios": energy, "wti-scenarios": wti}
