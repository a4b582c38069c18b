"""Conformal intervals, as a wrapper of any predictor."""
