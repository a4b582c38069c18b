"""One self-contained HTML page from text, tables and plots."""

import base64
import dataclasses
import io
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from keras_commod import __version__
from keras_commod.core.files import write_text


@dataclasses.dataclass(frozen=True)
class Section:
    """A heading, then paragraphs, pictures and tables. All text is escaped.

    Tables hold cells that are already formatted, and their index is not shown.
    """

    title: str
    text: Sequence[str] = ()
    pictures: Sequence[str] = ()
    tables: Sequence[pd.DataFrame] = ()


def picture(*panels: Callable[[Axes], object], height: float = 3.6) -> str:
    """Draw panels side by side, and return the image as a data address for a ``Section``."""
    figure = Figure(figsize=(9.6, height), layout="constrained")
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(ax)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def write_page(
    path: str | os.PathLike[str],
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    *,
    summary: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Path:
    """Write a report. ``summary`` and ``warnings`` stand in boxes at the top."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("keras_commod.reporting"), autoescape=True, trim_blocks=True
    )
    page = templates.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        summary=summary,
        warnings=warnings,
        sections=sections,
        version=__version__,
    )
    return write_text(path, page)
