import numpy as np
import pytest
from numpy.testing import assert_allclose

import keras_commod as kc
from benchmarks.quality_faults import with_slow_faults
from keras_commod.errors import SettingsError
from keras_commod.markets.rolling.expiries import roll_counts
from keras_commod.quality.calibration import longest_freeze, shape_components
from keras_commod.quality.report import slow_faults, write_flag_report
from tests.quality.tiny import CURVES, EXPIRIES, LATER

STARTS, TENORS = np.arange(30, 390, 45), np.arange(8)
ROLLS = roll_counts(LATER.index, EXPIRIES)


@pytest.fixture(scope="module")
def seasons():
    """Each season's four contracts move together, so the right neighbour changes at every roll."""
    curves, rng = CURVES.iloc[:900, :8], np.random.default_rng(0)
    season = (np.cumsum(roll_counts(curves.index, EXPIRIES))[:, None] + TENORS) // 4
    walks = np.cumsum(0.004 * rng.standard_normal((900, season.max() + 1)), axis=0)
    level = np.cumsum(0.01 * rng.standard_normal((900, 1)), axis=0)
    logs = level + 0.3 * (season % 3 == 0) + np.take_along_axis(walks, season, axis=1)
    curves = curves * 0 + 70 * np.exp(logs + 1e-4 * rng.standard_normal(logs.shape))
    checker = kc.CurveChecker(epochs=80, learning_rate=1e-3, patience=None, verbose=False)
    return checker.fit(curves[:500], EXPIRIES), curves[:500], curves[500:]


def new_flags(checker, curves):
    return np.flatnonzero(checker.check(curves)["flagged"] & ~checker.check(LATER)["flagged"])


@pytest.mark.slow
@pytest.mark.parametrize("rolls", [None, ROLLS], ids=["in its column", "with its contract"])
@pytest.mark.parametrize(("size", "kind"), [(0.05, "drift"), (None, "frozen")])
def test_a_slow_fault_is_named_while_it_lasts(checker, size, kind, rolls):
    faulty, (rows, columns) = with_slow_faults(LATER, STARTS[1:], TENORS[1:], size, rolls=rolls)
    report = checker.check(faulty)
    last = report.iloc[rows[:, -1]]
    assert last["flagged"].all()
    assert (last["tenors"] == LATER.columns[columns[:, -1]]).mean() >= 0.8
    assert (last["kind"] == kind).mean() >= 0.8
    assert len(set(new_flags(checker, faulty)) - {*rows.ravel(), *rows[:, -1] + 1}) <= 2
    assert_allclose(checker.check(faulty[:170])["score"], report["score"][:170], atol=1e-4)


@pytest.mark.slow
def test_the_reasons_give_the_size_and_the_length(checker):
    curves = LATER.copy()
    curves.iloc[40:50, 4] *= np.linspace(1.005, 1.05, 10)
    curves.iloc[103:110, 2] = curves.iloc[102, 2]
    reasons = checker.check(curves)["reason"]
    assert reasons.iloc[49].startswith(("M05 drifted +4.", "M05 drifted +5."))
    assert reasons.iloc[109] == "M03 is frozen: unchanged for 7 rows on which other tenors moved."
    assert "frozen" not in reasons.iloc[105]


@pytest.mark.slow
def test_one_bad_price_or_one_true_step_is_no_drift(checker):
    curves = LATER.copy()
    curves.iloc[60, 3] *= 1.2
    curves.iloc[120] = np.nan
    curves.iloc[200:, 5:] *= np.where(np.cumsum(ROLLS[200:])[:, None] == 0, 1.05, 1)
    assert "drift" not in set(checker.check(curves)["kind"])


@pytest.mark.slow
def test_a_market_whose_tenors_all_wander_more_raises_the_bar(checker):
    trends = np.random.default_rng(0).standard_normal((40, 12)).repeat(10, axis=0)
    curves = LATER * np.exp(3e-4 * np.cumsum(trends, axis=0))
    frame, days = checker._matched(curves)
    outputs = checker.detector.run(frame.to_numpy()[None], days)
    fixed = outputs["raw_drift"] / checker.detector.scorer.fitted["drift_threshold"]
    assert np.mean(outputs["drift"][0, 100:]) < 0.6 * np.mean(fixed[0, 100:])


@pytest.mark.slow
def test_the_report_shows_each_slow_fault(checker, tmp_path):
    faulty = with_slow_faults(LATER, STARTS[2:3], TENORS[2:3])[0]
    faulty = with_slow_faults(faulty, STARTS[5:6], TENORS[5:6], None)[0]
    report = checker.check(faulty)
    assert {"M03", "M06"} <= set(slow_faults(report)["tenors"])
    page = write_flag_report(tmp_path / "flags.html", "curves", faulty, report).read_text()
    assert "drift or freeze" in page
    assert page.count("<img") >= 3


@pytest.mark.slow
def test_the_autoencoder_learns_to_fit_its_curves_better_than_pca(seasons):
    checker, curves, _ = seasons
    shapes = np.log(curves).sub(np.log(curves).mean(axis=1), axis=0)
    shapes = (shapes - shapes.mean()).to_numpy()
    components = shape_components(shapes)  # where its training starts
    by_pca = np.abs(shapes - shapes @ components.T @ components).mean()
    assert checker.check(curves)["smape"].mean() < 0.9 * by_pca


@pytest.mark.slow
def test_the_window_network_learns_which_neighbour_a_contract_follows(seasons):
    checker, _, later = seasons
    faulty, (rows, _) = with_slow_faults(later, STARTS, TENORS, 0.02)

    def contrast():
        clean, spoiled = (checker.check(table)["score"].to_numpy() for table in (later, faulty))
        return np.median(spoiled[rows[:, -1]]) / np.quantile(clean, 0.9)

    trained, last = contrast(), checker.detector.scorer.window_network.get_layer("output")
    last.set_weights([np.zeros_like(weights) for weights in last.get_weights()])  # as it starts
    assert trained > 1.25 * contrast()


def test_a_thinly_traded_tenor_may_repeat_for_longer():
    same = np.random.default_rng(0).random((1000, 3)) < [0, 0.01, 0.5]
    assert longest_freeze(same)[:2].tolist() == [3, 3]
    assert longest_freeze(same)[2] > 15


@pytest.mark.parametrize("window", [0, 3, 41, 7.5])
def test_a_bad_window_is_refused(window):
    with pytest.raises(SettingsError, match="window"):
        kc.CurveChecker(window=window)
