"""The shipped power models, and the network behind them."""

import json

import keras
import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, NothingNewError, SettingsError
from keras_commod.forecasting.day_ahead import roles
from keras_commod.saving.loading import shipped_root
from tests.saving.graphs import unservable_ops
from tests.serving.stand_in import stand_in

ROLES, TODAY = list(roles.ROLES), "2023-03-22"
HOURS, QUARTERS = (
    kc.datasets.synthetic_power(310, minutes=minutes, timezone="Europe/Berlin", start="2023-01-01")
    for minutes in (60, 15)
)
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def day():
    return kc.load("power-day-ahead")


@pytest.fixture(scope="module")
def week():
    return kc.load("power-week-ahead")


def ask(model, table=HOURS, today=TODAY, inputs=ROLES):
    ahead = table[inputs] if isinstance(inputs, list) else inputs
    return model.predict(table["price"][:today], known_ahead=ahead, calendar="DE")


def past(model, table, inputs, first=60, count=30):
    """The quantiles from so many origins, and the prices of the day after each."""
    ends = np.flatnonzero(np.diff(table.index.day))[first : first + count]
    ahead = {"known_ahead": table[inputs]} if inputs else {}
    return model.fitted_model.with_calendar("DE").past_quantiles(
        table["price"], ends, **ahead
    ), ends


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Day-ahead Total Load Forecast [MW] - BZN|DE-LU", "load"),
        ("Generation - Solar [MW] Day Ahead/ BZN|DE-LU", "solar"),
        ("Photovoltaik [MWh] Originalauflösungen", "solar"),
        ("Netzlast [MWh]", "load"),
        ("ConsumptionPrognosis", "load"),
        ("Previsión eólica", "wind"),
        ("wind_onshore_forecast", "wind"),
        ("wind_solar_forecast", "wind"),
        ("Actual Total Load [MW]", None),
        ("Generation - Wind Onshore [MW] Intraday", None),
        ("wind_speed", None),
        ("baseload", None),
        ("temperature", None),
    ],
)
def test_a_column_gets_its_role_from_its_name(name, role):
    assert list(roles.by_role({name: HOURS["wind"]})) == [role or name]


def test_onshore_and_offshore_add_up_and_are_not_added_to_their_total():
    wind = HOURS["wind"].tz_localize(None)[:200]
    parts = {"Wind Onshore": 0.75 * wind, "Wind Offshore": 0.25 * wind}
    np.testing.assert_allclose(roles.by_role(parts)["wind"], wind)
    both = roles.by_role(parts | {"wind": 2 * wind[100:]})["wind"]
    np.testing.assert_allclose(both, np.r_[wind[:100], 2 * wind[100:]])


def test_the_attention_is_a_kernel_regression_that_skips_unknown_rows():
    random, layer = np.random.default_rng(0), kc.layers.SimilarHours(1)
    state, queries, keys = (random.normal(size=s) for s in ((1, 3, 4), (1, 3, 2), (1, 2, 50)))
    known = (np.arange(50) % 5 > 0)[None, None]
    layer(state, queries, past := np.concatenate([known, keys], axis=1))
    layer.bias.assign([[[3.5, 3.5], [0, 0]]])  # a strictness of 10, and no shift
    found, weights = layer(state, queries, past)
    kernel = np.exp(-10 * ((queries[0, :, :, None] - keys) ** 2).sum(axis=1)) * known[0]
    expected = kernel / (kernel.sum(axis=1, keepdims=True) + 1e-4)
    np.testing.assert_allclose(weights[0, :, 0], expected, atol=1e-4)
    gaps = (expected[:, None] * (keys - queries[0, :, :, None])).sum(axis=2)
    np.testing.assert_allclose(found[0, :, 0, 1:3], gaps, atol=1e-4)


@slow
def test_the_builder_trains_and_saves_with_plain_keras(tmp_path):
    random = np.random.default_rng(0)
    x = [random.normal(size=s) for s in ((32, 4, 3), (32, 3, 8), (32, 2))]
    x[1][:, 0] = 1
    model = kc.models.build_similar_days(4, 3, 2, 2, window=2, units=8, blocks=3)
    before = model.evaluate(x, y := x[0][..., 0] + x[0][..., 2], verbose=0)
    model.fit(x, y, epochs=5, batch_size=8, verbose=0)
    assert model.evaluate(x, y, verbose=0) < before
    model.save(tmp_path / "model.keras")
    np.testing.assert_allclose(keras.models.load_model(tmp_path / "model.keras")(x), model(x))


