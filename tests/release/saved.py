"""Saved models whose networks matter, and a comparison that is as fine as what those contribute.

Most of a forecast is the last price and its volatility, so a tolerance on price levels passes with
any weights. Here it is a small part of what the answer loses when a network's weights are zero.
Only public names and the saved files are used, so that the source can change freely.
"""

import dataclasses
import hashlib
import json
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from tests.kinds import KINDS, OTHERS
from tests.series import random_walk, spot_beside

SHIPPED = Path(__file__).parents[2] / "saved_models"
TINY_KINDS = {name: kind for name, kind in KINDS.items() if kind.neural} | OTHERS

# How the arrays of a network are named in weights.npz, before their numbers.
_NETWORKS = ("network", "covariates", "codec", "generator", "autoencoder", "window_network")
_SHARE_OF_CONTRIBUTION = 0.005
_ROUNDING = 2e-6  # of float32, over a few dozen operations


def arrays_of(version):
    with np.load(version / "assets.extra" / "weights.npz") as file:
        return dict(file)


def networks_of(version):
    """The names of the networks in a saved version."""
    groups = {name.partition(".")[0] for name in arrays_of(version) if "." in name}
    return sorted(group for group in groups if group.rstrip("0123456789") in _NETWORKS)


def rewritten(version, folder, changes):
    """A copy of ``version`` without its graph, in which ``changes`` replace those arrays."""
    (extras := folder / "assets.extra").mkdir(parents=True)
    np.savez_compressed(extras / "weights.npz", **arrays_of(version) | changes)
    manifest = json.loads((version / "assets.extra" / "manifest.json").read_text("utf-8"))
    del manifest["digest"]
    checksum = hashlib.sha256((extras / "weights.npz").read_bytes()).hexdigest()
    manifest["files"] = {"assets.extra/weights.npz": checksum}
    digest = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()
    (extras / "manifest.json").write_text(json.dumps(manifest | {"digest": digest}) + "\n")
    return folder


def changed_kernels(version, network, factor=1.0, added=0.0, relative=0.0):
    """A network's kernels times ``factor``, with noise of a fixed and of a relative size."""
    random = np.random.default_rng(list(network.encode()))
    return {
        name: (factor * a + (added + relative * a) * random.normal(size=a.shape)).astype(a.dtype)
        for name, a in arrays_of(version).items()
        if name.startswith(f"{network}.") and a.ndim > 1
    }


def strengthened(version, folder, noise):
    """A barely trained network is near zero and is not trusted. This copy's networks matter."""
    arrays, changes = arrays_of(version), {}
    for network in networks_of(version):
        changes |= changed_kernels(version, network, added=noise)
    for name in {"trust", "gates"} & set(arrays):
        changes[name] = np.full_like(arrays[name], 0.75 if name == "trust" else 1)
    return rewritten(version, folder, changes)


@dataclasses.dataclass(frozen=True)
class Case:
    """A question to a saved version. ``folder`` holds its inputs and the release's answers."""

    folder: Path
    version: Path
    ask: Callable

    def answer(self, version=None):
        inputs = pd.read_csv(self.folder / "inputs.csv.gz", index_col=0, parse_dates=True)
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(self.ask(kc.load(version or self.version), inputs), float)

    def freeze(self, inputs, scratch):
        """Record the answer, and by how much each network that takes part moves it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        inputs.round(3).to_csv(self.folder / "inputs.csv.gz")
        expected, contributions = self.answer(), {}
        for network in networks_of(self.version):
            zeros = changed_kernels(self.version, network, factor=0)
            without = self.answer(rewritten(self.version, scratch / network, zeros))
            if size := np.nanmax(np.abs(expected - without)):
                contributions[network] = size
        np.savez_compressed(self.folder / "answers.npz", expected=expected, **contributions)

    @property
    def contributions(self):
        with np.load(self.folder / "answers.npz") as file:
            return {name: float(file[name]) for name in file if name != "expected"}

    def check(self, version=None):
        with np.load(self.folder / "answers.npz") as file:
            expected = file["expected"]
        allowed = [_SHARE_OF_CONTRIBUTION * size for size in self.contributions.values()]
        allowed.append(1e-4 * np.nanmax(np.abs(expected)))
        np.testing.assert_allclose(self.answer(version), expected, _ROUNDING, min(allowed))


def _closes(rows, freq="B"):
    return lambda: random_walk(rows, seed=3, start="2000-01-01", freq=freq).to_frame()


def _curves(rows, tenors):
    curves = kc.datasets.synthetic_curves(rows, tenors, seasonality=0.05)[0]
    return curves.set_axis([f"CL{n + 1:02}" for n in range(tenors)], axis=1)


def _gas():
    curves = _curves(400, 6)
    return curves.assign(spot=spot_beside(curves["CL01"]))


def _faulty_curves():
    curves = _curves(60, 36)
    curves.iloc[-15:, 20] *= np.linspace(1.003, 1.03, 15)
    return curves


def _quantiles(model, table, **options):
    return model.predict(table.iloc[:, 0], **options).quantiles()


def _with_curves(column):
    def ask(model, table):
        expiries = kc.datasets.synthetic_curves(400, 6)[1]
        return model.predict(table[column], curves=table.iloc[:, :6], expiries=expiries).quantiles()

    return ask


def _backtest(rows, **options):
    def ask(model, table):
        result = kc.backtest(model, table.iloc[:, 0], table.index[-rows], **options)
        return result.predictions[["q0.05", "q0.5", "q0.95"]][::7]

    return ask


def _simulate(model, curves):
    return model.simulate(curves, paths=2, steps=5, seed=1).prices


def _power():
    return kc.datasets.synthetic_power(100)[["price"]]


_DAILY = (_closes(400), _quantiles)
_CHECK = (_faulty_curves, lambda model, curves: model.check(curves)["score"][-30:])
# By "model+use": what makes the inputs, and the question for every version of that shipped model.
SHIPPED_QUESTIONS = {
    "commodity-daily": _DAILY,
    "commodity-daily+backtest": (_closes(400), _backtest(40)),
    "commodity-daily+front": (_gas, _with_curves("CL01")),
    "commodity-daily+spot": (_gas, _with_curves("spot")),
    "commodity-weekly": (_closes(600, "W-FRI"), _quantiles),
    "commodity-monthly": (_closes(240, "MS"), _quantiles),
    "commodity-year": (_closes(2700), lambda model, table: _quantiles(model, table)[::5]),
    **dict.fromkeys(("crops-cnn-gru", "crops-vrnn", "gold-rsar", "soybean-dp-maels"), _DAILY),
    "power-day-ahead": (_power, lambda model, table: _quantiles(model, table, calendar="DE")),
    "power-week-ahead": (_power, lambda model, table: _quantiles(model, table, calendar="DE")),
    "power-day-ahead+backtest": (_power, _backtest(24 * 8, calendar="DE")),
    "energy-scenarios": (lambda: _curves(300, 6), _simulate),
    "wti-scenarios": (lambda: _curves(100, 36), _simulate),
    "wti-checker": _CHECK,
}


def case_in(folder):
    """A tiny model's folder has its kind's name; a shipped one's is ``model+use@version``."""
    question, _, number = folder.name.partition("@")
    if not number:
        return Case(folder, folder / "1", TINY_KINDS[question].ask)
    version = SHIPPED / question.partition("+")[0] / number
    return Case(folder, version, SHIPPED_QUESTIONS[question][1])
