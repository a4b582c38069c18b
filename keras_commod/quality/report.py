"""Plots of what the checker flagged and what the imputer filled."""

import itertools
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.reporting.page import Section, picture, write_page
from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, axes_or_new, finish

_MARGIN_ROWS = 40
_MOST_PLOTS = 4
_ROWS_BEFORE, _ROWS_AFTER = 20, 10
_LONGEST_PAUSE = 3  # rows between two flags of one spell
_MARKS = "oXsD^vP*<"
_MARK_COLOURS = (ALERT, *COLOURS[2:5], INK, *COLOURS[6:])


def plot_flags(curves: pd.DataFrame, report: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The first and last columns of ``curves``, and a mark on each flagged row of ``report``."""
    ax = axes_or_new(ax)
    ends = curves.columns[[0, -1]].unique()
    for name, colour in zip(ends, COLOURS, strict=False):
        ax.plot(curves.index, curves[name], color=colour, linewidth=0.9, label=str(name))
    # A price a hundred times too large would squash the rest, so its mark sits at the edge.
    sound = curves.loc[~report["flagged"].to_numpy(), ends].stack().dropna()
    heights = curves.iloc[:, 0].ffill().bfill()
    if len(sound) and sound.max() > sound.min():
        margin = 0.1 * (sound.max() - sound.min())
        heights = heights.clip(sound.min() - margin, sound.max() + margin)
        ax.set_ylim(sound.min() - 1.4 * margin, sound.max() + 1.4 * margin)
    styles = itertools.cycle(zip(_MARKS, _MARK_COLOURS, strict=True))
    for kind, rows in report[report["flagged"]].groupby("kind"):
        mark, colour = next(styles)
        label = f"{str(kind).replace('_', ' ')} ({len(rows)})"
        ax.scatter(
            rows.index, heights[rows.index], 32, marker=mark, color=colour, label=label, zorder=3
        )
    title = f"{report['flagged'].sum():,} of {len(report):,} rows flagged"
    return _finish(ax, title)


def slow_faults(report: pd.DataFrame) -> pd.DataFrame:
    """One row for each spell in which a tenor drifts or is frozen, the longest first.

    ``first`` and ``last`` are the positions of its flags, and ``reason`` is the last one's.
    """
    flags = report.assign(row=np.arange(len(report))).query("kind in ['drift', 'frozen']")
    pauses = flags.groupby("tenors")["row"].diff() > _LONGEST_PAUSE
    spells = flags.groupby(["tenors", pauses.groupby(flags["tenors"]).cumsum().rename("spell")])
    table = spells.agg(
        first=("row", "min"), last=("row", "max"), rows=("row", "size"), reason=("reason", "last")
    )
    return table.reset_index("tenors").sort_values(["rows", "first"], ascending=[False, True])


def plot_slow_fault(curves: pd.DataFrame, tenor: int, first: int, last: int, ax: Axes) -> Axes:
    """One column between its two nearest, around the flagged rows ``first`` to ``last``."""
    shown = curves.iloc[max(first - _ROWS_BEFORE, 0) : last + _ROWS_AFTER]
    nearest = np.argsort(np.abs(np.arange(curves.shape[1]) - tenor), kind="stable")[:3]
    for column, colour in zip(nearest, (ALERT, ACCENT, INK), strict=False):
        prices, width = shown.iloc[:, column], 1.6 if column == tenor else 0.9
        ax.plot(shown.index, prices, color=colour, linewidth=width, label=str(prices.name))
    flagged = curves.iloc[first : last + 1, tenor]
    ax.scatter(flagged.index, flagged, 18, color=ALERT, label="Flagged", zorder=3)
    return _finish(ax, f"{flagged.name} from {date_text(flagged.index[0])}, and its neighbours")


def plot_fills(prices: pd.Series, cells: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """One column around its gaps, and its rows of ``Imputer.filled_cells``."""
    if len(cells):
        rows = prices.index.get_indexer(cells["date"])
        prices = prices.iloc[max(rows.min() - _MARGIN_ROWS, 0) : rows.max() + _MARGIN_ROWS]
    ax = axes_or_new(ax)
    ax.plot(prices.index, prices, color=ACCENT, linewidth=0.9, label="Observed")
    if cells["lower"].notna().any():
        ax.vlines(
            cells["date"], cells["lower"], cells["upper"], ALERT, alpha=0.3, label="90% interval"
        )
    ax.scatter(cells["date"], cells["value"], 7, color=ALERT, label="Filled", zorder=3)
    return _finish(ax, f"{prices.name}: {counted(len(cells), 'cell')} filled")


def _finish(ax: Axes, title: str) -> Axes:
    """The legend goes beside the plot, where its marks cannot be taken for flags or fills."""
    legend = finish(ax, title, y="Price", dates=True).get_legend()
    if legend is not None:
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))
    return ax


def write_flag_report(path: Path, name: str, curves: pd.DataFrame, report: pd.DataFrame) -> Path:
    """A page with the plot of flags, and each flag's reason."""
    flags = report[report["flagged"]]
    rows = {
        "Date and reason": [f"{date_text(date)}: {why}" for date, why in flags["reason"].items()],
        "Score": [f"{score:.1f}" for score in flags["score"]],
    }
    section = Section(
        "Flags",
        ["A score above 1 is flagged. A flag asks for a look: a true price can be unusual too."],
        [picture(lambda ax: plot_flags(curves, report, ax))],
        [pd.DataFrame(rows)] if len(flags) else [],
    )
    summary = [f"{len(flags):,} of {len(report):,} rows are flagged."]
    sections = [section, *_slow_fault_sections(curves, slow_faults(report))]
    return write_page(path, f"Data check: {name}", _span(curves), sections, summary=summary)


def _slow_fault_sections(curves: pd.DataFrame, spells: pd.DataFrame) -> list[Section]:
    if spells.empty:
        return []
    names, pictures = [str(name) for name in curves], []
    for spell in spells.head(_MOST_PLOTS).itertuples():
        # A name may itself hold a comma.
        found = [name for name in names if f"{spell.tenors}, ".startswith(f"{name}, ")]
        tenor = names.index(max(found, key=len))
        pictures.append(picture(partial(plot_slow_fault, curves, tenor, spell.first, spell.last)))
    rows = {
        "Dates and last reason": [
            f"{_span(curves.iloc[spell.first : spell.last + 1])}: {spell.reason}"
            for spell in spells.itertuples()
        ],
        "Rows flagged": spells["rows"].to_numpy(),
    }
    text = (
        "These faults take days to show, so the prices just before the first flag are suspect too."
    )
    return [Section("Tenors that drift or freeze", [text], pictures, [pd.DataFrame(rows)])]


def write_fill_report(path: Path, name: str, table: pd.DataFrame, cells: pd.DataFrame) -> Path:
    """A page with a plot of each of the columns that had most gaps, and a count by column."""
    counts = cells["column"].value_counts()
    pictures = [
        picture(partial(plot_fills, table[column], cells[cells["column"] == column]))
        for column in counts.index[:_MOST_PLOTS]
    ]
    rows = pd.DataFrame({"Column": counts.index.map(str), "Cells filled": counts.to_numpy()})
    section = Section("Fills", pictures=pictures, tables=[rows] if len(rows) else [])
    summary = [f"{len(cells):,} of {table.size:,} cells were filled. The rest are unchanged."]
    return write_page(path, f"Filled gaps: {name}", _span(table), [section], summary=summary)


def _span(table: pd.DataFrame) -> str:
    return f"{date_text(table.index[0])} to {date_text(table.index[-1])}"
