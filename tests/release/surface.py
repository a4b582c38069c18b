"""What a user's program can depend on, as JSON values: names, arguments, flags and outputs."""

import contextlib
import dataclasses
import inspect
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from tensorflow.core.protobuf import saved_model_pb2

import keras_commod as kc
from keras_commod.cli.app import app, main
from tests.series import random_walk

MODULES = ("models", "layers", "losses", "datasets")

_COMMANDS = """
inspect prices.csv
train prices.csv --model garch --horizon 3 --out forecaster
forecast prices.csv --out forecast.csv
certify prices.csv --samples 200 --out certify.csv
backtest prices.csv --model no_change --horizon 3 --start 2016-06-01 --out backtest
curves curves.csv --expiries expiries.csv --kind constant-maturity --tenors 2 --out constant.csv
train-curves curves.csv --expiries expiries.csv --model historical --out generator
simulate curves.csv --saved generator --paths 200 --steps 3 --position M01=1 --out simulate
impute gaps.csv --out filled.csv --cells cells.csv
check faulty.csv --epochs 1 --out flags.csv
"""


def public_names():
    """Each public object by its dotted name, with the members that this package gives a class."""
    found = {name: getattr(kc, name) for name in kc.__all__ if name not in (*MODULES, "errors")}
    for module in MODULES:
        home = getattr(kc, module)
        found |= {f"{module}.{name}": getattr(home, name) for name in home.__all__}
    found |= {f"errors.{k}": v for k, v in vars(kc.errors).items() if inspect.isclass(v)}
    for name, value in list(found.items()):
        for base in value.__mro__[::-1] if inspect.isclass(value) else ():
            if base.__module__.startswith("keras_commod"):
                members = [member for member in vars(base) if not member.startswith("_")]
                found |= {f"{name}.{member}": getattr(value, member) for member in members}
    return found


def arguments(value):
    """``[name, kind, is required]`` for each argument; none for what cannot be called."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    parameters = inspect.signature(value).parameters.values()
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR")]
        for p in parameters
    ]


def flags():
    """For each command, whether each flag is required, takes a value and can be repeated."""
    return {
        name: {
            (flag if flag.startswith("-") else "ARGUMENT"): {
                "required": option.required,
                "switch": bool(getattr(option, "is_flag", False)),
                "repeats": option.multiple or option.nargs == -1,
            }
            for option in command.params
            for flag in option.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def signatures(version):
    """The dtype and shape of each input and output of a SavedModel's signatures."""
    model = saved_model_pb2.SavedModel.FromString((version / "saved_model.pb").read_bytes())
    return {
        name: {
            side: {
                key: [tensor.dtype, [axis.size for axis in tensor.tensor_shape.dim]]
                for key, tensor in getattr(signature, side).items()
            }
            for side in ("inputs", "outputs")
        }
        for name, signature in model.meta_graphs[0].signature_def.items()
    }


def outputs(folder):
    """The columns of each result and written file, and the keys that each command prints."""
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _command_outputs() | {k: _fields(v) for k, v in _python_results().items()}


def _command_outputs():
    curves, expiries = kc.datasets.synthetic_curves(320, 4)
    gaps, faulty = curves.copy(), curves.copy()
    gaps.iloc[100:103, 1] = np.nan
    faulty.iloc[200, 2] *= 1.1
    tables = {"curves": curves, "expiries": expiries, "gaps": gaps, "faulty": faulty}
    for name, table in (tables | {"prices": random_walk(500)}).items():
        table.to_csv(f"{name}.csv")
    found, given = {}, set(Path().iterdir())
    for line in _COMMANDS.strip().splitlines():
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([*line.split(), "--json"])
        found[line.split()[0]] = _fields(json.loads(printed.getvalue()))
    for path in sorted({*Path().glob("*.csv"), *Path().glob("[bs]*/*.*")} - given):
        read = {".csv": pd.read_csv, ".npz": np.load, ".json": lambda p: json.loads(p.read_text())}
        found[path.as_posix()] = _fields(read.get(path.suffix, lambda _: {})(path))
    return found


def _python_results():
    prices, (curves, expiries) = random_walk(500), kc.datasets.synthetic_curves(320, 4)
    forecaster = kc.load("forecaster")
    forecast = forecaster.predict(prices)
    backtest = kc.backtest(["no_change", "garch"], prices, "2016-06-01")
    scenarios = kc.load("generator").simulate(curves, paths=200, steps=3)
    generator = kc.ScenarioGenerator("historical")
    tested = kc.backtest_scenarios(generator, curves, "2018-11-01", expiries=expiries, paths=50)
    tables = [field.name for field in dataclasses.fields(tested) if field.name != "notes"]
    return {
        "Forecaster.history": forecaster.history,
        "Forecast.quantiles": forecast.quantiles(),
        "Forecast.interval": forecast.interval(),
        **{f"Backtest.{k}": getattr(backtest, k) for k in ("scores", "predictions", "var_tests")},
        "Scenarios.quantiles": scenarios.quantiles(),
        "Scenarios.risk": scenarios.risk({"M01": 1}),
        "Scenarios.exposure": scenarios.exposure({"M01": 1}),
        **{f"ScenarioBacktest.{k}": getattr(tested, k) for k in sorted({*tables, "var"})},
        "CurveCompressor.transform": kc.CurveCompressor("pca").fit(curves).transform(curves),
        "Imputer.filled_cells": kc.Imputer().fit(curves).filled_cells(kc.read_curves("gaps.csv")),
    }


def _fields(value):
    """A table's index names and columns in order, or the dotted keys of nested JSON."""
    if isinstance(value, pd.DataFrame):
        return [str(name) for name in (*value.index.names, *value.columns) if name is not None]
    if isinstance(value, list):
        return _fields(value[0]) if value else []
    if not hasattr(value, "keys"):
        return []
    return [name for key in value for name in (key, *(f"{key}.{k}" for k in _fields(value[key])))]
