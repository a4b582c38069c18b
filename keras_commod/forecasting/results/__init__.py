"""A forecast, and what is computed from it: paths, averages, chances and budgets."""
