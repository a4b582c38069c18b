"""The default scenario generator on real curves, beside itself untrained and simple methods."""

import dataclasses
import functools
import statistics
import timeit
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import curve_scores as protocol
from benchmarks.common import END, START, Table, parser
from benchmarks.curve_scores import PRODUCTS, SPREAD_TENORS, constant_maturities, read
from benchmarks.shipping.scenarios import left_out_scores
from keras_commod.markets.curves.history import clean_history
from keras_commod.stats.metrics import pinball
from keras_commod.stats.risk import value_at_risk
from keras_commod.stats.var_tests import kupiec

TRAINED = "2014-12-31"
BOOKS = {
    "Long tenor 1": {1: 1},
    "Tenor 1 less 12": {1: 1, 12: -1},
    "Tenor 12 less 1": {1: -1, 12: 1},
}


@functools.cache
def fitted(data: Path, product: str, model: str = "contract_net") -> kc.ScenarioGenerator:
    """A generator of all the product's tenors, from the rows before the test."""
    curves, expiries = read(data, product)
    return kc.ScenarioGenerator(model, verbose=False).fit(curves[:TRAINED], expiries)


def spread_scores(data: Path, product: str, period: tuple[str, str]) -> dict[str, Any]:
    """The scores of the first 17 tenors, trained on the rows before ``period`` and untrained."""
    history = protocol.history_of(data, product, SPREAD_TENORS)
    if period[1] < START:
        history = history[: history.dates.searchsorted(START)]
    training = [history[: history.dates.searchsorted(period[0])]]
    baseline = kc.ScenarioGenerator("historical").specification.fit(training)
    generator: Any = kc.ScenarioGenerator(verbose=False).specification.fit(training)
    found = {
        "historical": protocol.scores(baseline, history, period),
        "contract_net": protocol.scores(generator, history, period),
    }
    generator.engine.network.set_weights(kc.models.build_contract_net().get_weights())
    return found | {"untrained": protocol.scores(generator, history, period)}


def _print_ratios(title: str, products: list[str], scores_of: Any) -> None:
    table, rows = Table(f"{title}: contract spreads / energy, over historical simulation's"), []
    for product in products:
        found = scores_of(product)
        baseline = found.pop("historical")
        rows.append(
            {
                model: [protocol.ratio(own, baseline, name) for name in ("spreads", "energy")]
                for model, own in found.items()
            }
        )
        table.add({"Product": product} | {m: _pair(pair) for m, pair in rows[-1].items()})
    means = {model: np.exp(np.log([row[model] for row in rows]).mean(axis=0)) for model in rows[0]}
    table.add({"Product": "Geometric mean"} | {model: _pair(x) for model, x in means.items()})


def _pair(values: Any) -> str:
    return " / ".join(f"{value:.4f}" for value in values)


def _range(shares: Any) -> str:
    return f"{shares.min():.2f}-{shares.max():.2f}"


def validation(data: Path, products: list[str]) -> None:
    """Settings are chosen here, on years before the test."""
    _print_ratios("2012-2014", products, lambda p: spread_scores(data, p, ("2012", TRAINED)))


def spreads(data: Path, products: list[str]) -> None:
    def scores_of(product: str) -> dict[str, Any]:
        shipped = {"energy-scenarios, left out": left_out_scores(data, product)}
        return spread_scores(data, product, (START, END)) | shipped

    _print_ratios("2015-2019", products, scores_of)


def _print_backtest(product: str, result: kc.ScenarioBacktest, table: Table) -> None:
    for model, row in result.scores.iterrows():
        held, realism = result.coverage.loc[model, 42], result.diagnostics.loc[model]
        table.add(
            {"Product": product, "Model": model, "Energy": f"{row['energy_ratio']:.4f}"}
            | {"p": f"{row['energy_p']:.2f}", "1 less 12": f"{row['spread_ratio']:.3f}"}
            | {"Tenors held": _range(held["tenor"]), "Spreads held": _range(held["spread"])}
            | {"Mean of spreads": f"{held['spread'].mean():.2f}"}
            | {"Covariance error": f"{realism['covariance_error']:.2f}"}
            | {
                f"{name} (real)": f"{realism[name]:.2f} ({real:.2f})"
                for name, real in result.diagnostics.loc["real", ["kurtosis", "clustering"]].items()
            }
        )


def nearby(data: Path, products: list[str]) -> None:
    table = Table("All nearby tenors, 2015-2019")
    for product in products:
        result = kc.backtest_scenarios(fitted(data, product), read(data, product)[0], START, END)
        _print_backtest(product, result, table)


def constant(data: Path, products: list[str]) -> None:
    table, generator = Table("Constant maturities, 2015-2019"), kc.ScenarioGenerator(verbose=False)
    for product in products:
        result = kc.backtest_scenarios(generator, constant_maturities(data, product), START, END)
        _print_backtest(product, result, table)


