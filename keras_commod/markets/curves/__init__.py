"""Curve tables: building them from contracts, cleaning them, and matching them to a model."""
