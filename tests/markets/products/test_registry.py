import json
import subprocess
import sys

import holidays
import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
import keras_commod.markets.products.registry as products
from benchmarks.expiries import CURVES, compared
from keras_commod.errors import DataError, SettingsError
from keras_commod.markets.calendars.business_days import business_days
from keras_commod.markets.products.settlement import check_calendar
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    extended_by_rule,
    restored_expiries,
    roll_counts,
    saved_expiries,
)
from keras_commod.markets.series.steps import future_dates

pytestmark = pytest.mark.filterwarnings("error")

OATS = {"months": "HKNUZ", "rule": {"day": 14}, "lot_size": 5000, "unit": "bushel"}
# From each exchange's wording and a calendar; most have a weekend or a holiday in the way.
EXPIRIES = {
    **{"CLK2020": "2020-04-21", "CLF2024": "2023-12-19", "CLZ2012": "2012-11-16"},
    **{"BRNG2016": "2016-01-14", "BRNH2016": "2016-01-29", "BRNG2025": "2024-12-30"},
    **{"BRNV2020": "2020-08-28", "NGJ2024": "2024-03-26", "HOM2021": "2021-05-28"},
    **{"RBJ2024": "2024-03-28", "GJ2023": "2023-04-12", "GCZ2024": "2024-12-27"},
    **{"SIH2024": "2024-03-26", "HGK2024": "2024-05-29", "PLF2024": "2024-01-29"},
    **{"PAU2024": "2024-09-26", "ZCN2024": "2024-07-12", "ZSX2024": "2024-11-14"},
    **{"ZWU2024": "2024-09-13", "KEH2024": "2024-03-14", "ZLV2024": "2024-10-14"},
    **{"ZMF2024": "2024-01-12", "LEQ2024": "2024-08-30", "HEN2024": "2024-07-15"},
    **{"KCZ2024": "2024-12-18", "SBH2024": "2024-02-29", "CCH2024": "2024-03-13"},
    **{"CTZ2024": "2024-12-06"},
}


@pytest.fixture(autouse=True)
def no_additions(monkeypatch):
    monkeypatch.setattr(products, "_added", {})


def test_every_products_rule():
    found = {name: str(kc.futures(name[:-5]).expiries()[name].date()) for name in EXPIRIES}
    assert found == EXPIRIES
    assert {name[:-5] for name in EXPIRIES} == {p.code for p in products.all_futures()}


@pytest.mark.parametrize("code", CURVES)
def test_real_tables_differ_only_by_the_listed_exceptions(market_data, code):
    rows = compared(code, market_data / "curves" / f"{CURVES[code]}_expiries.csv")
    assert (rows["real"] == rows["rule"]).mean() > 0.98
    assert kc.futures(code).expiries()[rows.index].tolist() == rows["real"].tolist()


@pytest.mark.parametrize(
    ("code", "spellings"),
    [
        ("CL", "cl,CL=F,CL1 Comdty,CLA Comdty,CLc1,NYMEX:CL1!,/CL,CL.c.0,CHRIS/CME_CL1,WTI"),
        ("BRN", "BZ=F,CO1 Comdty,LCOc1,brent"),
        ("ZC", "ZC=F,C 1 Comdty,C A Comdty,Cc1,Corn"),
        ("CC", "CC1,CCc1,CC=F"),
        ("PA", "PA1 Comdty,PA Comdty,PAA Comdty"),
        ("G", "QS1 Comdty,LGOc1"),
        ("NG", "natural_gas,NG12 Comdty"),
    ],
)
def test_aliases(code, spellings):
    assert {kc.futures(name).code for name in spellings.split(",")} == {code}


def test_spans_and_months():
    corn, gold = kc.futures("ZC"), kc.futures("GC")
    assert [name[2] for name in corn.expiries("2024", "2024").index] == list("HKNUZ")
    assert list(corn.expiries("2024-03-14", "2024-05").index) == ["ZCH2024", "ZCK2024"]
    assert [len(gold.expiries(2024, 2024, active=only)) for only in (False, True)] == [12, 6]
    assert "HEK2001" not in kc.futures("HE").expiries()
    assert (corn.lot_size, corn.unit, corn.point_value) == (5000, "bushel", 50)


