import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from keras_commod.cli.reading import ReadFlags


@pytest.fixture
def write(tmp_path):
    def save(text):
        (tmp_path / "prices.csv").write_text(text)
        return tmp_path / "prices.csv"

    return save


def walk():
    steps = np.random.default_rng(0).normal(0, 0.5, 200)
    return pd.Series(80 + steps.cumsum(), pd.bdate_range("2023-01-02", periods=200), name="p")


def test_json(cli, write):
    result = cli("inspect", write("Date,Close\n2024-01-31,3\n2024-01-30,2\n"), "--json")
    assert json.loads(result.out) == {
        "column": "Close",
        "rows": 2,
        "first_date": "2024-01-30",
        "last_date": "2024-01-31",
        "last": 3,
        "mean": 2.5,
        "notes": ["The rows were newest first, and were reversed."],
        "suspicious": [],
    }


def test_a_sound_series_raises_no_suspicion(cli, write):
    assert "Looks wrong" not in cli("inspect", write(walk().to_csv())).out


@pytest.mark.parametrize(
    ("rows", "value", "finding"),
    [
        (slice(50, 53), 0.8, "hundredfold jump on 2023-03-13"),
        (50, 160, "spike that the next row undoes: 2023-03-13"),
        (50, 0, "Zero among positive values: 2023-03-13"),
        (50, -999, "-999 may be a code"),
        (slice(50, 70), 83, "stays at 83 for 20 rows"),
        (slice(50, 70), np.nan, "No rows between 2023-03-10 and 2023-04-10"),
    ],
)
def test_what_looks_wrong_is_pointed_out_and_kept(cli, write, rows, value, finding):
    series = walk()
    series.iloc[rows] = value
    path = write(series.to_csv())
    assert finding in cli("inspect", path).out.partition("Looks wrong")[2]
    facts = json.loads(cli("inspect", path, "--json").out)
    assert facts["mean"] == pytest.approx(series.mean())
    assert finding in " ".join(facts["notes"])


MONTHS = list(pd.date_range("2020", periods=30, freq="MS").strftime("%Y-%m-%d"))
DAYS = list(pd.bdate_range("2024-01-01", "2024-03-22").strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("dates", "finding"),
    [
        ([*DAYS, "2091-03-25"], "to 2091-03-25"),
        ([*DAYS, *pd.date_range("2024-03-25", periods=40, freq="h")], "several rows a day"),
        ([*MONTHS, "2022-07-14"], "2022-07-14, is out of step"),
        ([*MONTHS[:9], "2020-09-02", *MONTHS[9:]], "two rows for one month"),
        ([*MONTHS[:9], *MONTHS[11:]], "skips 2 months"),
    ],
)
def test_dates_that_break_the_step_are_pointed_out_once(cli, write, dates, finding):
    path = write("date,p\n" + "".join(f"{date},{80 + n % 3}\n" for n, date in enumerate(dates)))
    (found,) = json.loads(cli("inspect", path, "--json").out)["suspicious"]
    assert finding in found


def test_live_quotes_after_daily_rows(cli, write):
    text = "date,p\n" + "".join(f"{date},{80 + n % 3}\n" for n, date in enumerate(DAYS))
    text += "2024-03-25 10:00,81\n"
    assert "2024-03-25 10:00:00 have a time of day" in cli("inspect", write(text), "--json").err
    refused = cli("inspect", write(text + "2024-03-25 11:00,82\n"))
    assert "intraday rows among daily ones" in refused.err


def test_a_curve_is_described_by_column(cli, write):
    path = write("date,M1,M2,M3\n2024-01-30,1,2,3\n2024-01-31,,3,4\n")
    facts = json.loads(cli("inspect", path, "--json").out)
    assert (facts["column"], facts["rows"]) == (None, 2)
    assert [(c["rows"], c["last"]) for c in facts["columns"]] == [(1, 1), (2, 3), (2, 4)]
    assert "A curve of 3 columns" in cli("inspect", path).out


