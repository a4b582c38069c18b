"""All of tomorrow's power prices, from the end of today: ``Forecaster(day_ahead=True)``."""
