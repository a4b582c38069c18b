"""Likelihood, variational and adversarial losses."""

from keras_commod.losses.likelihood import NormalNLL, StudentTNLL

__all__ = ["NormalNLL", "StudentTNLL"]
