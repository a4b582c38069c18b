import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.curves.generators.request import scenario_request
from keras_commod.errors import DataWarning, SettingsError

CURVES, EXPIRIES = kc.datasets.synthetic_curves(317, 3)  # to 2019-03-19
TODAY = CURVES.iloc[-1].to_numpy()


@pytest.fixture
def by_hand():
    """One roll, before the second step. Path ``p`` lifts contract ``c`` by ``p (c + 1)`` a step."""
    request = scenario_request(
        CURVES, EXPIRIES, 250, dates=["2019-03-20", "2019-03-21", "2019-03-22"]
    )
    held = np.array([[0, 1, 2], [1, 2, 3], [1, 2, 3]])
    rise = np.arange(-100, 150)[:, None, None] * (held + 1) * np.array([[1], [2], [3]]) / 100
    prices = np.append(TODAY, 500)[held] + rise
    return request.scenarios(prices, "by hand")


@pytest.mark.parametrize(
    ("positions", "gains"),
    [
        ({"M01": 1}, [1, 3, 5]),
        ({1: 10, "2": -10}, [-10, -20, -30]),
        ([0, 0, 1], [3, 6, 10]),
        ({"XXJ19": 1}, [1, 1, 1]),
        ({"XXK9": 1}, [2, 4, 6]),
        (pd.Series({"XX_2019M": -1}), [-3, -6, -9]),
    ],
)
def test_gains_follow_what_is_held(by_hand, positions, gains):
    np.testing.assert_allclose(by_hand.profit_and_loss(positions)[200], gains, atol=1e-3)


def test_risk_and_exposure(by_hand):
    risk, exposure = by_hand.risk({1: 100}, [0.9]).loc[1], by_hand.exposure({1: 100}, 0.9).loc[1]
    assert risk[["mean", "var_90", "es_90"]].tolist() == pytest.approx([24.5, 75, 88], abs=0.01)
    assert exposure[["expected", "pfe_90"]].tolist() == pytest.approx([44.7, 124.1], abs=0.01)
    assert by_hand.quantiles([0.5], "M01").loc[1, "q0.5"] == pytest.approx(TODAY[0] + 0.245)
    with pytest.warns(DataWarning, match="Simulate more paths"):
        by_hand.risk({1: 1}, [0.999])


def test_it_says_what_it_holds_and_extrapolates(by_hand):
    assert by_hand.contracts.tolist() == ["XXJ2019", "XXK2019", "XXM2019"]
    assert "from M03 on" in by_hand.notes[0]


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ({"XXZ25": 1}, "run from XXJ2019 to XXM2019"),
        ({"CLJ19": 1}, "not on the curve"),
        ({0: 1}, "number from 1 to 3"),
        ({1: np.nan}, "must be a number"),
        ([1, 2], "each of the 3 tenors"),
        ({}, "positions must map"),
    ],
)
def test_bad_positions(by_hand, positions, message):
    with pytest.raises(SettingsError, match=message):
        by_hand.risk(positions)


@pytest.mark.slow
def test_names_stay_text_in_plots_and_the_report(tmp_path):
    curves = CURVES.set_axis(["<b>$\\bad$", "b", "c"], axis=1)
    generator = kc.ScenarioGenerator("historical").fit(curves)
    scenarios = generator.simulate(curves, 500, 1)
    page = scenarios.to_html(
        tmp_path / "r.html", factors=generator.latent_factors(curves)
    ).read_text()
    assert "<b>" not in page + scenarios._repr_html_()
    assert "q0.95" in scenarios._repr_html_()
    assert page.count("<img") == 5
    assert "Historical VaR 99%" in page
    assert scenarios.plot().get_title("left") == "<b>$\\bad$"
    assert scenarios.plot_curve().get_xticklabels()[1].get_text() == "b"
