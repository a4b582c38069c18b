"""Futures curves: their factors, their scenarios and the risk that those imply.

Users call ``compressor``, ``generator`` and ``backtesting``. A generator turns a request
(``scenario_requests``) into ``scenarios`` through ``classical_engine`` or ``neural.engine``.
"""
