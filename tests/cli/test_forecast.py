import json
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.cli.many_series import Pool
from keras_commod.forecasting.results.forecast import first_steps
from keras_commod.forecasting.results.outlook import coverage_by_horizon
from keras_commod.reporting.terminal import text_fan
from tests.series import random_walk, write_prices

PRICES = random_walk(300, start="2024-01-22").round(4)  # to Friday 14 March 2025


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    kc.Forecaster("no_change", horizon=40).fit(random_walk()).save(folder)
    return folder


@pytest.fixture
def run(cli, saved, tmp_path, monkeypatch):
    """``forecast`` with a model that needs no network, in a folder that has gold.csv."""
    monkeypatch.chdir(tmp_path)
    write_prices(tmp_path / "gold.csv", PRICES)
    return lambda line: cli("forecast", *line.split(), "--saved", saved)


def book():
    table = pd.DataFrame({"=a": PRICES, "<b>": PRICES[:-3] * 2, "short": PRICES[-9:]})
    table = table.assign(typo=PRICES).astype(object)
    table.iloc[100, 3] = "oops"
    return table


def test_one_series_gives_the_answers_of_the_api(run, saved):
    done = run("gold.csv --horizon 33 --average month --above 40 --below 5% --json --out f.csv")
    facts, expected = json.loads(done.out), first_steps(kc.load(saved).predict(PRICES), 33)
    written = pd.read_csv("f.csv", index_col=0)
    assert list(written.columns[21:]) == [
        "above_40",
        "touch_above_40",
        "below_5%",
        "touch_below_5%",
    ]
    touch = expected.probability(below=0.95 * PRICES.iloc[-1], touch=True)
    assert written["touch_below_5%"].to_numpy() == pytest.approx(touch.to_numpy(), abs=1e-4)
    averages = pd.DataFrame(facts["averages"]).set_index("period")
    assert averages["q0.9"].to_dict() == pytest.approx(expected.average()["q0.9"].to_dict())
    assert averages["known_rows"].tolist() == [10, 0]
    chances = expected.probability(above=40, average="month")
    assert averages["above_40"].to_dict() == pytest.approx(chances.to_dict())


def test_the_text_has_a_fan_and_says_what_is_covered_in_part(run):
    text = run("gold.csv --average month").out
    assert "90% interval" in text
    assert "Of 2025-05, only 2025-05-01 to 2025-05-09 is averaged" in text


def test_many_files_give_one_long_table_without_the_bad_ones(run, tmp_path):
    (tmp_path / "old").mkdir()
    write_prices(tmp_path / "old" / "gold.csv", PRICES[:-20])
    write_prices(tmp_path / "flat.csv", PRICES * 0 + 5)
    done = run("gold.csv flat.csv lost.csv old/gold.csv --horizon 2 --out all.csv --json")
    assert done.code == 0
    assert {row["series"] for row in json.loads(done.out)["failed"]} == {"flat", "lost"}
    assert done.err.count("stale prices") == 1
    table = pd.read_csv("all.csv")
    assert list(table.columns[:3]) == ["series", "date", "q0.01"]
    assert table["series"].tolist() == ["gold.csv"] * 2 + ["old/gold.csv"] * 2
    assert table["q0.5"].tolist() == pytest.approx(PRICES.iloc[[-1, -1, -21, -21]].tolist())
    assert run("flat.csv lost.csv").code == 2


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_all_columns_or_symbols_are_forecast_though_one_has_a_bad_cell(run, layout):
    long = book().stack().dropna().rename_axis(["date", "symbol"]).rename("close")
    (book() if layout == "wide" else long).to_csv("book.csv")
    done = run("book.csv --all-columns --average 2025-04 --averages-out a.csv --out f.csv")
    assert "typo has no forecast" in done.err
    assert "short has no forecast" in done.err
    assert pd.read_csv("a.csv")["series"].tolist() == ["'=a", "<b>"]
    starts = pd.read_csv("f.csv").groupby("series")["date"].min()
    assert starts.to_dict() == {"'=a": "2025-03-17", "<b>": "2025-03-12"}


def test_a_backtest_pools_all_columns_and_names_those_left_out(cli, tmp_path):
    book().to_csv(tmp_path / "book.csv")
    flags = [
        "--all-columns",
        "--model",
        "no_change",
        "--horizon",
        "2",
        "--start",
        "2025-01-02",
        "--json",
    ]
    facts = json.loads(cli("backtest", tmp_path / "book.csv", *flags, "--out", tmp_path / "b").out)
    assert facts["verdict"].startswith("Pooled over 2 series")
    left_out = {note.split()[0] for note in facts["notes"] if "is left out" in note}
    assert left_out == {"short", "typo"}


