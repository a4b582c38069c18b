"""The rolling backtest of a generator, and its scores."""
