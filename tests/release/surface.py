"""What a user's program can depend on, as JSON values: names, arguments, flags and outputs."""

import contextlib
import dataclasses
import hashlib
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
expiries corn
update prices.csv --saved earlier --out earlier
compress curves.csv --model pca --expiries expiries.csv --until 2018-10 --out compress
"""
# Further uses of a command, each with a folder for its files.
_USES = {
    "budget": "forecast prices.csv --horizon 20 --average week --above 10% --below 10% "
    "--volumes volumes.csv --hedged 0.5 --fixed-price 50 --out budget/forecast.csv "
    "--averages-out budget/averages.csv --report budget/report.html",
    "book": "forecast prices.csv other.csv --saved forecaster --above 10% --average week "
    "--out book/forecast.csv --averages-out book/averages.csv",
    "with_curves": "forecast front.csv --curves curves.csv --expiries expiries.csv "
    "--out with_curves/forecast.csv",
    "with_curves_test": "backtest front.csv --saved commodity-daily --curves curves.csv "
    "--expiries expiries.csv --start 2019-01-01 --out with_curves_test",
    "day_ahead": "forecast power.csv --calendar DE --average day --out day_ahead/forecast.csv "
    "--averages-out day_ahead/averages.csv",
    "day_ahead_test": "backtest power.csv --day-ahead --model last_week --calendar DE "
    "--start 2022-02-24 --out day_ahead_test",
}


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


def broken_signatures(released, version):
    """The released signatures that ``version`` lacks, or has with other inputs or fewer outputs."""
    current = signatures(version)
    return [
        name
        for name, was in released.items()
        if name not in current
        or current[name]["inputs"] != was["inputs"]
        or not current[name]["outputs"].items() >= was["outputs"].items()
    ]


def checksums(version):
    """The SHA-256 of each file of a saved version."""
    return {
        path.relative_to(version).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(version.rglob("*"))
        if path.is_file()
    }


def outputs(folder):
    """The columns of each result and written file, and the keys that each command prints."""
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = _command_outputs()
        results = _python_results() | _forecast_results()
        return found | {name: _fields(result) for name, result in results.items()}


def _command_outputs():
    curves, expiries = kc.datasets.synthetic_curves(320, 4)
    gaps, faulty = curves.copy(), curves.copy()
    gaps.iloc[100:103, 1] = np.nan
    faulty.iloc[200, 2] *= 1.1
    tables = {"curves": curves, "expiries": expiries, "gaps": gaps, "faulty": faulty}
    prices, power = random_walk(500), kc.datasets.synthetic_power(60)["price"]
    volumes = pd.Series([100], pd.Index(["2016-12"], name="month"), name="barrels")
    tables |= {"prices": prices, "other": random_walk(500, seed=1), "front": curves["M01"]}
    for name, table in (tables | {"power": power, "volumes": volumes}).items():
        table.to_csv(f"{name}.csv")
    kc.Forecaster("no_change", horizon=3).fit(prices[:450]).save("earlier")
    found, given = {}, set(Path().iterdir())
    for name in _USES:
        Path(name).mkdir()
    for name, line in ({c.split()[0]: c for c in _COMMANDS.strip().splitlines()} | _USES).items():
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([*line.split(), "--json"])
        assert printed.getvalue(), f"keras-commod {line} failed"
        found[name] = _fields(json.loads(printed.getvalue()))
    for path in sorted({*Path().glob("*.csv"), *Path().glob("*/*.*")} - given):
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


def _forecast_results():
    prices, (curves, expiries) = random_walk(500), kc.datasets.synthetic_curves(320, 4)
    book, power = {"a": prices, "b": random_walk(500, seed=1)}, kc.datasets.synthetic_power(60)
    daily, market = kc.load("commodity-daily"), {"curves": curves, "expiries": expiries}
    forecasts = daily.predict(book)
    budget = forecasts["a"].budget({"2016-12": 100}, 0.5, 50)
    tomorrow = kc.load("power-day-ahead").predict(power["price"], calendar="DE")
    last_week = kc.Forecaster("last_week", day_ahead=True, calendar="DE")
    tests = {
        "book": kc.backtest("no_change", book, "2016-10-01"),
        "with_curves": kc.backtest(daily, curves["M01"], "2019-01-01", **market),
        "day_ahead": kc.backtest(last_week, power["price"], "2022-02-24"),
    }
    objects = {"Forecast": forecasts["a"], "Budget": budget, "Backtest": tests["with_curves"]}
    objects |= {"Forecasts": forecasts, "PooledBacktest": tests["book"], "Forecaster": daily}
    return {
        **{f"{name} attributes": _attributes(value) for name, value in objects.items()},
        **{
            f"{use} Backtest.{table}": getattr(test, table)
            for use, test in tests.items()
            for table in ("scores", "predictions", "var_tests", "input_worth")
        },
        "book Backtest.scores_by_series": tests["book"].scores_by_series,
        "Forecasts.to_frame": forecasts.to_frame(),
        "Forecast.average": forecasts["a"].average("week"),
        "Forecast.probability": forecasts["a"].probability(above=50).to_frame(),
        "Budget.by_period": budget.by_period,
        "Budget.quantiles": budget.quantiles().to_frame().T,
        "day_ahead Forecast.quantiles": tomorrow.quantiles(),
        "day_ahead Forecast.average": tomorrow.average("day", hours="peak"),
        "Forecaster.get_params": dict.fromkeys(sorted(kc.Forecaster().get_params())),
    }


def _attributes(value):
    return dict.fromkeys(name for name in dir(value) if not name.startswith("_"))


def _fields(value):
    """A table's index names and columns in order, or the dotted keys of nested JSON."""
    if isinstance(value, pd.DataFrame):
        return [str(name) for name in (*value.index.names, *value.columns) if name is not None]
    if isinstance(value, list):
        return _fields(value[0]) if value else []
    if not hasattr(value, "keys"):
        return []
    return [name for key in value for name in (key, *(f"{key}.{k}" for k in _fields(value[key])))]
