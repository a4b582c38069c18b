"""Made-up data, for examples and tests."""
