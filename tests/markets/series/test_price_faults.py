import warnings

import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataWarning
from keras_commod.markets.series.price_faults import checked
from keras_commod.quality.inspection import suspicious

pytestmark = pytest.mark.filterwarnings("error")


def walk(freq="B", volatility=0.02, rows=600):
    moves = np.random.default_rng(0).normal(0, volatility, rows)
    return pd.Series(47 * np.exp(moves.cumsum()), pd.date_range("1970", periods=rows, freq=freq))


def power():
    rng = np.random.default_rng(1)
    prices = 40 + 25 * np.sin(np.arange(2000) * np.pi / 12) + rng.normal(0, 6, 2000)
    return pd.Series(prices.round(2), pd.date_range("2020", periods=2000, freq="h"))


def times(prices, rows, factor):
    faulty = prices.copy()
    faulty.iloc[rows] *= factor
    return faulty


def repaired(prices, match="was repaired", **options):
    with pytest.warns(DataWarning, match=match):
        return checked(prices, "It", repair=True, **options)


@pytest.mark.parametrize("prices", [walk(), walk("MS", 0.05), walk("5min", 0.001)])
@pytest.mark.parametrize("factor", [100, 0.01, 10, 1000])
@pytest.mark.parametrize("rows", [slice(540, 541), slice(300, 340), slice(0, 1)])
def test_a_misplaced_decimal_is_dated_and_multiplied_back(prices, factor, rows):
    faulty = times(prices, rows, factor)
    with pytest.warns(DataWarning, match=rf"{prices.index[rows][0].date()}.*repair=True"):
        assert checked(faulty, "It") is faulty
    pd.testing.assert_series_equal(repaired(faulty, f"by {1 / factor:g}"), prices)
    assert faulty.equals(times(prices, rows, factor))


@pytest.mark.parametrize(("factor", "error"), [(100, 1e-9), (0.01, 1e-9), (10, 1e-9), (42, 0.06)])
@pytest.mark.parametrize("row", [100, 596])
def test_old_units_are_restated_in_todays(factor, error, row):
    prices = walk()
    match = f"on {prices.index[row].date()}.*change of units.*{row} rows before it"
    assert np.allclose(repaired(times(prices, slice(row), factor), match), prices, rtol=error)


def test_several_faults_are_mended_together():
    faulty = times(times(times(walk(), slice(200), 100), 400, 100), 90, 0.1)
    faulty = times(times(times(faulty, 500, -1), -2, 100), 300, 0)
    pd.testing.assert_series_equal(repaired(faulty), walk().drop(walk().index[300]))


@pytest.mark.parametrize(
    ("rows", "value", "match"),
    [
        (slice(599, None), 0, "Zero among"),
        (slice(570, None), 0, "Zero among"),
        (slice(300, 303), -999, "code for a missing value"),
        (slice(599, None), -1, "code for a missing value"),
        (slice(300, 301), 31_000, "spike"),
        (slice(340, None), walk().iloc[339], "stays at .* for 261 rows"),
        (slice(100, 360), walk().iloc[99], "stays at .* for 261 rows"),
    ],
)
def test_rows_without_a_price_are_left_out(rows, value, match):
    faulty = walk()
    faulty.iloc[rows] = value
    assert repaired(faulty, match + ".*Left out").equals(walk().drop(walk().index[rows]))


def test_what_may_be_true_is_pointed_out_and_never_changed():
    gas = times(walk(volatility=0.05), 300, 10)
    for faulty in (times(walk(), 300, 3), times(walk(), slice(300), 3), times(walk(), -1, 10), gas):
        assert repaired(faulty, "looks wrong.*unchanged") is faulty


@pytest.mark.parametrize("prices", [power(), -walk()])
@pytest.mark.parametrize("rows", [slice(-100, -99), slice(-500)])
def test_faults_in_power_and_in_a_spread(prices, rows):
    pd.testing.assert_series_equal(repaired(times(prices, rows, 100)), prices)


