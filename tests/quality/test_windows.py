import copy

import numpy as np
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import keras_commod as kc
from benchmarks.quality_faults import with_slow_faults
from keras_commod.errors import SettingsError
from keras_commod.markets.rolls import roll_counts
from keras_commod.quality.calibration import longest_freeze
from keras_commod.quality.report import slow_faults, write_flag_report

CURVES, EXPIRIES = kc.datasets.synthetic_curves(900, 8, seasonality=0.08)
LATER, STARTS, TENORS = CURVES.iloc[500:], np.arange(30, 390, 45), np.arange(8)
ROLLS = roll_counts(LATER.index, EXPIRIES)


@pytest.fixture(scope="module")
def checker():
    return kc.CurveChecker(epochs=1, verbose=False).fit(CURVES.iloc[260:500], EXPIRIES)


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
def test_it_is_saved_served_and_reported(checker, tmp_path):
    faulty = with_slow_faults(LATER, STARTS[2:4], TENORS[2:4])[0]
    faulty = with_slow_faults(faulty, STARTS[5:6], TENORS[5:6], None)[0]
    folder, report = checker.save(tmp_path), checker.check(faulty)
    assert_frame_equal(kc.load(tmp_path).check(faulty), report)
    signatures = tf.saved_model.load(str(folder)).signatures
    request = {"curves": np.array([faulty], "float32"), "rolls": ROLLS[None].astype("int32")}
    request["expiring"] = LATER.index.isin(EXPIRIES)[None].astype("int32")
    answer, window = (signatures[name](**request) for name in ("serving_default", "window"))
    assert_array_equal(answer["flagged"][0], report["flagged"])
    assert_array_equal(np.max(answer["checks"], axis=2), answer["score"])
    assert np.argmax(window["drift"][0, STARTS[3] + 9]) == 3
    assert window["frozen"][0, STARTS[5] + 9].numpy().tolist() == [0, 0, 0, 0, 0, 10, 0, 0]

    assert {"M03", "M04", "M06"} <= set(slow_faults(report)["tenors"])
    page = write_flag_report(tmp_path / "flags.html", "curves", faulty, report).read_text()
    assert "drift or freeze" in page
    assert page.count("<img") >= 4


@pytest.mark.slow
def test_the_network_learns_which_neighbour_a_contract_follows():
    # Each season's contracts move together, so the right neighbour changes with every roll.
    rng, held = np.random.default_rng(0), np.cumsum(roll_counts(CURVES.index, EXPIRIES))[:, None]
    season = (held + np.arange(8)) // 4
    walks = np.cumsum(0.004 * rng.standard_normal((900, season.max() + 1)), axis=0)
    level = np.cumsum(0.01 * rng.standard_normal((900, 1)), axis=0)
    logs = level + 0.3 * (season % 2) + np.take_along_axis(walks, season, axis=1)
    curves = CURVES * 0 + 70 * np.exp(logs + 1e-4 * rng.standard_normal(logs.shape))
    checker = copy.deepcopy(kc.CurveChecker(epochs=8, verbose=False).fit(curves[:500], EXPIRIES))
    faulty, (rows, _) = with_slow_faults(curves[500:], STARTS, TENORS, 0.02)

    def contrast():
        clean, spoiled = (
            checker.check(table)["score"].to_numpy() for table in (curves[500:], faulty)
        )
        return np.median(spoiled[rows[:, -1]]) / np.quantile(clean, 0.9)

    trained = contrast()
    last = checker._detector.scorer.window_network.get_layer("output")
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
