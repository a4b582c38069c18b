"""A pack to send: the same answer, charts and tables as one page and as one workbook."""

import dataclasses
import functools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from keras_commod.books.positions import Positions
from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.reporting.page import Section, picture, write_page
from keras_commod.reporting.style import ACCENT, COLOURS, finish
from keras_commod.reporting.workbook import write_workbook

_PAGE_ROWS = 40


@dataclasses.dataclass(frozen=True)
class Part:
    """A section of the page. In the workbook, its table has a sheet named ``title``.

    Attributes:
        panels: Each draws on an ``Axes``, and they stand side by side.
        table: Numbers, text and dates under their headings. The index is not shown.
        on_page: Whether the page shows it too, or only the workbook's sheet does.
    """

    title: str
    text: Sequence[str] = ()
    panels: Sequence[Callable[[Any], object]] = ()
    table: pd.DataFrame | None = None
    on_page: bool = True


@dataclasses.dataclass(frozen=True)
class Pack:
    """The answer in ``summary``, then any ``warnings``, then the ``parts``.

    Attributes:
        shares: The headings of the columns that are shown as percentages.
        prices: Those of the columns that keep their decimals. Other floats are whole money.
    """

    title: str
    positions: Positions
    summary: Sequence[str]
    warnings: Sequence[str]
    parts: Sequence[Part]
    shares: Collection[str] = ()
    prices: Collection[str] = ()

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write the page."""
        sections = []
        for part, section in self._sections:
            if part.table is not None:
                more = len(part.table) - _PAGE_ROWS
                text = [*section.text, *[f"The workbook has {more:,} more rows."] * (more > 0)]
                shown = pd.DataFrame({k: self._texts(v) for k, v in part.table.items()})
                section = dataclasses.replace(section, text=text, tables=[shown[:_PAGE_ROWS]])
            sections.append(section)
        top = {"summary": self.summary, "warnings": self.warnings}
        return write_page(path, self.title, self._subtitle, sections, **top)

    def to_excel(self, path: str | os.PathLike[str]) -> Path:
        """Write the workbook."""
        sections = [Section(self.title, [self._subtitle, *self.summary])]
        sections += [Section("Warnings", self.warnings)] if self.warnings else []
        sections += [section for _, section in self._sections if section.text or section.pictures]
        tables = {part.title: part.table for part in self.parts if part.table is not None}
        formats = {
            name: "#,##0" + ".00" * bool(self._decimals(column))
            for table in tables.values()
            for name, column in table.select_dtypes(float).items()
        }
        formats |= dict.fromkeys(self.shares, "0%") | dict.fromkeys(self.prices, "#,##0.00##")
        return write_workbook(path, sections, tables, formats, self.positions.today)

    @property
    def _subtitle(self) -> str:
        book = self.positions
        size = f"{counted(len(book.open_lines), 'line')} on {counted(len(book.markets), 'market')}"
        return f"{size}, as of {date_text(book.today)}. Money is in {book.currency}."

    @functools.cached_property
    def _sections(self) -> list[tuple[Part, Section]]:
        return [
            (part, Section(part.title, part.text, [picture(*part.panels)] if part.panels else []))
            for part in self.parts
            if part.on_page
        ]

    def _decimals(self, column: pd.Series) -> int:
        return 2 if 0 < column.abs().max() < 1000 else 0

    def _texts(self, column: pd.Series) -> pd.Series:
        if column.dtype.kind != "f":
            text = date_text if column.dtype.kind == "M" else str
            return column.map(text, na_action="ignore").fillna("")
        form = "z.0%" if column.name in self.shares else f"z,.{self._decimals(column)}f"
        if column.name in self.prices:
            form = "z,.4f" if column.abs().max() >= 1e5 else "z,.6g"
        return column.map(lambda value: "" if np.isnan(value) else format(value, form))


def market_data(positions: Positions, notes: Sequence[str] = (), **columns: Any) -> Part:
    """What was read and checked, with further ``columns`` by market."""
    rows = [
        {
            "Market": name,
            "Quoted in": market.quote,
            "Last date": market.last_date,
            "Last price": market.prices.iloc[-1],
            **{heading: column[name] for heading, column in columns.items()},
        }
        for name, market in positions.markets.items()
    ]
    found = "What was found is at the top." if positions.warnings else "Nothing was found."
    checks = (
        "Each market's recent prices were checked for misplaced decimals, changes of units, zeros, "
        f"spikes, stale runs, missing dates and rolls on the wrong days. {found}"
    )
    return Part("Market data", [checks, *positions.notes, *notes], table=pd.DataFrame(rows))


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """A result's table, with its index as columns and its names in words."""
    words = {"share": "Share of risk", **headings}
    return table.reset_index().rename(
        columns=lambda k: words.get(k, k.replace("_", " ").capitalize())
    )


def draw_shares(ax: Axes, shares: pd.Series, risk: str) -> None:
    """A bar for each of the largest shares of a ``risk``."""
    shares = shares[shares.abs().nlargest(12).index].sort_values()
    ax.barh(range(len(shares)), shares, 0.6, color=np.where(shares < 0, COLOURS[3], ACCENT))
    ax.set_yticks(range(len(shares)), [name[:24] for name in shares.index], parse_math=False)
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    finish(ax, f"Share of {risk}")
