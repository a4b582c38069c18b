"""A book's budget on the curve, a basket's ranges, and the speed of a large book."""

import copy
import itertools
import resource
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common
from benchmarks.horizon_scores import untrained
from benchmarks.shipping.horizons import YEAR
from keras_commod.books import basket, simulation
from keras_commod.books.market import Market, checked_market
from keras_commod.core.levels import PINBALL_LEVELS
from keras_commod.errors import DataWarning
from keras_commod.forecasting.results.forecast import paths_from_shocks

CURVES = {"wti": "CL", "natural_gas": "NG", "heating_oil": "HO", "gasoline": "RB"}
GOODS = ("wti", "heating_oil", "natural_gas", "corn", "wheat", "soybean", "soybean_oil", "cotton")
GOODS += ("coffee", "aluminium", "zinc", "gold")
PATHS, ROWS, SPANS = 2000, 252, (21, 63, 252)


def fitted_before(year: str, data: Path, keep: Path | None) -> kc.Forecaster:
    """``commodity-year``'s recipe, fitted on the rows before a year, and kept between runs."""
    if keep and (keep / f"before-{year}").is_dir():
        return kc.load(keep / f"before-{year}")
    model = YEAR.fit(YEAR.pool(data), year)
    if keep:
        model.save(keep / f"before-{year}")
    return model


def pinball(costs: np.ndarray, outcome: float) -> float:
    misses = outcome - np.quantile(costs, PINBALL_LEVELS)
    return float(np.maximum(PINBALL_LEVELS * misses, (PINBALL_LEVELS - 1) * misses).mean())


def inside(costs: np.ndarray, outcome: float) -> bool:
    low, high = np.quantile(costs, [0.05, 0.95])
    return bool(low <= outcome <= high)


def year_paths(market: Market, model: kc.Forecaster, seed: int) -> np.ndarray:
    """A budget's own paths of one market, over ``ROWS`` rows, which end within a month."""
    dates = simulation.coming_dates(market, market.last_date.to_period("M") + 13)[:ROWS]
    times = simulation.shock_times(market.prices.index, dates)
    shocks = basket.Basket([market], [times], PATHS, np.random.default_rng(seed)).shocks(0)
    return simulation.market_paths(market, dates, shocks, model)[0]


def budgets(data: Path, keep: Path | None) -> None:
    """A year's average of tenor 1, from every 42nd row since 2010."""
    model = fitted_before("2010", data, keep)
    bare = untrained(copy.deepcopy(model))
    table, results = common.Table("A year's budget: loss over Forecast.budget's (90% coverage)"), []
    for name, code in CURVES.items():
        curves, rows = kc.read_curves(data / "curves" / f"{name}.csv"), []
        curves = curves[curves.index.day_of_week < 5].dropna(subset=curves.columns[:12])
        for origin in range(curves.index.searchsorted("2010"), len(curves) - ROWS, 42):
            market = checked_market(code, curves.iloc[: origin + 1])
            outcome = curves.iloc[origin + 1 : origin + 1 + ROWS, 0].mean()
            costs = {
                "Forecast.budget": model.predict(market.prices).sample(PATHS, origin)[:, :ROWS],
                "Book.budget": year_paths(market, model, origin),
                "Book.budget, untrained": year_paths(market, bare, origin),
                "Lognormal on the curve": _lognormal(market, origin),
            }
            scale = curves.iloc[origin, :12].mean()
            for method, paths in costs.items():
                means = paths.mean(axis=1)
                rows.append((method, pinball(means, outcome) / scale, inside(means, outcome)))
        scores = pd.DataFrame(rows, columns=["method", "loss", "held"]).groupby("method").mean()
        results.append(scores.assign(loss=scores["loss"] / scores["loss"]["Forecast.budget"]))
        table.add({"Market": name, **_cells(results[-1])})
    table.add({"Market": "mean", **_cells(sum(results) / len(results))})


