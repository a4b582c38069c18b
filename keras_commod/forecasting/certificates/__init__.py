"""Bounds on how far a forecast can move if its look-back is slightly wrong."""
