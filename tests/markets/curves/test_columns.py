import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.markets.curves.columns import match_columns

pytestmark = pytest.mark.filterwarnings("error")
WTI = ["CL01", "CL02"]


def matched(names, fitted=WTI, **options):
    return list(match_columns(pd.DataFrame(columns=names), fitted, **options).columns)


def test_names_decide_the_order_however_they_are_spelled():
    assert matched(["cl 2", "cl 1"]) == ["cl 1", "cl 2"]
    assert matched(["tin", "gold"], ["gold", "tin"]) == ["gold", "tin"]


@pytest.mark.parametrize(
    "names",
    [
        ["M01", "M02"],
        [0, 1],
        [1, 2],
        ["WTI 1", "WTI 2"],
        ["CLc1", "CLc2"],
        ["CL1 Comdty", "CL2 Comdty"],
        ["settle_1", "settle_2"],
    ],
)
def test_nearby_contracts_of_no_named_product_fit_any(names):
    assert matched(names, rolls=True) == names


@pytest.mark.parametrize(
    "names", [["NG01", "NG02"], ["CL02", "CL03"], ["M02", "M03"], ["1m", "2m"]]
)
def test_another_product_or_other_tenors_warn(names):
    with pytest.warns(DataWarning, match=f"{names[0]} to {names[1]}.*CL01 to CL02.*by position"):
        assert matched(names) == names


def test_maturities_are_matched_by_their_length():
    assert matched(["1Y", "6M"], ["180d", "360d"]) == ["6M", "1Y"]


@pytest.mark.parametrize(
    "names",
    [["CM30", "CM60"], [30, 60], ["6M", "1Y"], ["CL 30 days", "CL 60 days"], ["CLH24", "CLJ24"]],
)
def test_columns_that_do_not_roll_are_refused_in_any_spelling(names):
    with pytest.raises(DataError, match="contracts that roll"):
        matched(names, rolls=True)


def test_one_column_may_have_any_name_but_another_tenors():
    assert matched(["close"], ["CL01"]) == ["close"]
    with pytest.warns(DataWarning, match="CL12"):
        matched(["CL12"], ["CL01"])


def test_what_cannot_be_matched_is_refused():
    with pytest.raises(DataError, match="constant maturities"):
        matched(["30d", "60d"], rolls=True)
    with pytest.raises(DataError, match=r"has 3 columns.*only the first 2"):
        matched([*WTI, "CL03"])
