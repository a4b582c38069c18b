"""From a table to a pandas object: prices, bars, curves, expiries or events."""
