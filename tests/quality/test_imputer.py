import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import keras_commod as kc
from benchmarks.quality_faults import gap_mask
from keras_commod.errors import (
    DataError,
    DataWarning,
    LeakageWarning,
    NotFittedError,
    SettingsError,
    SettingsWarning,
)
from keras_commod.markets.rolling.expiries import roll_counts
from keras_commod.markets.synthetic.curves import synthetic_curves
from keras_commod.quality.gain_fill import GainFill
from tests.quality.tiny import tiny_gain_imputer, tiny_imputer, tiny_table

CURVES, EXPIRIES = synthetic_curves(600, 8, seasonality=0.05)
MASK = gap_mask(CURVES.shape, np.random.default_rng(0), runs=8)
TABLE = CURVES.mask(MASK)


def error(filled, truth=CURVES, mask=MASK):
    return np.sqrt(np.mean(np.log(np.asarray(filled)[mask] / np.asarray(truth)[mask]) ** 2))


def fill(table, *arguments, **options):
    return kc.Imputer(*arguments, **options).fit(table).transform(table)


@pytest.fixture(scope="module")
def imputers():
    return {method: kc.Imputer(method).fit(TABLE) for method in ("bridge", "time", "tenor")} | {
        "gain": kc.Imputer("gain", epochs=4, verbose=False).fit(TABLE)
    }


@pytest.mark.parametrize("method", ["bridge", "gain"])
@pytest.mark.slow
def test_beats_interpolation_with_honest_intervals(imputers, method):
    best = min(error(imputers[name].transform(TABLE)) for name in ("time", "tenor"))
    assert error(imputers[method].transform(TABLE)) < best / 2
    draws = np.array(imputers[method].sample(TABLE, 100))
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    assert 0.82 < ((lower <= CURVES) & (upper >= CURVES)).to_numpy()[MASK].mean() < 0.97
    assert (draws[:, ~MASK] == CURVES.to_numpy()[~MASK]).all()
    assert_array_equal(imputers[method].sample(TABLE, 100), draws)
    assert not np.array_equal(imputers[method].sample(TABLE, 100, seed=1), draws)


@pytest.mark.parametrize("method", ["bridge", "gain", "time", "tenor"])
@pytest.mark.slow
def test_observed_cells_return_exactly_also_after_loading(imputers, method, tmp_path):
    table = TABLE.copy()
    filled = imputers[method].transform(table)
    assert_frame_equal(table, TABLE)
    assert_frame_equal(filled.mask(MASK), TABLE, check_exact=True)
    assert filled.notna().all(axis=None)
    folder = imputers[method].save(tmp_path)
    assert (folder / "saved_model.pb").exists() == (method == "gain")
    cells = kc.load(tmp_path).filled_cells(table)
    assert_frame_equal(cells, imputers[method].filled_cells(table))
    assert_allclose(cells["value"], filled.to_numpy()[MASK], rtol=1e-12)
    if method == "gain":
        serve = tf.saved_model.load(str(folder)).signatures["serving_default"]
        prices = np.array([table] * 4, "float32")
        prices[1, :, 2], prices[2:, 5, 0] = np.nan, [np.inf, 3e38]
        rolls = np.tile(roll_counts(table.index, EXPIRIES), (4, 1))
        answer = serve(prices=prices, rolls=rolls, seed=np.arange(4, dtype="int32"))
        assert_allclose(answer["filled"][0], imputers[method].transform(table, EXPIRIES), rtol=1e-5)
        assert answer["valid"].numpy().tolist() == [True, False, False, False]
        assert np.isnan(answer["filled"][1:]).all()


@pytest.mark.slow
def test_one_series_is_interpolated_and_a_related_one_helps():
    pair = synthetic_curves(600, 2)[0]
    mask = np.pad(MASK[:, :1], ((0, 0), (0, 1)))
    series = pair.mask(mask)["M01"]
    alone = fill(series)
    assert alone.name == "M01"
    assert_allclose(alone, np.exp(np.log(series).interpolate()), rtol=1e-6)
    assert error(fill(pair.mask(mask)), pair, mask) < error(alone, pair["M01"], mask[:, 0]) / 2


