"""Futures curves: their factors, their scenarios and the risk that those imply.

Users call ``compressor``, ``generator`` and ``evaluation.backtesting``. A generator checks its
curves into a ``generators.request``, and its ``fitted`` state turns that into
``results.scenarios`` through one of the engines in ``generators``.
"""
