import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataWarning, SettingsError
from tests.forecasting.made_up import normal_forecast, walk, walk_forecast


@pytest.fixture(scope="module")
def forecast():
    """From Friday 14 March 2025 to Friday 9 May."""
    return walk_forecast(40, last=100.0)


def test_known_days_count_at_their_real_prices(forecast):
    table = forecast.average("month")
    assert list(table.columns) == list(forecast.quantiles().columns)
    known, march = forecast.history["2025-03":], table.loc["2025-03"]
    assert march["q0.5"] == pytest.approx((known.sum() + 11 * 100) / 21, abs=0.03)
    deviation = np.sqrt((np.arange(1, 12) ** 2).sum()) / 21
    assert march["q0.95"] - march["q0.05"] == pytest.approx(2 * 1.645 * deviation, rel=0.04)


def test_a_period_covered_in_part_is_labelled_with_its_dates(forecast):
    table = forecast.average("month")
    assert list(table.index) == ["2025-03", "2025-04", "2025-05-01 to 2025-05-09"]
    assert "Of 2025-05, only" in table.attrs["notes"][0]
    assert "15 rows" in table.attrs["notes"][0]
    assert not forecast.average("week").attrs["notes"]  # no trading day of the last is left
    late = walk_forecast(12, rows=20).average("quarter")
    assert late.index[0] == "2025-02-17 to 2025-03-31"
    assert "the prices begin after its start" in late.attrs["notes"][0]


@pytest.mark.parametrize(
    "april",
    [
        "2025-04",
        pd.Period("2025-04"),
        ("2025-04-01", "2025-04-30"),
        slice("2025-04", "2025-04"),
        "2025-04-01..2025-04-30",
        [(pd.Timestamp("2025-04-01"), pd.Timestamp("2025-04-30"))],
        pd.bdate_range("2025-04-01", "2025-04-30"),
    ],
)
def test_the_ways_to_name_a_period_agree(forecast, april):
    expected = np.quantile(forecast.sample()[:, 11:33].mean(axis=1), 0.9)
    assert forecast.average(april, 0.9).to_numpy().ravel() == pytest.approx([expected])


def test_given_dates_are_averaged_alone(forecast):
    with pytest.warns(DataWarning, match="no row on 1 of the 3 dates"):
        table = forecast.average(["2025-03-13", "2025-03-16", "2025-03-17"], 0.95)
    coming = forecast.quantiles(0.95).iloc[0, 0]
    assert table.iloc[0, 0] == pytest.approx((forecast.history.iloc[-2] + coming) / 2, abs=0.01)


def test_the_chance_of_an_average_agrees_with_its_quantiles(forecast):
    level = forecast.average("2025-04", 0.8).iloc[0, 0]
    assert forecast.probability(above=level, average="month")["2025-04"] == pytest.approx(0.2)


def test_monthly_rows_give_quarters_and_years_but_no_weeks():
    monthly = walk_forecast(24, end="2025-02-01", rows=100, freq="MS")
    assert list(monthly.average("year").index) == ["2025", "2026", "2027-01-01 to 2027-02-01"]
    assert monthly.average("month").to_numpy() == pytest.approx(monthly.quantiles(), abs=0.03)
    with pytest.raises(SettingsError, match="no average by week"):
        monthly.average("week")


@pytest.mark.parametrize(
    ("hours", "expected"), [("base", 11.5), ("peak", 13.5), ("offpeak", 9.5), ((22, 2), 11.5)]
)
def test_power_hours_are_on_the_local_clock(hours, expected):
    history = walk("2025-07-01 21:00", 500, "h")
    history.attrs["timezone"] = "Europe/Berlin"
    day = normal_forecast(history, np.full(24, 1e-3), np.arange(24.0), day_ahead=True)
    medians = day.average("day", hours=hours)["q0.5"]
    assert medians.to_dict() == pytest.approx({"2025-07-02": expected}, abs=0.01)


def test_a_saturday_has_no_peak():
    day = normal_forecast(walk("2025-03-14 23:00", 500, "h"), np.ones(24), day_ahead=True)
    assert day.average("day", hours="peak").empty


@pytest.mark.parametrize(
    ("period", "options", "message"),
    [
        ("fortnight", {}, "Unknown period 'fortnight'"),
        (7, {}, "Unknown period"),
        ([], {}, "no period"),
        ("2026-01", {}, "Use a longer horizon"),
        (("2025-04-09", "2025-04-01"), {}, "ends before it starts"),
        (["2025-04-01", "2025-09-01"], {}, "must be among the rows"),
        ("month", {"hours": "peak"}, "needs rows within the day"),
        ("month", {"levels": 95}, "levels must be"),
    ],
)
def test_a_bad_period_is_refused(forecast, period, options, message):
    with pytest.raises(SettingsError, match=message):
        forecast.average(period, **options)


