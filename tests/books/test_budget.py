"""Budgets with a no-change forecaster, which needs no training."""

import functools

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, SettingsError
from tests.books.made_up import TODAY, book, curves, prices

pytestmark = pytest.mark.filterwarnings("error::keras_commod.errors.DataWarning")


@functools.cache
def no_change(monthly=False):
    series = prices()
    if monthly:
        series = series[-200:].set_axis(pd.date_range("2000", periods=200, freq="MS"))
    return kc.Forecaster("no_change", 3 if monthly else 120).fit(series)


def budget(rows, markets, **options):
    return book(*rows).budget(markets, **{"paths": 2000, "models": no_change(), **options})


def strip(table, start, end):
    product = kc.futures("CL")
    expiries = product.expiries(TODAY)
    return table.iloc[-1].to_numpy()[expiries.searchsorted(product.trading_days(start, end))].mean()


@pytest.mark.parametrize("history", [True, False])
def test_each_month_is_expected_at_its_first_contracts_prices_for_three_years(history):
    table = curves(slope=0.01)
    market = table if history else (table["M01"], table.iloc[-1:])
    months = ["2024-04", "2025-12", "2027-03"]
    plan = budget([("CL", "purchase", month, "2 lots") for month in months], {"CL": market})
    assert isinstance(plan, kc.Budget) and plan.currency == "USD"
    wanted = [2000 * strip(table, month, month) for month in months]
    np.testing.assert_allclose(plan.by_period["expected"], wanted)
    assert (plan.by_period["cost_at_risk"] / wanted).is_monotonic_increasing
    assert plan.methods["CL"].startswith("Futures curve")


def test_a_period_that_has_begun_uses_the_known_prices():
    table = curves()
    plan = budget(
        [("CL", "purchase", "2024-02", 1), ("CL", "purchase", "2024-03", 1)], {"CL": table}
    )
    february, march = plan.by_period.to_dict("records")
    assert february["expected"] == pytest.approx(table.loc["2024-02", "M01"].mean())
    assert february["cost_at_risk"] == 0 < march["cost_at_risk"]
    known, coming = table.loc["2024-03", "M01"].sum(), 9 * strip(table, "2024-03-16", "2024-03")
    assert march["expected"] == pytest.approx((known + coming) / 20)


def test_a_swapped_purchase_costs_exactly_the_swaps_price():
    plan = budget(
        [("CL", "purchase", 2025, 700), ("CL", "swap", 2025, 700, 71.3)], {"CL": curves()}
    )
    assert (plan.costs == 700 * 71.3).all() and plan.expected == 700 * 71.3
    assert plan.cost_at_risk() == 0 == plan.by("line")["share"].abs().max()
    assert (plan.by_period["cost_at_risk"] == 0).all() and plan.unhedged_costs.std() > 0


def test_a_call_less_a_put_is_a_swap_on_every_path_in_another_currency():
    markets = {"CL": curves(), "EURUSD": prices(1.1, 1, size=0.3)}
    options = [("CL", "call", "2024Q4", 9, 85, 0), ("CL", "put", "2024Q4", -9, 85, 0)]
    swap = [("CL", "swap", "2024Q4", 9, 85)]
    np.testing.assert_allclose(*(budget(x, markets, currency="EUR").costs for x in (options, swap)))


def test_an_option_with_no_premium_costs_nothing_on_average_and_says_so():
    plan = budget([("CL", "call", "2024Q3", 100, 82)], {"CL": curves()})
    line = plan.by("line").iloc[0]
    assert plan.expected == 0 and line["premium_valued"]
    assert plan.costs.max() == pytest.approx(100 * line["premium"]) and line["premium"] > 1
    assert "valued at their mean payoff" in plan.notes[0]


def test_a_future_hedges_the_month_in_which_it_is_first():
    table, purchase = curves(), ("CL", "purchase", "2024-11", 1000)
    plan = budget([purchase, ("CL", "future", "CLZ24", "1 lot", 80)], {"CL": table})
    assert plan.by("line")["expected"][2] == pytest.approx(1000 * (80 - table["M09"].iloc[-1]))
    assert 0 < plan.costs.std() < 0.3 * plan.unhedged_costs.std()
    lifted = ("CL", "future", "CLZ24", "1 lot", 80, None, "", None, "2024-04-15")
    assert list(budget([purchase, lifted], {"CL": table}).by_period.index) == ["2024-04", "2024-11"]


def test_corn_in_cents_or_dollars_gives_the_same_dollars():
    def costs(scale):
        rows = [("ZC", "purchase", "2024Q3", "3 lots"), ("ZC", "call", "2024Q3", 9e3, 4.6 * scale)]
        return budget(rows, {"ZC": prices(4.5 * scale, code="ZC")}).costs

    np.testing.assert_allclose(costs(100), costs(1), rtol=1e-4)
    assert costs(100).mean() == pytest.approx(15_000 * 4.5, rel=0.05)


def test_an_exchange_rate_has_its_own_risk_which_a_swap_removes():
    markets = {"CL": curves(), "EURUSD": prices(1.25, 1, size=0.3)}
    fixed = [("CL", "purchase", "2024Q4", 1000), ("CL", "swap", "2024Q4", 1000, 75)]
    plan = budget(fixed, markets, currency="EUR")
    assert plan.expected == pytest.approx(60_000, rel=0.01) and plan.cost_at_risk() > 2000
    plan = budget([*fixed, ("EURUSD", "swap", "2024Q4", -62_500, 1.2)], markets, currency="EUR")
    assert plan.expected == pytest.approx(62_500) and plan.cost_at_risk() == 0


