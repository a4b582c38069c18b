import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, SettingsError
from keras_commod.markets.curves.contract_tables import by_contract
from keras_commod.markets.products.contract_codes import parse_contract

pytestmark = pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning")

CURVES, EXPIRIES = kc.datasets.synthetic_curves(300, 4)
WIDE = by_contract(CURVES, EXPIRIES)[0].dropna(how="all", axis=1)
LONG = WIDE.melt(ignore_index=False, value_name="price").dropna().reset_index()


@pytest.mark.parametrize("expiries", [None, EXPIRIES], ids=["inferred", "given"])
@pytest.mark.parametrize(
    "contracts",
    [
        WIDE,
        WIDE.iloc[:, ::-1].rename(columns=lambda name: name[:3] + name[-1]),
        WIDE.rename(columns=lambda name: f"YY_{name[3:]}{name[2]}"),
        {name: prices.dropna() for name, prices in WIDE.items()},
        LONG.sample(frac=1, random_state=0),
    ],
    ids=["wide", "one digit", "year first", "dict", "long"],
)
def test_every_shape_gives_the_nearby_curves(contracts, expiries):
    pd.testing.assert_frame_equal(kc.build_curves(contracts, expiries), CURVES, check_freq=False)


@pytest.mark.parametrize("expiries", [None, EXPIRIES], ids=["from the names", "given"])
@pytest.mark.parametrize("layout", ["%d%b%Y", "GOLD %d-%b-%y", "%Y-%m-%d", "%Y%m%d", "%d/%m/%Y"])
def test_contracts_named_after_their_expiries(layout, expiries):
    contracts = WIDE.rename(columns=lambda name: EXPIRIES[name].strftime(layout))
    pd.testing.assert_frame_equal(kc.build_curves(contracts, expiries), CURVES, check_freq=False)


@pytest.mark.parametrize("layout", ["cu%y%m", "%Y-%m-01"])
def test_contracts_named_by_year_and_month(layout):
    months = {name: parse_contract(name, WIDE.index[0]) for name in WIDE}
    names = {name: pd.Timestamp(c.year, c.month, 1).strftime(layout) for name, c in months.items()}
    built = kc.build_curves(WIDE.rename(columns=names))
    pd.testing.assert_frame_equal(built, CURVES, check_freq=False)


def test_polars_frames():
    import polars

    for table in (LONG, WIDE.reset_index()):
        frame = polars.DataFrame(table.to_dict("list"))
        np.testing.assert_array_equal(kc.build_curves(frame, EXPIRIES), CURVES)


def test_nearby_columns_that_look_like_codes_are_still_nearby():
    gas = CURVES.set_axis(["NG01", "NG02", "NG03", "NG04"], axis=1)
    pd.testing.assert_frame_equal(kc.build_curves(gas, EXPIRIES), CURVES)
    with pytest.raises(DataError, match="Give an expiry table"):
        kc.build_curves(gas)


def test_inference_says_what_it_estimated():
    with pytest.warns(DataWarning, match="14 expiries are taken.*4 contracts that still trade"):
        inferred = kc.infer_expiries(WIDE)
    errors = (inferred - EXPIRIES[inferred.index]).dt.days.abs()
    assert errors[:14].max() == 0
    assert errors.max() <= 4


@pytest.mark.slow
def test_a_one_digit_year_names_a_new_contract_each_decade():
    curves, expiries = kc.datasets.synthetic_curves(2900, 2)
    wide = by_contract(curves, expiries)[0]
    reused = wide.T.groupby(lambda name: name[:3] + name[-1]).first().T
    pd.testing.assert_frame_equal(kc.build_curves(reused), curves)


@pytest.mark.parametrize(
    ("contracts", "expiries", "message"),
    [
        (WIDE.assign(XXU2018=WIDE["XXU2018"][:"2018-07-10"]), None, "last quote of XXU2018"),
        (WIDE.drop(columns="XXU2018"), None, "no prices for XXU2018"),
        (WIDE[:8], None, "do not show the expiries"),
        (WIDE.rename(columns={"XXU2018": "YYU2018"}), None, "mixes products"),
        (WIDE.assign(XXU18=WIDE["XXU2018"]), None, "same contract"),
        (WIDE.rename(columns={"XXU2018": "spot"}), None, "'spot' is not a contract code"),
        (WIDE, EXPIRIES[:10], "lacks XXX2018"),
        (pd.concat([LONG, LONG[:1].assign(price=1.0)]), None, "different prices"),
    ],
)
def test_unsafe_input_is_refused(contracts, expiries, message):
    with pytest.raises(DataError, match=message):
        kc.build_curves(contracts, expiries)


