import json

import openpyxl
import pytest

from keras_commod.errors import DataWarning
from tests.books.made_up import curves, prices
from tests.books.test_budget import budget

pytestmark = pytest.mark.slow

LABELS = ["=1+1", "{=A1}", "<b>bold</b>", "<r><t>x</t></r>", "mailto:a@b", "$a^$", "007"]


def test_labels_stay_text_faults_come_first_and_a_seed_gives_the_same_bytes(tmp_path):
    tin = prices(seed=2).copy()
    tin.iloc[-30] *= 100
    rows = [("$t^$", "purchase", "2024Q3", 10, None, None, label) for label in LABELS]
    with pytest.warns(DataWarning, match="was repaired"):
        plan = budget([*rows, ("CL", "sale", 2024, 5)], {"$t^$": tin, "CL": curves()}, repair=True)
    page = plan.to_html(tmp_path / "a.html", budget=6000, limit=100).read_text()
    assert "<b>" not in page and "&lt;b&gt;bold" in page
    assert page.index("was repaired") < page.index("The expected cost is") < page.index("<table>")
    first, second = (plan.to_excel(tmp_path / name) for name in ("a.xlsx", "b.xlsx"))
    assert first.read_bytes() == second.read_bytes()
    book = openpyxl.load_workbook(first)
    columns = {column[0].value: column[1:] for column in book["Lines"].columns}
    labels = {
        (cell.value, cell.data_type, cell.hyperlink) for cell in columns["Label"] if cell.value
    }
    assert labels == {(label, "s", None) for label in LABELS}
    assert sum(cell.value for cell in columns["Expected cost"]) == pytest.approx(plan.expected)
    assert book["Summary"]["A3"].value == plan.summary


def test_the_example_runs_quietly_and_again_from_its_own_files(cli, tmp_path):
    ran = cli("budget", "--example", "--out", tmp_path, "--paths", 500, "--limit", 5e5, "--json")
    assert ran.code == 0 and "Warning" not in ran.err, ran.err
    first, folder = json.loads(ran.out), tmp_path / "example"
    assert first["currency"] == "EUR" and first["least_hedge"][-1]["cost_at_risk"] <= 5e5
    assert (tmp_path / "budget.xlsx").is_file() and (tmp_path / "budget.html").is_file()
    flags = "--market", folder, "--currency", "EUR", "--out", tmp_path, "--paths", 500
    assert f"{first['expected']:,.0f}" in cli("budget", folder / "book.csv", *flags).out


def test_the_pack_never_replaces_the_book(cli, tmp_path):
    (tmp_path / "budget.xlsx").write_text("mine")
    ran = cli("budget", tmp_path / "budget.xlsx", "--market", "CL=wti.csv", "--out", tmp_path)
    assert ran.code == 2 and "would be overwritten" in ran.err
