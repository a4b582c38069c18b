import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.core.levels import ERROR_QUANTILES, GRID, LEVELS, from_levels, on_grid
from keras_commod.errors import DataError, DataWarning, SettingsError
from tests.series import random_walk, write_prices

pytestmark = pytest.mark.filterwarnings("error::keras_commod.errors.DataWarning")

PRICES = random_walk(260).round(4).rename("gold")
START = PRICES.index[235]
POOL = {"gold": PRICES, "corn": random_walk(260, seed=1)}
GARCH = kc.Forecaster("garch", 3)


def flat(history, horizon, levels):
    return history.iloc[-1] + np.tile(levels - 0.5, (horizon, 1))


def last_week(history, horizon, levels):
    return history.to_numpy()[-168:][:horizon, None] + 10 * (levels - 0.5)


@pytest.fixture(scope="module")
def table():
    return kc.backtest(GARCH, PRICES, START).predictions


def test_garch_as_a_function_or_a_table_gets_its_own_scores(table, tmp_path):
    fitted = kc.Forecaster("garch", 3).fit(PRICES[:START].iloc[:-1])

    def garch(history, horizon, levels):
        return fitted.predict(history).quantiles(levels)

    result = kc.backtest([garch, table], PRICES, START)
    assert result.models == ["garch (function)", "table"]
    own = result.scores.loc["garch"]
    pd.testing.assert_frame_equal(result.scores.loc["garch (function)"], own, rtol=1e-12)
    # A table lacks the far tails, which only the CRPS reads.
    theirs = result.scores.loc["table"]
    pd.testing.assert_frame_equal(theirs.drop(columns="crps"), own.drop(columns="crps"), rtol=1e-12)
    np.testing.assert_allclose(theirs["crps"], own["crps"], rtol=1e-3)
    tests = dict(list(result.tables()["var_tests"].groupby("model")))
    assert list(tests["table"]["breaches"]) == list(tests["garch"]["breaches"])
    assert "made elsewhere" in result.to_html(tmp_path / "report.html").read_text()


def test_a_function_sees_only_rows_up_to_the_origin_and_cannot_change_them():
    seen = []

    def spoiler(history, horizon, levels):
        seen.append(history.copy())
        answer = flat(history, horizon, levels)
        history.iloc[:], levels[:] = 0, 0
        return answer

    result = kc.backtest([spoiler, flat], PRICES, START, horizon=3, refit_every=10)
    assert len(seen) == 24
    for history, origin in zip(seen, result.outcomes.origins, strict=True):
        pd.testing.assert_series_equal(history, PRICES[:origin])
    pd.testing.assert_frame_equal(result.scores.loc["spoiler"], result.scores.loc["flat"])


def test_many_series_with_many_models_go_round(tmp_path):
    first = kc.backtest([GARCH, flat], POOL, START)
    first.predictions.sample(frac=1, random_state=0).to_csv(tmp_path / "p.csv", index=False)
    again = kc.backtest({"v": pd.read_csv(tmp_path / "p.csv")}, POOL, START)
    pd.testing.assert_frame_equal(again.scores.loc["v: flat"], first.scores.loc["flat"])
    gold = first["gold"].predictions.query("model == 'flat'")
    for lacking in (gold, gold.assign(unique_id="gold")):
        with pytest.raises(DataError, match="in a column unique_id"):
            kc.backtest(lacking, POOL, START)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t["origin"] != START], "lacks 1 of the 24 origins, first at the origin 2015-"),
        (lambda t: t.drop(index=4), "lacks horizon 2 of 3 at the origin"),
        (lambda t: t.assign(**{"q0.5": 0.0}), "crossed quantiles at the origin .* q0.5 is 0"),
        (lambda t: t.drop(columns=["q0.01", "q0.15"]), "lacks the levels q0.01, q0.15"),
        (lambda t: t.assign(**{"q0.9": "n/a"}), "no finite q0.9 at the origin"),
        (lambda t: t.drop(columns="origin"), "columns origin, horizon"),
        (lambda t: t.iloc[:0], "It has 0 rows"),
        (lambda t: t.assign(horizon=t["horizon"] - 1), "from 1"),
        (lambda t: t.assign(origin="1/2/2015"), "Write dates as"),
        (lambda t: t.assign(origin=pd.NaT), "Write dates as"),
        (lambda t: pd.concat([t, t]), "twice"),
    ],
)
def test_a_faulty_table_is_named(table, change, message):
    with pytest.raises(DataError, match=f"The table 'vendor'.*{message}"):
        kc.backtest({"garch": GARCH, "vendor": change(table)}, PRICES, START)