@pytest.mark.slow
def test_causal_fills_and_draws_ignore_all_later_rows_even_in_fit():
    changed = TABLE.copy()
    changed.iloc[300:] = changed.iloc[300:].to_numpy()[::-1] - 70
    answers = []
    for table in (TABLE, changed, TABLE.iloc[:300]):
        imputer = kc.Imputer(causal=True).fit(table)
        answers.append(np.array([imputer.transform(table), *imputer.sample(table, 3)])[:, :300])
    assert_allclose(answers[1], answers[0], rtol=1e-9)
    assert_allclose(answers[2], answers[0], rtol=1e-9)
    carried = error(TABLE.ffill()[:300], CURVES[:300], MASK[:300])
    assert error(answers[0][0], CURVES[:300], MASK[:300]) < carried / 2


@pytest.mark.slow
def test_causal_gain_reads_no_later_row_and_warns_of_its_weights():
    table = tiny_table()
    imputer = tiny_gain_imputer(causal=True, mixed_precision=True, strategy="mirrored", epochs=1)
    with pytest.warns(LeakageWarning, match="trained on rows up to"):
        whole, cut = imputer.transform(table), imputer.transform(table.iloc[:80])
    assert_allclose(whole.iloc[:80], cut, rtol=1e-6)


@pytest.mark.parametrize("method", ["bridge", "time"])
def test_causal_leaves_cells_before_the_first_price_empty(method):
    table = tiny_table()
    table.iloc[:30, 3] = np.nan
    with pytest.warns(DataWarning, match="30 cells"):
        filled = fill(table, method, causal=True)
    assert filled.isna().sum().tolist() == [0, 0, 0, 30, 0, 0]
    assert filled.min(axis=None) > 0.9 * table.min(axis=None)


@pytest.mark.slow
def test_causal_draws_stay_sane_on_a_mostly_empty_table():
    table = CURVES[:200].mask(np.random.default_rng(0).random((200, 8)) < 0.7)
    table.iloc[0] = CURVES.iloc[0]
    draws = np.array(kc.Imputer(causal=True).fit(table).sample(table, 20))
    assert np.quantile(np.abs(np.log(draws / CURVES[:200].to_numpy())), 0.999) < 0.3


@pytest.mark.slow
def test_expiries_place_a_roll_inside_empty_rows():
    mask = np.zeros(CURVES.shape, bool)
    for roll in np.flatnonzero(roll_counts(CURVES.index, EXPIRIES))[1:-1]:
        mask[roll : roll + 4] = True
    table = CURVES.mask(mask)
    told = kc.Imputer().fit(table, EXPIRIES).transform(table)
    assert error(told, mask=mask) < error(fill(table), mask=mask)


@pytest.mark.slow
def test_spreads_and_a_negative_price_are_filled():
    spreads = TABLE - 70
    assert np.abs(fill(spreads) - (CURVES - 70)).max(axis=None) < 3
    table = TABLE.copy()
    table.iloc[np.flatnonzero(MASK[:, 1] & ~MASK[:, 0])[3], 0] = -37.63
    filled = fill(table)
    assert filled.min(axis=None) == -37.63
    assert error(filled) < 0.005


@pytest.mark.parametrize(
    ("values", "wanted"),
    [([5, None, 5, 5], [5] * 4), ([None, 3], [3, 3]), ([1, None, 4], [1, 2, 4]), ([7], [7])],
)
def test_very_short_and_constant_series(values, wanted):
    series = pd.Series(values, pd.bdate_range("2024-01-01", periods=len(values)), float)
    assert_allclose(fill(series), wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "expiries", "unused"),
    [
        ({"epochs": 3}, None, "epochs"),
        ({"model": "time", "seed": 1}, None, "seed"),
        ({"method": "tenor"}, EXPIRIES, "expiries"),
    ],
)
def test_options_that_a_model_cannot_use_get_a_warning(options, expiries, unused):
    with pytest.warns(SettingsWarning, match=f"does not use {unused}"):
        assert kc.Imputer(**options).fit(TABLE[:60], expiries).trained_until == TABLE.index[59]


