"""The task of forecasting the next rows of a series, and its models."""
