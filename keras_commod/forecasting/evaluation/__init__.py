"""Scores of past forecasts, and the results of a backtest that hold them."""
