import importlib.util
import json
import sys

import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError


def test_synthetic_curves_are_seeded_and_seasonal():
    curves, expiries = kc.datasets.synthetic_curves(300, 13, seasonality=0.2, seed=1)
    assert curves.equals(kc.datasets.synthetic_curves(300, 13, seasonality=0.2, seed=1)[0])
    assert expiries.iloc[-1] > curves.index[-1] + pd.DateOffset(years=3)
    contracts = expiries[expiries >= curves.index[-1]].index[:12]
    assert contracts[curves.iloc[-1, :12].argmax()][2] in "ZFG"


def test_risktools_files_are_repaired_and_never_imported(tmp_path, monkeypatch):
    data = tmp_path / "risktools" / "data"
    data.mkdir(parents=True)
    (data.parent / "__init__.py").write_text("raise RuntimeError('imported')")
    rows = [
        {"date": day, "BRN02": 41, "BRN01": 40, "CL01": 9} for day in ("2016-01-04", "2016-02-01")
    ]
    days = ["2015-12-15", "2016-01-13", "2016-01-28", "2016-01-28", "2016-02-26"]
    (data / "dfwide.json").write_text(json.dumps(rows))
    (data / "expiry_table.json").write_text(
        json.dumps([{"cmdty": "icebrent", "Last.Trade": day} for day in days])
    )
    monkeypatch.syspath_prepend(tmp_path)
    curves, expiries = kc.datasets.risktools_curves("brent")
    assert list(curves.columns) == ["BRN01", "BRN02"]
    assert list(expiries.index) == ["BRNF2016", "BRNG2016", "BRNH2016", "BRNJ2016"]
    assert "risktools" not in sys.modules


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(DataError, match=r"keras_commod\[risktools\]"):
        kc.datasets.risktools_curves()


@pytest.mark.skipif(not importlib.util.find_spec("risktools"), reason="needs the risktools extra")
@pytest.mark.parametrize("product", ["wti", "brent", "natural_gas", "heating_oil", "gasoline"])
def test_repaired_expiries_are_the_exchanges(market_data, product):
    known = kc.read_expiries(market_data / "curves" / f"{product}_expiries.csv")
    known = known[known.between("2007", "2026")]
    assert (kc.datasets.risktools_curves(product)[1][known.index] == known).all()
