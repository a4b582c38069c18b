"""A product's code in the estimators, and in the models that they save."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
import keras_commod.markets.products.registry as products

SHIPPED = Path(__file__).parents[1] / "saved_models"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning"),
]


def curves_of(code, start, end, tenors):
    """Contracts that move together, each 2% above the one before, so that a missed roll shows."""
    product = kc.futures(code)
    days = product.trading_days(start, end)
    held = product.expiries(start).searchsorted(days)[:, None] + np.arange(tenors)
    random = np.random.default_rng(0)
    logs = random.normal(0, 0.01, (len(days), 1)).cumsum(0) + random.normal(0, 2e-4, held.shape)
    columns = [f"{code}{tenor:02d}" for tenor in range(1, tenors + 1)]
    return pd.DataFrame(60 * np.exp(logs + 0.02 * held), days, columns)


def test_the_shipped_models_follow_rolls_after_their_tables_end():
    generator, checker = kc.load(SHIPPED / "wti-scenarios/1"), kc.load(SHIPPED / "wti-checker/1")
    tenors = len(generator.fitted.products.layout.labels)
    scenarios = generator.simulate(curves_of("CL", "2030", "2031-06", tenors), paths=2, steps=20)
    assert scenarios.contracts.iloc[0] == "CLQ2031"
    assert list(scenarios.dates[scenarios.rolls.iloc[:, 0] > 0]) == [pd.Timestamp("2031-07-23")]
    curves = curves_of("CL", "2031", "2031-06", len(checker.table.columns))
    assert checker._matched(curves)[1].rolls[1:].sum() == 6


def test_a_users_product_is_saved_with_the_model(tmp_path, monkeypatch):
    monkeypatch.setattr(products, "_added", {})
    kc.add_futures("ZO", months="HKNUZ", rule={"day": 14}, lot_size=5000, unit="bushel")
    curves = curves_of("ZO", "2023", "2024-07-03", 3)
    kc.ScenarioGenerator("historical").fit({"oats": curves}, {"oats": "ZO"}).save(tmp_path / "g")
    kc.Forecaster("no_change", calendar="ZO").fit(curves["ZO01"]).save(tmp_path / "f")
    kc.Imputer().fit(curves, "ZO").save(tmp_path / "i")
    products._added.clear()
    scenarios = kc.load(tmp_path / "g").simulate(curves, paths=2, steps=10)
    assert scenarios.contracts.iloc[0] == "ZON2024"
    gains = [scenarios.profit_and_loss({1: quantity}) for quantity in ("1 lot", 5000)]
    np.testing.assert_array_equal(*gains)
    assert kc.load(tmp_path / "i")._filler.table.expiries.index[-1] == "ZOZ2099"
    assert kc.load(tmp_path / "f").predict(curves["ZO01"]).dates[0] == pd.Timestamp("2024-07-05")
