from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import keras_commod as kc
from benchmarks.quality_faults import KINDS, with_faults, with_slow_faults
from keras_commod.errors import (
    DataError,
    DataWarning,
    NotFittedError,
    SettingsError,
    SettingsWarning,
)
from keras_commod.markets.rolling.expiries import roll_counts
from keras_commod.markets.synthetic.curves import synthetic_curves
from tests.quality.tiny import CLEAN, EXPIRIES, LATER, tiny_checker, tiny_curves
from tests.saving.graphs import unservable_ops

pytestmark = pytest.mark.slow

WORDS = ("tenors imply", "swapped", "stale", "flat", "noisy", "100 times too large", "jumped")
ROWS = np.arange(15, 400, 19)


def fitted(curves, expiries=None):
    options = {"epochs": 3} if curves.ndim == 2 else {}
    return kc.CurveChecker(verbose=False, **options).fit(curves, expiries)


@pytest.fixture(scope="module")
def series_checker():
    return fitted(CLEAN["M12"])


@pytest.mark.parametrize(("kind", "words"), list(zip(KINDS, WORDS, strict=True)))
def test_each_fault_is_named_and_the_next_day_is_not_blamed(checker, kind, words):
    faulty, touched = with_faults(LATER, kind, ROWS, np.random.default_rng(0))
    report = checker.check(faulty)
    assert report["flagged"][touched].all()
    assert report["flagged"][~touched].mean() <= 0.01
    # Noise that is largest in two or three tenors is rightly put down to those.
    assert report["reason"][touched].str.contains(words).mean() >= (
        0.6 if words == "noisy" else 0.8
    )
    assert (report["reason"][~report["flagged"]] == "").all()
    if kind in KINDS[:2]:
        changed = (faulty != LATER)[touched].apply(lambda row: ", ".join(row.index[row]), axis=1)
        assert (report["tenors"][touched] == changed).mean() >= 0.9


def test_scores_ignore_the_price_level_and_later_rows_and_change_nothing(checker):
    curves = LATER.copy()
    report = checker.check(curves)
    assert_frame_equal(curves, LATER)
    assert_allclose(checker.check(curves * 1000)["score"], report["score"], atol=0.01)
    assert_allclose(checker.check(curves.iloc[:90])["score"], report["score"][:90], atol=1e-4)
    assert_frame_equal(checker.check(curves.iloc[:, ::-1]), report)


def test_a_true_jump_is_flagged_once_and_another_unit_throughout(checker):
    curves = LATER.copy()
    curves.iloc[100:] *= 1.3
    curves.iloc[200:208] /= 100
    flagged = np.flatnonzero(checker.check(curves)["flagged"])
    assert set(flagged) - set(np.flatnonzero(checker.check(LATER)["flagged"])) == {
        100,
        *range(200, 208),
    }


def test_the_same_move_is_normal_in_a_rough_spell(series_checker):
    def last_flagged(volatility):
        moves = [*np.tile([volatility, -volatility], 30), 0.12]
        prices = pd.Series(70 * np.exp(np.cumsum(moves)), LATER.index[:61])
        return series_checker.check(prices)["flagged"].iloc[-1]

    assert last_flagged(0.008)
    assert not last_flagged(0.04)


def test_one_series_may_repeat_on_a_holiday_but_not_for_a_week(series_checker):
    prices = LATER["M12"].copy()
    prices.iloc[50], prices.iloc[100:107] = prices.iloc[49], prices.iloc[99]
    prices.iloc[200] *= 1.2
    kinds = series_checker.check(prices)["kind"]
    assert kinds.iloc[[50, 106, 200, 201]].tolist() == ["", "stale", "jump", ""]


def test_missing_zero_and_negative_prices(checker):
    curves = LATER.copy()
    curves.iloc[20, 4:], curves.iloc[40], curves.iloc[60, 0] = np.nan, np.nan, -37.63
    curves.iloc[80, 1] = 0
    report = checker.check(curves).iloc[:90].query("flagged")
    assert report["kind"].tolist() == ["missing", "missing", "not_positive", "not_positive"]
    assert report["tenors"].iloc[2:].tolist() == ["M01", "M02"]
    assert "can be true" in report["reason"].iloc[2]