def test_a_missing_contract_leaves_its_place_empty():
    with pytest.warns(DataWarning, match="the first is XXU2018"):
        curves = kc.build_curves(WIDE.drop(columns="XXU2018"), EXPIRIES, tenors=4)
    assert curves.isna().sum().sum() == WIDE["XXU2018"].count()
    assert curves.fillna(CURVES).equals(CURVES)


def test_dates_before_the_first_contract_is_nearest_are_left_out():
    with pytest.warns(DataWarning, match="Left out 60 dates .*: contracts nearer than XXK2018"):
        curves = kc.build_curves(WIDE.iloc[:, 3:])
    assert 0 < (curves.index[0] - EXPIRIES["XXJ2018"]).days <= 7
    assert curves.equals(CURVES[curves.index[0] :])


def test_constant_maturity_interpolates_and_never_extrapolates_in_silence():
    days = (EXPIRIES[WIDE.columns].to_numpy() - WIDE.index.to_numpy()[:, None]).astype("m8[D]")
    linear = 0 * WIDE + 50 + 0.1 * days.astype(float)
    curves = kc.build_curves(linear, EXPIRIES, kind="constant_maturity")
    assert list(curves.columns) == ["30d", "60d", "90d"]
    np.testing.assert_allclose(curves["60d"], 56)
    with pytest.warns(DataWarning) as notes:
        ends = kc.build_curves(linear, EXPIRIES, kind="constant_maturity", maturities=[0, 110])
    assert "take its price" in str(notes[0].message)
    assert "rather than be extrapolated" in str(notes[1].message)
    np.testing.assert_allclose(ends["0d"], linear.bfill(axis=1).iloc[:, 0])
    np.testing.assert_allclose(ends["110d"].dropna(), 61)
    assert ends["110d"].isna().any()


@pytest.mark.parametrize("options", [{}, {"tenor": 2}, {"roll_days": 5}, {"adjust": "difference"}])
def test_a_continuous_series_has_no_roll_jumps(options):
    trend = 1 + 0.001 * np.arange(len(WIDE))[:, None]
    premium = 5.0 * np.arange(WIDE.shape[1])
    additive = options.get("adjust") == "difference"
    contracts = 0 * WIDE + (trend + premium if additive else trend * (10 + premium))
    series = kc.continuous_series(contracts, EXPIRIES, **options)
    np.testing.assert_allclose(
        np.std(series - trend[:, 0] if additive else series / trend[:, 0]), 0, atol=1e-9
    )
    assert series.iloc[-1] == contracts.iloc[-1].dropna().iloc[options.get("tenor", 1) - 1]


def test_a_negative_price_at_a_roll_needs_differences():
    contracts = WIDE.copy()
    contracts.loc[EXPIRIES["XXK2018"], "XXK2018"] = -37.0
    with pytest.raises(DataError, match="adjust='difference'"):
        kc.continuous_series(contracts)
    assert kc.continuous_series(contracts, roll_days=3).min() > 0


def test_bad_settings():
    with pytest.raises(SettingsError, match="maturities"):
        kc.build_curves(WIDE, maturities=[30])
    with pytest.raises(DataError, match="as far out as M05"):
        kc.build_curves(WIDE, tenors=5)


@pytest.mark.slow
def test_real_contracts_give_the_published_nearby_curves(market_data):
    contracts = kc.read_curves(market_data / "contracts" / "wti_column_per_contract.csv")
    published = kc.read_curves(market_data / "curves" / "wti.csv")["2010":"2019"].iloc[:, :24]
    built = kc.build_curves(contracts, tenors=24).reindex(published.index)
    assert np.nanmax(np.abs(built.to_numpy() - published.to_numpy())) < 0.011
    assert built.notna().mean(axis=None) > 0.99
