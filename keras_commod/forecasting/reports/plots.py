"""The plots of the reports."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from keras_commod.forecasting.reports.verdict import display_name
from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, finish


def mark_levels(ax: Axes, levels: Mapping[str, float]) -> Axes:
    """Draw named prices across a fan chart, as far as they are in view."""
    low, high = ax.get_ylim()
    for name, price in levels.items():
        if low < price < high:
            ax.axhline(price, color=ALERT, linewidth=0.8, linestyle="--")
            edge = ax.get_yaxis_transform()
            ax.annotate(
                name, (1, price), xycoords=edge, color=ALERT, size=9, ha="right", va="bottom"
            )
    return ax


def chance_chart(ax: Axes, curves: Mapping[str, tuple[pd.Series, pd.Series]]) -> Axes:
    """For each level, the chance of being beyond it on a date, and of having been by then."""
    for position, (level, (on, by)) in enumerate(curves.items()):
        colour = (ACCENT, *COLOURS[2:])[position % (len(COLOURS) - 1)]
        ax.plot(by.index, by, color=colour, label=f"{level} at some time by then")
        ax.plot(on.index, on, color=colour, linestyle="--", label=f"{level} on the date")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, "Chances", dates=True)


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
