"""The shipped forecaster of any daily price, with the market's inputs where they are given."""

from pathlib import Path

import keras_commod as kc
from benchmarks import common, market_inputs
from benchmarks.market_inputs import Case, cells
from benchmarks.shipping.cards import Card, sources
from keras_commod.saving.loading import shipped_root


def commodity_daily(data: Path) -> Card:
    tested = market_inputs.shipped_recipe(data, common.START)
    prices, fronts = common.read_folder(data / "prices"), market_inputs.front_months(data)
    bars, spots = market_inputs.bars(data), market_inputs.spots(data, fronts)
    groups = {
        "Eight commodities, closes alone": {name: Case(prices[name], {}) for name in common.PANEL},
        "Eight futures, with bars, reports and options": {n: bars[n] for n in market_inputs.SCORED},
        "Five front months, with curves": fronts,
        "Henry Hub spot, with the curve": {"henry_hub": spots["henry_hub"]},
        "WTI spot, with the curve": {"wti_spot": spots["wti_spot"]},
    }
    rows = []
    for label, cases in groups.items():
        scores = [
            kc.backtest({"model": tested}, c.prices, common.START, common.END, **c.inputs).scores
            for c in cases.values()
        ]
        simple = "follow_curve" if "ratio_to_follow_curve" in scores[0] else "no_change"
        columns = {
            "Against GARCH-t": "ratio_to_garch",
            "Against the simple method": f"ratio_to_{simple}",
            "90% coverage": "coverage_90",
        }
        row = {title: cells(scores, "model", column, 3) for title, column in columns.items()}
        rows.append({"Series and inputs": label, **row})
    closes = kc.load(shipped_root() / "commodity-daily" / "1")
    model = market_inputs.with_market(closes, market_inputs.all_cases(data), None)
    return Card(
        model,
        "A CNN-GRU for any daily price, pooled over twenty commodities. Version 2 adds a small "
        "network that reads bars, the calendar, events, implied volatility, expiries and curves "
        "where they are given. Version 3 also expects a spot price's spike away from its curve to "
        "die within days, and shrinks a futures series' forecast towards following the curve. "
        "From closes alone, all three give the same answers.",
        f"Daily prices to {model.trained_until.date()}. Closes: {sources(prices)}. Bars: Yahoo "
        "Finance (inferred from the files' layout). Curves and expiries: Morningstar Commodities, "
        "through the R package RTL. Henry Hub spot: US Energy Information Administration. Report "
        "dates: USDA and the Federal Reserve. Implied volatilities: Cboe.",
        "In: the last 500 daily prices or bars of one series, in any units (60 are enough), and "
        "any [market inputs](../../docs/market-inputs.md) but `known_ahead`. Out: price quantiles "
        "for each of the next 20 trading days. Use `kc.load(NAME).predict(prices)` or "
        "`keras-commod forecast FILE`. Version 3's signature `raw_market` [serves any client]"
        "(../../docs/serving.md) from raw prices, curves and dates.",
        "Each cell is at 1 / 5 / 20 days. A ratio is of pinball losses, and under 1 is better. The "
        "simple method is following the curve where there is one, and otherwise no-change.",
        rows,
        "From closes or bars it forecasts ranges, not direction, and gains well under 1% on the "
        "baselines. With a curve, most of its gain on GARCH-t is that of following the curve, "
        "which needs no network. It learns a series' weekdays, months and reports from the history "
        "that you pass, so give it years. It cannot foresee a spike. A backtest on dates that it "
        "has seen flatters it, and warns.",
    )


SHIPPED = {"commodity-daily": commodity_daily}
