import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.quality.tiny import tiny_curves, tiny_imputer, tiny_table
from tests.series import random_walk, write_prices


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    curves, expiries = tiny_curves()
    names = {"M03": "<b>$M_3$"}
    curves.rename(columns=names).to_csv("clean.csv")
    curves.iloc[100, 2] *= 1.05
    curves.rename(columns=names).to_csv("faulty.csv")
    expiries.to_csv("expiries.csv")
    tiny_table().to_csv("gaps.csv")


@pytest.mark.slow
def test_check_reports_a_fault_and_a_saved_checker_repeats_it(cli, tmp_path):
    before = (tmp_path / "faulty.csv").read_bytes()
    flags = "--reference clean.csv --expiries expiries.csv --epochs 1 --out flags.csv"
    run = cli("check", "faulty.csv", *flags.split(), "--save=model", "--report=r.html", "--json")
    facts = json.loads(run.out)
    assert (run.code, facts["rows"]) == (0, 160)
    assert [(flag["date"], flag["tenors"]) for flag in facts["flags"]] == [
        ("2018-05-21", "<b>$M_3$")
    ]
    written = pd.read_csv("flags.csv")
    assert list(written) == ["date", "score", "flagged", "kind", "tenors", "reason", "smape"]
    assert "&lt;b&gt;$M_3$ is +" in (tmp_path / "r.html").read_text()
    assert facts["flags"][0]["reason"] in cli("check", "faulty.csv", "--saved", "model").out
    assert (tmp_path / "faulty.csv").read_bytes() == before


@pytest.mark.slow
def test_impute_lists_what_it_filled_and_keeps_the_rest(cli, tmp_path):
    run = cli("impute", "gaps.csv", "--out", "full.csv", "--report", "r.html", "--save", "model")
    table, full = (pd.read_csv(name, index_col=0) for name in ("gaps.csv", "full.csv"))
    assert full.notna().all(axis=None)
    assert_frame_equal(full.mask(table.isna()), table, check_exact=True)
    assert run.out.count("90%") == table.isna().sum(axis=None) == 48
    assert "48 of 960" in (tmp_path / "r.html").read_text()
    again = cli("impute", "gaps.csv", "--out=b.csv", "--saved=model", "--cells=c.csv", "--json")
    cells = pd.read_csv("c.csv")
    assert json.loads(again.out)["filled"] == len(cells) == 48
    assert ((cells["lower"] < cells["value"]) & (cells["value"] < cells["upper"])).all()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("impute empty.csv --out full.csv", "empty.csv: The column 'M02' is empty"),
        ("impute gaps.csv --out ./gaps.csv", "would be overwritten"),
        ("check faulty.csv --out faulty.csv", "would be overwritten"),
        ("check faulty.csv --saved imputer", "needs a CurveChecker"),
        ("impute gaps.csv --out full.csv --saved imputer --causal", "--causal applies to fitting"),
        ("check faulty.csv --false-alarm-rate 5", "false_alarm_rate must be"),
    ],
)
def test_bad_requests_exit_with_2(cli, tmp_path, command, words):
    tiny_table().assign(M02=np.nan).to_csv("empty.csv")
    if "--saved" in command:
        tiny_imputer().save("imputer")
    run = cli(*command.split())
    assert run.code == 2
    assert words in run.err
    assert not (tmp_path / "full.csv").exists()


@pytest.mark.slow
def test_check_flags_a_run_of_empty_rows_but_no_holiday(cli, tmp_path):
    prices = random_walk(300)
    prices.iloc[[50, *range(200, 210)]] = np.nan
    answer = json.loads(cli("check", write_prices(tmp_path / "p.csv", prices), "--json").out)
    assert (answer["rows"], sum(flag["kind"] == "missing" for flag in answer["flags"])) == (299, 10)


def test_impute_says_which_flags_it_cannot_use(cli):
    first = cli("impute", "gaps.csv", "--out=a.csv", "--model=time", "--epochs=3", "--save=model")
    assert (first.code, "does not use epochs" in first.err) == (0, True)
    again = cli("impute", "gaps.csv", "--out=b.csv", "--saved=model", "--seed=4")
    assert (again.code, "--seed is not used" in again.err) == (0, True)


def test_impute_repairs_only_when_asked(cli, tmp_path):
    prices = random_walk(300)
    faulty = prices.copy()
    faulty.iloc[200] *= 100
    file = write_prices(tmp_path / "p.csv", faulty)
    assert cli("impute", file, "--out=a.csv").err.count("--repair") == 1
    cli("impute", file, "--out=b.csv", "--repair")
    assert pd.read_csv("a.csv").iloc[200, 1] == pytest.approx(faulty.iloc[200])
    assert pd.read_csv("b.csv").iloc[200, 1] == pytest.approx(prices.iloc[200])


def test_impute_leaves_volume_alone_and_says_what_it_extrapolates(cli, tmp_path):
    table = random_walk(100).to_frame("Close").assign(Volume=np.arange(100.0))
    table.iloc[[40, 99]] = np.nan
    table.to_csv(tmp_path / "t.csv")
    done = cli("impute", tmp_path / "t.csv", "--out", tmp_path / "o.csv")
    assert pd.read_csv(tmp_path / "o.csv").isna().sum().tolist() == [0, 0, 2]
    assert "Extrapolated 1 cell before a column's first price" in done.err
