import json

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc

CURVES, EXPIRIES = kc.datasets.synthetic_curves(500, 6, seasonality=0.1)
FIT = ("compress", "gas.csv", "--model", "pca", "--expiries", "expiries.csv", "--out", "run")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CURVES.to_csv("gas.csv")
    EXPIRIES.to_csv("expiries.csv")


def test_it_scores_later_rows_beside_plain_pca_and_its_model_can_be_used_again(cli):
    facts = json.loads(cli(*FIT, "--until", "2019-06", "--json").out)
    assert facts["seasonal"] and facts["out_of_sample"]
    assert facts["scored_rows"] == len(CURVES["2019-07":])
    assert facts["smape"] < 0.2 * facts["pca_smape"]
    np.testing.assert_allclose(kc.read_curves("run/reconstruction.csv"), CURVES, rtol=0.03)

    assert cli("compress", "gas.csv", "--saved", "run/model", "--out", "again").code == 0
    pd.testing.assert_frame_equal(*(pd.read_csv(f"{d}/factors.csv") for d in ("run", "again")))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--saved", "commodity-daily"), "--saved fits nothing. Leave out --model"),
        (("--product", "gas"), "--product belongs to --saved"),
        (("--until", "2001"), "no rows up to 2001"),
        (("--factors", 7), "7 factors are more than the 6 tenors"),
    ],
)
def test_bad_flags(cli, flags, message):
    result = cli(*FIT, *flags)
    assert result.code == 2 and message in result.err
