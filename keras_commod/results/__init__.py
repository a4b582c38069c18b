"""What users get back: forecasts, backtests and scenarios."""
