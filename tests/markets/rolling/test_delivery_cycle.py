import pandas as pd
import pytest

from keras_commod.errors import DataError
from keras_commod.markets.products.contract_codes import MONTH_LETTERS
from keras_commod.markets.rolling.expiries import roll_counts

CYCLES = ["FHKNQUVZ", "GJKMNQVZ", "FHJKQUVX", "FHJKMNQUVX", "HKNV", MONTH_LETTERS]


def table(cycle, root="XX"):
    return pd.Series(
        {
            f"{root}{letter}{year}": pd.Timestamp(year, MONTH_LETTERS.index(letter) + 1, 14)
            for year in range(2018, 2023)
            for letter in cycle
        }
    )


def rolls(expiries, coded=True, first=None):
    dates = pd.DatetimeIndex([first or expiries.iloc[0], expiries.iloc[-1]])
    return roll_counts(dates, expiries if coded else list(expiries)).sum()


@pytest.mark.parametrize("coded", [True, False])
@pytest.mark.parametrize("cycle", CYCLES)
def test_any_stretch_of_a_correct_table_is_accepted(cycle, coded):
    whole = table(cycle)
    for start in range(len(cycle)):
        for rows in (6, 11):
            part = whole[start : start + rows]
            assert rolls(part, coded) == len(part) - 1


@pytest.mark.parametrize("coded", [True, False])
@pytest.mark.parametrize("cycle", CYCLES)
@pytest.mark.parametrize("lost", [slice(2, 3), slice(9, 10), slice(-2, -1), slice(5, 14)])
def test_lost_contracts_are_still_noticed(cycle, coded, lost):
    with pytest.raises(DataError, match="skips"):
        rolls(table(cycle).drop(table(cycle).index[lost]), coded)


def test_a_short_table_of_a_monthly_product_may_not_skip():
    for root, rows in (("CL", 5), ("XX", 11)):
        with pytest.raises(DataError, match=f"skips from {root}G2018"):
            rolls(table(MONTH_LETTERS, root).drop(f"{root}H2018")[:rows])


@pytest.mark.parametrize("coded", [True, False])
def test_a_product_may_gain_a_month(coded):
    assert rolls(table("GJKMNQVZ").drop(["XXK2018", "XXK2019"]), coded) == 37


def test_a_short_table_covers_the_days_since_the_contract_before_it():
    assert rolls(table("FHKNQUVZ")[3:9], first=pd.Timestamp("2018-05-15")) == 5