def _lognormal(market: Market, seed: int) -> np.ndarray:
    """A spreadsheet's method: the curve, times a random walk with the last year's volatility."""
    dates = pd.bdate_range(market.last_date, periods=ROWS + 1)[1:]
    size = np.log(market.prices[market.prices > 0]).diff()[-250:].std()
    moves = np.random.default_rng(seed).normal(-(size**2) / 2, size, (PATHS, ROWS))
    return market.forward(dates, hold=True) * np.exp(moves.cumsum(axis=1))


def _cells(scores: pd.DataFrame) -> dict[str, str]:
    return {name: f"{row['loss']:.3f} ({row['held']:.2f})" for name, row in scores.iterrows()}


def strips(data: Path, keep: Path | None) -> None:
    """``Book.budget`` beside the strip: the first contract's price on each day of two years."""
    table = common.Table("The largest gap of a month's expected cost to the curve's strip")
    for name in ("wti", "natural_gas"):
        curves, gaps = kc.read_curves(data / "curves" / f"{name}.csv"), []
        expiries = kc.read_expiries(data / "curves" / f"{name}_expiries.csv")
        for year in (2011, 2016, 2021):
            past = curves[: str(year - 1)]
            days = kc.futures(CURVES[name]).trading_days(str(year), str(year + 1))
            tenors = expiries.searchsorted(days) - expiries.searchsorted(past.index[-1])
            strip = pd.Series(past.iloc[-1].to_numpy()[tenors], days).resample("MS").mean()
            book = _book([(CURVES[name], "purchase", f"{m:%Y-%m}", 1) for m in strip.index])
            plan = book.budget({CURVES[name]: past}, paths=PATHS)
            gaps.append(np.abs(plan.by_period["expected"].to_numpy() / strip - 1).max())
        table.add({"Market": name, "Gap": f"{max(gaps):.4%}"})


def later_years(data: Path, keep: Path | None) -> None:
    """Equal monthly purchases in each of three years, from every quarter's end in 2010-2019."""
    model, table = fitted_before("2010", data, keep), common.Table("90% coverage by year ahead")
    for name in ("wti", "natural_gas"):
        curves, held = kc.read_curves(data / "curves" / f"{name}.csv"), []
        paid = curves.iloc[:, 0].resample("MS").mean().to_period("M")
        for today in pd.period_range("2010-03", "2019-12", freq="3M").asfreq("M", "start"):
            months = pd.period_range(today + 1, periods=35, freq="M")  # as far as 36 tenors reach
            years = np.arange(len(months)) // 12 + 1
            rows = zip(months, years, strict=True)
            book = _book([(CURVES[name], "purchase", month, 1, None, year) for month, year in rows])
            plan = book.budget({CURVES[name]: curves}, as_of=str(today), models=model, paths=PATHS)
            ranges, outcomes = plan.by("label"), paid[months].groupby(years.astype(str)).sum()
            held.append(outcomes.between(ranges["q0.05"], ranges["q0.95"]))
        shares = pd.DataFrame(held).mean()
        table.add({"Market": name, **{year: f"{share:.2f}" for year, share in shares.items()}})


def _goods(data: Path) -> dict[str, pd.Series]:
    return {name: kc.read_prices(data / "prices" / f"{name}.csv") for name in GOODS}


