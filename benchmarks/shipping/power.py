"""The shipped forecaster of day-ahead power prices."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import power
from benchmarks.shipping.cards import Card
from keras_commod.core.levels import MEDIAN, on_grid
from keras_commod.forecasting.forecaster import forecaster_of

RECIPE = {"ensemble": 4, "epochs": 8, "batch_size": 64, "validation_fraction": 0.01}
# Markets that are coupled are left out together.
LEFT_OUT = (
    ("DE", "BE", "FR", "recent/BE", "recent/FR"),
    ("NP", "recent/FI", "recent/SE3", "PJM"),
)
COUNTRIES = power.COUNTRIES | {f"recent/{name}": code for name, code in power.RECENT.items()}


def _scores(model: kc.Forecaster, prices: pd.Series) -> dict[str, str]:
    hours = 24 * power.TEST_DAYS
    origins = np.arange(len(prices) - hours - 1, len(prices) - 1, 24)
    actual, naive = prices[-hours:].to_numpy(), prices.diff(168)[-hours:].abs().mean()
    grid, plain = (
        model.fitted_model.past_quantiles(prices.rename(name), origins).reshape(hours, -1)
        for name in (prices.name, "no country")
    )
    error, without = (np.abs(one[:, MEDIAN] - actual).mean() for one in (grid, plain))
    low, high = grid[:, on_grid([0.05, 0.95])].T
    return {
        "Market": f"{str(prices.name).removeprefix('recent/')}, to {prices.index[-1].year}",
        "MAE": f"{error:.2f}",
        "Last week's": f"{naive:.2f}",
        "Ratio": f"{error / naive:.3f}",
        "Ratio with no country given": f"{without / naive:.3f}",
        "90% coverage": f"{np.mean((low <= actual) & (actual <= high)):.3f}",
    }


def day_ahead(data: Path) -> Card:
    pool = {name: power.read(data, name)["price"].rename(name) for name in COUNTRIES}
    model, rows = kc.Forecaster(day_ahead=True, calendar=COUNTRIES, verbose=False, **RECIPE), []
    for left_out in LEFT_OUT:
        model.fit({name: prices for name, prices in pool.items() if name not in left_out})
        rows += [_scores(model, pool[name]) for name in left_out]
    model.fit(pool)
    settings = dataclasses.replace(model.task.settings, calendar=None)
    task = dataclasses.replace(model.task, settings=settings)
    model = forecaster_of(dataclasses.replace(model.fitted_model, task=task))
    return Card(
        model,
        "Forecasts all of tomorrow's power prices in any market, from prices and the calendar.",
        "Hourly day-ahead prices. Nord Pool, PJM, Belgium, France and Germany, six years each "
        "between 2011 and 2018, from the open benchmark of Lago, Marcjasz, De Schutter and Weron. "
        "Belgium, Finland, France and Sweden's SE3, 2015 to 2022, published by ENTSO-E.",
        "In: prices up to the end of a day, in any units; 14 days are enough, and the intervals "
        "use up to 119. Out: price quantiles for each of the next day's rows. Give the country for "
        'its holidays: `kc.load(NAME).predict(prices, calendar="DE")` or `keras-commod forecast '
        "FILE --calendar DE`.",
        "It is not updated. A ratio is of MAEs, over that of the same hour last week.",
        rows,
        "It reads no load, wind or solar forecast, so a model that is fitted on your market with "
        "them does better. It was trained on hours: it forecasts each half or quarter of the hour "
        "as an hourly series of its own, which was not scored on real prices. Outside Europe it "
        "has seen only PJM. A backtest on the markets and dates that it has seen flatters it.",
        "each market's last 728 days, after training on the other markets only (Germany, Belgium "
        "and France are left out together, and so are the rest)",
    )


SHIPPED = {"power-day-ahead": day_ahead}