def test_a_column_that_is_known_ahead_is_not_forecast(run):
    wind = np.random.default_rng(0).uniform(5, 15, len(PRICES))
    pd.DataFrame({"a": PRICES, "b": PRICES, "wind": wind}).to_csv("book.csv")
    facts = json.loads(run("book.csv --all-columns --known-ahead wind --json").out)
    assert [row["series"] for row in facts["series"]] == ["a", "b"]


@pytest.mark.slow
def test_each_file_gets_the_shipped_model_for_its_step_and_horizon(cli, tmp_path):
    steps = {"d": "B", "w": "W-FRI", "m": "MS", "n": "MS"}
    files = [
        write_prices(tmp_path / f"{name}.csv", random_walk(60, seed=seed, freq=freq))
        for seed, (name, freq) in enumerate(steps.items())
    ]
    text = cli("forecast", *files, "--horizon", 21).out
    for names, model in (("d", "year"), ("w", "weekly"), ("m, n", "monthly")):
        assert f"The model for {names} is commodity-{model}" in text
    assert "\nm, n: Read as end-of-month prices.\n" in text


def test_a_budget_comes_from_a_file_of_volumes(run, saved, tmp_path):
    (tmp_path / "v.csv").write_text("month,tonnes,hedged\n2025-03,10,\n2025-04,20,0.5\n")
    budget = json.loads(run("gold.csv --volumes v.csv --fixed-price 41 --json").out)["budget"]
    expected = kc.load(saved).predict(PRICES).budget([10, 20], [0, 0.5], 41)
    assert budget["cost_at_risk_95"] == pytest.approx(expected.cost_at_risk())
    assert budget["expected"] == pytest.approx(expected.expected)


@pytest.mark.slow
def test_the_manuals_budget_takes_a_model_that_reaches_its_last_month(cli, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "budgets.md").read_text()
    volumes = tmp_path / "barrels.csv"
    volumes.write_text(textwrap.dedent(page.split("```csv\n")[1].split("```")[0]))
    prices = kc.datasets.wti()["2017":"2018"]
    flags = ["--calendar", "CL", "--volumes", volumes, "--json"]
    facts = json.loads(cli("forecast", write_prices(tmp_path / "wti.csv", prices), *flags).out)
    assert facts["model"] == "commodity-year"
    fixed = 8000 * 48 + 6000 * 48.5 + 4800 * 49
    assert facts["budget"]["q0.5"] - fixed == pytest.approx(13_200 * prices.iloc[-1], rel=0.06)


@pytest.mark.slow
def test_the_report_shows_each_answer_and_how_the_ranges_held(run, tmp_path):
    book().iloc[:, :3].to_csv("book.csv")
    run("book.csv --all-columns --average month --above 10% --report r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<b>" not in page
    assert "short has no forecast" in page
    for title in ("averages", "chances", "how the ranges held lately"):
        assert f"&lt;b&gt;: {title}" in page
    assert page.count("<img") == 6


def test_the_record_is_of_forecasts_that_saw_only_their_past(saved):

    model = kc.load(saved)
    record = model.fitted_model.track_record(model.predict(PRICES))
    rows = record[record["origin"] == PRICES.index[200]]
    expected = model.predict(PRICES[:201]).quantiles(0.95).to_numpy().ravel()
    assert rows["q0.95"].to_numpy() == pytest.approx(expected)
    assert rows["actual"].tolist() == PRICES[201:241].tolist()
    assert coverage_by_horizon(record).loc[1, "in_90"] == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--horizon 41", "sees 40 rows ahead, not 41"),
        ("--average fortnight", "Unknown period"),
        ("--average 2031-01", "Use a longer horizon"),
        ("--above nan", "--above takes a price"),
        ("--hedged 0.5", "needs --volumes"),
        ("--averages-out a.csv", "needs a period"),
        ("--day-ahead", "no day-ahead model"),
        ("--report gold.csv", "would be overwritten"),
    ],
)
def test_a_bad_request_exits_with_2(run, line, message):
    done = run(f"gold.csv {line}")
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_the_fan_falls_back_to_ascii():
    quantiles = np.outer(np.arange(1, 6), [-2, -1, 0, 1, 2])
    lines = text_fan(np.zeros(3), quantiles, "cp1252").splitlines()
    assert "".join(lines).isascii()
    assert [line[-1] for line in lines[:11]] == list("..:::-:::..")
    assert lines[0].startswith(" 10 |")


def test_each_series_keeps_its_own_inputs_when_another_is_left_out():
    pool = Pool(dict.fromkeys("ab", PRICES), {"expiries": {"a": "CL", "b": "NG"}, "seasons": True})
    assert pool.only(["b"]).inputs == {"expiries": {"b": "NG"}, "seasons": True}
