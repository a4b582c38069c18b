"""Plots of forecasts and backtests."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from keras_commod.forecasting.verdict import display_name
from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, finish

_BANDS = (
    ("q0.01", "q0.99", "98%", 0.12),
    ("q0.05", "q0.95", "90%", 0.2),
    ("q0.25", "q0.75", "50%", 0.35),
)


def fan_chart(ax: Axes, history: pd.Series, quantiles: pd.DataFrame, title: str) -> Axes:
    """Recent prices, then the median and three intervals, which open from the last price."""
    start = pd.DataFrame(history.iloc[-1], history.index[-1:], quantiles.columns)
    fan = pd.concat([start, quantiles])
    ax.plot(history.index, history, color=INK, linewidth=1.2, label="Price")
    ax.plot(fan.index, fan["q0.5"], color=ACCENT, linewidth=1.6, label="Median")
    for low, high, name, alpha in reversed(_BANDS):
        label = f"{name} interval"
        ax.fill_between(
            fan.index, fan[low], fan[high], color=ACCENT, alpha=alpha, lw=0, label=label
        )
    return finish(ax, title, y="Price", dates=True)


def interval_chart(ax: Axes, rows: pd.DataFrame, title: str) -> Axes:
    """Outcomes inside their 90% intervals. ``rows`` is indexed by the outcome's date."""
    low, high, actual = rows["q0.05"], rows["q0.95"], rows["actual"]
    missed = actual[(actual < low) | (actual > high)]
    ax.fill_between(rows.index, low, high, color=ACCENT, alpha=0.25, lw=0, label="90% interval")
    ax.plot(rows.index, actual, color=INK, linewidth=0.9, label="Price")
    label = f"Outside ({len(missed) / len(rows):.0%})"
    ax.scatter(missed.index, missed, s=7, color=ALERT, zorder=3, label=label)
    return finish(ax, title, y="Price", dates=True)


def calibration_plot(ax: Axes, curves: Mapping[str, pd.Series]) -> Axes:
    """How often outcomes fell below each quantile."""
    ax.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle="--", label="Perfect")
    for (label, curve), colour in zip(curves.items(), (ACCENT, *COLOURS[2:]), strict=False):
        ax.plot(curve.index, curve, marker="o", markersize=3, color=colour, label=label)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, "Calibration", "Forecast quantile", "Outcomes below it")


def ratio_plot(ax: Axes, scores: pd.DataFrame, baseline: str, unit: str) -> Axes:
    """Each model's loss against a baseline's. ``scores`` is indexed by model and horizon."""
    ratios = scores[f"ratio_to_{baseline}"]
    for position, (model, values) in enumerate(ratios.groupby(level=0, sort=False)):
        style: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 0.8}
        if model != baseline:
            style = {"color": COLOURS[position % len(COLOURS)], "marker": "o", "markersize": 3}
        ax.plot(values.index.get_level_values(1), values - 1, label=display_name(model), **style)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"Pinball loss against {display_name(baseline)} (lower is better)"
    return finish(ax, title, f"{unit.title()}s ahead")


def loss_curves(ax: Axes, history: pd.DataFrame, model: str) -> Axes:
    """Training and validation loss by epoch."""
    curves = ("loss", "Training", COLOURS[1]), ("val_loss", "Validation", ACCENT)
    for column, label, colour in curves:
        ax.plot(history.index, history[column], marker="o", markersize=3, color=colour, label=label)
    best = history["val_loss"].idxmin()
    ax.axvline(best, color=INK, linewidth=0.8, linestyle="--", label="Best epoch")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, f"Loss of {model}", "Epoch", "Loss")