@pytest.fixture(scope="module")
def basket():
    rows = [
        ("CL", "purchase", 2024, 1000, None, None, "a"),
        ("CL", "swap", "2024Q4", 100, 80, None, "b"),
        ("tin", "purchase", "2025Q1", 500, None, None, "b"),
        ("tin", "put", "2025-01", -200, 70, 2, "a"),
    ]
    markets = {"CL": curves(), "tin": prices(seed=2)}
    return rows, markets, budget(rows, markets)


@pytest.mark.parametrize("key", ["month", "quarter", "year", "market", "label", "line"])
def test_totals_and_shares_add_up(basket, key):
    table = basket[2].by(key)
    assert table["expected"].sum() == pytest.approx(basket[2].expected)
    assert table["share"].sum() == pytest.approx(1)


def test_one_seed_gives_one_result_in_any_order_of_rows(basket):
    rows, markets, plan = basket
    np.testing.assert_allclose(budget(rows[::-1], markets).costs, plan.costs)
    assert not np.allclose(budget(rows, markets, seed=1).costs, plan.costs)
    assert plan.probability(above=plan.quantiles(0.9).iloc[0]) == pytest.approx(0.1)
    assert plan.by("line")["share"][2] < 0


def test_the_ladder_and_the_least_hedge_agree_with_a_book_that_holds_those_swaps(basket):
    rows, markets, plan = basket
    ladder = plan.hedge_ladder()
    assert ladder["all markets"].is_monotonic_decreasing and ladder["all markets"][1] == 0
    limit = ladder["tin"][0.75]
    least = plan.least_hedge(limit).loc["tin"]
    assert 0.72 < least["hedged"] <= 0.75
    swap = ("tin", "swap", "2025Q1", 500 * least["hedged"], 80)
    assert budget([*rows[:3], swap], markets).cost_at_risk() == pytest.approx(least["cost_at_risk"])
    assert plan.least_hedge(1.0)["hedged"].isna().tolist() == [True, True, False]


def test_markets_that_are_tied_only_in_the_long_run_offset_each_other_there():
    one = prices()
    noise = pd.Series(np.random.default_rng(5).normal(0, 0.03, len(one)), one.index)
    markets = {"a": one, "b": one * np.exp(noise), "c": prices(seed=3)}

    def correlation(other, period):
        plan = budget([("a", "purchase", period, 1), (other, "purchase", period, 1)], markets)
        plain = budget([("a", "purchase", period, 1), (other, "sale", period, 1)], markets)
        return np.corrcoef(plan.costs + plain.costs, plan.costs - plain.costs)[0, 1]

    assert correlation("b", "2024-03") + 0.1 < correlation("b", "2025-02") > 0.9
    assert abs(correlation("c", "2025-02")) < 0.4


def test_monthly_prices_beside_daily_ones():
    resin = prices(1200)[:"2024-02"].resample("MS").mean()  # it follows the oil that is sold
    rows = [("resin", "purchase", "2024Q3", 1), ("CL", "sale", "2024Q3", 15)]
    plan = budget(
        rows, {"resin": resin, "CL": curves()}, models={"resin": no_change(True), "CL": no_change()}
    )
    assert plan.positions.today == TODAY and plan.methods["resin"].startswith("Forecast by")
    assert plan.cost_at_risk() < 0.7 * plan.by("market")["cost_at_risk"].min()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("CL", "sale", "2025-06", 1), "ends after 2025-02, where the curve of CL ends"),
        (("tin", "sale", 2026, 1), "ends after 2026-03, the end of the forecast of tin. Give"),
        (("tin", "sale", 2017, 1), "begins before the prices of tin"),
    ],
)
def test_a_period_past_the_datas_reach(row, message):
    with pytest.raises(DataError, match=f"Row 1 of the book, column 'period': .*{message}"):
        budget([row, ("CL", "sale", 2024, 1)], {"CL": curves(tenors=12), "tin": prices()})


def test_only_open_lines_count():
    held = ("CL", "purchase", "2024-05", 1)
    closed, planned = (
        (*held, None, None, "", None, "2024-03-01"),
        (*held, None, None, "", "2024-04-01"),
    )
    with pytest.warns(DataWarning, match="Row 3 .*'opened'.* leaves it out"):
        plan = budget([held, closed, planned], {"CL": curves()})
    assert list(plan.by("line").index) == [1] and "Closed lines" in plan.notes[0]
    with pytest.warns(DataWarning, match="Every period of the book is past"):
        assert budget([("CL", "sale", 2023, 1)], {"CL": curves()}).cost_at_risk() == 0
    with pytest.raises(SettingsError, match="paths must be"):
        budget([held], {"CL": curves()}, paths=5)


def test_a_forecasts_budget_names_its_unit():
    forecast = no_change().predict(prices(450).rename("ZC"))
    assert forecast.budget({"2024-04": 1}).summary.endswith("Amounts are in USD cents.")
    assert (
        "cents, if they are in cents" in no_change().predict(prices()).budget({"2024-04": 1}).unit
    )
    assert forecast.budget({"2024-04": 1}, unit="EUR").unit == "EUR"
