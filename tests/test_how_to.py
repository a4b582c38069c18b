"""The guides work as written: their Python and their commands, in order, in an empty folder.

The Keras user's guide is Python alone, and test_examples.py runs it.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import keras_commod as kc
from tests.serving.stand_in import stand_in

DOCS = Path(__file__).parents[1] / "docs"
PRICE_RISK, DEPLOYING = DOCS / "how-to.md", DOCS / "serving.md"
SERVER = "http://localhost:8501"
pytestmark = pytest.mark.slow


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Run a page, with a stand-in for the server, and return the names that its Python set."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        names, url = {}, "no server was started"
        for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
            code = code.replace(SERVER, url)
            if language == "python":
                exec(code, names)
                continue
            for program, *arguments in map(shlex.split, code.splitlines()):
                if program == "python":
                    exec(arguments[1], {})
                elif program == "curl":
                    subprocess.run([program, "--noproxy", "*", *arguments], check=True)
                elif arguments[0] == "serve":
                    assert cli(*arguments, "--config-only").code == 0
                    url = servers.enter_context(stand_in(tmp_path / arguments[1]))
                else:
                    ran = cli(*arguments)
                    assert ran.code == 0, ran.err
        return names

    with contextlib.ExitStack() as servers:
        yield run


def test_the_price_risk_guide_ends_with_a_forecast_a_budget_and_a_risk(follow):
    follow(PRICE_RISK)
    assert "how the ranges held lately" in Path("wti.html").read_text().lower()
    assert "The chance that the cost passes" in Path("pack/budget.html").read_text()
    assert "WTI -20%, EURUSD +5%" in Path("pack/risk.html").read_text()
    assert {path.name for path in Path("pack").glob("*.xlsx")} == {"budget.xlsx", "risk.xlsx"}


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_deploying_guide_gets_each_versions_own_forecast_from_the_server(follow):
    names = follow(DEPLOYING)
    prices = kc.read_prices("wti.csv")
    first, second = (kc.load(f"models/wti/{n}").predict(prices).quantiles() for n in (1, 2))
    assert list(names["tomorrow"].values()) == pytest.approx(list(first.iloc[0]), rel=1e-4)
    assert names["forecast"].quantiles().to_numpy() == pytest.approx(second.to_numpy(), rel=1e-4)
