import numpy as np
import pandas as pd
import pytest
from scipy import special

from keras_commod.core.levels import GRID
from keras_commod.forecasting.evaluation.backtest import Backtest
from keras_commod.forecasting.evaluation.scores import Outcomes
from keras_commod.forecasting.inputs.history import later_prices
from keras_commod.forecasting.reports.verdict import strongest, verdict
from tests.series import random_walk


def backtest_of(widths, baselines, origins=250, horizon=5):
    """Normal forecasts of a random walk, each ``widths[name]`` times as wide as it should be."""
    prices = random_walk(origins + horizon)
    prices[:] = 100 + np.random.default_rng(0).normal(size=len(prices)).cumsum()
    values, rows = prices.to_numpy(), np.arange(origins)
    moves = np.sqrt(np.arange(1, horizon + 1))[:, None] * special.ndtri(GRID)
    quantiles = {name: values[rows, None, None] + width * moves for name, width in widths.items()}
    actual = later_prices(values, rows, horizon)
    outcomes = Outcomes(
        prices.index[rows], values[rows], values[rows], actual, quantiles, baselines
    )
    models = [name for name in widths if name not in baselines]
    return Backtest(prices, outcomes, models, method="", notes=[], histories={}, latest=None)


def test_the_verdict_tells_a_win_from_a_loss_and_from_noise():
    columns = {
        "ratio_to_no_change": [0.9, 1.1, 0.99],
        "p_vs_no_change": [0.001, 0.001, 0.04],
        "ratio_to_garch": [0.7, 1.0, 1.0],
        "p_vs_garch": [0.5, 0.5, np.nan],
        "coverage_90": 0.9,
    }
    scores = pd.DataFrame(columns, pd.MultiIndex.from_product([["rsar"], [1, 5, 20]]))
    no_change, garch, _ = verdict(scores, "rsar", ["no_change", "garch"], "day")
    assert no_change == (
        "Against no-change: rsar beat no-change at 1 day; rsar lost to no-change at 5 days; at 20 "
        "days the difference is noise (pinball loss -10.0%, +10.0% and -1.0%)."
    )
    assert "at 1 day the difference is large but may be noise" in garch
    assert "at 20 days there are too few origins to tell, as the test needs 100" in garch


def test_a_backtest_of_a_month_claims_nothing():
    result = backtest_of({"right": 1, "garch": 3}, ["garch"], origins=21)
    assert "beat" not in result.verdict
    assert "at 1 day and 5 days there are too few origins to tell" in result.verdict


def test_any_baselines_are_scored_judged_and_shown():
    result = backtest_of({"<i>": 1, "wide": 3, "seasonal": 1.01}, ["wide", "seasonal"])
    assert strongest(result.scores, result.baselines) == "seasonal"
    assert "<i> beat wide at 1 day and 5 days" in result.verdict
    assert (
        "Against the seasonal baseline: at 1 day and 5 days the difference is noise"
        in result.verdict
    )
    shown = result._repr_html_()
    assert "&lt;i&gt; beat wide" in shown
    assert "ratio_to_seasonal" in shown
    assert "<i>" not in shown


def test_a_narrow_model_fails_its_var_tests_on_both_sides():
    tests = backtest_of({"narrow": 0.4, "right": 1}, ["right"], horizon=1).var_tests
    assert (tests["kupiec_p"] < 0.01).tolist() == [True] * 4 + [False] * 4
    assert tests["position"].tolist() == ["long", "long", "short", "short"] * 2


@pytest.mark.slow
def test_the_report_has_columns_for_each_baseline(tmp_path):
    result = backtest_of({"mine": 1, "wide": 3, "seasonal": 1.01}, ["wide", "seasonal"], 40, 20)
    page = result.to_html(tmp_path / "report.html").read_text()
    assert "<th>Ratio to wide</th><th>p</th><th>Ratio to the seasonal baseline</th>" in page
    assert "<td>nan" not in page
