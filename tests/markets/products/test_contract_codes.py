import pandas as pd
import pytest

from keras_commod.markets.products.contract_codes import Contract, parse_contract
from keras_commod.markets.rolling.delivery_cycle import skipped_contracts

ALIVE = pd.Timestamp("2017-06-01")


@pytest.mark.parametrize(
    "code",
    [
        *("CLH18", "CLH8", "CL_2018H", "CLH2018", "clh18", "CL H18", "CL Mar18", "CL 2018-03"),
        *("CLH8 Comdty", "CLH18.NYM", "CME/CLH2018", "NYMEX:CLH2018", "CL March 2018"),
    ],
)
def test_usual_spellings(code):
    assert parse_contract(code, ALIVE) == Contract("CL", 2018, 3)


@pytest.mark.parametrize("code", ["close", "CL01", "30d", "", 7, "2018-03-20"])
def test_other_names_are_no_contracts(code):
    assert parse_contract(code, ALIVE) is None


@pytest.mark.parametrize(
    ("code", "alive", "year"),
    [
        ("CLZ9", "2019-11-20", 2019),
        ("CLF9", "2019-11-20", 2029),
        ("CLF0", "2019-12-19", 2020),
        ("SRZ9", "2020-01-02", 2019),
        ("CLZ99", "1999-11-19", 1999),
        ("CLF00", "1999-12-20", 2000),
    ],
)
def test_a_short_year_is_of_a_living_contract(code, alive, year):
    assert parse_contract(code, pd.Timestamp(alive)).year == year


@pytest.mark.parametrize(
    ("code", "alive", "expected"),
    [
        *(
            (code, "2019-10-08", ("CU", 2020, 1))
            for code in ("cu2001", "SHFE.cu2001", "CU2001.SHF")
        ),
        ("CU2001", "2001-06-01", ("C", 2001, 9)),
        ("zn2010", "2020-05-06", ("ZN", 2020, 10)),
        ("m2009", "2020-05-06", ("M", 2020, 9)),
        ("cu1905", "2019-01-02", ("CU", 2019, 5)),
        ("rb2410", "2024-01-02", ("RB", 2024, 10)),
        ("SR001", "2019-10-08", ("SR", 2020, 1)),
        ("CF405", "2024-01-02", ("CF", 2024, 5)),
        ("CLH2012", "2020-01-02", ("CL", 2012, 3)),
        ("CL 03-24", "2024-01-02", ("CL", 2024, 3)),
        ("CL 03 2024", "2024-01-02", ("CL", 2024, 3)),
        ("20240300", "2024-01-02", ("", 2024, 3)),
        ("GOLD24APRFUT", "2024-01-02", ("GOLD", 2024, 4)),
        ("05APR2024", "2024-01-02", None),
    ],
)
def test_the_day_on_which_it_trades_settles_an_ambiguous_code(code, alive, expected):
    assert parse_contract(code, pd.Timestamp(alive)) == expected


def test_skips_follow_the_products_own_cycle():
    corn = [Contract("ZC", year, month) for year in (2010, 2011) for month in (3, 5, 7, 9, 12)]
    assert skipped_contracts(corn) == []
    assert skipped_contracts(corn[:6] + corn[7:]) == [Contract("ZC", 2011, 5)]
