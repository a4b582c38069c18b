"""A day-ahead backtest's scores: over whole days, by hour, and for base and peak."""

import numpy as np
import pandas as pd

from keras_commod.core.levels import GRID, MEDIAN, on_grid
from keras_commod.forecasting.evaluation.scores import LAST_WEEK, Outcomes
from keras_commod.forecasting.results.battery import Battery, expected_prices
from keras_commod.markets.power import Peak
from keras_commod.stats import metrics
from keras_commod.stats.significance import diebold_mariano


def rows_of(outcomes: Outcomes, times: pd.DatetimeIndex, leads: np.ndarray) -> pd.DataFrame:
    """A row per model and outcome. ``times`` has one for each known outcome, in order."""
    known = np.isfinite(outcomes.actual)
    actual, wall, tables = outcomes.actual[known], times.tz_localize(None), {}
    for name, quantiles in outcomes.quantiles.items():
        grid = quantiles[known]
        columns = {"day": wall.normalize(), "hour": wall.hour, "actual": actual}
        columns["days_ahead"] = leads[known]
        columns |= {"median": grid[:, MEDIAN], "bias": grid[:, MEDIAN] - actual}
        columns |= {"mae": np.abs(columns["bias"]), "pinball": metrics.mean_pinball(actual, grid)}
        columns["crps"] = metrics.crps(actual, grid, GRID)
        for percent in (50, 90, 98):
            low, high = grid[:, on_grid([0.5 - percent / 200, 0.5 + percent / 200])].T
            columns[f"coverage_{percent}"] = (low <= actual) & (actual <= high)
        tables[name] = pd.DataFrame(columns, times.rename("time"))
    return pd.concat(tables, names=["model"])


def summary(rows: pd.DataFrame, baselines: list[str], overlap: int) -> pd.DataFrame:
    """A row per model. The tests take each day's mean absolute error as one observation."""
    by_model = rows.groupby("model", sort=False)
    table = by_model[["mae"]].mean()
    table.insert(0, "days", by_model["day"].nunique())
    table["rmae"] = table["mae"] / table.loc[LAST_WEEK, "mae"]
    table["rmse"] = np.sqrt((rows["bias"] ** 2).groupby("model", sort=False).mean())
    means = ["bias", "pinball", "crps", "coverage_50", "coverage_90", "coverage_98"]
    table[means] = by_model[means].mean()
    daily = rows.groupby(["day", "model"])["mae"].mean().unstack()
    for other in baselines:
        table[f"mae_to_{other}"] = table["mae"] / table.loc[other, "mae"]
        tests = [
            diebold_mariano(daily[m].to_numpy(), daily[other].to_numpy(), overlap)
            for m in table.index
        ]
        table[[f"dm_vs_{other}", f"p_vs_{other}"]] = tests
    return table


def grouped(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """A row per model and ``hour`` of the auction's clock, or ``days_ahead``."""
    table = rows.groupby(["model", by])[["mae", "bias", "pinball", "coverage_90"]].mean()
    table.insert(1, "rmae", table["mae"].div(table.loc[LAST_WEEK, "mae"], level=by))
    return table.loc[rows.index.unique("model")]


def by_block(rows: pd.DataFrame, hours: Peak) -> pd.DataFrame:
    """The mean absolute error of each day's base, peak and off-peak average, a row per model."""
    peak = hours.holds(rows.index.get_level_values("time").tz_localize(None))
    blocks = {"base": rows, "peak": rows[peak], "offpeak": rows[~peak]}
    errors = {
        name: block.groupby(["model", "day", "days_ahead"])["bias"]
        .mean()
        .abs()
        .groupby("model")
        .mean()
        for name, block in blocks.items()
    }
    return pd.DataFrame(errors).reindex(rows.index.unique("model"))


def battery_profits(outcomes: Outcomes, tomorrow: np.ndarray, battery: Battery) -> pd.DataFrame:
    """See ``DayAheadBacktest.battery``. ``tomorrow`` marks the outcomes of each first day."""
    hours, days = 24 / outcomes.steps_per_origin, []
    for origin, rows in enumerate(tomorrow):
        if np.isfinite(actual := outcomes.actual[origin, rows]).all():
            expected = [expected_prices(grid[origin, rows]) for grid in outcomes.quantiles.values()]
            days.append([actual @ battery.best_sales(one, hours) for one in (*expected, actual)])
    *profits, best = np.reshape(days, (-1, len(outcomes.quantiles) + 1)).sum(axis=0)
    columns = {"days": len(days), "profit": profits, "perfect_foresight": best}
    table = pd.DataFrame(columns, pd.Index(outcomes.quantiles, name="model"))
    return table.assign(share=table["profit"] / (best or np.nan))
