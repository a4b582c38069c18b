"""Futures curves: compression and scenario generation."""
