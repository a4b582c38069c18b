"""Forecasts that are made elsewhere: by a function, in a table, or by Chronos-2."""