def test_the_autoencoder_judges_a_curve_that_has_no_past(checker):
    curve = LATER.iloc[:1].copy()
    assert not checker.check(curve)["flagged"].item()
    curve.iloc[0, 6:] *= 1.5
    report = checker.check(curve)
    assert report["kind"].item() == "shape"
    assert report["smape"].item() > 0.02


def test_with_no_reference_and_no_expiries_it_fits_on_the_faulty_file():
    faulty, touched, rng = CLEAN, np.zeros(800, bool), np.random.default_rng(0)
    for position, kind in enumerate(KINDS):
        faulty, spoiled = with_faults(faulty, kind, np.arange(9 + 17 * position, 800, 120), rng)
        touched |= spoiled
    flagged = fitted(faulty).check(faulty)["flagged"]
    assert flagged[touched].mean() >= 0.95
    assert flagged[~touched].mean() <= 0.01


def test_a_spread_that_crosses_zero_is_checked_in_its_own_units():
    spread = CLEAN["M12"] - CLEAN["M12"].median()
    spread.iloc[300] += 15
    report = fitted(spread).check(spread)
    assert report["flagged"].mean() < 0.01
    assert "jumped +1" in report["reason"].iloc[300]


def test_a_thinly_traded_price_is_not_flagged_for_moving():
    prices = CLEAN["M12"].iloc[::5].reindex(CLEAN.index).ffill()
    prices.iloc[402] *= 1.4
    flagged = fitted(prices).check(prices)["flagged"]
    assert flagged.iloc[402]
    assert flagged.mean() < 0.01


def test_screens_scenarios_after_their_history(checker):
    paths = np.array([LATER.iloc[:30]] * 3)
    paths[1, 9, 5] *= 1.05
    paths[2] *= 1.3
    report = checker.screen(SimpleNamespace(prices=paths), CLEAN)
    assert report.query("flagged")["kind"].to_dict() == {(1, 10): "tenor", (2, 1): "jump"}
    assert checker.check(paths).query("flagged").index.tolist() == [(1, 10)]


def test_saved_served_and_python_answers_agree(checker, tmp_path):
    faulty = with_faults(LATER, KINDS[0], ROWS, np.random.default_rng(0))[0]
    folder, report = checker.save(tmp_path), checker.check(faulty)
    assert_frame_equal(kc.load(tmp_path).check(faulty), report)
    assert sum(path.stat().st_size for path in folder.rglob("*")) < 1_000_000
    with np.load(folder / "assets.extra" / "weights.npz") as arrays:
        assert max(array.size for array in arrays.values()) < len(CLEAN)

    signatures = tf.saved_model.load(str(folder)).signatures
    serve = signatures["serving_default"]
    curves = np.array([faulty] * 4, "float32")
    curves[1:, 7, 3] = np.inf, 3e38, 1e29
    rolls = np.tile(roll_counts(LATER.index, EXPIRIES), (4, 1))
    expiring = np.tile(LATER.index.isin(EXPIRIES), (4, 1)).astype("int32")
    answer = serve(curves=curves, rolls=rolls, expiring=expiring)
    assert_allclose(answer["score"][0], report["score"], atol=1e-3)
    assert answer["valid"].numpy().tolist() == [True, False, False, True]
    assert np.isfinite([answer["score"][3], answer["smape"][3]]).all()
    assert answer["flagged"][3, 7]
    assert np.isnan(answer["score"][1:3]).all()
    with pytest.raises(tf.errors.InvalidArgumentError):
        serve(curves=curves, rolls=rolls[:, 1:], expiring=expiring)

    for row, size in enumerate([0.05, None]):
        curves[row] = with_slow_faults(LATER, np.array([100]), np.array([5]), size)[0]
    window = signatures["window"](curves=curves, rolls=rolls, expiring=expiring)
    assert np.argmax(window["drift"][0, 109]) == 5
    assert np.flatnonzero(window["frozen"][1, 109]).tolist() == [5]
    assert window["frozen"][1, 109, 5] == 10
    assert not unservable_ops(folder)


