"""The ``inspect`` command."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from keras_commod.cli.options import JsonFlag
from keras_commod.cli.output import emit
from keras_commod.cli.reading import ReadFlags
from keras_commod.core.files import date_text
from keras_commod.errors import DataWarning


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of prices or curves.")],
    reading: ReadFlags,
    as_json: JsonFlag = False,
) -> None:
    """Show what is read from a file, and what in it looks wrong. Nothing is changed."""
    from keras_commod.quality.inspection import describe

    with warnings.catch_warnings():
        if not as_json:  # the notes, which include each warning, are about to be printed
            warnings.simplefilter("ignore", DataWarning)
        facts = describe(file, **reading.keywords())
    emit(as_json, facts, "\n".join(_lines(facts)))


def _lines(facts: dict[str, Any]) -> list[str]:
    first, last = date_text(facts["first_date"]), date_text(facts["last_date"])
    span = f"{facts['rows']:,}, from {first} to {last}"
    if "columns" in facts:
        width = max(len("Column"), *(len(column["column"]) for column in facts["columns"]))
        lines = [f"A curve of {len(facts['columns']):,} columns. Rows: {span}", ""]
        lines.append(
            f"{'Column':<{width}} {'Rows':>9}  {'From':<10}  {'To':<10} {'Last':>11} {'Mean':>11}"
        )
        lines += [
            f"{c['column']:<{width}} {c['rows']:>9,}  {c['first_date']:%Y-%m-%d}  "
            f"{c['last_date']:%Y-%m-%d} {c['last']:>11.6g} {c['mean']:>11.6g}"
            for c in facts["columns"]
        ]
    else:
        lines = [
            f"Column: {facts['column']}",
            f"Rows:   {span}",
            f"Last:   {facts['last']:.10g}",
            f"Mean:   {facts['mean']:.6g}",
        ]
    notes = [note for note in facts["notes"] if note not in facts["suspicious"]]
    for title, items in (("Notes", notes), ("Looks wrong", facts["suspicious"])):
        if items:
            lines += ["", f"{title}:", *(f"- {item}" for item in items)]
    return lines
