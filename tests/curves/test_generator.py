import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, NotFittedError, SettingsError
from keras_commod.markets.curves.history import clean_history
from tests.curves.tiny import tiny_curves

CURVES, EXPIRIES = tiny_curves()
QUICK = {"epochs": 2, "verbose": False}
NEURAL = [pytest.param(model, marks=pytest.mark.slow) for model in ("contract_net", "wgan_gp")]
FAMILIES = [*NEURAL, "andersen", "historical"]


def quick(model):
    return kc.ScenarioGenerator(model, **(QUICK if model not in ("andersen", "historical") else {}))


def daily_moves(scenarios):
    return scenarios.history.moves_along(scenarios.prices, scenarios._rolls)


def calmed(curves, factor):
    """The same last curve, after a history whose contracts moved ``factor`` times as much."""
    history = clean_history(curves, EXPIRIES)
    logs, moves = np.log(history.prices), factor * history.moves()
    for row in range(len(logs) - 1, 0, -1):
        earlier = logs[row] - moves[row - 1]
        logs[row - 1] = np.append(earlier[0], earlier[:-1]) if history.rolls[row, 0] else earlier
    return 0 * curves + np.exp(logs)


@pytest.mark.parametrize("model", FAMILIES)
class TestEveryGenerator:
    def test_paths_start_from_todays_curve_and_follow_rolls(self, fitted, model):
        kinked = CURVES.copy()
        kinked.iloc[-1] *= [1, 1.002, 0.998, 1.001]
        scenarios = fitted(model).simulate(calmed(kinked, 0.001), paths=50, steps=42)
        assert scenarios.prices.shape == (50, 42, 4)
        passed = scenarios.rolls.cumsum().to_numpy()[:, 0]
        assert passed[-1] == 2
        np.testing.assert_allclose(scenarios.prices[:, 0] / kinked.iloc[-1].values, 1, atol=1e-4)
        np.testing.assert_allclose(
            scenarios.prices[:, :, 0] / kinked.values[-1, passed], 1, atol=5e-4
        )

    def test_risk_scales_with_current_volatility(self, fitted, model):
        calm, rough = (
            daily_moves(fitted(model).simulate(calmed(CURVES, factor), 2000, 3)).std()
            for factor in (1, 3)
        )
        # A network also reads the spreads, which are now narrower against their volatility.
        assert rough / calm == pytest.approx(3, rel=0.05 if "gan" in model else 0.02)
        recent = clean_history(CURVES, EXPIRIES).moves()[-60:].std()
        assert calm == pytest.approx(recent, rel=0.35 if "gan" in model else 0.25)

    def test_a_year_is_stable_and_contracts_have_no_drift(self, fitted, model):
        scenarios = fitted(model).simulate(calmed(CURVES, 2), paths=4000, steps=252)
        moves = daily_moves(scenarios)[..., 0]
        assert 0.6 < moves[:, -42:].std() / moves[:, :42].std() < 1.6
        growth = np.exp(moves.sum(axis=1, dtype=float))
        assert growth.mean() == pytest.approx(1, abs=3.5 * growth.std() / np.sqrt(4000))
        assert np.log(growth).mean() < -0.03

    def test_seeds_and_chunks(self, fitted, model):
        whole = fitted(model).simulate(CURVES, 600, 5, seed=1).prices
        parts = list(fitted(model).simulate_chunks(CURVES, 600, 5, seed=1, chunk=300))
        assert [len(part.prices) for part in parts] == [250, 250, 100]
        np.testing.assert_allclose(np.concatenate([p.prices for p in parts]), whole, rtol=1e-5)
        assert len(np.unique(whole[:, -1, 0])) > 590
        assert not np.allclose(fitted(model).simulate(CURVES, 600, 5, seed=2).prices, whole)

    def test_a_negative_price_in_the_history_changes_little(self, fitted, model):
        negative = CURVES.copy()
        negative.iloc[-5, 0] = -37.63
        with pytest.warns(DataWarning, match="-37.63"):
            scenarios = fitted(model).simulate(negative, 100, 5)
        np.testing.assert_allclose(
            scenarios.prices, fitted(model).simulate(CURVES, 100, 5).prices, rtol=0.01
        )
        with pytest.warns(DataWarning), pytest.raises(DataError, match=r"M01 is -37\.63"):
            fitted(model).simulate(negative[:-4])

    def test_products_keep_their_correlation(self, model):
        other = kc.datasets.synthetic_curves(300, 4, seed=5)[0]
        products = {"a": CURVES, "b": (CURVES**0.8 * other**0.5).iloc[:, :3]}
        expiries = {"a": EXPIRIES, "b": EXPIRIES}
        generator = quick(model.replace("wgan_gp", "cgan"))
        scenarios = generator.fit(products, expiries).simulate(products, 2000, 25)
        real = clean_history(products, expiries).moves()[-120:]
        drawn = daily_moves(scenarios).reshape(-1, 7)
        assert np.corrcoef(drawn.T)[0, 4] == pytest.approx(np.corrcoef(real.T)[0, 4], abs=0.1)
        assert scenarios.profit_and_loss({"a/M01": 1, "b/XXK19": -1}).shape == (2000, 25)
        with pytest.raises(SettingsError, match="Several products"):
            scenarios.risk({"XXK19": 1})


