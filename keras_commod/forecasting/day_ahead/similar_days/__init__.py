"""The model that learns a market from its recent weeks as it forecasts."""
