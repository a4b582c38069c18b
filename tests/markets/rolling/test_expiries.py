import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    contracts_per_year,
    roll_counts,
    with_estimated_expiries,
)
from keras_commod.markets.synthetic.curves import synthetic_curves

CURVES, EXPIRIES = synthetic_curves(300, 3)
DATES = CURVES.index


def test_a_contract_is_gone_on_the_row_after_its_last_day():
    expiries = {"CLG24": "2024-01-22", "CLH24": "2024-02-20", "CLJ24": "2024-03-20"}
    assert roll_counts(pd.bdate_range("2024-01-19", periods=3), expiries).tolist() == [0, 0, 1]
    evenings = pd.to_datetime(["2024-01-19 17:00", "2024-01-22 17:00", "2024-03-01 17:00"])
    assert roll_counts(evenings, expiries).tolist() == [0, 0, 2]


@pytest.mark.parametrize(
    "form", [list, pd.DatetimeIndex, dict, pd.Series.reset_index, lambda e: e.iloc[::-1]]
)
def test_every_form_of_table_gives_the_same_rolls(form):
    assert (roll_counts(DATES, form(EXPIRIES)) == roll_counts(DATES, EXPIRIES)).all()
    assert roll_counts(DATES, EXPIRIES).sum() == 14


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (EXPIRIES[:8], "ends too early"),
        (EXPIRIES[4:], "starts too late"),
        (EXPIRIES.drop("XXN2018"), "skips from XXM2018"),
        (list(EXPIRIES.drop("XXN2018")), "skips from 2018-05-18"),
        (pd.concat([EXPIRIES, EXPIRIES[5:6] + pd.Timedelta(days=3)]), "two expiries"),
        (pd.concat([EXPIRIES, EXPIRIES[5:6].set_axis(["XXM30"])]), "both"),
        (EXPIRIES.rename({"XXM2018": "XXN2018", "XXN2018": "XXM2018"}), "not an earlier delivery"),
        (EXPIRIES.mask(EXPIRIES.index == "XXM2018"), "no date for XXM2018"),
        ("expiries.csv", "read_expiries"),
        ([1, 2], "no dates"),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(DataError, match=message):
        roll_counts(DATES, table)


def test_a_skip_outside_the_dates_does_no_harm():
    assert roll_counts(DATES, EXPIRIES.drop("XXN2021")).sum() == 14


def test_exact_repeats_are_merged_with_a_note():
    with pytest.warns(DataWarning, match="repeats 2 rows"):
        assert check_expiries(pd.concat([EXPIRIES, EXPIRIES[:2]])).equals(EXPIRIES)


def test_an_uneven_cycle_is_no_skip_and_is_continued():
    corn = EXPIRIES[EXPIRIES.index.str[2].isin(list("HKNUZ"))]
    assert contracts_per_year(corn) == 5
    assert roll_counts(DATES, list(corn)).sum() == 6
    assert list(with_estimated_expiries(corn[:10], 13).index) == list(corn.index[:13])
    with pytest.raises(DataError, match="skips"):
        roll_counts(DATES, list(corn.drop("XXN2018")))
