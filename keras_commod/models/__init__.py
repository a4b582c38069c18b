"""Builders that return compiled Keras models."""
