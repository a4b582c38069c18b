"""The ``seasonal`` transform, for weekly and monthly rows and for long horizons."""
