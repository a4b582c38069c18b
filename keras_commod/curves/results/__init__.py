"""What users get back: scenarios and backtests, with their plots and reports."""
