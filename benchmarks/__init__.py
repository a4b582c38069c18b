"""Benchmarks that regenerate every figure in the docs."""