@pytest.mark.parametrize(
    ("start", "end"), [("soon", None), ("2025", "2024"), (None, "2100"), (1.5, None), ("", None)]
)
def test_a_bad_span(start, end):
    with pytest.raises(SettingsError, match=r"start|end"):
        kc.futures("CL").expiries(start, end)


def test_an_unknown_code_lists_the_known():
    with pytest.raises(SettingsError, match="CL, BRN"):
        kc.futures("CLZ24")
    with pytest.raises(DataError, match=r"CL, BRN.*read_expiries"):
        check_expiries("expiries.csv")


def test_changing_a_result_changes_no_later_one():
    table = check_expiries("NG")
    table.iloc[:] = pd.Timestamp("2000")
    assert check_expiries("NG").is_unique


def test_holidays_agree_with_the_libraries():
    ours = kc.futures("CL").trading_days("2008", "2035")
    assert list(ours) == list(business_days("CMEGlobex_CL", 2008, 2035))
    closed = pd.DatetimeIndex(list(holidays.UK(subdiv="ENG", years=range(1990, 2036))))
    english = pd.bdate_range("1990", "2035-12-31").difference(closed)
    assert list(business_days("England", 1990, 2035)) == list(english)


@pytest.mark.parametrize(("code", "day"), [("NG=F", 5), ("KC", 5), ("BRN", 4)])
def test_a_code_is_a_calendar(code, day):
    past = kc.futures(code).trading_days("2024-01", "2024-07-03")
    assert future_dates(past, 1, code)[0] == pd.Timestamp(2024, 7, day)


def test_a_code_needs_no_library_of_calendars():
    script = (
        "import sys, pandas as pd; import keras_commod.markets.series.steps as steps;"
        "from keras_commod.markets.rolling import expiries;"
        "steps.future_dates(pd.bdate_range('2024-03-04', periods=9), 5, 'CL');"
        "expiries.check_expiries('BRN'); sys.exit('pandas_market_calendars' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def contracts(code, **options):
    product = kc.futures(code)
    days, table = product.trading_days("2023", "2023"), product.expiries("2023", "2024", **options)
    prices = {n: pd.Series(50.0 + k, days[days <= table[n]]) for k, n in enumerate(table.index)}
    return {name[:-4] + name[-2:]: one for name, one in prices.items()}, table


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(("code", "active"), [("NG", False), ("GC", False), ("GC", True)])
def test_a_code_builds_the_curves_that_its_table_does(code, active):
    prices, table = contracts(code, active=active)
    curves = kc.build_curves(prices, code, tenors=3)
    assert curves.notna().all(axis=None)
    pd.testing.assert_frame_equal(curves, kc.build_curves(prices, table, tenors=3))
    if not active:
        assert np.allclose(kc.continuous_series(curves, code), curves.iloc[-1, 0])


def reopened(expiries):
    return restored_expiries(json.loads(json.dumps(saved_expiries(check_expiries(expiries)))))


def test_a_code_is_saved_as_a_code_and_a_part_of_its_table_as_dates():
    assert saved_expiries(check_expiries(check_expiries("CL=F"))) == "CL"
    assert reopened("CL").equals(check_expiries("CL"))
    assert len(saved_expiries(check_expiries("CL").iloc[900:905])) == 5


@pytest.mark.parametrize(("code", "active"), [("CL", False), ("ZC", False), ("GC", True)])
def test_a_stored_table_is_extended_by_its_rule(code, active):
    whole = kc.futures(code).expiries("2018", active=active)
    table = whole[whole < "2024"].copy()
    table.iloc[-3] -= pd.Timedelta(days=1)  # as an exchange may
    assert reopened(table).iloc[len(table) :].equals(whole.iloc[len(table) :])
    assert reopened(table).iloc[: len(table)].equals(table)
    assert reopened(list(table)).iloc[-1] == whole.iloc[-1]


def test_an_extended_table_keeps_its_own_symbol():
    table = kc.futures("BRN").expiries("2020", "2022").rename(lambda name: f"CO{name[3:]}")
    assert check_expiries(extended_by_rule(table)).index[len(table)] == "COH2023"


def test_another_rules_table_is_not_extended():
    table = kc.futures("CL").expiries("2020", "2023")
    for other in (table - pd.offsets.BDay(2), table.iloc[::3], table.rename("X{}".format)):
        assert len(extended_by_rule(other)) == len(other)


def test_a_users_product_opens_where_it_is_unknown():
    kc.add_futures("ZO", **OATS, aliases=["oats"], exceptions={"ZOH2024": "2024-03-13"})
    assert roll_counts(pd.bdate_range("2024-03-13", periods=2), "ZO=F").tolist() == [0, 1]
    table, calendar = check_expiries("oats"), check_calendar("ZO")
    saved = json.dumps(saved_expiries(table))
    products._added.clear()
    assert restored_expiries(json.loads(saved)).equals(table)
    assert future_dates(pd.bdate_range(end="2024-07-03", periods=9), 1, calendar)[0].day == 5


def test_a_rule_by_weekday_on_a_librarys_calendar():
    rule = {"day": 21, "weekday": "Wednesday", "business_days": -2}
    metal = kc.add_futures("AH", **OATS | {"rule": rule, "calendar": "LSE"})
    assert metal.expiries("2024-05", "2024-09").dt.day.tolist() == [13, 15, 16]


def test_a_file_of_products(tmp_path, monkeypatch):
    path = tmp_path / "products.toml"
    path.write_text('[ZO]\nmonths = "HZ"\nlot_size = 5000\nunit = "bushel"\nrule = { day = 14 }\n')
    monkeypatch.setenv(products.PRODUCTS_VARIABLE, str(path))
    assert kc.futures("ZO").expiries("2024", "2024").dt.day.tolist() == [14, 13]
    monkeypatch.setenv(products.PRODUCTS_VARIABLE, str(tmp_path / "absent.toml"))
    with pytest.raises(SettingsError, match=r"absent\.toml"):
        kc.futures("ZO")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"months": "ABC"}, "months must be letters"),
        ({"lot_size": 0}, "lot_size"),
        ({"rule": {"month": -1}}, "needs day"),
        ({"rule": {"day": 14, "days": 2}}, "Unknown key 'days'"),
        ({"rule": [{"day": 14}, {"day": 9}]}, "one rule without since"),
        ({"rule": "third Friday"}, "must be a dict"),
        ({"calendar": "Mars"}, "Unknown calendar"),
        ({"aliases": ["corn"]}, "already means Corn"),
        ({"exceptions": {"ZOH2024": "2025-01-01"}}, "would not expire after ZOH2024"),
        ({"exceptions": {"ZOF2024": "2024-01-12"}}, "listed contract"),
    ],
)
def test_a_bad_product_is_refused(change, message):
    with pytest.raises(SettingsError, match=message):
        kc.add_futures("ZO", **OATS | change)
    assert products.find_futures("ZO") is None


