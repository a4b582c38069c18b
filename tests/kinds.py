"""One tiny model of each kind, and a question to ask it, for tests that hold for all kinds."""

import dataclasses
from collections.abc import Callable

import numpy as np

import keras_commod as kc
from tests.own_networks import build_tcn, build_transformer
from tests.quality import tiny as quality
from tests.series import TINY, random_walk, spot_beside

CURVES, EXPIRIES = kc.datasets.synthetic_curves(260, 4, seed=0)
QUICK = {"epochs": 2, "verbose": False}


@dataclasses.dataclass(frozen=True)
class Kind:
    """``fit(**training)`` trains it, ``inputs()`` makes a table and ``ask`` puts it to it."""

    fit: Callable
    inputs: Callable
    ask: Callable
    neural: bool = True

    def answer(self, model, inputs=None):
        return np.asarray(self.ask(model, self.inputs() if inputs is None else inputs), float)


def _quick(name):
    return {} if name in ("pca", "andersen", "historical") else QUICK


def _prices():
    return random_walk(300).to_frame().assign(driver=random_walk(300, seed=1))


def _forecaster(name, drivers=False, **options):
    def split(table):
        return table.iloc[:, 0], table[["driver"]] if drivers else None

    neural = name not in ("garch", "no_change", "seasonal", "arima", "var", "svr")
    options = (TINY if neural else {"horizon": 3}) | options
    return Kind(
        lambda **training: kc.Forecaster(name, **options | training).fit(*split(_prices())),
        _prices,
        lambda model, table: model.predict(*split(table)).quantiles(),
        neural,
    )


def _market():
    curves, random = kc.datasets.synthetic_curves(400, 4, seed=0)[0], np.random.default_rng(0)
    close, (span, volume, wind) = curves.iloc[:, 0], random.uniform(0.5, 1.5, (3, len(curves)))
    bars = {"high": close + span, "low": close - span, "close": close, "volume": 1000 * volume}
    return curves.assign(**bars, spot=spot_beside(close), wind=wind)


def _with_market(name, columns, **options):
    def given(table):
        inputs = {"curves": table.iloc[:-3, :4], "expiries": EXPIRIES}
        if name != "follow_curve":
            inputs |= {"known_ahead": table[["wind"]], "events": {"report": table.index[7::10]}}
        return {"prices": table[columns][:-3], **inputs}

    return Kind(
        lambda **training: kc.Forecaster(name, **options | training).fit(**given(_market())),
        _market,
        lambda model, table: model.predict(**given(table)).quantiles(),
        name != "follow_curve",
    )


def _power():
    return kc.datasets.synthetic_power(45)[["price", "wind"]]


def _day_ahead(name, **options):
    def fit(**training):
        model = kc.Forecaster(name, day_ahead=True, calendar="DE", **options | training)
        return model.fit(_power()["price"], known_ahead=_power()[["wind"]])

    def ask(model, table):
        return model.predict(table["price"][:-24], known_ahead=table[["wind"]]).quantiles()

    return Kind(fit, _power, ask, name != "lear")


def _compressor(name, expiries=None, **options):
    return Kind(
        lambda **training: kc.CurveCompressor(name, **_quick(name) | options | training).fit(
            CURVES, expiries
        ),
        CURVES.copy,
        lambda model, curves: model.reconstruct(curves)[-5:],
        name != "pca",
    )


def _generator(name, **options):
    return Kind(
        lambda **training: kc.ScenarioGenerator(name, **_quick(name) | options | training).fit(
            CURVES, EXPIRIES
        ),
        CURVES.copy,
        lambda model, curves: model.simulate(curves, paths=2, steps=25, seed=1).prices,
        name not in ("andersen", "historical"),
    )


def _imputer(fit, neural):
    return Kind(fit, quality.tiny_table, lambda model, table: model.transform(table)[5:45], neural)


