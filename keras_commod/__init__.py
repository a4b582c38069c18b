"""Calibrated commodity price forecasts, futures-curve scenarios and market-data checks.

Names load on first use, so ``import keras_commod`` does not start TensorFlow.
"""

import importlib
import os
from typing import Any

__version__ = "0.1.0"

# TensorFlow reads these once, at import. A user's own values win.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# oneDNN prints a banner at any log level, and rounds differently from one batch size to another.
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

_MODULES = ("datasets", "errors", "layers", "losses", "models")
_HOMES = {
    "Forecaster": "forecasting.forecaster",
    "Forecast": "results.forecast",
    "backtest": "forecasting.backtesting",
    "Backtest": "results.backtest",
    "search": "forecasting.searching",
    "CurveCompressor": "curves.compressor",
    "ScenarioGenerator": "curves.generator",
    "Scenarios": "results.scenarios",
    "backtest_scenarios": "curves.backtest",
    "ScenarioBacktest": "results.scenario_backtest",
    "build_curves": "data.contracts",
    "continuous_series": "data.contracts",
    "infer_expiries": "data.contract_tables",
    "CurveChecker": "quality.checker",
    "Imputer": "quality.imputer",
    "load": "loading",
    "ServingClient": "client",
    "read_prices": "data.reading",
    "read_curves": "data.reading",
    "read_expiries": "data.reading",
}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
