import json

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.markets.curves.contract_tables import by_contract

CURVES, EXPIRIES = kc.datasets.synthetic_curves(300, 4)
WIDE = by_contract(CURVES, EXPIRIES)[0].dropna(how="all", axis=1)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CURVES.to_csv("oil.csv")
    EXPIRIES.to_csv("expiries.csv")


@pytest.mark.parametrize("shape", ["wide", "long", "files"])
def test_curves_from_contracts(cli, shape):
    names = ["contracts.csv"]
    if shape == "files":
        names = [f"{name}.csv" for name in WIDE]
        for name, prices in WIDE.items():
            prices.dropna().to_frame("close").assign(volume=5).to_csv(f"{name}.csv")
    else:
        long = WIDE.melt(ignore_index=False, value_name="price").dropna()
        (WIDE if shape == "wide" else long).to_csv(names[0])
    result = cli("curves", *names, "--out", "out.csv", "--expiries-out", "inferred.csv", "--json")
    assert json.loads(result.out)["tenors"] == 4
    assert "taken from the last quotes" in result.err
    np.testing.assert_array_equal(kc.read_curves("out.csv"), CURVES)
    assert kc.read_expiries("inferred.csv")["XXK2018"] == EXPIRIES["XXK2018"]


def test_other_kinds_of_curve(cli):
    arguments = ("curves", "oil.csv", "--expiries", "expiries.csv", "--out", "out.csv", "--kind")
    assert cli(*arguments, "constant-maturity", "--tenors", 2).code == 0
    assert list(kc.read_curves("out.csv").columns) == ["30d", "60d"]
    assert cli(*arguments, "continuous", "--roll-days", 3).code == 0
    np.testing.assert_allclose(
        kc.read_prices("out.csv"), kc.continuous_series(WIDE, EXPIRIES, roll_days=3)
    )


@pytest.mark.slow
def test_train_then_simulate(cli):
    options = ("--expiries", "expiries.csv", "--until", "2018-12", "--epochs", 1, "--model", "cgan")
    trained = cli("train-curves", "oil.csv", *options, "--out", "model", "--json")
    assert json.loads(trained.out)["last_date"] == "2018-12-31"
    book = ("--position", "M01=1000", "--position", "XXN19=-1000")
    result = cli(
        "simulate", "oil.csv", "--saved", "model", "--steps", 30, *book, "--out", "o", "--json"
    )
    expected = kc.load("model").simulate(CURVES, steps=30)
    with np.load("o/scenarios.npz") as saved:
        np.testing.assert_array_equal(saved["prices"], expected.prices)
    var = expected.risk({"M01": 1000, "XXN19": -1000})["var_99"]
    np.testing.assert_allclose(pd.read_csv("o/risk.csv")["var_99"], var)
    assert json.loads(result.out)["risk"][-1]["var_99"] == var.iloc[-1]
    assert len(pd.read_csv("o/quantiles.csv")) == 30 * 4
    assert "extrapolated" in result.err


@pytest.mark.slow
def test_simulate_needs_no_training(cli):
    kc.datasets.synthetic_curves(60, 7, start="2024-01-02")[0].to_csv("new.csv")
    result = cli("simulate", "new.csv", "--expiries", "CL", "--steps", 5, "--out", "o", "--json")
    answer = json.loads(result.out)
    assert (answer["model"], answer["tenors"]) == ("contract_net", 7)
    assert answer["risk"][-1]["var_99"] > 1.5 * answer["risk"][0]["var_99"] > 0
    assert pd.read_csv("o/risk.csv")["date"].tolist()[2:4] == ["2024-03-28", "2024-04-01"]  # Easter


@pytest.mark.slow
def test_several_files_are_simulated_jointly(cli):
    (2 * CURVES.iloc[:, :2]).to_csv("fuel.csv")
    cli("train-curves", "oil.csv", "fuel.csv", "--model", "historical", "--out", "model")
    book = ("--position", "oil/M01=2", "--position", "fuel/M01=-1")
    result = cli("simulate", "fuel.csv", "oil.csv", "--saved", "model", *book, "--out", "o")
    assert result.code == 0
    assert pd.read_csv("o/risk.csv")["var_99"].abs().max() < 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("oil.csv", "--paths", 10**11), "GB"),
        (("oil.csv", "--position", "M01"), "NAME=QUANTITY"),
        (("oil.csv", "--position", "M09=1"), "not on the curve"),
        (("oil.csv", "--until", "2001-01-01"), "no rows up to"),
        (("oil.csv", "oil.csv"), "simulates 1 product"),
        (("short.csv",), "has 3 columns"),
    ],
)
def test_bad_simulations_write_nothing(cli, tmp_path, arguments, message):
    CURVES.iloc[:, :3].to_csv("short.csv")
    kc.ScenarioGenerator("historical").fit(CURVES, EXPIRIES).save("model")
    result = cli("simulate", *arguments, "--saved", "model", "--out", "o")
    assert (result.code, message in result.err) == (2, True)
    assert not (tmp_path / "o").exists()


@pytest.mark.slow
def test_faults_warn_and_are_repaired_on_request(cli):
    CURVES.mul(np.where(np.arange(300) == 280, 100, 1), axis=0).to_csv("slip.csv")
    train = ("train-curves", "slip.csv", "--model", "historical", "--out", "model")
    assert "--repair" in cli(*train).err
    assert "was repaired" in cli(*train, "--repair").err
    result = cli("simulate", "slip.csv", "--saved", "model", "--out", "o", "--repair")
    assert result.err.count("was repaired") == 1
    assert pd.read_csv("o/risk.csv")["var_99"].iloc[0] < 0.1 * CURVES.iloc[-1, 0]


def test_a_products_file_cannot_stand_in_anothers_place(cli):
    kc.ScenarioGenerator("historical").fit({"fuel": CURVES, "oil": CURVES}).save("model")
    CURVES.to_csv("other.csv")
    result = cli("simulate", "oil.csv", "other.csv", "--saved", "model", "--out", "o")
    assert (result.code, "oil is out of place" in result.err) == (2, True)


def test_an_input_is_never_overwritten(cli):
    assert cli("curves", "oil.csv", "--expiries", "expiries.csv", "--out", "oil.csv").code == 2
