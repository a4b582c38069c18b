"""Plots of simulated curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from keras_commod.markets.curves.history import CurveHistory
from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, axes_or_new, finish

_BANDS = {0.98: 0.10, 0.9: 0.18, 0.5: 0.28}  # each interval's opacity
_SAMPLE_PATHS = 4
_MOST_TICKS = 6


def plot_paths(
    recent: CurveHistory,
    prices: np.ndarray,
    dates: pd.DatetimeIndex,
    column: int,
    ax: Axes | None = None,
) -> Axes:
    """One column's last prices, then the fan and a few of ``[paths, steps, tenors]``."""
    ax, shown = axes_or_new(ax), recent[-max(60, len(dates)) :]
    today = np.full((len(prices), 1), recent.prices[-1, column])
    paths, days = np.hstack([today, prices[:, :, column]]), recent.dates[-1:].append(dates)
    ax.plot(shown.dates, shown.quoted[:, column], color=INK, linewidth=1.3, label="History")
    _fan(ax, days, paths)
    lines = ax.plot(days, paths[:_SAMPLE_PATHS].T, color=COLOURS[2], linewidth=0.7)
    lines[0].set_label("Sample paths")
    return finish(ax, recent.layout.labels[column], y="Price", dates=True)


def plot_curve_fan(
    recent: CurveHistory,
    curves: np.ndarray,
    date: pd.Timestamp,
    columns: np.ndarray,
    ax: Axes | None = None,
) -> Axes:
    """Today's curve, and the fan of ``[paths, tenors]`` curves on a later date."""
    ax = axes_or_new(ax)
    products = np.unique(recent.layout.product_of[columns])
    for product in products:
        own = recent.layout.columns(product)
        # A single tenor gets some width, or its bands would not show.
        x, own = (own, own) if len(own) > 1 else (own + np.array([-0.3, 0.3]), own.repeat(2))
        first = product == products[0]
        _fan(ax, x, curves[:, own], labelled=first)
        lines = ax.plot(x, curves[:_SAMPLE_PATHS, own].T, color=COLOURS[2], linewidth=0.7)
        lines[0].set_label("Sample curves" if first else "")
        ax.plot(x, recent.prices[-1, own], color=INK, linewidth=1.5, label="Today" if first else "")
    _name_ticks(ax.xaxis, columns, recent.layout.labels)
    finish(ax, f"The curve on {date.date()}", "Tenor", "Price")
    # A curve fills the whole width, so the legend gets a strip of its own.
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * (high - low))
    ax.legend(loc="upper center", ncols=3, frameon=False, fontsize=9)
    return ax


def plot_covariance(
    covariance: np.ndarray, labels: list[str], title: str, limits: tuple[float, float], ax: Axes
) -> Axes:
    """A covariance of daily log returns, in squared percent."""
    image = ax.imshow(1e4 * covariance, cmap="Blues", vmin=1e4 * limits[0], vmax=1e4 * limits[1])
    ax.figure.colorbar(image, ax=ax, shrink=0.85, label="Squared percent")
    for axis in (ax.xaxis, ax.yaxis):
        _name_ticks(axis, np.arange(len(labels)), labels)
    finish(ax, title).grid(False)
    return ax


def plot_lines(table: pd.DataFrame, title: str, y: str, ax: Axes) -> Axes:
    """Each column of a table on dates."""
    for position, name in enumerate(table.columns):
        colour, marker = COLOURS[position % len(COLOURS)], "o" if len(table) == 1 else ""
        ax.plot(table.index, table[name], color=colour, linewidth=1.2, marker=marker, label=name)
    return finish(ax, title, y=y, dates=True)


def plot_var(losses: pd.DataFrame, model: str, ax: Axes | None = None) -> Axes:
    """One model's one-step VaR at each level, the real losses, and the breaches of the highest."""
    ax, rows = axes_or_new(ax), losses[(losses["step"] == 1) & (losses["model"] == model)]
    for colour, (level, group) in zip(COLOURS[2::-2], rows.groupby("level"), strict=False):
        ax.plot(group["origin"], group["var"], color=colour, linewidth=1, label=f"{level:.0%} VaR")
    top = rows[rows["level"] == rows["level"].max()]
    breaches = top[top["loss"] > top["var"]]
    ax.scatter(top["origin"], top["loss"], s=7, color=COLOURS[1], label="Real loss")
    ax.scatter(breaches["origin"], breaches["loss"], s=18, color=ALERT, label="Breach")
    return finish(ax, f"One-step value at risk of {model}", y="Loss", dates=True)


def plot_coverage(shares: pd.Series, kind: str, ax: Axes) -> Axes:
    """The share of outcomes that 90% intervals held, by model and series."""
    ax.axhline(90, color=INK, linewidth=0.8, linestyle=":")
    for position, (model, own) in enumerate(shares.groupby("model", sort=False)):
        colour, width = COLOURS[position % len(COLOURS)], 1 if position else 2
        ax.plot(100 * own.to_numpy(), color=colour, linewidth=width, marker=".", label=model)
    _name_ticks(ax.xaxis, np.arange(len(own)), list(own.index.get_level_values("series")))
    return finish(ax, f"Each {kind}", y="Outcomes held, %")


def _fan(ax: Axes, x: Any, samples: np.ndarray, labelled: bool = True) -> None:
    for level, opacity in _BANDS.items():
        low, high = np.quantile(samples, [(1 - level) / 2, (1 + level) / 2], axis=0)
        label = f"{level:.0%}" if labelled else ""
        ax.fill_between(x, low, high, color=ACCENT, alpha=opacity, linewidth=0, label=label)


def _name_ticks(axis: Any, columns: np.ndarray, labels: list[str]) -> None:
    most = _MOST_TICKS if max(map(len, labels)) <= 6 else 3
    ticks = columns[np.unique(np.linspace(0, len(columns) - 1, most).round().astype(int))]
    axis.set_ticks(ticks, [labels[tick] for tick in ticks], parse_math=False)