@pytest.mark.parametrize(
    ("text", "flags", "last"),
    [
        ("date,Gold,Tin,Zinc\n2024-01-30,1,2,3\n", ["--column", "tin"], 2),
        ("date,p\n01/02/2024,1\n02/01/2024,2\n", ["--dayfirst"], 1),
        ("date,p\n01/02/2024,1\n02/01/2024,2\n", ["--monthfirst"], 2),
        ("date;p\n2024-01-30;1,234\n", ["--decimal", ","], 1.234),
        ("date,p\n2024-01-30,1\n2024-01-30,2\n", ["--duplicates", "last"], 2),
        ("date,symbol,p\n2024-01-30,A,1\n2024-01-30,B,2\n", ["--symbol", "A"], 1),
        ("date,p\n2024-01-30,1\n2024-01-31,x\n", ["--skip-unreadable"], 1),
        ("date~p\n2024-01-30~1\n", ["--delimiter", "~"], 1),
        ("date,p\n2024#030,1\n", ["--date-format", "%Y#%j"], 1),
    ],
)
def test_the_flag_that_an_error_names_settles_it(cli, write, text, flags, last):
    path = write(text)
    refused = cli("inspect", path, "--json")
    assert (refused.code, refused.out) == (2, "")
    assert str(path) in refused.err and flags[0] in refused.err
    assert json.loads(cli("inspect", path, "--json", *flags).out)["last"] == last


def test_other_commands_print_each_note_once(write, capsys):
    ReadFlags().prices(write("date,p\n2024-01-31,1\n2024-01-30,2\nTotal,3\n"))
    lines = capsys.readouterr().err.splitlines()
    assert [line.split(": ")[:2] for line in lines] == [
        ["Warning", "prices.csv"],
        ["Note", "prices.csv"],
    ]


@pytest.mark.parametrize(
    ("expiries", "flags"),
    [
        (
            "contract,a,b\nH24,2024-01-02,2024-02-20\nJ24,2024-01-03,2024-03-20",
            ["--date-column", "b"],
        ),
        (
            "market,contract,expiry\nNG,H24,2024-02-27\nCL,H24,2024-02-20\nCL,J24,2024-03-20",
            ["--symbol", "CL"],
        ),
        ("contract,expiry\nH24,2024-02-20\nJ24,2024-03-20", ["--date-column", "day"]),
    ],
)
def test_a_remedy_reaches_the_file_that_asks_for_it(cli, write, tmp_path, expiries, flags):
    (tmp_path / "e.csv").write_text(expiries)
    prices = write("day,H24,J24\n2024-02-20,1.5,2.5\n2024-02-21,,3.5\n")
    command = ["curves", prices, "--expiries", tmp_path / "e.csv", "--out", tmp_path / "out.csv"]
    assert cli(*command, *flags).code == 0
    assert pd.read_csv(tmp_path / "out.csv")["M01"].tolist() == [1.5, 3.5]
    assert cli(*command, flags[0], "typo").code != 0


def test_commands_keep_the_repeated_hour_in_utc(cli, write):
    hours = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")
    path = write(pd.Series(1.5, hours, name="p").to_csv())
    assert json.loads(cli("inspect", path, "--json").out)["rows"] == 25
    read = ReadFlags().prices(path)
    assert list(read.index.tz_localize("UTC")) == list(hours)
    assert read.attrs["timezone"] == "Europe/Berlin"


def test_a_sheet_with_a_blank_settlement(cli, write):
    rows = "".join(f"2024-02-15,CL{m}24,{p}\n" for m, p in zip("HJKM", (1, 2, 3, ""), strict=True))
    facts = json.loads(cli("inspect", write("date,contract,settle\n" + rows), "--json").out)
    assert [column["column"] for column in facts["columns"]] == ["CLH24", "CLJ24", "CLK24"]


@pytest.mark.slow
def test_layouts_that_are_hard_to_read(cli, market_data, tmp_path, monkeypatch):
    monkeypatch.chdir(market_data / "faults")
    for name, expected in json.loads(Path("expected.json").read_text()).items():
        if command := expected.get("command"):
            assert cli(*command.split()[:-1], tmp_path / "x.csv").code == 0
            continue
        facts = json.loads(cli("inspect", name, *expected.pop("args"), "--json").out)
        facts |= {key: facts[key][:10] for key in ("first_date", "last_date")}
        if contracts := expected.pop("contracts", None):
            assert list(ReadFlags().curves(Path(name))) == contracts
        assert {key: facts[key] for key in expected} == pytest.approx(expected, abs=1e-6), name


@pytest.mark.slow
def test_inspect_and_help_leave_tensorflow_alone(write):
    script = (
        "import sys; from keras_commod.cli.app import app\n"
        "for arguments in (['--help'], ['inspect', sys.argv[1]]):\n"
        "    app(arguments, standalone_mode=False)\n"
        "assert not {'tensorflow', 'keras'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, write("date,p\n2024-01-30,1\n")]
    assert "Column: p" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
