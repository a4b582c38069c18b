"""The look that all plots share."""

from typing import Any

import matplotlib.dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis

INK = "#1c2733"
ACCENT = "#1f6fb2"
ALERT = "#c8442f"
COLOURS = (ACCENT, "#8a949e", "#d98324", "#3d9970", "#8e5ea2", ALERT, "#17a2b8", "#7a5c45")


def axes_or_new(ax: Axes | None) -> Axes:
    """The user's axes, or new ones that a notebook or ``plt.show`` will display."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(9, 4), layout="constrained")[1]


def money_ticks(axis: Axis) -> None:
    """Label amounts as 2,500 or 1.5m, so that millions fit side by side."""

    def label(amount: float, _: object) -> str:
        in_millions = amount and max(map(abs, axis.get_view_interval())) >= 1e6
        return f"{amount / 1e6:,.9g}m" if in_millions else f"{amount:z,.10g}"

    axis.set_major_formatter(label)


def finish(ax: Axes, title: str = "", x: str = "", y: str = "", *, dates: bool = False) -> Axes:
    """Label and tidy a plot. All text is shown as typed, so a ``$`` starts no formula."""
    ax.set_title(title, loc="left", fontsize=11, color=INK, parse_math=False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e9ec", linewidth=0.8)
    ax.set_axisbelow(True)
    if dates:
        zone = ax.xaxis.get_units()  # of the dates drawn; matplotlib would label them in UTC
        locator: Any = matplotlib.dates.AutoDateLocator(zone, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, zone))
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(edgecolor="none", framealpha=0.85, fontsize=9).get_texts():
            text.set_parse_math(False)
    return ax
