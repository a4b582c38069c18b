"""Price forecasts: the Forecaster, its transforms, backtests, certificates and search."""