def test_a_budget_is_the_volumes_times_the_joint_averages(forecast):
    budget = forecast.budget({"2025-03": 10, "2025-04": 30}, {"2025-04": 0.5}, fixed_price=90)
    paths = forecast.sample()
    march = (forecast.history["2025-03":].sum() + paths[:, :11].sum(axis=1)) / 21
    costs = 10 * march + 15 * 90 + 15 * paths[:, 11:33].mean(axis=1)
    assert budget.costs == pytest.approx(costs)
    assert budget.expected == pytest.approx(budget.by_period["expected"].sum())
    assert budget.cost_at_risk(0.9) == pytest.approx(np.quantile(costs, 0.9) - costs.mean(), 1e-3)
    assert budget.quantiles(0.9)["q0.9"] == pytest.approx(np.quantile(costs, 0.9))
    assert "cost at risk" in repr(budget)
    assert "2025-04" in budget._repr_html_()


def test_a_hedge_takes_its_share_of_the_risk_away(forecast):
    risks = [forecast.budget(10, share, 95).cost_at_risk() for share in (0, 0.75, 1)]
    assert risks == pytest.approx([risks[0], risks[0] / 4, 0], abs=1e-9)
    assert forecast.budget(10, 1, 95).expected == pytest.approx(2 * 10 * 95)


def test_volumes_may_be_dated_listed_or_one_number(forecast):
    dated = pd.Series(10, pd.date_range("2025-03-01", periods=2, freq="MS"))
    expected = [forecast.budget(v).expected for v in (dated, dated.to_period(), [10, 10], 10)]
    assert expected == pytest.approx([expected[0]] * 4)


def test_a_budget_says_when_a_period_is_not_all_covered():
    with pytest.warns(DataWarning, match="whole volume is priced"):
        budget = walk_forecast(30).budget({"2025-04": 1})
    assert "Of 2025-04, only 2025-04-01 to 2025-04-25" in budget.notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"2025-05": 1},), "under half of 2025-05"),
        (({"2025-07": 1},), "Use a longer horizon"),
        (({},), "no month to budget for"),
        (([1, 1, 1, 1],), "4 values, for the 3 periods"),
        (({"2025-04": np.nan},), "finite numbers"),
        ((None,), "not None"),
        (({"2025-04-01": 1, "2025-04-15": 1},), "Two volumes fall in 2025-04"),
        ((1, 60, 90), "share from 0 to 1"),
        ((1, 0.5), "Give fixed_price"),
        (({"2025-04": 1}, {"2025-03": 0.5}, 90), "2025-03, which has no volume"),
    ],
)
def test_a_bad_budget_is_refused(forecast, arguments, message):
    with pytest.raises(SettingsError, match=message):
        forecast.budget(*arguments)


@pytest.mark.parametrize(
    ("freq", "period", "lost", "absent"),
    [
        ("B", "2025-03", slice(-8, -3), 5),
        ("B", "2025-03", slice(-5, -4), 0),  # a holiday
        ("W-FRI", "2025Q1", slice(-4, -2), 2),
        ("ME", "2025", slice(-2, -1), 1),
        ("h", "2025-03-14", slice(-30, -26), 0),  # the day before
        ("h", "2025-03-10..2025-03-14", slice(-30, -26), 4),
    ],
)
def test_an_average_says_which_past_rows_it_lacks(freq, period, lost, absent):
    history = walk(rows=300, freq=freq)
    forecast = normal_forecast(history.drop(history.index[lost]), np.ones(30))
    notes = forecast.average(period).attrs["notes"]
    assert len(notes) == bool(absent)
    assert all(f"lack about {absent} past row" in note for note in notes)


def test_the_nights_and_weekends_of_a_session_are_not_missing_rows():
    history = walk("2025-03-14 12:00", freq="bh")
    assert not normal_forecast(history, np.ones(30)).average("week").attrs["notes"][:-1]


def test_hours_and_quarter_hours_count_by_their_time():
    hours = pd.Series(10.0, pd.date_range("2025-09-01", "2025-09-30 23:00", freq="h"))
    quarters = pd.Series(30.0, pd.date_range("2025-10-01", "2025-10-10 23:45", freq="15min"))
    forecast = normal_forecast(pd.concat([hours, quarters]), np.ones(4))
    table = forecast.average(("2025-09-21", "2025-10-10"), 0.5)
    assert table.iloc[0, 0] == pytest.approx(20)
    assert not table.attrs["notes"]


@pytest.mark.filterwarnings("error")
def test_a_quarter_is_read_without_a_warning(forecast):
    assert forecast.average("2025Q1").index.tolist() == ["2025Q1"]


def test_a_budget_that_is_wholly_past_says_so(forecast):
    with pytest.warns(DataWarning, match="Every period of the budget is past"):
        budget = forecast.budget({"2025-01": 1000 / 3})
    assert "cost at risk is 0." in repr(budget)
