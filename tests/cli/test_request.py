"""``keras-commod request``: the file that it writes, posted as it is, gets Python's answer."""

import json
import shutil
import urllib.request

import numpy as np
import pytest

import keras_commod as kc
from keras_commod.saving.loading import shipped_root
from tests.forecasting.markets import CURVES, EXPIRIES, FRONT, SPOT
from tests.kinds import KINDS
from tests.saving.freeze import FROZEN
from tests.serving.stand_in import stand_in

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning"),
]


@pytest.fixture
def csv(tmp_path):
    def write(name, table):
        table.rename_axis(table.index.name or "date").to_csv(path := tmp_path / f"{name}.csv")
        return path

    return write


@pytest.fixture
def ask(cli, tmp_path):
    """Run the command for a saved version, and post its file to the address that it gives."""

    def run(folder, *arguments):
        out = tmp_path / "request.json"
        result = cli("request", *arguments, "--saved", folder, "--out", out, "--json")
        assert result.code == 0, result.err
        facts = json.loads(result.out)
        with stand_in(folder.parents[1]) as address:
            url = facts["url"].replace("http://localhost:8501", address)
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with opener.open(url, out.read_bytes()) as response:
                rows = json.load(response)["predictions"]
        reply = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        assert reply["valid"].all() and len(rows) == facts["instances"]
        assert facts["outputs"] == {name: list(v.shape[1:]) for name, v in reply.items()}
        return facts | {"warnings": result.err}, reply

    return run


def frozen(name, release="format2"):
    return FROZEN / release / name / "1"


def assert_close(served, expected):
    np.testing.assert_allclose(served, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("version", "given", "signature"),
    [
        (3, "curves", "raw_market"),
        (3, "nothing", "serving_default"),
        (3, "no seasons", "with_market"),
        (2, "curves", "with_market"),
    ],
)
def test_a_forecast_takes_the_richest_signature_with_pythons_answer(
    ask, csv, version, given, signature
):
    folder, flags, inputs = shipped_root() / "commodity-daily" / str(version), [], {}
    if given != "nothing":
        flags = ["--curves", csv("curves", CURVES), "--expiries", csv("expiries", EXPIRIES)]
        inputs = {"curves": CURVES, "expiries": EXPIRIES}
    if given == "no seasons":
        flags, inputs = [*flags, "--no-seasons"], inputs | {"seasons": False}
    facts, reply = ask(folder, csv("spot", SPOT), *flags)
    forecast = kc.load(folder).predict(SPOT, **inputs)
    assert facts["signature"] == signature
    assert ("takes no --seasons" in facts["warnings"]) == (given == "no seasons")
    assert facts["dates"] == list(forecast.dates.strftime("%Y-%m-%d"))
    assert_close(reply["quantiles"][0], forecast.quantiles())


def test_drivers_and_a_conformal_model_give_one_instance(ask, csv):
    table = KINDS["cnn_gru"].inputs()
    prices, driver = csv("prices", table.iloc[:, 0]), csv("driver", table["driver"])
    _, reply = ask(folder := frozen("cnn_gru", "format1"), prices, "--driver", driver)
    assert_close(reply["quantiles"][0], KINDS["cnn_gru"].answer(kc.load(folder)))
    assert ask(frozen("ensemble"), prices)[0]["instances"] == 1


@pytest.mark.parametrize("version", sorted((shipped_root() / "power-day-ahead").glob("[0-9]*")))
def test_power(ask, csv, version):
    table = kc.datasets.synthetic_power(45)[["price", "load", "solar", "wind"]]
    prices, model = table["price"][:-24], kc.load(version)
    flags = ["--calendar", "DE", "--known-ahead", csv("ahead", table.iloc[:, 1:])]
    facts, reply = ask(version, csv("power", prices), *flags)
    fitted = model.fitted_model.with_calendar("DE")
    (request,) = fitted.requests(prices, None, {"known_ahead": table.iloc[:, 1:]}).values()
    network = getattr(fitted.predictor, "inner", fitted.predictor)
    median = reply.get("model_quantiles", reply["quantiles"])[0]
    assert_close(median[:, median.shape[1] // 2], network.latest([request.history])[0][:, 15])
    assert len(facts["dates"]) == 24


@pytest.mark.parametrize(
    ("folder", "signature"),
    [(frozen("contract_net"), "dated"), (frozen("wgan_gp", "format1"), "serving_default")],
)
def test_a_generator(ask, csv, folder, signature):
    curves = KINDS["contract_net"].inputs()
    facts, reply = ask(folder, csv("curves", curves), "--paths", 500, "--steps", 25, "--seed", 1)
    expected = kc.load(folder).simulate(curves, paths=500, steps=25, seed=1)
    assert (facts["signature"], facts["columns"]) == (signature, list(expected.tenors))
    assert_close(np.concatenate(reply["prices"]), expected.prices)


@pytest.mark.parametrize("name", ["vae", "seasonal_autoencoder"])
def test_a_compressor(ask, csv, name):
    curves = KINDS[name].inputs()
    _, reply = ask(frozen(name), csv("curves", curves))
    assert_close(reply["factors"], kc.load(frozen(name)).transform(curves)[-1:])


@pytest.mark.parametrize("name", ["checker", "paper_checker"])
def test_a_checker(ask, csv, name):
    curves = KINDS[name].inputs()
    _, reply = ask(frozen(name), csv("curves", curves))
    assert_close(reply["score"][0], kc.load(frozen(name)).check(curves)["score"])


@pytest.mark.parametrize("name", ["gain", "paper_gain"])
def test_an_imputer(ask, csv, name):
    table = KINDS[name].inputs()
    _, reply = ask(frozen(name), csv("table", table))
    assert_close(reply["filled"][0], kc.load(frozen(name)).transform(table))


def test_the_text_gives_the_curl_line_and_each_outputs_meaning(cli, csv, tmp_path):
    shutil.copytree(frozen("forecaster"), tmp_path / "my gold" / "4")
    out = tmp_path / "a request.json"
    text = cli("request", csv("p", FRONT), "--saved", tmp_path / "my gold", "--out", out).out
    assert f"'@{out}' http://localhost:8501/v1/models/my%20gold/versions/4:predict" in text
    assert "[3, 21]         Prices, by date and level" in text


@pytest.mark.parametrize(
    ("name", "prices", "flags", "message"),
    [
        ("garch", FRONT, [], "has no network"),
        ("forecaster", FRONT, ["--paths", 5], "takes no --paths"),
        ("checker", CURVES, ["--seasons"], "takes no --seasons"),
        ("dp_maels", 0 * FRONT + 7, [], "invalid"),
    ],
)
def test_no_file_is_written_for_a_request_that_cannot_work(
    cli, csv, tmp_path, name, prices, flags, message
):
    out = tmp_path / "request.json"
    result = cli("request", csv("p", prices), "--saved", frozen(name), "--out", out, *flags)
    assert result.code == 2 and message in result.err and not out.exists()