@pytest.mark.parametrize(
    "symbol",
    [
        *("SHFE:RB1!", "MCX:CRUDEOIL1!", "MCX:GOLD1!", "DCE:C1!", "ICEEUR:W1!", "CHRIS/ICE_C1"),
        *("CB", "CME:CB1!", "B0", "B0=F", "NYMEX:B01!", "C3", "CO2", "G 1 Comdty", "B3"),
        *("rb2405", "lc2405", "RB0", "SM405", "c2405"),
    ],
)
def test_a_lookalike_is_no_product(symbol):
    with pytest.raises(SettingsError, match=r"Unknown product.*add_futures"):
        kc.futures(symbol)


def test_an_exchanges_own_symbols_still_resolve():
    spellings = {"ICEEUR:BRN1!": "BRN", "NYMEX:BZ1!": "BRN", "CHRIS/ICE_B1": "BRN", "CB.F": "BRN"}
    spellings |= {"CO2 Comdty": "BRN", "CO1": "BRN", "CBOT_DL:ZC1!": "ZC", "ICEUS:KC1!": "KC"}
    spellings |= {"NG01": "NG", "WTI 12": "CL", "CHRIS/CME_C1": "ZC", "COMEX:GC2!": "GC"}
    assert {name: kc.futures(name).code for name in spellings} == spellings


@pytest.mark.parametrize("code", ["CB", "B0", "CO2", "LC"])
def test_a_vendors_symbol_can_be_a_users_code(code):
    product = kc.add_futures(code, **OATS)
    assert {kc.futures(code + end) for end in ("", "=F", "1!", "01")} == {product}


def test_an_added_product_can_go_by_its_exchanges_symbol():
    rebar = kc.add_futures("REBAR", **OATS, aliases=["SHFE:RB"], currency="CNY")
    assert (kc.futures("SHFE:RB1!"), kc.futures("NYMEX:RB1!").currency) == (rebar, "USD")
