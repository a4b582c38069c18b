"""Plots of a day-ahead backtest."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from keras_commod.forecasting.reports.verdict import display_name
from keras_commod.reporting.style import ACCENT, COLOURS, INK, finish

_HOURS = range(0, 24, 3)


def errors_by_hour(ax: Axes, errors: pd.Series) -> Axes:
    """Each model's MAE. ``errors`` is indexed by model and hour."""
    for at, (model, own) in enumerate(errors.groupby("model", sort=False)):
        colour = COLOURS[at % len(COLOURS)]
        ax.plot(own.droplevel("model"), "o-", markersize=3, color=colour, label=display_name(model))
    ax.set(xticks=_HOURS, ylim=(0, None))
    return finish(ax, "MAE", "Hour")


def coverage_by_hour(ax: Axes, coverage: pd.Series) -> Axes:
    """How often the 90% interval held in each hour."""
    ax.axhline(0.9, color=INK, linewidth=0.8, linestyle="--")
    ax.plot(coverage, "o-", markersize=3, color=ACCENT)
    ax.set(xticks=_HOURS, ylim=(min(0.7, coverage.min() - 0.02), 1.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return finish(ax, "Prices inside the 90% interval", "Hour")


def errors_by_day(ax: Axes, daily: pd.DataFrame) -> Axes:
    """Each model's daily MAE, smoothed over four weeks in a long test."""
    days = 28 if len(daily) > 112 else 1
    for at, (model, errors) in enumerate(daily.rolling(days).mean().items()):
        ax.plot(errors, color=COLOURS[at % len(COLOURS)], linewidth=1.2, label=display_name(model))
    ax.set_ylim(bottom=0)
    return finish(ax, "MAE over the last 28 days" if days > 1 else "MAE of each day", dates=True)


def day_chart(ax: Axes, quantiles: pd.DataFrame, actual: pd.Series) -> Axes:
    """One day's forecast and prices, against the hours since midnight."""
    hours = (quantiles.index - quantiles.index[0]) / pd.Timedelta(hours=1)
    for low, high, name, alpha in (("q0.05", "q0.95", "90%", 0.2), ("q0.25", "q0.75", "50%", 0.35)):
        band, label = (quantiles[low], quantiles[high]), f"{name} interval"
        ax.fill_between(hours, *band, color=ACCENT, alpha=alpha, lw=0, label=label)
    ax.plot(hours, quantiles["q0.5"], color=ACCENT, linewidth=1.6, label="Median")
    ax.plot(hours, actual, "o", markersize=3.5, color=INK, label="Price")
    ax.set_xticks(_HOURS)
    return finish(ax, "Forecast and outcome", "Hour", "Price")
