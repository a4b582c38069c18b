"""The one-day value at risk of seven books, beside filtered historical simulation of their gains.

The five curves' first 12 tenors are simulated together, from each day on which none of a book's
products rolls next. The generator is fitted on the rows before 2015.
"""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import curve_scores as protocol
from benchmarks.common import END, START, Table, parser
from keras_commod.books.risk_backtest import filtered_quantiles
from keras_commod.curves.generators.request import ScenarioRequest
from keras_commod.markets.curves.history import CurveHistory, clean_history
from keras_commod.stats.metrics import pinball

# In barrels, gallons and MMBtu, by product and tenor.
BOOKS = {
    "WTI 2": {("wti", 2): 1},
    "WTI 2 less 12": {("wti", 2): 1, ("wti", 12): -1},
    "WTI butterfly 2, 3, 4": {("wti", 2): 1, ("wti", 3): -2, ("wti", 4): 1},
    "Brent 3 less WTI 4": {("brent", 3): 1, ("wti", 4): -1},
    "3-2-1 crack": {("gasoline", 2): 84, ("heating_oil", 2): 42, ("wti", 2): -3},
    "Gas 2": {("natural_gas", 2): 1},
    "Gas 3 less 4": {("natural_gas", 3): 1, ("natural_gas", 4): -1},
}
LEVELS = np.array([0.01, 0.05, 0.95, 0.99])
PERIODS = {"design": ("2008-04", "2014-12-31"), "test": (START, END), "later": ("2020", "2023")}


def joint(data: Path, tenors: int = 12, products: Any = protocol.PRODUCTS) -> CurveHistory:
    """The products' first tenors, side by side."""
    read = {product: protocol.read(data, product) for product in products}
    curves = {product: table.iloc[:, :tenors] for product, (table, _) in read.items()}
    return clean_history(curves, {product: table for product, (_, table) in read.items()})


def holdings(history: CurveHistory, books: Any = BOOKS) -> np.ndarray:
    """``[columns, books]``."""
    layout, held = history.layout, np.zeros((history.prices.shape[1], len(books)))
    for number, name in enumerate(books):
        for (product, tenor), quantity in BOOKS[name].items():
            held[layout.columns(layout.products.index(product))[tenor - 1], number] = quantity
    return held


def quantiles(model: Any, history: CurveHistory, rows: Any, held: Any, paths: int) -> np.ndarray:
    """The next day's gains at ``LEVELS``, ``[rows, books, levels]``, if nothing rolls."""
    found = []
    for row in rows:
        day = history.dates[row + 1 : row + 2]
        request = ScenarioRequest.after(history[: row + 1], day, paths, int(row))
        prices = model.scenarios(request).prices[:, 0]
        found.append(np.quantile((prices - history.prices[row]) @ held, LEVELS, axis=0).T)
    return np.array(found)


def scores(models: dict[str, Any], history: CurveHistory, period: str, paths: int) -> None:
    held, (first, last) = holdings(history), history.dates.searchsorted(PERIODS[period])
    rows = np.arange(first, min(last + 1, len(history) - 1))
    rows = rows[(history.quoted[rows] > 0).all(axis=1)]  # no path starts below zero
    every = history.layout.changes(history.quoted, history.shifts[1:]) @ held
    simple = np.stack([filtered_quantiles(own, LEVELS) for own in every.T], axis=1)[rows]
    rolling = history.rolls[rows + 1][:, history.layout.product_of] @ np.abs(held)
    gains, counted = every[rows], rolling == 0

    def figures(found: np.ndarray) -> np.ndarray:
        losses = [(pinball(gains, q, LEVELS).mean(2) * counted).sum(0) for q in (found, simple)]
        long, short = gains < found[..., 1], gains > found[..., 2]
        shares = [(breached * counted).sum(0) / counted.sum(0) for breached in (long, short)]
        return np.array([losses[0] / losses[1], *shares]).T

    found = {name: quantiles(one, history, rows, held, paths) for name, one in models.items()}
    results = {name: figures(one) for name, one in (found | {"Simple method": simple}).items()}
    table = Table(f"{period}: loss over the simple method's (95% VaR's breaches, long / short)")
    for number, book in enumerate(BOOKS):
        cells = {k: "{:.3f} ({:.1%} / {:.1%})".format(*v[number]) for k, v in results.items()}
        table.add({"Book": book} | cells)
    table.add({"Book": "Mean"} | {k: f"{v[:, 0].mean():.3f}" for k, v in results.items()})


def columns(data: Path, models: dict[str, Any]) -> None:
    """A book's own products with 12 tenors, against all five products with all of theirs."""
    table = Table("Change of the 95% VaR with all columns: mean size (largest), on 20 days")
    whole = joint(data, 36)
    calm = whole.dates[:-1][~whole.rolls[1:].any(axis=1)]
    days = calm[(calm >= START) & (calm <= END)][::52][:20]

    def var(model: Any, history: CurveHistory, books: Any) -> np.ndarray:
        rows, held = history.dates.get_indexer(days), holdings(history, books)
        return np.diff(quantiles(model, history, rows, held, 50_000)[..., 1:3])[..., 0] / 2

    wide = {name: var(model, whole, BOOKS) for name, model in models.items()}
    for number, (book, legs) in enumerate(BOOKS.items()):
        own = joint(data, 12, dict.fromkeys(product for product, _ in legs))
        gaps = {
            k: abs(wide[k][:, number] / var(v, own, [book])[:, 0] - 1) for k, v in models.items()
        }
        table.add({"Book": book} | {k: f"{v.mean():.1%} ({v.max():.1%})" for k, v in gaps.items()})


def prices_alone(data: Path, generator: Any) -> None:
    """``Book.backtest`` on markets that the network never saw, from their prices alone."""
    table = Table("Prices alone, 2015-2019: loss over the simple method's, and breaches")
    for file in ("prices/gold", "prices/corn", "fx/EURUSD"):
        book = kc.Book([{"market": "it", "type": "future", "period": "M01", "quantity": 1000}])
        markets = {"it": kc.read_prices(data / f"{file}.csv")}
        result = book.backtest(markets, START, as_of=END, model=generator, paths=2000)
        cells = {
            f"{level:.0%}": f"{row['loss_ratio']:.3f}, {row['breaches'] / row['periods']:.1%}"
            for level, row in result.scores.loc["scenarios"].iterrows()
        }
        table.add({"Market": file} | cells)


def main() -> None:
    arguments = parser(__doc__)
    parts = [*PERIODS, "columns", "prices"]
    arguments.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments.add_argument("--paths", type=int, default=4000)
    options = arguments.parse_args()
    warnings.simplefilter("ignore", kc.errors.DataWarning)
    history = joint(options.data)
    training = history[: history.dates.searchsorted(pd.Timestamp(START))]
    generator = kc.ScenarioGenerator(verbose=False)
    generator.fitted = trained = generator.specification.fit([training], pooled=True)

    def variant(**changes: Any) -> Any:
        return dataclasses.replace(trained, engine=dataclasses.replace(trained.engine, **changes))

    models = {"Network": trained, "Untrained": variant(network=kc.models.build_contract_net())}
    for part in options.parts:
        if part == "columns":
            columns(options.data, {"Network": trained})
        elif part == "prices":
            prices_alone(options.data, generator)
        else:
            others = {"Not coupled": variant(couples=False)} if part == "later" else {}
            scores(models | others, history, part, options.paths)


if __name__ == "__main__":
    main()
