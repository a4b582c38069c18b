"""Value at risk, stresses and backtests. Most use historical simulation, which needs no network."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import keras_commod as kc
from keras_commod.books.risk_backtest import filtered_quantiles
from keras_commod.errors import DataError, DataWarning, LeakageWarning, SettingsError
from tests.books.made_up import TODAY, book, curves, prices

pytestmark = pytest.mark.filterwarnings("error::keras_commod.errors.DataWarning")

CL = curves(slope=0.01)
TODAYS = CL.iloc[-1].to_numpy()  # the first is CLJ24, which expires on 20 March
MARKETS = {
    "CL": CL,
    "BZ": curves(84, 1, "BZ"),
    "ZC": prices(450, 2, "ZC"),
    "EURUSD": prices(1.1, 3),
}
MODEL = kc.ScenarioGenerator("historical")


def risk(*rows, markets=MARKETS, **options):
    return book(*rows).risk(markets, **{"model": MODEL, "paths": 4000, **options})


def stressed(shock, *rows, markets=MARKETS, **options):
    return book(*rows).stress(markets, shock, **options)["gain"].item()


def test_a_future_has_the_risk_of_its_volatility_until_it_expires():
    deviation = np.sqrt((np.log(prices()).diff() ** 2).ewm(alpha=0.03).mean().iloc[-1])
    rolled, held = (
        risk(("CL", "future", one, "1 lot"), days=(1, 3, 12)) for one in ("M01", "CLJ24")
    )
    assert held.value_at_risk() == pytest.approx(1.645 * 80_000 * deviation, rel=0.1)
    assert held.expected_shortfall(0.99) == held.table.loc[1, "es_99"] > held.value_at_risk(0.99)
    np.testing.assert_allclose(held.gains[12], held.gains[3])
    np.testing.assert_allclose(rolled.gains[3], held.gains[3])
    assert rolled.gains[12].std() == pytest.approx(2 * rolled.gains[3].std(), rel=0.06)
    assert abs(rolled.gains[12].mean()) < 200  # the gap of 800 at the roll is no gain
    assert held.yesterday == pytest.approx(1000 * CL["M01"].diff().iloc[-1])


def test_whole_hedges_leave_no_risk_and_a_call_less_a_put_is_a_swap():
    swap = ("CL", "swap", 2024, 1000, 78)
    hedged = risk(("CL", "purchase", 2024, 1000), swap)
    assert not hedged.gains.to_numpy().any() and "at risk is 0 USD" in repr(hedged)
    collar = risk(("CL", "call", 2024, 1000, 78), ("CL", "put", 2024, -1000, 78), currency="EUR")
    np.testing.assert_allclose(collar.gains, risk(swap, currency="EUR").gains, atol=1e-4)
    assert not risk(("CL", "purchase", 2023, 1000), currency="EUR").gains.to_numpy().any()


def test_an_option_has_blacks_delta_and_loses_less_than_it_gains():
    forward = stressed("CL +100%", ("CL", "swap", "2024-09", 1, 80))
    result = risk(("CL", "call", "2024-09", 1000, forward))
    delta = stats.norm.cdf(0.015 * np.sqrt(122) / 2)
    assert result.exposure["quantity"].item() == pytest.approx(1000 * delta, rel=0.02)
    low, mean, high = (
        *result.gains[10].quantile([0.01]),
        result.gains[10].mean(),
        result.gains[10].quantile(0.99),
    )
    assert high > -1.3 * low and abs(mean) < 0.04 * high


def test_a_period_that_has_begun_is_open_only_on_its_coming_days():
    result = risk(("CL", "purchase", "2024-03", 2000), days=(1, 9, 15))
    assert result.exposure["quantity"].to_dict() == {("CL", "2024-03"): -900}  # 9 days of 20
    assert result.exposure["value"].item() == pytest.approx(-100 * (3 * 80 + 6 * 80.8))
    np.testing.assert_allclose(result.gains[15], result.gains[9])
    fixing = np.sqrt(np.sum((np.arange(1, 10) / 9) ** 2))
    assert result.gains[9].std() / result.gains[1].std() == pytest.approx(fixing, rel=0.06)


def test_the_parts_add_up_and_a_hedge_is_negative():
    result = risk(
        ("CL", "purchase", 2025, 9000, None, None, "Fuel"),
        ("CL", "swap", "2025Q1", 2000, 85, None, "Fuel"),
        ("ZC", "sale", "2024Q3", 50_000),
        ("CL", "future", "M03", 500, None, None, "", None, TODAY),
    )
    for key in ("line", "market", "label"):
        totals = result.by(key, 0.99, 10)[["var", "es", "share", "yesterday"]].sum()
        wanted = *result.table.loc[10, ["var_99", "es_99"]], 1, result.yesterday
        np.testing.assert_allclose(totals, wanted)
    lines = result.by("line")
    assert np.sign(lines["var"]).tolist() == [1, -1, 1, 0]
    assert lines.loc[4, "yesterday"] == pytest.approx(500 * CL["M03"].diff().iloc[-1])
    assert result.exposure.loc["ZC", "value"].sum() == pytest.approx(50_000 * 4.5)


def test_an_exchange_rate_is_a_risk_that_its_forward_hedges():
    fixed = ("CL", "purchase", 2025, 1000), ("CL", "swap", 2025, 1000, 88)
    assert stressed("EURUSD -20%", *fixed, currency="EUR") == pytest.approx(-20_000)
    assert risk(*fixed, currency="EUR").value_at_risk() > 1000
    forward = ("EURUSD", "swap", 2025, -80_000, 1.1)
    assert risk(*fixed, forward, currency="EUR").value_at_risk() == 0


def test_other_markets_far_tenors_and_the_order_of_lines_change_nothing():
    rows = ("BZ", "future", "M03", 1000), ("CL", "future", "M04", -1000)
    few = {name: MARKETS[name].iloc[:, :12] for name in ("CL", "BZ")}
    pd.testing.assert_frame_equal(risk(*rows).table, risk(*rows[::-1], markets=few).table)


def test_monthly_prices_get_a_days_share_of_their_risk_and_follow_related_markets():
    markets = {"CL": CL, "resin": 10 * prices()[:"2024-02"].resample("MS").mean()}
    rows = ("resin", "purchase", "2024Q4", 100), ("CL", "sale", "2024Q4", 1000)
    alone, moves = risk(rows[0], markets=markets), np.log(markets["resin"]).diff()
    wanted = 100 * markets["resin"].iloc[-1] * moves.std() / np.sqrt(21)
    assert alone.gains[1].std() == pytest.approx(wanted, rel=0.15)
    assert risk(*rows, markets=markets).gains[1].std() < 0.7 * wanted


def test_a_market_that_lacks_the_last_day_keeps_its_contracts_prices():
    late = {"CL": CL[:"2024-02-20"], "ZC": MARKETS["ZC"][:"2024-02-21"]}  # CLH24 expired between
    result = risk(("CL", "future", "M01", 1000), ("ZC", "sale", "2024-05", 1), markets=late)
    assert result.by("market").loc["CL", "yesterday"] == 0
    assert result.exposure.loc["CL", "value"].item() == pytest.approx(1000 * late["CL"].iloc[-1, 1])


def test_what_cannot_be_measured_is_said():
    spread = ("CL", "future", "M02", 1000), ("CL", "future", "M09", -1000)
    with pytest.warns(DataWarning, match="all months move alike"):
        risk(*spread, markets={"CL": (CL["M01"], CL[-1:])})
    with pytest.raises(DataError, match="9 usable rows"):
        risk(*spread, markets={"CL": CL[-9:]})
    with pytest.raises(DataError, match=r"Row 1.*ends after"):
        risk(("CL", "purchase", 2031, 1))
    with pytest.raises(SettingsError, match="days=5"):
        risk(*spread).value_at_risk(days=5)


@pytest.mark.parametrize(
    ("shock", "gain"),
    [
        ("CL -10%", -0.1 * (TODAYS[0] - 2 * TODAYS[13])),
        ({"cl": -5, "BZ": "+1"}, 5 + 3),
        ("CL slope +4", -8),
        ({"Steep": {"CL": {"level": "+1", "slope": "+4"}}}, -9),
        ("CL CLK25 +1; CL M01 -3", -5),
        ("CL M01-M14 +2", 3),
        ("BZ less CL +2", 4),
        ("BZ-CL spread +2", 4),
        ("all +1%", 0.01 * (TODAYS[0] - 2 * TODAYS[13] + 3 * 84)),
        ("ZC +10%", 0),
    ],
)
def test_typed_shocks(shock, gain):
    rows = ("CL", "future", "M01", 1), ("CL", "future", "M14", -2), ("BZ", "future", "M01", 3)
    assert stressed(shock, *rows) == pytest.approx(gain, abs=1e-5)


def test_past_days_are_replayed_without_the_gaps_at_rolls():
    row, level = ("CL", "future", "M02", 1000), prices()
    for days, before in (
        ("2023-06-21", "2023-06-20"),
        (("2021-03-01", "2021-06-30"), "2021-02-26"),
    ):
        growth = level[days if isinstance(days, str) else days[1]] / level[before]
        assert stressed(days, row) == pytest.approx(1000 * TODAYS[1] * (growth - 1))


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ("tin +5%", "names 'tin'"),
        ("CL up", "cannot be read"),
        ("CL -2,5%", "cannot be read"),
        ({"CL": -0.1}, "a share or a price"),
        ("CL CLZ99 +1", "CLZ99"),
        ("CL less ZC +1", "quoted differently"),
        ("EURUSD slope +1%", "no contracts"),
        ("1999-05-06", "has no moves"),
        ("2023-06-17", "has no moves"),
        ([], "No stress"),
    ],
)
def test_a_bad_stress_is_explained(shock, message):
    rows = ("CL", "future", "M01", 1), ("ZC", "sale", 2024, 1)
    with pytest.raises((SettingsError, DataError), match=message):
        stressed(shock, *rows, currency="EUR")


def test_the_simple_method_reads_only_earlier_gains():
    gains = np.random.default_rng(0).standard_normal(900)
    found = filtered_quantiles(gains, [0.05])
    assert -2.2 < found[-1, 0] < -1.2
    gains[-1] = -50
    np.testing.assert_array_equal(filtered_quantiles(gains, [0.05]), found)


def test_a_backtest_holds_the_open_lines_and_sees_no_later_price():
    held = book(
        ("CL", "future", "M01", 1000, None, None, "", "2023-03-01"),
        ("CL", "future", "CLZ23", 500, None, None, "", "2023-06-01", "2023-06-02"),
    )
    options = {"model": MODEL, "paths": 500}
    result = held.backtest(MARKETS, "2023", **options)
    days, level = result.days, prices()
    assert days.index[0] == pd.Timestamp("2023-03-02")
    wanted = 1000 * CL["M01"] * (1 - level.shift() / level)
    wanted["2023-06-02"] += 500 * CL["M06"].diff()["2023-06-02"]
    np.testing.assert_allclose(days["gain"], wanted[days.index], atol=1e-4)
    assert result.scores.loc[("scenarios", 0.95), "breaches"] == sum(-days["gain"] > days["var_95"])
    assert result.scores["kupiec_p"].min() > 0.01
    np.testing.assert_allclose(result.scores["loss_ratio"], 1, atol=0.15)
    earlier = held.backtest(MARKETS, "2023", as_of="2023-06-30", **options).days
    pd.testing.assert_frame_equal(earlier, days[:"2023-06-30"])
    with pytest.raises(DataError, match="100 rows before it"):
        held.backtest(MARKETS, CL.index[50], **options)


@pytest.mark.slow
def test_a_model_that_has_seen_the_days_is_pointed_out():
    held, model = book(("ZC", "future", "M01", 100)), kc.load("energy-scenarios")
    with pytest.warns(LeakageWarning, match="flatters"):
        held.backtest(MARKETS, "2022-06-01", as_of="2022-06-08", model=model, paths=500)


@pytest.mark.slow
def test_the_pack_keeps_labels_as_text_and_its_lines_add_up(tmp_path):
    rows = [("CL", "purchase", "2024Q3", 900, None, None, label) for label in ("=1+1", "<b>$a^$")]
    result, stress = risk(*rows), book(*rows).stress(MARKETS, {"=A1<b>": "CL +5"})
    tested = book(*rows).backtest(MARKETS, "2024-03", model=MODEL, paths=500)
    page = result.to_html(tmp_path / "a.html", stress, tested).read_text()
    assert "<b>" not in page and "=A1&lt;b&gt;, loses 9,000 USD" in page
    sheets = openpyxl.load_workbook(result.to_excel(tmp_path / "a.xlsx", stress, tested))
    assert not [c for sheet in sheets for row in sheet for c in row if c.data_type == "f"]
    columns = {column[0].value: column[1:] for column in sheets["Lines"].columns}
    assert sum(c.value for c in columns["Part of VaR"]) == pytest.approx(result.value_at_risk())


@pytest.mark.slow
def test_the_example_runs_quietly(cli, tmp_path):
    ran = cli("risk", "--example", "--out", tmp_path, "--paths", 500, "--json")
    assert ran.code == 0 and "Warning" not in ran.err, ran.err
    answer = json.loads(ran.out)
    assert 2 < answer["risk"][1]["var_95"] / answer["risk"][0]["var_95"] < 4.5
    assert (tmp_path / "risk.xlsx").is_file() and (tmp_path / "risk.html").is_file()
