"""A small power market whose clocks go forward in its last week."""

import keras_commod as kc

MARKET = kc.datasets.synthetic_power(90, timezone="Europe/Berlin")  # to 2022-03-31
PRICES, AHEAD, GAS = MARKET["price"], MARKET[["load", "wind"]], MARKET["gas"].resample("D").last()
GAS = GAS.tz_localize(None)
SMALL = {"ensemble": 1, "sizes": {"units": 4, "day_units": 4}, "epochs": 2, "verbose": False}


def day_ahead(model=None, **options):
    return kc.Forecaster(model, day_ahead=True, calendar="DE", **options)
