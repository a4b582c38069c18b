"""Arrays to numbers: scores, tests, volatility filters and scalers."""
