"""The fan chart of a forecast, and the histogram of a budget."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, finish, money_ticks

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


def cost_chart(ax: Axes, costs: np.ndarray, unhedged: np.ndarray, unit: str) -> Axes:
    """Histograms of a budget's total cost, with its mean and its 95% quantile."""
    span = np.quantile(np.append(costs, unhedged if unhedged.any() else costs), [0.0005, 0.998])
    edges = np.histogram_bin_edges(costs, 70, tuple(span))
    shown = [(costs, ACCENT, "As planned")]
    if unhedged.any() and not np.allclose(costs, unhedged):
        shown.insert(0, (unhedged, COLOURS[1], "Without the hedge"))
    for values, colour, label in shown:
        shares = np.histogram(values, edges)[0] / len(values)
        ax.stairs(shares, edges, fill=True, color=colour, alpha=0.5, label=label)
    ax.axvline(costs.mean(), color=INK, linewidth=1.2, label="Expected")
    ax.axvline(np.quantile(costs, 0.95), color=ALERT, linewidth=1.2, label="Exceeded 1 time in 20")
    money_ticks(ax.xaxis)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, "Total cost", unit.partition(" (")[0], y="Share of paths")
