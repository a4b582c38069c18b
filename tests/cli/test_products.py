import json

import pandas as pd
import pytest

import keras_commod as kc


def test_the_files_hold_what_the_product_gives(cli, tmp_path):
    out, days, gas = tmp_path / "e.csv", tmp_path / "d.csv", kc.futures("NG")
    result = cli(
        "expiries",
        "NG=F",
        "--start",
        "2024-01-01",
        "--end",
        "2024",
        "--out",
        out,
        "--days-out",
        days,
        "--json",
    )
    assert json.loads(result.out)["lot_size"] == 10_000
    assert out.read_text().startswith("contract,expiry\nNGG2024,2024-01-29\n")
    assert kc.read_expiries(out).to_dict() == gas.expiries("2024", "2024").to_dict()
    assert list(pd.to_datetime(pd.read_csv(days)["date"])) == list(gas.trading_days(2024, 2024))


def test_the_defaults(cli):
    assert [line.split()[0] for line in cli("expiries").out.splitlines()[:3]] == ["CL", "BRN", "NG"]
    coming = json.loads(cli("expiries", "corn", "--json").out)["expiries"]
    assert 9 <= len(coming) <= 11 and coming[0]["expiry"] >= str(pd.Timestamp.now().date())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("XYZ", "Unknown product 'XYZ'"),
        ("CL --start soon", "start must be a date"),
        ("CL --start 2025 --end 2024", "after end"),
        ("CL --end 2001", "Give --start too"),
        ("--start 2024", "Name a product"),
    ],
)
def test_bad_input(cli, arguments, message):
    result = cli("expiries", *arguments.split())
    assert result.code == 2 and message in result.err


def test_a_code_stands_for_a_file_of_expiries(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = kc.futures("CL").trading_days("2024-01-02", "2024-03")
    pd.DataFrame({"CL01": 70.0, "CL02": 71.0, "CL03": 72.0}, days).to_csv("wti.csv")
    flags = "wti.csv", "--out", "out.csv", "--expiries-out", "used.csv", "--expiries"
    assert cli("curves", *flags, "CL1 Comdty").code == 0
    assert list(kc.read_expiries("used.csv").index[[0, -1]]) == ["CLF2024", "CLN2024"]
    assert "no file and no product's code" in cli("curves", *flags, "CLL").err