def test_a_table_of_other_prices_gets_a_warning(table):
    with pytest.warns(DataWarning, match="differs from the series' on 100%"):
        kc.backtest(table, PRICES * 100, START)


def test_a_table_may_have_zones_other_spellings_and_more_rows(table):
    other = table.rename(columns={"q0.1": "q0.10", "q0.5": 0.5}).drop(columns="actual")
    other["origin"] = other["origin"].dt.tz_localize("Asia/Tokyo")
    models = {"v": other.set_index(["origin", "horizon"]), "t": table}
    scores = kc.backtest(models, PRICES, PRICES.index[240], horizon=2).scores
    pd.testing.assert_frame_equal(scores.loc["v"], scores.loc["t"])
    assert list(scores.loc["v"].index) == [1, 2]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_an_hourly_table_with_a_zone_meets_prices_with_or_without_one(zone):
    prices = random_walk(260, freq="h")
    table = kc.backtest(flat, prices, "2015-01-10", horizon=1).predictions
    table["origin"] = table["origin"].dt.tz_localize("Asia/Tokyo")
    with pytest.warns(DataWarning, match="in UTC from here on") if zone else nullcontext():
        scores = kc.backtest([table, flat], prices.tz_localize(zone), "2015-01-10").scores
    assert scores.loc["table", "pinball"].item() == pytest.approx(scores["pinball"]["flat"].item())


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda *a: flat(*a).T, DataError, r"shape \[31, 3\] at the origin .* Transpose"),
        (lambda *a: flat(*a)[:, :9], DataError, r"must return prices \[3, 31\]"),
        (lambda *a: None, DataError, "returned a NoneType"),
        (lambda *a: flat(*a)[:, ::-1], DataError, "crossed quantiles"),
        (lambda *a: flat(*a) * np.nan, DataError, "no finite"),
        (lambda *a: 1 / 0, ZeroDivisionError, "failed at the origin 2015-"),
        (lambda window, n, horizon, *, head: None, SettingsError, r"kc.Forecaster\(builder\)"),
    ],
)
def test_a_faulty_function_is_named(function, error, message):
    with pytest.raises(error, match=message):
        kc.backtest([GARCH, function], PRICES, START)


def test_the_question_must_be_the_forecasters_own():
    with pytest.raises(SettingsError, match="horizon=3, not 5"):
        kc.backtest([GARCH, flat], PRICES, START, horizon=5)