def test_an_ensemble_is_refused():
    with pytest.raises(SettingsError, match="one network"):
        kc.Forecaster("similar_days", day_ahead=True, ensemble=2).fit(HOURS["price"][:"2023-02"])


@slow
def test_inputs_sharpen_it_and_it_beats_its_first_version(day):
    def error(model, inputs):
        grid, ends = past(model, HOURS, inputs, first=100, count=60)
        return np.abs(
            grid[..., 15] - HOURS["price"].to_numpy()[ends[:, None] + range(1, 25)]
        ).mean()

    first = kc.load(shipped_root() / "power-day-ahead" / "1")
    assert error(day, ROLES) < error(day, ["wind"]) < error(day, []) < 1.03 * error(first, [])
    assert error(day, ROLES) < 0.6 * error(day, [])


@slow
def test_units_and_names_do_not_matter_and_it_says_what_it_used(day):
    expected = ask(day)
    assert "Inputs used: load, solar, wind." in expected.notes
    theirs = {"Total Load": 1e3 * HOURS["load"], "PV": HOURS["solar"] / 7}
    theirs |= {"wind_onshore": 0.6 * HOURS["wind"], "wind_offshore": 0.4 * HOURS["wind"]}
    with pytest.warns(DataWarning, match="not trained with gas"):
        got = ask(day, HOURS / 1000, inputs=theirs | {"gas": HOURS["gas"]})
    np.testing.assert_allclose(1000 * got.quantiles(), expected.quantiles(), rtol=2e-3, atol=0.05)
    assert "wind (from 'wind_onshore' and 'wind_offshore')" in " ".join(got.notes)


@slow
@pytest.mark.parametrize(
    ("rows", "words"), [(slice(TODAY), "no value for"), (slice(TODAY, None), "fewer than 7")]
)
def test_it_does_without_an_input_that_it_cannot_use(day, rows, words):
    with pytest.warns(DataWarning, match=f"'wind' has {words}"):
        got = ask(day, inputs={"load": HOURS["load"], "wind": HOURS["wind"][rows]})
    assert "Inputs used: load." in got.notes
    pd.testing.assert_frame_equal(got.quantiles(), ask(day, inputs=["load"]).quantiles())


@slow
@pytest.mark.parametrize("table", [HOURS, QUARTERS], ids=["hours", "quarters"])
@pytest.mark.parametrize(("name", "days"), [("day", 1), ("week", 7)])
def test_no_later_price_and_no_input_after_the_last_day_is_seen(request, name, days, table):
    model, slots = request.getfixturevalue(name), len(table.loc[TODAY])
    expected, (end,) = past(model, table, ROLES, count=1)
    changed = table.copy()
    changed.iloc[end + 1 :, 0] *= -3
    changed.iloc[end + 1 + days * slots :, 1:] *= 5
    np.testing.assert_array_equal(past(model, changed, ROLES, count=1)[0], expected)
    changed.iloc[end + days * slots, 1:] *= 5
    assert not np.allclose(past(model, changed, ROLES, count=1)[0], expected)