@pytest.mark.slow
def test_moves_that_the_factors_miss_keep_spreads_alive(fitted):
    butterfly = np.array([0, 1, -2, 1])
    drawn = daily_moves(fitted("wgan_gp").simulate(CURVES, 2000, 3)) @ butterfly
    real = clean_history(CURVES, EXPIRIES).moves()[-90:] @ butterfly
    assert drawn.std() == pytest.approx(real.std(), rel=0.25)


@pytest.mark.parametrize(
    ("model", "compressor", "recipe", "expiries"),
    [
        ("cgan_conv", "window_autoencoder", "default", EXPIRIES),
        ("wgan", "autoencoder", "paper", EXPIRIES),
    ],
)
@pytest.mark.slow
def test_other_networks_fit_and_reload(model, compressor, recipe, expiries, tmp_path):
    generator = kc.ScenarioGenerator(model, compressor=compressor, recipe=recipe, **QUICK)
    prices = generator.fit(CURVES, expiries).simulate(CURVES, 300, 50).prices
    assert np.isfinite(prices).all()
    assert np.median(prices[:, 0], axis=0) == pytest.approx(CURVES.iloc[-1].values, rel=0.02)
    loaded = kc.load(generator.save(tmp_path))
    np.testing.assert_array_equal(loaded.simulate(CURVES, 300, 50).prices, prices)
    assert loaded.latent_factors(CURVES).index[-1] == CURVES.index[-1]


@pytest.mark.slow
def test_the_paper_recipe_stays_on_its_factors_and_trains_on_other_products():
    generator = kc.ScenarioGenerator("cgan", recipe="paper", **QUICK)
    generator.fit({"other": 9 * CURVES[50:], "ours": CURVES}, target="ours")
    prices = generator.simulate(CURVES, 250, 84).prices.reshape(-1, 4)
    spread = np.linalg.svd(prices - prices.mean(axis=0, dtype=float), compute_uv=False)
    assert spread[2] < 1e-4 * spread[0]
    assert 0.5 < np.median(prices) / CURVES.iloc[-1, 0] < 2
    with pytest.raises(DataError, match="needs at least 43"):
        generator.simulate(CURVES[:40])


@pytest.mark.parametrize("model", [pytest.param("cgan", marks=pytest.mark.slow), *FAMILIES[1:]])
def test_one_tenor(model):
    scenarios = quick(model).fit(CURVES["M01"], EXPIRIES).simulate(CURVES["M01"])
    assert scenarios.prices.shape == (1000, 42, 1)
    assert scenarios.risk({"M01": 1})["var_99"].between(0.5, 30).all()


def test_a_stale_price_is_pointed_out(fitted):
    stale = CURVES.copy()
    stale.iloc[-12:, 3] = stale.iloc[-13, 3]
    with pytest.warns(DataWarning, match="M04 has not moved"):
        fitted("historical").simulate(stale, 10)


def test_dates_place_the_rolls(fitted):
    dates = pd.bdate_range(CURVES.index[-1], periods=41)[2::2]
    scenarios = fitted("historical").simulate(CURVES, 10, dates=dates)
    expiry = EXPIRIES[CURVES.index[-1] <= EXPIRIES].iloc[0]
    assert scenarios.dates.equals(dates)
    assert scenarios.rolls.idxmax().item() == dates[dates > expiry][0]


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"curves": CURVES.iloc[:, :3]}, DataError, "has 3 columns, and the model was fitted on 4"),
        ({"curves": CURVES[:20]}, DataError, "at least 30"),
        ({"expiries": EXPIRIES[:17]}, DataError, "ends too early"),
        ({"paths": 10**12}, SettingsError, "GB.*simulate_chunks"),
        ({"paths": 0}, SettingsError, "paths"),
        ({"dates": CURVES.index[-5:]}, SettingsError, "after the last curve"),
        ({"dates": ["2019-03-01"], "steps": 2}, SettingsError, "at least 2"),
    ],
)
def test_bad_requests(fitted, arguments, kind, message):
    with pytest.raises(kind, match=message):
        fitted("historical").simulate(**{"curves": CURVES, **arguments})


def test_bad_settings():
    with pytest.raises(NotFittedError):
        kc.ScenarioGenerator().simulate(CURVES)
    with pytest.raises(DataError, match="at least 200"):
        kc.ScenarioGenerator().fit(CURVES[:150])
    with pytest.raises(SettingsError, match="Give expiries"):
        kc.ScenarioGenerator("andersen", seasonal=True).fit(CURVES)
    with pytest.raises(SettingsError, match="Fit it again"):
        kc.ScenarioGenerator("historical").fit(CURVES).simulate(CURVES, expiries=EXPIRIES)
    with pytest.raises(DataError, match="never change"):
        kc.ScenarioGenerator("historical").fit(0 * CURVES + 5)


@pytest.mark.slow
def test_a_classical_generator_needs_no_tensorflow(fitted, tmp_path):
    code = (
        "import sys, keras_commod as kc\n"
        "curves = kc.datasets.synthetic_curves(300, 4)[0]\n"
        "prices = kc.load(sys.argv[1]).simulate(curves, 5).prices\n"
        "print(prices[4, -1, 0], 'tensorflow' in sys.modules)"
    )
    folder = fitted("andersen").save(tmp_path)
    printed = subprocess.check_output([sys.executable, "-c", code, folder], text=True).split()
    assert printed == [str(fitted("andersen").simulate(CURVES, 5).prices[4, -1, 0]), "False"]