def test_far_tails_follow_a_student_t():
    np.testing.assert_allclose(
        from_levels(ERROR_QUANTILES[on_grid(LEVELS)], LEVELS), ERROR_QUANTILES, atol=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize(("day", "rows", "days"), [("2022-03-27", 23, 1), ("2022-10-30", 25, 2)])
def test_day_ahead_across_a_change_of_clock(day, rows, days, tmp_path):
    day = pd.Timestamp(day)
    times = pd.date_range(*day + pd.to_timedelta([-50, 3], "D"), freq="h", tz="Europe/Berlin")[:-1]
    prices = pd.Series(np.random.default_rng(0).normal(50, 9, len(times)), times)
    asked = {}

    def spy(history, horizon, levels):
        asked[history.index[-1]] = horizon
        return last_week(history, horizon, levels)

    question = {"start": day - pd.Timedelta(days=2), "day_ahead": True, "days": days}
    first = kc.backtest(spy, prices, **question)
    eve = (day - pd.Timedelta(hours=1)).tz_localize("Europe/Berlin")
    assert list(asked) == list(first.outcomes.origins)
    assert asked[eve] == rows + 24 * (days - 1)
    medians = first.predictions.query("origin == @eve")["q0.5"].to_numpy()
    np.testing.assert_allclose(medians[4:], prices[:eve].to_numpy()[-168:][4 : asked[eve]])
    first.predictions.to_csv(tmp_path / "p.csv")
    plain = first.predictions.assign(origin=first.predictions["origin"].dt.tz_localize(None))
    tables = {"csv": pd.read_csv(tmp_path / "p.csv"), "plain": plain}
    again = kc.backtest(tables | {"both": kc.blend(spy, "last_week")}, prices, **question)
    for name in tables:
        assert again.summary.loc[name, "pinball"] == pytest.approx(first.summary["pinball"]["spy"])
    assert again.to_html(tmp_path / "report.html").exists()


def test_a_blend_is_the_mean_of_quantiles():
    one, other = (kc.Forecaster(name, 3).fit(PRICES) for name in ("no_change", "garch"))
    a, b = one.predict(PRICES), other.predict(PRICES)
    pd.testing.assert_frame_equal(kc.blend(a, b).quantiles(), (a.quantiles() + b.quantiles()) / 2)
    np.testing.assert_allclose(kc.blend(a, b, weights=[3, 1]).grid, 0.75 * a.grid + 0.25 * b.grid)
    many = kc.blend(one.predict(POOL), other.predict(POOL))
    np.testing.assert_allclose(many["gold"].grid, kc.blend(a, b).grid)
    assert len(many.to_frame()) == 6
    for forecasts, weights, message in [
        ((a, one.predict(PRICES[:-1])), None, "different dates"),
        ((a, one.predict(POOL["corn"])), None, "one series"),
        ((many, {"gold": a}), None, "Only some have a forecast of 'corn'"),
        ((a, one), None, "given both"),
        ((a,), None, "two or more"),
        ((a, b), [1], "Give 2 weights"),
        ((a, b), [2, -1], "A weight"),
    ]:
        with pytest.raises(ValueError, match=message):
            kc.blend(*forecasts, weights=weights)


def test_a_blend_is_backtested_and_its_members_run_once(table):
    calls = []

    def counted(*question):
        calls.append(1)
        return flat(*question)

    models = {
        "pair": kc.blend(GARCH, "no_change"),
        "mine": counted,
        "both": kc.blend(counted, "garch", weights=[1, 3]),
        "nested": kc.blend(kc.blend("mine", table), "mine"),
    }
    result = kc.backtest(models, PRICES, START)
    grids = result.outcomes.quantiles
    assert (result.models, len(calls)) == (list(models), 24)
    assert list(grids) == [*models, "no_change", "garch"]
    np.testing.assert_allclose(grids["pair"], (grids["garch"] + grids["no_change"]) / 2)
    np.testing.assert_allclose(grids["both"], 0.25 * grids["mine"] + 0.75 * grids["garch"])
    at = (slice(-3), slice(None), np.isin(GRID, LEVELS))
    np.testing.assert_allclose(grids["nested"][at], (0.75 * grids["mine"] + grids["garch"] / 4)[at])


@pytest.mark.slow
def test_the_command_takes_tables(cli, tmp_path):
    command = ["backtest", write_prices(tmp_path / "gold.csv", PRICES), "--start", START.date()]
    assert cli(*command, "--model", "garch", "--horizon", 3, "--out", tmp_path / "a").code == 0
    file = tmp_path / "a" / "predictions.csv"
    alone = cli(*command, "--predictions", file, "--out", tmp_path / "b", "--json")
    facts = json.loads(alone.out)
    assert (facts["models"], alone.err) == (["predictions"], "")
    assert [row["ratio_to_garch"] for row in facts["scores"][:3]] == pytest.approx([1] * 3, 1e-4)
    beside = ["--predictions", f"v={file}", "--model", "no_change", "--horizon", 2, "--blend"]
    facts = json.loads(cli(*command, *beside, "--out", tmp_path / "b", "--json").out)
    assert facts["models"] == ["no_change", "v", "blend"]
    assert "overwritten" in cli(*command, "--predictions", file, "--out", tmp_path / "a").err
    file.write_bytes(b"\xff\xfe\x00")
    assert "no CSV table" in cli(*command, "--predictions", file, "--out", tmp_path / "b").err
