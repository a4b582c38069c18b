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
    "Forecast": "forecasting.forecast",
    "backtest": "forecasting.backtesting",
    "Backtest": "forecasting.backtest",
    "search": "forecasting.searching",
    "CurveCompressor": "curves.compressor",
    "ScenarioGenerator": "curves.generator",
    "Scenarios": "curves.scenarios",
    "backtest_scenarios": "curves.backtesting",
    "ScenarioBacktest": "curves.scenario_backtest",
    "build_curves": "markets.contracts",
    "continuous_series": "markets.contracts",
    "infer_expiries": "markets.contract_tables",
    "CurveChecker": "quality.checker",
    "Imputer": "quality.imputer",
    "load": "saving.loading",
    "ServingClient": "serving.client",
    "read_prices": "reading",
    "read_curves": "reading",
    "read_expiries": "reading",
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
