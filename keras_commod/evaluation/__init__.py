"""Arrays to numbers: metrics, significance tests and risk backtests."""
