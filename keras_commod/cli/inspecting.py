"""The ``inspect`` command."""

from pathlib import Path
from typing import Annotated

import typer

from keras_commod.cli.options import JsonFlag
from keras_commod.cli.output import emit
from keras_commod.cli.reading import ReadFlags


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of prices or curves.")],
    reading: ReadFlags,
    as_json: JsonFlag = False,
) -> None:
    """Show what is read from a file, and what in it looks wrong."""
    prices = reading.prices(file)
    emit(as_json, {"column": prices.name, "rows": len(prices)}, f"{len(prices)} rows")