def test_a_huge_value_in_a_spread_gets_a_finite_score():
    spreads = CLEAN[:200] - CLEAN[:200].median()
    checker = fitted(spreads)
    spreads.iloc[100, 3] = 1e25
    report = checker.check(spreads)
    assert np.isfinite(report["score"]).all()
    assert report["flagged"].iloc[100]


def test_scenarios_are_matched_by_their_tenors(checker):
    paths, tenors = np.array([LATER.iloc[:10]]), list(LATER)
    backwards = SimpleNamespace(prices=paths[..., ::-1], tenors=tenors[::-1])
    assert_frame_equal(checker.screen(backwards), checker.screen(paths))
    with pytest.warns(DataWarning, match="30d to 360d"):
        checker.screen(SimpleNamespace(prices=paths, tenors=[f"{30 * n}d" for n in range(1, 13)]))


def test_the_shipped_checker_knows_a_seasonal_product_under_its_own_names():
    gas = synthetic_curves(60, 36, seasonality=0.1)[0].rename(columns=lambda m: f"CL{m[1:]}")
    with pytest.warns(DataWarning, match="of 60 curves.*another product"):
        kc.load("wti-checker").check(gas)


def test_a_checker_with_no_autoencoder_warns_of_training_options():
    with pytest.warns(SettingsWarning, match="does not use epochs"):
        kc.CurveChecker(epochs=3).fit(CLEAN["M01"][:60])


def test_rolls_are_recognised_beyond_the_remembered_expiries():
    checker = tiny_checker(strategy="mirrored", mixed_precision=True)
    later = tiny_curves()[0].shift(4000, freq="D")
    assert checker.check(later)["flagged"].mean() < 0.02


def test_bad_input_is_explained(checker):
    with pytest.raises(DataError, match="fitted on 12"):
        checker.check(LATER.iloc[:, :5])
    with pytest.raises(DataError, match=r"\[paths, steps, 12\]"):
        checker.screen(np.ones((2, 3, 4)))
    with pytest.raises(DataError, match="ends too early"):
        checker.check(LATER, EXPIRIES[:5])
    with pytest.raises(DataError, match="at least 40"):
        fitted(CLEAN.iloc[:10])
    with pytest.raises(DataError, match="hardly ever change"):
        fitted(pd.Series(5.0, CLEAN.index))
    with pytest.raises(SettingsError, match="false_alarm_rate"):
        kc.CurveChecker(5)
    with pytest.raises(NotFittedError):
        kc.CurveChecker().check(LATER)


def test_plot_marks_each_flag_within_the_axes(checker):
    faulty = with_faults(LATER, "curve x100", ROWS, np.random.default_rng(0))[0]
    ax = checker.plot(faulty)
    heights = np.concatenate([marks.get_offsets()[:, 1] for marks in ax.collections])
    assert len(heights) == checker.check(faulty)["flagged"].sum()
    assert heights.max() < ax.get_ylim()[1] < 200


def test_a_single_series_plots():
    series = LATER.iloc[:, 0].copy()
    series.iloc[-20] *= 100
    assert len(fitted(series).plot(series).collections[0].get_offsets()) >= 1


def test_real_gasoline_sunday_and_coffee_units(market_data):
    gasoline = kc.read_curves(market_data / "curves" / "gasoline.csv")["2016":"2018"]
    report = fitted(gasoline).check(gasoline)
    assert report["kind"]["2017-08-27":"2017-08-28"].tolist() == ["not_positive", ""]
    coffee = kc.read_prices(market_data / "vendor" / "macrotrends_coffee.csv")["2021":]
    reasons = fitted(coffee).check(coffee)["reason"]
    assert reasons["2023-11-27":"2023-12-06"].str.contains("100 times too small").all()
    assert reasons["2023-12-07"] == ""