def baskets(data: Path, keep: Path | None) -> None:
    """Forty baskets of five, of equal value, from every 21st row since 2006."""
    model, prices = fitted_before("2006", data, keep), _goods(data)
    known = pd.concat(prices, axis=1, sort=True).dropna()
    random, held = np.random.default_rng(0), []
    weights = np.array([random.permutation(len(GOODS)) < 5 for _ in range(40)]) / 5
    for origin in range(known.index.searchsorted("2006"), len(known) - SPANS[0], 21):
        today, dates = known.index[origin], known.index[origin + 1 : origin + 1 + ROWS]
        past = {name: series[:today] for name, series in prices.items()}
        markets = [Market(name, one, None, None, None, None, 1, "") for name, one in past.items()]
        grids = [forecast.grid[: len(dates)] for forecast in model.predict(past).values()]
        times = [dates.insert(0, today)] * len(GOODS)
        joint = basket.Basket(markets, times, PATHS, random)
        means = np.empty((len(GOODS), len(SPANS), PATHS))
        for number, (series, grid) in enumerate(zip(past.values(), grids, strict=True)):
            paths = paths_from_shocks(series, grid, joint.shocks(number)) / series.iloc[-1]
            means[number] = [paths[:, :span].mean(axis=1) for span in SPANS]
        for place, span in enumerate(span for span in SPANS if span <= len(dates)):
            outcomes = (known.loc[dates[:span]].mean() / known.loc[today]).to_numpy()
            cases = {
                "One commodity": (np.eye(len(GOODS)), means[:, place]),
                "A basket, independent": (weights, random.permuted(means[:, place], axis=1)),
                "A basket, as in Book.budget": (weights, means[:, place]),
            }
            for case, (shares, costs) in cases.items():
                held.append(
                    (case, span, np.mean(list(map(inside, shares @ costs, shares @ outcomes))))
                )
    shares = pd.DataFrame(held, columns=["case", "span", "held"]).groupby(["case", "span"]).mean()
    table = common.Table("The share inside the 90% range, by rows averaged")
    for case, row in shares["held"].unstack().iterrows():
        table.add({"Case": case, **{str(span): f"{share:.3f}" for span, share in row.items()}})


def settings(data: Path, keep: Path | None) -> None:
    """``basket.GROWTH``: the mean over pairs, each counted by its spans, of 1991-2005."""
    measured = list(basket.measured_correlations({k: v[:"2005"] for k, v in _goods(data).items()}))
    pairs, table = np.triu_indices(len(GOODS), 1), common.Table("Growth of Fisher's z")
    for span, (shorter, longer) in zip(basket.SPANS[1:], itertools.pairwise(measured), strict=True):
        gains = np.arctanh(longer[0][pairs]) - np.arctanh(shorter[0][pairs])
        table.add({"To span": span, "Growth": f"{np.average(gains, weights=longer[1][pairs]):.3f}"})


def _book(rows: list[tuple[Any, ...]]) -> kc.Book:
    names = ["market", "type", "period", "quantity", "price", "label"]
    return kc.Book([dict(zip(names, row, strict=False)) for row in rows])


def speed(data: Path, keep: Path | None) -> None:
    """Ten markets and 10,000 paths. The times are of the processor, with the model loaded."""
    markets = {name: series[:"2020"] for name, series in list(_goods(data).items())[:10]}
    periods = ["2021", *(f"2021Q{q}" for q in range(1, 5)), *(f"2021-{m}" for m in range(1, 13))]
    model, random = kc.load("commodity-year"), np.random.default_rng(0)
    model.predict(markets)
    start = time.process_time()
    for series in markets.values():
        model.predict(series).sample(10_000)
    simulating, table = time.process_time() - start, common.Table("A large book")
    for count in (1000, 10_000):
        rows = []
        for name in random.choice(list(markets), count).tolist():
            kind = random.choice(["purchase", "sale", "swap", "call", "put"])
            price = markets[name].iloc[-1] * random.uniform(0.8, 1.2)
            price = None if kind in ("purchase", "sale") else price
            rows.append((name, kind, random.choice(periods), 100, price, f"site {len(rows) % 20}"))
        start = time.process_time()
        plan = _book(rows).budget(markets, models=model)
        made = time.process_time() - start
        for key in ("month", "quarter", "year", "market", "label", "line"):
            plan.by(key)
        plan.hedge_ladder()
        spent, peak = (
            time.process_time() - start,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        )
        times = {"Simulating": simulating, "Budget": made, "With every table": spent}
        cells = {name: f"{seconds:.1f} s" for name, seconds in times.items()}
        table.add({"Lines": count, **cells, "Peak memory": f"{peak / 2**20:.2f} GB"})


RUNS = {run.__name__: run for run in (speed, strips, budgets, later_years, baskets, settings)}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--keep", type=Path, help="a folder for the models fitted before the tests")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)  # of true spikes and stale prices
    for run in arguments.runs:
        RUNS[run](arguments.data, arguments.keep)


if __name__ == "__main__":
    main()
