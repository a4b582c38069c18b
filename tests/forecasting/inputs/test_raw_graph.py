"""The graph that reads raw inputs gives NumPy's features, and the saved one Python's forecast."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import DataError
from keras_commod.forecasting.inputs.checking import only_one
from keras_commod.forecasting.inputs.raw import ABSENT, RAW_SIGNATURE, raw_request, stamps
from keras_commod.forecasting.inputs.raw_graph import FREE_AXES, RawMarket
from keras_commod.markets.products.settlement import settlement_days
from keras_commod.saving.export import traced
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.loading import shipped_root
from keras_commod.stats.volatility import volatility
from tests.forecasting.markets import BARS, CURVES, EXPIRIES, FRONT, REPORTS, SPOT, WIND
from tests.saving.graphs import unservable_ops
from tests.saving.session import Servable
from tests.saving.test_exports import warm_up
from tests.series import TINY, random_walk

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning"),
]

CURVED = {"curves": CURVES, "expiries": EXPIRIES}
LAST_DAY = EXPIRIES[CURVES.index[-30] > EXPIRIES].iloc[-1]
IMPLIED = (2000 * volatility(BARS["close"].to_numpy()) / BARS["close"] + 1).rename("implied")
LATELY = pd.Series(BARS.index >= BARS.index[-5], BARS.index, float)


def busy_week():
    wider = 0.02 * BARS["close"] * LATELY
    return BARS.assign(high=BARS["high"] + wider, volume=BARS["volume"] * (1 + LATELY))


def spiked(*factors):
    return SPOT * np.append(np.ones(len(SPOT) - len(factors)), factors)


def with_holidays():
    """Up to the week before Christmas, without the days on which the exchange was closed."""
    days = settlement_days("CL", pd.Timestamp("2019-01-01"), pd.Timestamp("2023-12-20"))
    return {"prices": BARS[-len(days) :].set_axis(days[-len(BARS) :]), "calendar": "CL"}


def at_step(step):
    prices = random_walk(400, freq=step, start="1960-01-01")
    return {"prices": prices, "events": prices.index[5::9].normalize()}


def rolled_early():
    soon = np.isin(np.arange(len(FRONT)) + 2, FRONT.index.searchsorted(EXPIRIES))
    soon = soon | np.roll(soon, 1) | np.roll(soon, 2)
    return FRONT.mask(soon, CURVES.iloc[:, 1])[:LAST_DAY]


GAPPY = CURVES.mask(np.random.default_rng(0).random(CURVES.shape) < 0.03).iloc[200:-1]
CASES = {
    "front month": {"prices": FRONT, **CURVED},
    "on the last trading day": {"prices": FRONT[:LAST_DAY], **CURVED},
    "after the roll": {"prices": FRONT[: LAST_DAY + pd.offsets.BDay()], **CURVED},
    "third month": {"prices": CURVES.iloc[:, 2], **CURVED},
    "rolled early": {"prices": rolled_early(), **CURVED},
    "spot": {"prices": SPOT, **CURVED},
    "spot after the roll": {"prices": SPOT[: LAST_DAY + pd.offsets.BDay()], **CURVED},
    "spot without expiries": {"prices": SPOT, "curves": CURVES},
    "spike": {"prices": spiked(2, 4, 3), **CURVED},
    "past spike": {"prices": spiked(5, 2, 1, 1, 1), **CURVED},
    "collapse": {"prices": spiked(-0.5), **CURVED},
    "short spot": {"prices": SPOT[-60:], **CURVED},
    "short front month": {"prices": FRONT[-60:], **CURVED},
    "late curves": {"prices": SPOT, "curves": CURVES[-5:], "expiries": EXPIRIES},
    "gaps": {"prices": SPOT, "curves": pd.concat([GAPPY, CURVES[-1:]]), "expiries": EXPIRIES},
    "one tenor": {"prices": FRONT, "curves": CURVES.iloc[:, :1], "expiries": EXPIRIES},
    "expiries alone": {"prices": FRONT, "expiries": EXPIRIES},
    "futures driver": {"prices": spiked(3), "drivers": {"futures": FRONT}},
    "options and reports": {
        "prices": BARS,
        "drivers": {"implied": IMPLIED},
        "events": {"report": REPORTS, "meeting": REPORTS[40::3] + pd.Timedelta(days=1)},
    },
    "a busy week": {"prices": busy_week(), "drivers": {"implied": IMPLIED * LATELY.add(1)}},
    "holidays": with_holidays(),
    **{f"step {step}": at_step(step) for step in ("h", "D", "W-FRI", "ME")},
}


def history_of(model, prices, drivers=None, calendar=None, **market):
    fitted = model.fitted_model.with_calendar(calendar)
    return only_one(fitted.requests(prices, drivers, market), "A test").history


def request_of(model, **case):
    history = history_of(model, **case)
    return raw_request(history.covariates, model.task.schema.market)


def batch_of(requests):
    """One request for all, padded on the left of the rows and the right of the tenors."""
    batch, rows = {}, max(request["prices"].shape[1] for request in requests)
    for name in requests[0]:
        parts = [request[name] for request in requests]
        shape = np.max([part.shape for part in parts], axis=0)
        if name in ABSENT and parts[0].dtype.kind == "f":
            shape[1] = rows
        padded = []
        for part in parts:
            widths = [(n, 0) for n in shape - part.shape]
            widths[-1] = widths[-1][:: -1 if name == "curves" else 1]
            blank = np.nan if part.dtype.kind == "f" else 0
            padded.append(np.pad(part, widths, constant_values=blank))
        batch[name] = np.concatenate(padded)
    return batch


def assert_same(outputs, forecast, row=0):
    assert outputs["problem"][row] == b"" and outputs["valid"][row]
    np.testing.assert_allclose(outputs["quantiles"][row], forecast.quantiles(), 1e-5, 1e-4)


@pytest.fixture(scope="module")
def daily():
    return kc.load("commodity-daily")


@pytest.fixture(scope="module")
def served():
    """The shipped files, loaded as the server loads them."""
    servable = Servable(shipped_root() / "commodity-daily" / "3")
    return functools.partial(servable.run, name=RAW_SIGNATURE)


@pytest.fixture(scope="module")
def prepared(daily):
    raw = RawMarket(daily.task.schema.market, 20, 500, 60)
    graph = ServingGraph(lambda **x: raw.prepared(x)._asdict(), raw.example(), [], FREE_AXES)
    run = traced(graph)
    return lambda request: run(*(request[name] for name in graph.example))


def assert_same_features(daily, prepared, case):
    history, lookback = history_of(daily, **case), daily.fitted_model.predictor.lookback
    found = prepared(raw_request(history.covariates, daily.task.schema.market))
    assert found["problem"].numpy()[0] == b""
    expected = history.request(history.last_row, lookback)
    for column, at in lookback.columns.columns.items():
        ours, theirs = (one["features"][..., at] for one in (found, expected))
        np.testing.assert_allclose(ours, theirs, 1e-6, 1e-6, err_msg=str(column))
    for name in ("prices", "shifts"):
        np.testing.assert_allclose(found[name], expected[name], 1e-6, 1e-6, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_the_graph_computes_the_features_that_numpy_does(daily, prepared, name):
    assert_same_features(daily, prepared, CASES[name])


def test_the_cases_use_every_feature(daily):
    lookback = daily.fitted_model.predictor.lookback
    histories = [history_of(daily, **case) for case in CASES.values()]
    features = [one.request(one.last_row, lookback)["features"] for one in histories]
    assert np.abs(features).max(axis=(0, 1, 2)).min() > 0.01


def test_a_batch_of_unlike_rows_gets_pythons_answers_from_the_saved_graph(daily, served):
    requests = [request_of(daily, **case) for case in CASES.values()]
    closes = requests[0] | {name: values[None] for name, values in ABSENT.items()}
    bad = requests[0] | {"dates": requests[0]["dates"][:, ::-1]}
    outputs = served(batch_of([*requests, closes, bad]))
    for row, case in enumerate([*CASES.values(), {"prices": FRONT}]):
        assert_same(outputs, daily.predict(**case), row)
    assert not outputs["valid"][-1]
    assert np.abs(outputs["quantiles"][0] - outputs["quantiles"][-2]).max() > 0.1


def test_real_curves_get_pythons_answers(daily, prepared, served, market_data):
    from benchmarks import market_inputs

    cases = market_inputs.all_cases(market_data)
    ends = {
        "henry_hub": ["2014-02-10", "2021-02-17", "2021-02-24", "2021-02-25"],  # cold, then a roll
        "wti_spot": ["2019-12-19", "2020-04-20", "2020-04-22"],
        "wti_front": ["2007-04-30", "2020-04-20", "2020-04-21", "2020-04-22"],
        **{f"{name}_front": ["2022"] for name in market_inputs.PRODUCTS if name != "wti"},
        **{name: ["2019-11-26"] for name in ("corn", "gold", "wti")},
    }
    for name, dates in ends.items():
        for end in dates:
            case = {"prices": cases[name].prices.loc[:end], **cases[name].inputs}
            assert_same_features(daily, prepared, case)
            assert_same(served(request_of(daily, **case)), daily.predict(**case))


def changed(values, at, value):
    values = values.copy()
    values[0, at] = value
    return values


def later(days):
    return lambda dates: stamps(pd.to_datetime(dates[0].astype(str)) + pd.Timedelta(days=days))[
        None
    ]


def without_last_roll(expiries):
    return np.delete(expiries, (expiries < stamps([LAST_DAY])).sum(), axis=1)


@pytest.mark.parametrize(
    ("case", "name", "change", "problem"),
    [
        ("spot", "prices", lambda x: changed(x, slice(-59), np.nan), "at least 60"),
        ("spot", "prices", lambda x: x * np.nan, "at least 60"),
        ("spot", "prices", lambda x: changed(x, 3, np.nan), "only on the left"),
        ("spot", "prices", lambda x: changed(x, 3, np.inf), "beyond 1e18"),
        ("expiries alone", "prices", np.ones_like, "never move"),
        ("spot", "dates", lambda x: changed(x, 0, 20010229), "yyyymmdd"),
        ("spot", "dates", lambda x: changed(x, 0, 0), "yyyymmdd"),
        ("spot", "dates", lambda x: 17_000 + np.arange(x.size)[None], "yyyymmdd"),
        ("spot", "dates", lambda x: changed(x, 1, x[0, 0]), "must rise"),
        ("spot", "future_dates", later(-7), "must rise"),
        ("spot", "future_dates", later(30), "next dates"),
        (
            "step ME",
            "future_dates",
            lambda x: x[:, :1] // 100 * 100 + np.arange(1, 21),
            "next dates",
        ),
        ("spot", "curves", lambda x: changed(x, -1, np.nan), "no price on the last date"),
        ("spot", "curves", lambda x: changed(x, 9, -3e38), "beyond 1e18"),
        ("spot", "curves", lambda x: 100 * x, "other units"),
        ("front month", "curves", lambda x: np.roll(x, 1, axis=1), "a row earlier"),
        ("front month", "curves", lambda x: 1.01 * np.roll(x, -1, axis=1), "a row earlier"),
        ("front month", "expiries", np.zeros_like, "needs expiries"),
        ("front month", "expiries", lambda x: x[:, :30], "every contract"),
        ("front month", "expiries", lambda x: x[:, 30:], "every contract"),
        ("front month", "expiries", without_last_roll, "every contract"),
        ("front month", "expiries", later(-10), "does not roll"),
        ("front month", "expiries", lambda x: changed(x, 1, x[0, 0]), "repeats"),
        ("front month", "expiries", lambda x: changed(x, 1, -5), "yyyymmdd"),
        ("front month", "events", lambda x: x + 20201301, "yyyymmdd"),
        ("futures driver", "futures", lambda x: x / 100, "other units"),
        ("options and reports", "implied_volatility", lambda x: 10 * x, "percent"),
    ],
)
def test_a_bad_row_is_invalid_and_is_told_why(daily, served, case, name, change, problem):
    request = request_of(daily, **CASES[case])
    outputs = served(request | {name: change(request[name])})
    assert problem in outputs["problem"][0].decode()
    assert not outputs["valid"][0] and np.isnan(outputs["quantiles"]).all()


@pytest.mark.parametrize("code", ["ZC", "GC", "SB", "HE", "ZS"])
def test_a_cycle_of_months_is_no_skipped_contract_but_a_gap_in_it_is(daily, served, code):
    request = request_of(daily, prices=FRONT, expiries=code)
    assert served(request)["valid"][0]
    listed = pd.to_datetime(request["expiries"][0].astype(str))
    gap = listed.delete(listed.searchsorted(FRONT.index[-1]))
    with pytest.raises(DataError, match="skips"):
        daily.predict(FRONT, expiries=gap)
    assert not served(request | {"expiries": stamps(gap)[None]})["valid"][0]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *[(name, lambda x: x[:, 1:]) for name in ("dates", "future_dates", "curves")],
        ("expiries", lambda x: np.repeat(x, 2, axis=0)),
        ("bars", lambda x: x[..., :2]),
    ],
)
def test_inputs_of_unlike_lengths_are_refused(daily, served, name, change):
    request = request_of(daily, **CASES["spot"])
    with pytest.raises(tf.errors.InvalidArgumentError, match=r"Give \w+ for|must have the shape"):
        served(request | {name: change(request[name])})


def test_a_users_model_serves_its_drivers_own_expiries_and_inputs_known_ahead(tmp_path):
    given = {"drivers": {"other": random_walk(1300, start=FRONT.index[0])}, "curves": CURVES}
    given["known_ahead"] = {"wind": WIND}
    model = kc.Forecaster("mlp", **TINY).fit(FRONT, expiries=EXPIRIES, **given)
    servable = Servable(folder := model.save(tmp_path))
    assert not unservable_ops(folder) and warm_up(folder, servable)[RAW_SIGNATURE]["valid"].all()
    about = json.loads(servable.run({"row": [0]}, "description")["json"][0])
    assert about["signatures"][RAW_SIGNATURE]["curves"] == [None, None, None]
    assert "bars" not in about["signatures"][RAW_SIGNATURE]

    prices = FRONT[: LAST_DAY - pd.offsets.BDay()]
    history = history_of(model, prices, **given)
    request = request_of(model, prices=prices, **given) | {"expiries": np.zeros((1, 1), int)}
    lookback = model.fitted_model.predictor.lookback
    request["drivers"] = history.request(history.last_row, lookback)["drivers"]
    assert_same(servable.run(request, RAW_SIGNATURE), model.predict(prices, **given))
    no_curves = servable.run(request | {"curves": ABSENT["curves"][None]}, RAW_SIGNATURE)
    assert_same(no_curves, model.predict(prices, **given | {"curves": None}))
    request["known_ahead"] = changed(request["known_ahead"], -1, np.nan)
    assert b"known_ahead needs" in servable.run(request, RAW_SIGNATURE)["problem"][0]


def test_a_model_from_before_spikes_keeps_its_answers():
    model = kc.load(shipped_root() / "commodity-daily" / "2")
    graph = model.fitted_model.predictor.serving_graphs()[RAW_SIGNATURE]
    request = request_of(model, **CASES["spike"])
    outputs = traced(graph)(*(request[name] for name in graph.example))
    assert_same({k: v.numpy() for k, v in outputs.items()}, model.predict(**CASES["spike"]))


def test_a_conformal_model_of_seasons_alone_takes_monthly_prices():
    prices = random_walk(300, freq="ME", start="1990-01-01")
    model = kc.Forecaster("mlp", transform="seasonal", conformal=True, **TINY)
    predictor = model.fit(prices, seasons=True).fitted_model.predictor
    graph, request = predictor.serving_graphs()[RAW_SIGNATURE], request_of(model, prices=prices)
    assert list(graph.example) == ["prices", "dates", "future_dates"]
    run = traced(graph)
    assert run(*graph.example.values())["valid"].numpy().all()
    expected = predictor.inner.latest([history_of(model, prices)])
    np.testing.assert_allclose(run(*request.values())["model_quantiles"], expected, 1e-5)