@slow
@pytest.mark.parametrize(("today", "rows"), [("2023-03-25", 92), (TODAY, 96), ("2023-10-28", 100)])
def test_quarter_hours_learn_a_sawtooth_after_hours_and_beside_hourly_inputs(day, today, rows):
    saw = np.array([9, 3, -3, -9])
    hourly = HOURS["price"][:today]
    quarters = hourly.reindex(QUARTERS[:today].index, method="ffill")
    quarters += saw[quarters.index.minute // 15]
    cut = hourly.index[-24 * 10].normalize()
    prices = pd.concat([hourly[hourly.index < cut], quarters[cut:]])
    median = day.predict(prices, known_ahead=HOURS[ROLES], calendar="DE").median
    assert len(median) == rows
    by_quarter = median.groupby(median.index.minute).mean()
    np.testing.assert_allclose(by_quarter - by_quarter.mean(), saw, atol=3.5)


@slow
def test_markets_of_any_length_of_row_go_in_one_call(day):
    tables = {"h": HOURS, "half": QUARTERS.resample("30min").mean(), "q": QUARTERS}
    prices = {name: table["price"][:TODAY] for name, table in tables.items()}
    ahead = {"h": HOURS[["wind"]], "half": tables["half"][ROLES], "q": QUARTERS[ROLES]}
    together = day.predict(prices, known_ahead=ahead, calendar="DE")
    assert [len(one.median) for one in together.values()] == [24, 48, 96]
    for name, table in tables.items():
        alone = ask(day, table, inputs=ahead[name]).median
        np.testing.assert_allclose(together[name].median, alone, rtol=1e-4, atol=1e-3)


@slow
def test_the_week_starts_with_tomorrow_and_widens_where_inputs_end(day, week):
    full, short = ask(week), ask(week, inputs=HOURS[ROLES][:"2023-03-24"])
    assert len(full.median) == 167 and "'wind' is known for 2 of the 7 days." in short.notes
    np.testing.assert_allclose(short.median[:24], ask(day).median, rtol=1e-3, atol=1e-2)
    widths = [np.diff(one.interval(0.9)[48:]).mean() for one in (full, short)]
    assert widths[1] > 1.1 * widths[0]


@slow
def test_it_leans_on_past_hours_of_the_same_kind_of_day(day):
    prices = HOURS["price"][:"2023-04-22"]  # tomorrow is a Sunday
    weights = day.attention(prices, known_ahead=HOURS[ROLES], calendar="DE")
    assert weights.sum() == pytest.approx(1) and weights.index[-1] == prices.index[-1]
    by_day = weights.groupby(weights.index.day_of_week).sum()
    assert by_day[6] > by_day[:4].mean()


@slow
def test_an_update_adapts_it_on_old_rows_and_teaches_it_further_inputs(day, tmp_path):
    table = kc.datasets.synthetic_power(200, start="2019-01-01")
    table["outage"] = np.random.default_rng(0).normal(size=200).repeat(24)
    table["price"] += 15 * table["outage"]
    gas = {"gas": table["gas"].resample("D").last()}
    given, known = {"known_ahead": table[[*ROLES, "outage"]], "drivers": gas}, table["price"][:-480]
    mine = kc.load(day.update(known, **given, epochs=1).save(tmp_path / "mine"))
    ends, actual = np.arange(len(known) - 1, len(table) - 1, 24), table["price"][-480:]
    errors = [
        np.abs(
            one.fitted_model.past_quantiles(table["price"], ends, **given)[..., 15].ravel() - actual
        )
        for one in (mine, day)
    ]
    assert errors[0].mean() < 0.7 * errors[1].mean()
    assert "Inputs used: load, solar, wind, outage, gas." in mine.predict(known, **given).notes
    assert mine.trained_until == day.trained_until
    with pytest.raises(NothingNewError, match="2019-06-29"):
        mine.update(known, **given)
    with pytest.raises(DataError, match="needs the input known ahead 'outage'"):
        mine.predict(known, gas)


@slow
@pytest.mark.parametrize(("name", "table"), [("day", HOURS), ("day", QUARTERS), ("week", HOURS)])
def test_the_client_gives_the_same_forecast(request, name, table):
    with stand_in(shipped_root()) as url:
        served = ask(kc.ServingClient(url, f"power-{name}-ahead"), table)
    expected = ask(request.getfixturevalue(name), table)
    np.testing.assert_allclose(served.quantiles(), expected.quantiles(), rtol=1e-3, atol=1e-2)
    assert served.notes == expected.notes


@slow
def test_serving_default_keeps_the_first_versions_inputs_and_outputs(day):
    folders = [shipped_root() / "power-day-ahead" / version for version in "12"]
    models = [tf.saved_model.load(folder) for folder in folders]
    old, new = (model.signatures["serving_default"] for model in models)
    assert new.structured_input_signature == old.structured_input_signature
    prices = HOURS["price"][:TODAY][-28 * 24 :]
    days = day.fitted_model.requests(prices, None, {})["price"].history
    rows = np.float32([days.prices, np.full((28, 24), np.nan)])
    answers = [one(prices=rows, calendar=np.float32([days.calendar] * 2)) for one in (old, new)]
    assert [{k: v.shape for k, v in one.items()} for one in answers[:1]] == [
        {k: v.shape for k, v in answers[1].items()}
    ]
    assert answers[1]["valid"].numpy().tolist() == [True, False]
    expected = day.predict(prices).quantiles()
    np.testing.assert_allclose(answers[1]["quantiles"][0], expected, rtol=1e-3, atol=1e-2)
    assert not unservable_ops(folders[1])


@slow
def test_the_command_picks_the_week_and_reads_the_files_inputs(cli, tmp_path):
    table = HOURS[:"2023-02-20"].tz_localize(None)
    table.assign(price=table["price"][:"2023-02-18"]).to_csv(file := tmp_path / "de.csv")
    flags = ["--column", "price", "--calendar", "DE", "--known-ahead", "wind", "--json"]
    answer = json.loads(cli("forecast", file, "--days", "7", *flags).out)
    assert answer["model"] == "power-week-ahead" and len(answer["forecast"]) == 168
    assert "Inputs used: wind." in str(answer)
