"""The classical forecasting methods."""
