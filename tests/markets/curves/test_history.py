import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.history import clean_history
from keras_commod.markets.synthetic.curves import synthetic_curves

CURVES, EXPIRIES = synthetic_curves(300, 5, seasonality=0.2)
FITTED = FittedProducts.of(clean_history(CURVES, EXPIRIES))


def changed(rows, columns, value):
    curves = CURVES.copy()
    curves.iloc[rows, columns] = value
    return curves


def test_moves_follow_contracts():
    following, blind = (clean_history(CURVES, e) for e in (EXPIRIES, None))
    rolled = following.rolls[1:, 0] == 1
    assert np.abs(blind.moves()[rolled]).mean() > 4 * np.abs(following.moves()[rolled]).mean()
    row = np.flatnonzero(rolled)[0]
    expected = np.log(
        CURVES.iloc[row + 1, [0, 1, 2, 3, 3]].values / CURVES.iloc[row, [1, 2, 3, 4, 4]].values
    )
    np.testing.assert_allclose(following.moves()[row], expected)


def test_expiries_on_which_the_curves_do_not_roll_warn():
    assert clean_history(CURVES, EXPIRIES).notes == []
    with pytest.warns(DataWarning, match="does not seem to roll"):
        clean_history(CURVES, EXPIRIES + pd.Timedelta(days=7))


def test_gaps_are_filled_closely_and_from_the_past_only():
    gappy = changed(slice(100, 108), 2, np.nan)
    with pytest.warns(DataWarning, match="lacks 8 prices"):
        whole, cut = (clean_history(table, EXPIRIES).prices for table in (gappy, gappy[:108]))
    np.testing.assert_allclose(whole, CURVES, rtol=0.005)
    np.testing.assert_array_equal(whole[:108], cut)
    assert gappy.isna().sum().sum() == 8


def test_a_stray_partial_row_is_left_out():
    stray = pd.DataFrame({"M02": [0.0]}, [pd.Timestamp("2018-06-03")])
    with pytest.warns(DataWarning, match="half or more of its tenors on 2018-06-03"):
        history = clean_history(pd.concat([CURVES, stray]).sort_index(), EXPIRIES)
    np.testing.assert_array_equal(history.prices, CURVES)


def test_a_negative_price_gets_a_stand_in_and_is_remembered():
    with pytest.warns(DataWarning, match="down to -37.63"):
        history = clean_history(changed(150, 0, -37.63), EXPIRIES)
    assert history.quoted[150, 0] == -37.63
    assert history.prices[150, 0] == pytest.approx(CURVES.iloc[150, 0], rel=0.01)


def test_reading_recent_rows_starts_from_a_sound_one():
    with pytest.warns(DataWarning, match="zero or below"):
        history = FITTED.history(changed(200, 0, -5.0), rows=100)
    assert len(history) == 101


def test_products_share_dates_and_roll_apart():
    other = CURVES.iloc[:, :2].drop(CURVES.index[50])
    with pytest.warns(DataWarning, match="Left out 1 date that some product"):
        history = clean_history({"a": CURVES, "b": other}, {"a": EXPIRIES, "b": None})
    assert history.layout.labels[4:] == ["a/M05", "b/M01", "b/M02"]
    assert history.rolls.sum(axis=0).tolist() == [14, 0]
    assert history.layout.sources(np.array([1, 0])).tolist() == [1, 2, 3, 4, 4, 5, 6]


@pytest.mark.parametrize(
    ("curves", "options", "message"),
    [
        (changed(slice(None), 4, np.nan), {}, "M05 on only 0 of 300"),
        (CURVES - 70, {}, "simulate its legs jointly"),
        (CURVES.to_numpy(), {}, "DataFrame with a row per date"),
        (CURVES[:0], {}, "is empty"),
        (CURVES.set_axis(list("aabcd"), axis=1), {}, "two columns named 'a'"),
        ({"a": CURVES, "b": CURVES}, {"expiries": EXPIRIES}, "a dict with the keys 'a', 'b'"),
        ({"a": CURVES[:100], "b": CURVES[100:]}, {}, "no date in common"),
    ],
)
def test_unusable_curves_are_refused(curves, options, message):
    with pytest.raises(DataError, match=message):
        clean_history(curves, **options)


def test_columns_are_matched_by_name():
    np.testing.assert_array_equal(FITTED.history(CURVES.iloc[:, ::-1]).prices, CURVES)
