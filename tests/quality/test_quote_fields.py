import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import keras_commod as kc
from keras_commod.errors import DataWarning
from keras_commod.quality.quote_fields import prices_only

PRICES = ["Open", "High", "Low", "Close"]


def bars(rows=200):
    rng = np.random.default_rng(0)
    ticks = 70 * np.exp(rng.normal(0, 0.005, rows * 8).cumsum()).reshape(rows, 8)
    fields = [ticks[:, 0], ticks.max(axis=1), ticks.min(axis=1), ticks[:, -1]]
    table = pd.DataFrame(np.transpose(fields), pd.bdate_range("2020", periods=rows), PRICES)
    return table.assign(Volume=rng.integers(1, 10**6, rows), Dividends=0.0)


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        ("M01,M02,Open Interest", "M01,M02"),
        ("Close GC=F,Close SI=F,Volume GC=F", "Close GC=F,Close SI=F"),
        ("Schluss,Volumen", "Schluss"),
    ],
)
def test_quantities_are_no_tenors(names, kept):
    with pytest.warns(DataWarning, match=names.rpartition(",")[2]):
        found = prices_only(
            pd.DataFrame([[1.0] * len(names.split(","))], columns=names.split(",")), (), False
        )
    assert list(found) == kept.split(",")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "fitted"),
    [(["Price", "Interest rate", "implied vol"], []), (["Volume"], []), (["Close", "Volume"],) * 2],
)
def test_series_of_their_own_and_fitted_columns_stay(names, fitted):
    assert (
        list(prices_only(pd.DataFrame([[1.0] * len(names)], columns=names), fitted, True)) == names
    )


def test_the_imputer_fills_whole_bars_and_leaves_the_volume():
    table = bars()
    table = table.mask(np.random.default_rng(1).random(table.shape) < 0.15)
    with pytest.warns(DataWarning, match="Left unfilled.*'Volume', 'Dividends'"):
        imputer = kc.Imputer().fit(table)
        filled, draws = imputer.transform(table), imputer.sample(table, 5)
    assert_frame_equal(filled.drop(columns=PRICES), table.drop(columns=PRICES))
    assert_frame_equal(filled[PRICES], kc.Imputer().fit(table[PRICES]).transform(table[PRICES]))
    for one in [filled, *draws]:
        assert_frame_equal(one.mask(table.isna()), table)
        assert (one["High"] == one[PRICES].max(axis=1, skipna=False)).all()
        assert (one["Low"] == one[PRICES].min(axis=1)).all()


@pytest.mark.slow
def test_the_checker_takes_the_close():
    table = bars()
    table.iloc[150, :4] *= 100
    with pytest.warns(DataWarning, match="Not checked.*'Open', 'High', 'Low', 'Volume'"):
        checker = kc.CurveChecker().fit(table)
        report, ax = checker.check(table), checker.plot(table)
    assert_frame_equal(report, checker.check(table["Close"]))
    assert report["tenors"].iloc[150] == "Close"
    assert [line.get_label() for line in ax.lines] == ["Close"]