def test_model_and_method_are_one_argument():
    for imputer in (kc.Imputer("time"), kc.Imputer(model="time"), kc.Imputer(method="time")):
        assert (imputer.model, imputer.method, clone(imputer).model) == ("time",) * 3
        assert imputer.get_params() == {
            "model": "time",
            "causal": False,
            "seed": 0,
            "recipe": "default",
        }
        assert imputer.set_params(model="tenor").method == "tenor"
    with pytest.raises(SettingsError, match="only one"):
        kc.Imputer("time", model="tenor")


def test_a_wrong_price_beside_a_gap_gets_a_warning_and_a_repair():
    prices = CURVES["M08"].copy()
    prices.iloc[300], prices.iloc[301], prices.iloc[400] = prices.iloc[300] * 100, np.nan, 0
    imputer = kc.Imputer("time").fit(CURVES["M08"])
    with pytest.warns(DataWarning, match=f"{prices.index[300].date()}.*repair=True"):
        assert imputer.transform(prices).iloc[300] == prices.iloc[300]
    with pytest.warns(DataWarning, match="was repaired"):
        assert_allclose(imputer.transform(prices, repair=True), CURVES["M08"], rtol=0.05)


def test_the_users_row_and_column_order_comes_back():
    imputer, table = tiny_imputer(), tiny_table().tz_localize("UTC")
    with pytest.warns(DataWarning, match="date order"):
        backwards = imputer.transform(table.iloc[::-1, ::-1])
    assert_frame_equal(backwards, imputer.transform(table).iloc[::-1, ::-1])


@pytest.mark.slow
def test_bad_input_is_explained(imputers):
    with pytest.raises(DataError, match="'M03' is empty"):
        kc.Imputer().fit(TABLE.assign(M03=np.nan))
    with pytest.raises(DataError, match="'M03' is empty"):
        imputers["bridge"].transform(TABLE.assign(M03=np.nan))
    with pytest.raises(DataError, match="fitted on 8"):
        imputers["bridge"].transform(TABLE.iloc[:, :3])
    with pytest.raises(DataError, match="two rows running"):
        GainFill(1, 4, True, False).train(np.full((3, 1), np.nan), None, 0)
    with pytest.raises(SettingsError, match="no uncertainty"):
        imputers["time"].sample(TABLE)
    with pytest.raises(SettingsError, match="no column 'X'"):
        imputers["time"].plot(TABLE, "X")
    with pytest.raises(SettingsError, match="bridge, gain"):
        kc.Imputer("spline")
    with pytest.raises(NotFittedError):
        kc.Imputer().transform(TABLE)


@pytest.mark.slow
def test_plot_marks_each_filled_cell(imputers):
    ax = imputers["bridge"].plot(TABLE, "M02")
    assert len(ax.collections[-1].get_offsets()) == MASK[:, 1].sum()


@pytest.mark.slow
def test_the_default_needs_no_tensorflow(tmp_path):
    tiny_imputer().save(tmp_path)
    code = (
        "import sys, keras_commod as kc; kc.load(sys.argv[1]); print('tensorflow' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path]).strip() == b"False"


@pytest.mark.slow
def test_real_wti_gaps(market_data):
    curves = kc.read_curves(market_data / "curves" / "wti.csv")["2015":"2019"]
    mask = gap_mask(curves.shape, np.random.default_rng(0), runs=12)
    table = curves.mask(mask)
    assert error(fill(table), curves, mask) < error(fill(table, "tenor"), curves, mask) / 2
