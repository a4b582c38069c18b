"""A model must notice curves that are not those it was fitted on."""

import dataclasses
import warnings

import numpy as np
import pytest

import keras_commod as kc
from keras_commod.curves.generators.request import scenario_request
from keras_commod.errors import DataError, DataWarning
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.saving.loading import shipped_root
from keras_commod.saving.store import read_version
from tests.saving.freeze import FROZEN

OIL, EXPIRIES = kc.datasets.synthetic_curves(300, 12)
OIL.columns = OIL.columns.str.replace("M", "CL")
SEASONAL = kc.datasets.synthetic_curves(300, 12, seasonality=0.15)[0]
MATURITIES = OIL.set_axis([f"{30 * n}d" for n in range(1, 13)], axis=1)


@pytest.fixture(scope="module", params=["generator", "compressor"])
def ask(request, tmp_path_factory):
    """A question to a model that was fitted on oil, saved and loaded."""
    folder = tmp_path_factory.mktemp("model")
    if request.param == "compressor":
        model = kc.load(kc.CurveCompressor().fit(OIL).save(folder))
        return lambda curves: model.transform(curves).to_numpy()
    model = kc.load(kc.ScenarioGenerator("historical").fit(OIL, EXPIRIES).save(folder))
    return lambda curves: model.simulate(curves, 5, 30).prices


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "names", [SEASONAL.columns, range(12), [f"WTI {n + 1}" for n in range(12)]]
)
def test_the_same_product_under_other_names_is_quiet(ask, names):
    np.testing.assert_array_equal(ask(OIL.set_axis(names, axis=1)), ask(OIL))


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (OIL.rename(columns=lambda name: name.replace("CL", "NG")), "NG01 to NG12"),
        (OIL.set_axis([f"CL{n}" for n in range(2, 14)], axis=1), "CL2 to CL13"),
        (OIL / 20, "its prices are near"),
        (SEASONAL, "its curves are seasonal"),
        (OIL.iloc[:, ::-1].set_axis(range(12), axis=1), "nearest tenor first"),
    ],
)
def test_other_curves_warn(ask, curves, message):
    with pytest.warns(DataWarning) as caught:
        ask(curves)
    assert message in " ".join(str(warning.message) for warning in caught)


def test_constant_maturities_are_never_taken_for_contracts():
    with pytest.raises(DataError, match="constant maturities"):
        kc.ScenarioGenerator("historical").fit(OIL, EXPIRIES).simulate(MATURITIES)
    with pytest.warns(DataWarning, match="expiries are not used"):
        generator = kc.ScenarioGenerator("historical").fit(MATURITIES, EXPIRIES)
    scenarios = generator.simulate(MATURITIES, 5, expiries=EXPIRIES)
    assert scenarios.contracts.isna().all()
    assert not scenarios.rolls.any(axis=None)
    with pytest.warns(DataWarning, match="fitted on 30d to 360d"):
        generator.simulate(OIL, 5)
    released = dataclasses.replace(generator.fitted.products, expiries=[EXPIRIES])
    with pytest.warns(DataWarning, match="Fit it again without expiries"):
        released.history(MATURITIES)


def test_another_products_expiries_warn():
    generator = kc.ScenarioGenerator("historical").fit(OIL, EXPIRIES.rename(lambda c: "CL" + c[2:]))
    with pytest.warns(DataWarning, match="expiries are of NG"):
        generator.simulate(OIL, 5, expiries=EXPIRIES.rename(lambda c: "NG" + c[2:]))


def test_a_released_compressor_knows_its_level():
    with pytest.warns(DataWarning, match="another product"):
        kc.load(FROZEN / "format1" / "pca").transform(SEASONAL.iloc[:, :4] / 20)


@pytest.mark.slow
def test_real_products_are_told_apart_and_no_year_of_their_own_is(market_data):
    tables = {
        name: kc.read_curves(market_data / "curves" / f"{name}.csv").iloc[:, :18]
        for name in ("wti", "natural_gas", "heating_oil")
    }
    tables = {name: table.set_axis(range(18), axis=1) for name, table in tables.items()}
    for name, table in tables.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            compressor = kc.CurveCompressor().fit(table[:"2014"])
            for year in range(2015, 2023):
                compressor.transform(table.loc[str(year)])
        assert not [w for w in caught if "fitted on" in str(w.message)]
        for other in set(tables) - {name}:
            with pytest.warns(DataWarning, match="another product"):
                compressor.transform(tables[other].loc["2018"])


def test_rolls_fall_on_the_steps_on_which_wti_rolled(market_data):
    wti = kc.read_curves(market_data / "curves" / "wti.csv").loc["2021":"2022"]
    expiries = kc.read_expiries(market_data / "curves" / "wti_expiries.csv")
    past, actual = wti[:"2022-11-18"], wti["2022-11-21":]
    generator = kc.ScenarioGenerator("historical").fit(past, expiries)
    scenarios = generator.simulate(past, 5, len(actual), calendar="CMEGlobex_CL")
    assert scenarios.dates.tolist() == actual.index.tolist()
    assert np.flatnonzero(scenarios.rolls).tolist() == [1, 21]


def test_the_client_path_of_wti_scenarios(market_data):
    config = read_version(shipped_root() / "wti-scenarios")[2].config
    fitted = FittedProducts.restored(config["products"])
    wti, gas = (
        kc.read_curves(market_data / "curves" / f"{name}.csv").loc["2021":"2022-11-18"]
        for name in ("wti", "natural_gas")
    )
    with pytest.raises(DataError, match="constant maturities"):
        scenario_request(wti.rename(columns=lambda c: f"{30 * int(c[2:])}d"), fitted=fitted)
    with pytest.warns(DataWarning, match="does not seem to roll"):
        scenario_request(gas.set_axis(wti.columns, axis=1), fitted=fitted)
