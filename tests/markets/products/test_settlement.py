import pandas as pd
import pytest

from keras_commod.errors import DataWarning
from keras_commod.markets.products.settlement import settlement_days
from keras_commod.markets.series.steps import future_dates

pytestmark = pytest.mark.filterwarnings("error")

WEEKDAYS = pd.bdate_range("2022-01-03", "2022-12-30")
LONDON = WEEKDAYS.drop(["2022-04-15", "2022-12-26"])
NEW_YORK = LONDON.drop(
    [f"2022-{day}" for day in ("01-17", "02-21", "05-30", "06-20", "07-04", "09-05", "11-24")]
)


def goes_on(days, calendar, cut="2022-11-19"):
    past, coming = days[days < cut], days[days >= cut]
    return list(future_dates(past, len(coming), calendar)) == list(coming)


@pytest.mark.parametrize(
    "calendar", ["CMEGlobex_CL", "GC", "CMEGlobex_Grains", "CME_Agriculture", "CMES", "ICEUS"]
)
def test_us_holidays_are_no_settlement_days(calendar):
    assert list(settlement_days(calendar, WEEKDAYS[0], WEEKDAYS[-1])) == list(NEW_YORK)
    assert goes_on(NEW_YORK, calendar)


@pytest.mark.parametrize("calendar", ["ICE", "IEPA"])
def test_the_history_tells_brent_from_coffee(calendar):
    assert goes_on(LONDON, calendar) and goes_on(NEW_YORK, calendar)


def test_sessions_dated_the_evening_before_follow_the_calendar():
    assert goes_on(NEW_YORK - pd.Timedelta(hours=2), "CMEGlobex_CL")


@pytest.mark.parametrize(
    ("history", "calendar", "message"),
    [
        (LONDON, "CMEGlobex_CL", r"rows on 7 days on which it does not settle.*2022-11-24"),
        (NEW_YORK, "24/5", r"lack 9 days on which it settles.*2022-12-26"),
        (NEW_YORK, "LSE", "have rows on .* and lack"),
    ],
)
def test_another_exchanges_calendar_warns(history, calendar, message):
    with pytest.warns(DataWarning, match=message):
        future_dates(history, 5, calendar)


def test_lost_rows_are_no_disagreement():
    assert goes_on(NEW_YORK.delete([5, 60, *range(100, 140)]), "CMEGlobex_CL")


@pytest.mark.parametrize(
    ("product", "calendar"), [("wti", "CMEGlobex_CL"), ("heating_oil", "HO"), ("brent", "ICE")]
)
def test_real_curves_have_exactly_these_days(market_data, product, calendar):
    table = pd.read_csv(market_data / "curves" / f"{product}.csv", usecols=[0], index_col=0)
    dates = pd.DatetimeIndex(table.index)
    assert goes_on(dates, calendar, "2010-01-01")
