"""Products, calendars, contracts, rolls, curves and drivers."""
