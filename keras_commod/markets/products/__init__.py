"""Futures products: their symbols, lots, units, expiry rules and settlement days."""