_DAY_AHEAD = {"ensemble": 2, "sizes": {"units": 4, "day_units": 4}, **QUICK}
_SMALL = {"units": 4, "filters": 4}
KINDS = {
    "forecaster": _forecaster("mlp", head="point", transform="standard"),
    "cnn_gru": _forecaster("cnn_gru", drivers=True, sizes=_SMALL),
    "rsar": _forecaster("rsar", recipe="paper", sizes=_SMALL),
    "dp_maels": _forecaster("dp_maels", sizes=_SMALL | {"period": 3}),
    "vrnn": _forecaster("vrnn", transform="returns", head="normal", sizes={"units": 4}),
    "seasonal": _forecaster("mlp", transform="seasonal"),
    "garch": _forecaster("garch"),
    "var": _forecaster("var", drivers=True),
    "day_ahead": _day_ahead("attention", **_DAY_AHEAD),
    "lear": _day_ahead("lear"),
    "pca": _compressor("pca"),
    "vae": _compressor("vae"),
    "aae": _compressor("aae"),
    "contract_net": _generator("contract_net"),
    "wgan_gp": _generator("wgan_gp"),
    "cgan": _generator("cgan", recipe="paper"),
    "andersen": _generator("andersen"),
    "historical": _generator("historical"),
    "checker": Kind(
        quality.tiny_checker,
        lambda: quality.tiny_curves()[0],
        lambda model, curves: model.check(curves)["score"][-20:],
    ),
    "gain": _imputer(quality.tiny_gain_imputer, True),
    "imputer": _imputer(quality.tiny_imputer, False),
}
NEURAL = [name for name, kind in KINDS.items() if kind.neural]
# Variants that are frozen too. Their own tests serve them.
KINDS |= {
    "bars": _with_market("mlp", ["high", "low", "close", "volume"], **TINY),
    "spot": _with_market("follow_curve", "spot", horizon=3),
    "day_ahead_gru": _day_ahead("skip_gru", **_DAY_AHEAD),
    "own": _forecaster(build_transformer),
    "own_day_ahead": _day_ahead(build_tcn, ensemble=2, sizes={"filters": 4}, **QUICK),
    "similar_days": _day_ahead(
        "similar_days", window=14, epochs=1, verbose=False, sizes={"units": 4, "blocks": 3}
    ),
    "ensemble": _forecaster("mlp", ensemble=2, conformal=True),
    "seasonal_autoencoder": _compressor("autoencoder", EXPIRIES, seasonal=True),
    "paper_checker": dataclasses.replace(
        KINDS["checker"],
        fit=lambda **training: kc.CurveChecker(recipe="paper", **QUICK | training).fit(
            quality.tiny_curves()[0]
        ),
    ),
    "paper_gain": _imputer(
        lambda **training: quality.tiny_gain_imputer(recipe="paper", **training), True
    ),
}
# The other models, which only the record of a release freezes.
OTHERS = {
    "maels": _forecaster("maels", sizes=_SMALL | {"period": 3}),
    "lstm_skip": _forecaster("lstm_skip", sizes=_SMALL | {"period": 3}),
    "seq2seq": _forecaster("seq2seq", head="quantiles", sizes={"units": 4}),
    "cnn": _forecaster("cnn", transform="minmax", sizes={"filters": 4}),
    "rnn": _forecaster("rnn", stride=2, sizes={"units": 4}),
    "lstm": _forecaster("lstm", sizes={"units": 4}),
    "lstm_cnn": _forecaster("lstm_cnn", sizes=_SMALL),
    "day_ahead_mlp": _day_ahead("mlp", **_DAY_AHEAD),
    "autoencoder": _compressor("autoencoder"),
    "window_autoencoder": _compressor("window_autoencoder"),
    "no_change": _forecaster("no_change"),
    "classical_seasonal": _forecaster("seasonal"),
    "arima": _forecaster("arima"),
    "svr": _forecaster("svr"),
    "last_week": Kind(
        lambda: kc.Forecaster("last_week", day_ahead=True, calendar="DE").fit(_power()["price"]),
        _power,
        lambda model, table: model.predict(table["price"]).quantiles(),
        neural=False,
    ),
}
ONE_OF_EACH = ["forecaster", "aae", "wgan_gp", "gain"]
