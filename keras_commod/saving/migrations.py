"""Upgrades what earlier releases saved, so that the rest of the code knows today's format only.

There is one function for each kind of estimator. It fills in, in place, what an older manifest
lacks, with the value that keeps that model's answers. It leaves today's contents as they are.
"""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from keras_commod.markets.curves.profile import CurveProfile
from keras_commod.saving.store import Contents


def upgraded(kind: str, contents: Contents) -> Contents:
    """``contents`` in today's format. The given ones are not changed."""
    config, training = copy.deepcopy((contents.config, contents.training))
    contents = Contents(config, training, dict(contents.arrays))
    if kind in _MIGRATIONS:
        _MIGRATIONS[kind](contents)
    return contents


def upgraded_description(description: dict[str, Any]) -> dict[str, Any]:
    """A served model's ``description`` in today's format."""
    config = upgraded(description["kind"], Contents(description["config"], {}, {})).config
    return {"signatures": {}} | description | {"config": config}


def _default(saved: dict[str, Any], **values: Any) -> None:
    for name, value in values.items():
        saved.setdefault(name, value)


def _forecaster(contents: Contents) -> None:
    config = contents.config
    _default(config, day_ahead=False, days=1, conformal=False, mixture=False, market={})
    _default(config, network=None, frozen=None)
    _default(config["recipe"], follows_step=False, rows_a_year=None)
    _default(config["market"], inputs=[], expected=[], known_ahead=[], expiries=None)
    _default(config, spikes=False)
    if config["model"] == "rsar":
        _default(config["recipe"]["sizes"], positions=False)
    for driver in config["drivers"]:
        _default(driver, kind="other")
    if config["day_ahead"] and config["model"] in ("attention", "mlp", "skip_gru"):
        _default(contents.arrays, lead_factors=np.ones((2, 1), np.float32))
    if "gates" in contents.arrays:  # it has a network for the market's inputs
        none = np.zeros(len(contents.arrays["gates"]), np.float32)
        _default(contents.arrays, shrinkage=none, pooling=none)


def _scenario_generator(contents: Contents) -> None:
    config = contents.config
    _default(config, draws_by_curves=False)
    _default(contents.training, step=None)
    for product in config["products"]:
        _default(product, profile={})
    if config["model"] == "contract_net":
        _default(config, widens=False, couples=False, level_tenors=None)
    if "gan" in config:
        _default(config["gan"], n_context=0)


def _curve_compressor(contents: Contents) -> None:
    config, scalers = contents.config, contents.arrays["scalers"]
    _default(config, seasonal=None)
    for product, (offset, scale) in zip(config["products"], scalers, strict=True):
        if "profile" not in product:  # the scaler still tells the level of the prices
            middle = offset if config["scaling"] == "standardise" else offset + scale / 2
            product["profile"] = dataclasses.asdict(CurveProfile.of(middle[None]))
        _default(product, expiries=None)


def _curve_checker(contents: Contents) -> None:
    _default(contents.config, window=1, recipe="default", profile={})
    _default(contents.training, window_history={})


def _imputer(contents: Contents) -> None:
    _default(contents.config, recipe="default", profile={})


_MIGRATIONS: dict[str, Callable[[Contents], None]] = {
    "forecaster": _forecaster,
    "scenario_generator": _scenario_generator,
    "curve_compressor": _curve_compressor,
    "curve_checker": _curve_checker,
    "imputer": _imputer,
}
