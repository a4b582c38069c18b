COMMODITY_DAILY = {"ensemble": 5, "validation_fraction": 0.1}
