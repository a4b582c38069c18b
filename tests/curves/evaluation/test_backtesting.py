import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, LeakageWarning, SettingsError
from keras_commod.markets.curves.history import clean_history

CURVES, EXPIRIES = kc.datasets.synthetic_curves(700, 6, seasonality=0.15)
START = CURVES.index[400]


def run(generator, curves=CURVES, start=START, **options):
    options = {"expiries": EXPIRIES, "paths": 100, "every": 20, **options}
    return kc.backtest_scenarios(generator, curves, start, **options)


def tampered(change):
    """A fitted generator whose paths pass through ``change``."""
    generator = kc.ScenarioGenerator("historical").fit(CURVES[:400], EXPIRIES)
    honest = generator.fitted.engine.prices
    generator.fitted.engine.prices = lambda request: change(honest(request), request)
    return generator


@pytest.mark.slow
def test_following_rolls_wins_on_a_seasonal_curve(tmp_path):
    generator = kc.ScenarioGenerator("andersen", seasonal=True)
    result = run(generator)
    assert not generator._fitted
    assert list(result.scores.index) == [
        "andersen_given",
        "andersen",
        "historical",
        "historical_no_rolls",
    ]
    assert result.scores.loc["historical_no_rolls", "energy_ratio"] > 1.3
    assert result.scores["coverage"].iloc[:3].between(0.75, 1).all()
    assert result.diagnostics.loc["historical", "diversity"] == pytest.approx(1, abs=0.25)
    (finding,) = result.findings
    assert "spreads. That of M05 less M06 held" in finding  # its far end is extrapolated
    assert "historical_no_rolls" in result.to_html(tmp_path / "report.html").read_text()


def test_scores_do_not_see_later_rows():
    changed = CURVES.copy()
    changed.iloc[490:] *= 3
    one, other = (
        run(kc.ScenarioGenerator("historical"), curves, end=CURVES.index[440]).by_origin
        for curves in (CURVES, changed)
    )
    assert one.equals(other)


def test_collapse_is_found():
    result = run(tampered(lambda prices, _: 0 * prices + prices.mean(axis=0)))
    assert "collapsed" in result.findings[0]
    assert "VaR" in result.findings[-1]
    assert result.scores["smape"].idxmin() == "historical_given"  # which is why it picks nothing
    assert result.scores["energy_ratio"].iloc[0] > 1.2


@pytest.mark.slow
def test_a_better_ratio_is_no_win_unless_it_is_significant():
    def verdict(change, **options):
        return run(tampered(change), **{"steps": 1, "every": 4, **options}).verdict

    def foresight(prices, request):
        return 0.2 * prices + 0.8 * CURVES.loc[request.dates].to_numpy()

    assert "historical_given beat it" in verdict(foresight)
    assert "too few origins" in verdict(foresight, every=30)
    same_model = verdict(lambda prices, _: prices * np.float32(1.00001))
    assert same_model.count("is noise") == 2


def test_var_tests_have_the_forecast_backtests_columns():
    result = run(kc.ScenarioGenerator("historical"), steps=1, every=30)
    assert {"horizon", "position", "periods", "christoffersen_p"} <= set(result.var_tests)
    assert result.var["origins"].equals(result.var_tests["periods"])
    assert "too few origins" in result._repr_html_()


def test_copying_is_found():
    past = clean_history(CURVES[:400], EXPIRIES).moves()[:, :1]

    def replay(prices, request):
        days = np.arange(len(prices))[:, None] * 3 + np.arange(prices.shape[1])
        return request.recent.prices[-1, 0] * np.exp(past[days].cumsum(axis=1)) + 0 * prices

    result = run(tampered(replay))
    assert result.diagnostics["copied"].iloc[0] > 0.9
    assert "copies its training data" in " ".join(result.findings)


@pytest.mark.slow
def test_a_daily_var_backtest_counts_real_losses():
    result = run(
        kc.ScenarioGenerator("historical"), steps=1, every=3, paths=200, positions={2: -10}
    )
    row = result.var.query("model == 'historical' and level == 0.95").iloc[0]
    assert (row["origins"], row["kupiec_p"] > 0.05) == (100, True)
    assert result.losses["loss"].iloc[0] == pytest.approx(10 * CURVES["M02"].diff().iloc[401])


def test_leaks_and_bad_settings():
    seen = kc.ScenarioGenerator("historical").fit(CURVES, EXPIRIES)
    with pytest.warns(LeakageWarning, match="flatter"):
        run(seen, end=START)
    with pytest.raises(DataError, match="later start"):
        run(seen, start="2017-01-01")
    with pytest.raises(DataError, match="earlier start"):
        run(seen, start=CURVES.index[-10])
    with pytest.raises(SettingsError, match="by tenor"):
        run(seen, positions={"XXX19": 1})


@pytest.mark.slow
def test_real_gas_gains_from_rolls(market_data):
    curves = kc.read_curves(market_data / "curves" / "natural_gas.csv")
    expiries = kc.read_expiries(market_data / "curves" / "natural_gas_expiries.csv")
    generator = kc.ScenarioGenerator("historical")
    with pytest.warns(kc.errors.DataWarning, match="2009-07-03"):
        scores = run(generator, curves, "2015", end="2019", expiries=expiries, every=10).scores
    assert scores.loc["historical_no_rolls", "energy"] == pytest.approx(9.16e-3, rel=0.02)
    assert scores.loc["historical", "energy"] < 0.8 * 9.16e-3
