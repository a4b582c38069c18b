import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import keras_commod as kc
from tests.series import random_walk, write_prices

pytestmark = pytest.mark.slow

QUICK = ["--model", "mlp", "--horizon", 3, "--epochs", 1]


@pytest.fixture
def file(tmp_path):
    return write_prices(tmp_path / "gold.csv", random_walk())


@pytest.mark.compiled
def test_the_demo_runs_the_main_job_with_no_noise(tmp_path):
    program = Path(sys.executable).with_name("keras-commod")
    done = subprocess.run([program, "demo", "--json"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Against GARCH-t" in json.loads(done.stdout)["verdict"]
    assert {line.split()[0] for line in done.stderr.splitlines()} == {"Training"}
    assert (tmp_path / "demo" / "report.html").read_text().count("<img") == 4
    assert pd.read_csv(tmp_path / "demo" / "forecast.csv").shape == (20, 22)
    assert kc.load(tmp_path / "demo" / "model" / "1").trained_until == pd.Timestamp("2014-12-31")
    facts = json.loads(done.stdout)
    assert 0 < facts["cost_at_risk_95"] < facts["expected_cost"]
    assert "Hedge ladder" in (tmp_path / facts["budget"]).read_text()
    assert (tmp_path / facts["workbook"]).is_file()


def test_train_forecast_backtest_and_certify(cli, file, tmp_path):
    other = write_prices(tmp_path / "silver.csv", random_walk(seed=1))
    vix = write_prices(tmp_path / "vix.csv", random_walk(seed=2))
    saved, driver = ["--saved", tmp_path / "m"], ["--driver", vix]
    options = ["--until", "2016-06", "--out", tmp_path / "m", "--driver-lag", "vix=1", "--json"]
    trained = json.loads(cli("train", file, other, *QUICK, *driver, *options).out)
    assert (trained["series"], trained["trained_until"]) == (["gold", "silver"], "2016-06-30")

    shown = cli("forecast", file, *saved, "--driver", f"vix={other}", "--out", tmp_path / "f.csv")
    expected = kc.load(tmp_path / "m").predict(kc.read_prices(file), {"vix": kc.read_prices(other)})
    written = pd.read_csv(tmp_path / "f.csv", index_col=0)
    assert written.to_numpy() == pytest.approx(expected.quantiles().to_numpy())
    assert "2017-04-20" in shown.out
    missing = cli("forecast", file, *saved)
    assert missing.code == 2
    assert "needs the driver 'vix'" in missing.err

    tested = cli(
        "backtest", file, *saved, *driver, "--start", "2016-06-01", "--out", tmp_path / "b"
    )
    assert "Warning: mlp was trained on dates up to 2016-06-30" in tested.err
    scores = json.loads((tmp_path / "b" / "scores.json").read_text())
    assert {row["model"] for row in scores["scores"]} == {"mlp", "no_change", "garch"}
    assert pd.read_csv(tmp_path / "b" / "predictions.csv")["origin"][0] == "2016-06-01"

    bounds = json.loads(cli("certify", file, *saved, *driver, "--radius", 0.01, "--json").out)[
        "bounds"
    ]
    assert bounds[0]["lower"] < bounds[0]["median"] < bounds[0]["upper"]


def test_backtest_compares_refitted_models(cli, file, tmp_path):
    models = ["--model", "var", "--model", "svr", "--horizon", 2, "--refit-every", 30]
    period = ["--start", "2017-01-01", "--end", "2017-02-28"]
    done = cli("backtest", file, *models, *period, "--out", tmp_path, "--json")
    assert json.loads(done.out)["models"] == ["var", "svr"]
    assert pd.read_csv(tmp_path / "predictions.csv")["origin"].max() == "2017-02-28"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "--model", "gru", "--out", "m"], "Choose one of: cnn_gru"),
        (["train", "--model", "var", "--until", "2015-02", "--out", "m"], "'gold' has 42 rows"),
        (["train", "--out", "gold.csv/m"], "not a writable folder"),
        (["train", "--out", "m", "--driver-lag", "x"], "NAME=DAYS"),
        (["forecast", "--saved", "nowhere"], "There is no folder nowhere"),
        (
            ["backtest", "--saved", "m", "--model", "var", "--start", "2016", "--out", "b"],
            "--saved",
        ),
    ],
)
def test_bad_input_exits_with_2(cli, file, monkeypatch, arguments, message):
    monkeypatch.chdir(file.parent)
    done = cli(arguments[0], file, *arguments[1:])
    assert (done.code, done.out) == (2, "")
    assert message in done.err