def true_extremes():
    crash, gas, hourly = walk(), walk(volatility=0.05), power()
    crash.iloc[-4:] = crash.iloc[-5] * np.array([0.9, -1.9, 0.5, 0.7])
    gas.iloc[300:305] *= [2, 10, 6, 3, 1.5]
    gas.iloc[400] *= 4
    hourly.iloc[[500, 900, 901, 902, 903, -1]] = [900, 0.01, 0, -80, 0.3, 0]
    spread = walk() - walk().median()
    administered = walk("MS", 0.08).iloc[::24].reindex(walk("MS").index).ffill()
    seasonal = walk() * np.repeat([0.01, 0.1, -0.1, -0.01, 0.01, 0.06], 100)
    return [crash, crash[:-2], gas, hourly, spread, seasonal, times(administered, slice(240), 0.25)]


@pytest.mark.parametrize("prices", true_extremes())
def test_true_extremes_pass_in_silence(prices):
    assert checked(prices, "It", repair=True) is prices


def test_only_the_rows_that_matter_are_reported():
    checked(times(walk(), 400, 100), "It", rows=100)
    checked(times(walk(), slice(400), 100), "It", rows=100)
    stale = walk().where(np.arange(600) < 100).ffill()
    with pytest.warns(DataWarning, match="for 501 rows"):
        checked(stale, "It", rows=20)


def test_a_backtest_is_told_that_a_repair_saw_later_prices():
    repaired(times(walk(), 400, 100), "later prices in view", backtest=True)


def test_curves_are_mended_by_cell_and_a_shared_fault_is_told_once():
    curves = pd.DataFrame({f"M{n}": walk() + n for n in (1, 2, 3)})
    curves.iloc[:50, 2] = np.nan
    faulty = times(times(times(curves, slice(200), 100), (300, 1), 0), 400, 0)
    with pytest.warns(DataWarning, match="M1 and 2 other columns: A hundredfold") as caught:
        mended = checked(faulty, "It", repair=True)
    assert str(caught[0].message).count("change of units") == 1
    curves.iloc[300, 1] = np.nan
    pd.testing.assert_frame_equal(mended, curves.drop(curves.index[400]))


@pytest.mark.parametrize("rows", [0, 1, 2, 3])
def test_very_short_series_pass(rows):
    assert len(checked(walk()[:rows], "It", repair=True)) == rows


@pytest.mark.slow
def test_real_markets_are_quiet(market_data):
    folders = ("prices", "spot", "power", "power/recent")
    for path in (path for folder in folders for path in (market_data / folder).glob("*.csv")):
        table = pd.read_csv(path, index_col=0, usecols=[0, 1], parse_dates=True)
        with warnings.catch_warnings(action="error"):
            assert checked(table, path.name, repair=True) is table
        if "power" in path.parts:
            assert suspicious(table) == []


def test_any_mix_of_faults_leaves_finite_prices_on_the_same_dates():
    rng = np.random.default_rng(0)
    for _ in range(300):
        prices = walk(rng.choice(["B", "h", "MS"]), rng.choice([0, 0.02, 0.3]), rng.integers(1, 90))
        for _ in range(rng.integers(1, 6)):
            start, factor = rng.integers(len(prices)), rng.choice([0, -1, 0.01, 3, 10, 100, 1e9])
            prices = times(prices, slice(start, start + rng.choice([1, 2, 40])), factor)
        notes = []
        mended = checked(prices, "It", repair=True, notes=notes)
        assert len(mended) and np.isfinite(mended).all() and mended.index.isin(prices.index).all()
        assert mended is prices or "was repaired" in notes[0]


def test_a_curve_in_other_units_keeps_its_shape():
    curves = pd.DataFrame({"M1": walk(), "M2": walk(volatility=0.01)})
    ratios = repaired(times(curves, slice(300), 42)) / curves
    assert np.allclose(ratios["M1"], ratios["M2"]) and np.allclose(ratios, 1, rtol=0.06)
