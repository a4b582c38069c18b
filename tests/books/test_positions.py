import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.books import valuation
from keras_commod.books.positions import resolve
from keras_commod.cli.book_flags import BookFlags
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError, DataWarning, SettingsError
from tests.books.made_up import TODAY, book, curves, prices

pytestmark = pytest.mark.filterwarnings("error::keras_commod.errors.DataWarning")


def buying(*markets):
    return book(*[(market, "purchase", "2024-06", 100) for market in markets]).lines


def test_lots_contracts_and_tenors():
    lines = book(
        ("CL", "future", "CLZ24", "-2 lots"), ("cl", "future", "M02", 5), ("WTI", "future", 1, 5)
    ).lines
    positions = resolve(lines, {"CL": curves(), "unused": "anything"})
    assert (positions.today, positions.currency) == (TODAY, "USD")
    assert [(one.market, one.contract, one.tenor, one.quantity) for one in positions.lines] == [
        ("CL", "CLZ2024", 0, -2000),
        ("CL", "CLK2024", 2, 5),
        ("CL", "CLJ2024", 1, 5),
    ]
    days = pd.to_datetime(["2024-03-20", "2024-03-21", "2030-01-02"])  # CLJ24 ends on the 20th
    np.testing.assert_allclose(positions.markets["CL"].forward(days), [80, 80.32, np.nan])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("tin", "sale", 2024, 1), "'market': 'tin' is unknown. The markets are 'CL', 'resin'"),
        (("CL", "future", "CLH24", 1), "'period': CLH2024 expired on 2024-02-20. Remove"),
        (("CL", "future", "CLZ29", 1), "'period': CLZ2029 is past the curve's last contract"),
        (("CL", "future", "NGZ24", 1), "'period': 'NGZ24' is no contract of CL"),
        (("resin", "future", "Z24", 1), "'period': 'resin' has no contracts"),
        (("resin", "sale", 2024, "2 lots"), "'quantity': The lot of 'resin' is unknown"),
    ],
)
def test_a_line_that_its_market_cannot_value(row, message):
    with pytest.raises(DataError, match=f"Row 1 of the book, column {message}"):
        resolve(book(row).lines, {"CL": curves(), "resin": prices()})


def test_a_closed_line_may_have_expired():
    lines = book(("CL", "future", "CLH24", 1, 70, None, "", "2024-01-05", "2024-02-15")).lines
    positions = resolve(lines, {"CL": curves()})
    assert not positions.open_lines and positions.lines[0].is_open(pd.Timestamp("2024-01-05"))


def test_cents_and_dollars_give_the_same_money():
    for last in (450, 4.5):
        assert resolve(buying("ZC"), {"ZC": prices(last)}).money("ZC") * last == pytest.approx(4.5)
    with pytest.raises(DataError, match=r"cents or in dollars.*--unit ZC=cents"):
        resolve(buying("ZC"), {"ZC": prices(40)})
    assert resolve(buying("ZC"), {"ZC": prices(40)}, units={"ZC": "cents"}).money("ZC") == 0.01
    with pytest.warns(DataWarning, match="taken as it is.*name it ZC"):
        assert resolve(buying("corn"), {"corn": prices(450)}).money("corn") == 1
    with pytest.warns(DataWarning, match="4.5 is far from ZC's"):
        resolve(book(("ZC", "swap", 2025, 1, 4.5)).lines, {"ZC": prices(450)})


def test_a_curve_in_cents_beside_prices_in_dollars():
    given = prices(4.5, code="ZC"), curves(450, code="ZC", tenors=6).iloc[-1]
    assert resolve(buying("ZC"), {"ZC": given}).markets["ZC"].curve["ZCK2024"] == 4.5


def test_a_curve_of_single_contracts():
    latest = pd.DataFrame({"CLJ24": 80.0, "CLK24": 79.0, "CLM24": 78.0}, [TODAY])
    market = resolve(buying("CL"), {"CL": (prices(), latest)}).markets["CL"]
    assert market.curve.to_dict() == {"CLJ2024": 80, "CLK2024": 79, "CLM2024": 78}


def test_contracts_named_by_month_and_a_misplaced_decimal_on_the_only_curve():
    latest = pd.DataFrame({"202404": 80.0, "202405": 790.0, "202406": 78.0}, [TODAY])
    with pytest.warns(DataWarning, match="has 790 for CLK2024 on its last curve"):
        resolve(buying("CL"), {"CL": (prices(), latest)})


def test_exchange_rates_directly_and_through_a_third_currency():
    markets = {"CL": prices(), "gas": prices(), "EURUSD": prices(1.25), "GBPUSD": prices(1.5)}
    positions = resolve(buying("CL", "gas"), markets, "eur", {"gas": "pence"})
    assert positions.money("CL") == pytest.approx(0.8)
    assert positions.money("gas") == pytest.approx(0.012)
    with pytest.raises(SettingsError, match=r"GBP and USD. Name the currency"):
        resolve(buying("CL", "gas"), markets, units={"gas": "pence"})
    with pytest.raises(DataError, match="Add a market named JPYUSD"):
        resolve(buying("CL"), markets, "JPY")


def test_nothing_after_as_of_is_seen_and_stale_prices_are_told():
    markets = {"CL": curves(), "resin": prices()[:"2023-06"]}
    assert resolve(buying("CL", "resin"), markets, as_of="2023-06").today.day == 30
    with pytest.warns(DataWarning, match="prices of resin end on 2023-06-30"):
        assert len(resolve(buying("CL", "resin"), markets).warnings) == 1


def test_a_call_less_a_put_is_a_swap_and_a_swapped_purchase_is_fixed():
    kinds = [("call", 7, 80, 0), ("put", -7, 80, 0), ("swap", 7, 80), ("purchase", 7)]
    call, put, swap, purchase = book(*[("CL", k, 2025, *rest) for k, *rest in kinds]).lines
    paths = np.random.default_rng(0).lognormal(4.4, 0.3, 1000)
    np.testing.assert_allclose(valuation.cost([call, put], paths), valuation.cost([swap], paths))
    assert (valuation.cost([swap, purchase], paths) == 560).all()


def test_a_folder_gives_each_market_its_files_and_no_other_is_read(tmp_path):
    book(("ZC", "sale", 2024, 1), ("oil", "sale", 2024, 1)).to_frame().to_csv(tmp_path / "b.csv")
    prices(450, code="ZC").rename("Settle").to_csv(tmp_path / "corn.csv")
    curves(450, code="ZC", tenors=5).iloc[-1:].to_csv(tmp_path / "ZC_curve.csv")
    curves().to_csv(tmp_path / "oil.csv")
    kc.futures("CL").expiries("2017", "2030").to_csv(tmp_path / "oil_expiries.csv")
    (tmp_path / "readme.txt").write_text("no prices")
    read, markets = BookFlags([str(tmp_path)]).read(tmp_path / "b.csv", ReadFlags())
    found = resolve(read.lines, markets).markets
    assert (len(found["ZC"].curve), found["ZC"].scale) == (5, 0.01)
    assert found["oil"].curve.index[0] == "CLJ2024"
