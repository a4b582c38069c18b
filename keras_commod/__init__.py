"""Calibrated commodity price forecasts, futures-curve scenarios and market-data checks.

Names load on first use, so ``import keras_commod`` does not start TensorFlow.
"""

import importlib
import os
from typing import Any

from keras_commod.core import backend as _backend

__version__ = "0.3.0"

# TensorFlow reads these once, when it starts. A user's own values win.
_ENVIRONMENT = {
    "TF_CPP_MIN_LOG_LEVEL": "3",
    # oneDNN prints a banner at any log level, and rounds differently at each batch size.
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "TF_FORCE_GPU_ALLOW_GROWTH": "true",  # take a GPU's memory as it is needed, not all at once
}
for _name, _value in _ENVIRONMENT.items():
    os.environ.setdefault(_name, _value)

_MODULES = ("datasets", "errors", "layers", "losses", "models")
_HOMES = {
    "Forecaster": "forecasting.forecaster",
    "Forecast": "forecasting.results.forecast",
    "Budget": "forecasting.results.budget",
    "backtest": "forecasting.backtesting.backtest",
    "Backtest": "forecasting.evaluation.backtest",
    "blend": "forecasting.results.blend",
    "search": "forecasting.search",
    "CurveCompressor": "curves.compressor",
    "ScenarioGenerator": "curves.generator",
    "Scenarios": "curves.results.scenarios",
    "backtest_scenarios": "curves.evaluation.backtesting",
    "ScenarioBacktest": "curves.results.backtest",
    "Book": "books.book",
    "read_book": "books.book",
    "futures": "markets.products.registry",
    "add_futures": "markets.products.registry",
    "build_curves": "markets.curves.building",
    "continuous_series": "markets.curves.building",
    "infer_expiries": "markets.curves.contract_tables",
    "CurveChecker": "quality.checker",
    "Imputer": "quality.imputer",
    "load": "saving.loading",
    "ServingClient": "serving.client",
    "read_prices": "reading",
    "read_bars": "reading",
    "read_curves": "reading",
    "read_expiries": "reading",
}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in __all__:
        _backend.prefer_tensorflow()
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
