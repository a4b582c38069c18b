"""Exchanges' holidays and business days."""