def _intervals(generator: Any, history: Any, period: tuple[str, str]) -> pd.DataFrame:
    """By origin: whether each tenor's 90% interval held at step 42, and its ends' ``loss``."""
    rows, ends = {}, np.array([0.05, 0.95])
    for scenarios, future in protocol.simulations(generator, history, period, every=6, paths=500):
        bounds, real = np.quantile(scenarios.prices[:, -1], ends, axis=0), future.prices[-1]
        held = dict(zip(scenarios.tenors, (bounds[0] <= real) & (real <= bounds[1]), strict=True))
        loss = pinball(np.log(real), np.log(bounds.T), ends).mean()
        rows[scenarios.history.dates[-1]] = held | {"loss": loss}
    return pd.DataFrame.from_dict(rows, "index", float)


def _print_widening(title: str, data: Path, products: list[str], folds: list[Any]) -> None:
    """Constant maturities. Each fold is the years to fit on, and the period to simulate from."""
    table = Table(f"{title}: coverage of 90% intervals at step 42, and their ends' pinball loss")
    for product in products:
        curves = constant_maturities(data, product)[: folds[-1][1][1]]
        history, found = clean_history(curves, None), {}
        for years, period in folds:
            simple = kc.ScenarioGenerator("historical").fit(curves[years]).fitted
            net: Any = kc.ScenarioGenerator(verbose=False).fit(curves[years]).fitted
            engines = {
                "contract_net": net.engine,
                "without widening": dataclasses.replace(net.engine, widens=False),
                "untrained": dataclasses.replace(
                    net.engine, network=kc.models.build_contract_net()
                ),
            }
            models = {name: dataclasses.replace(net, engine=one) for name, one in engines.items()}
            for name, model in ({"historical": simple} | models).items():
                found.setdefault(name, []).append(_intervals(model, history, period))
        baseline = pd.concat(found["historical"])["loss"].mean()
        for name, parts in found.items():
            held = pd.concat(parts)
            loss, years_held = held.pop("loss").mean(), held.groupby(held.index.year).mean()
            by_year = years_held.mean(axis=1)
            table.add(
                {"Product": product, "Model": name, "Mean": f"{held.mean(axis=None):.2f}"}
                | {"Tenors": _range(held.mean()), "Loss": f"{loss / baseline:.3f}"}
                | {"Worst year": f"{by_year.min():.2f} ({by_year.idxmin()})"}
                | {"By year": " ".join(f"{share:.2f}" for share in by_year)}
            )


def design(data: Path, products: list[str]) -> None:
    """The widening is chosen here. Each half of the years before 2020 tests the other's fit."""
    early, late = ("2007-09", "2013-12-31"), ("2014", "2019-12-31")
    _print_widening("2007-2019", data, products, [(slice(*late), early), (slice(*early), late)])


def later(data: Path, products: list[str]) -> None:
    _print_widening("2020-2022", data, products, [(slice("2007", END), ("2020", "2022-12-31"))])


def var(data: Path, products: list[str]) -> None:
    table = Table("One-day 99% VaR from every row of 2015-2019: breaches (Kupiec's p)")
    for product in products:
        history, cells = protocol.history_of(data, product), {book: {} for book in BOOKS}
        for model in ("contract_net", "andersen", "historical"):
            days = protocol.simulations(
                fitted(data, product, model).fitted, history, (START, END), every=1, steps=1
            )
            breaches = np.array([_breaches(*day) for day in days])
            for book, own in zip(BOOKS, breaches.T, strict=True):
                cells[book]["Expected"] = f"{0.01 * len(own):.1f}"
                cells[book][model] = f"{own.sum()} ({kupiec(own, 0.01):.2f})"
        for book, row in cells.items():
            table.add({"Product": product, "Position": book} | row)


def _breaches(scenarios: kc.Scenarios, future: Any) -> list[bool]:
    real = kc.Scenarios(future.quoted[None], future.dates, future.shifts, scenarios.history, "real")
    return [
        -real.profit_and_loss(book).item() > value_at_risk(scenarios.profit_and_loss(book), 0.99)[0]
        for book in BOOKS.values()
    ]


def speed(data: Path, products: list[str]) -> None:
    table, random = Table("10,000 paths x 42 steps x 36 tenors, warm"), np.random.default_rng(0)
    fill = functools.partial(random.standard_normal, (10_000, 42, 36), np.float32)
    curves, expiries = read(data, "wti")
    generators = {
        "contract_net": kc.load("energy-scenarios"),
        **{model: fitted(data, "wti", model) for model in ("andersen", "historical")},
    }
    for model, generator in generators.items():
        simulate = functools.partial(generator.simulate, curves, 10_000, expiries=expiries)
        first = timeit.timeit(simulate, number=1)
        pairs = [[timeit.timeit(job, number=1) for job in (simulate, fill)] for _ in range(9)]
        ours, numpy = map(statistics.median, zip(*pairs, strict=True))
        table.add(
            {"Model": model, "First call, s": f"{first:.2f}", "Warm, s": f"{ours:.3f}"}
            | {"NumPy's normals, s": f"{numpy:.3f}", "Ratio": f"{ours / numpy:.2f}"}
        )


PARTS = {
    part.__name__: part
    for part in (validation, spreads, nearby, constant, design, later, var, speed)
}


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
