import pandas as pd
import pytest

from keras_commod.markets.contract_codes import Contract, parse_contract, skipped_contracts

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


def test_skips_follow_the_products_own_cycle():
    corn = [Contract("ZC", year, month) for year in (2010, 2011) for month in (3, 5, 7, 9, 12)]
    assert skipped_contracts(corn) == []
    assert skipped_contracts(corn[:6] + corn[7:]) == [Contract("ZC", 2011, 5)]
