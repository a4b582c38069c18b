"""The classical methods that every network is scored against."""
