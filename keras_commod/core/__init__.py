"""Argument checks, wording, quantile levels and writing files safely."""
