"""The ``risk`` command."""

from pathlib import Path
from typing import Annotated

import typer

from keras_commod.cli.book_flags import BookFile, BookFlags, ExampleFlag
from keras_commod.cli.options import JsonFlag, Seed
from keras_commod.cli.output import emit
from keras_commod.cli.reading import ReadFlags


def risk(
    markets: BookFlags,
    reading: ReadFlags,
    book: BookFile = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets risk.html and risk.xlsx.")] = Path(
        "pack"
    ),
    stress: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHOCKS",
            help="Such as 'CL -10%, EURUSD +5%', 'CL slope +5%', 'BZ less CL +3', or past days: "
            "2020-03-09. Repeat it.",
            show_default="each market down and up",
        ),
    ] = None,
    backtest: Annotated[
        str | None, typer.Option(metavar="DATE", help="Test the one-day VaR from this day on.")
    ] = None,
    example: ExampleFlag = False,
    paths: Annotated[int, typer.Option(help="How many paths to simulate.")] = 20_000,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Check a book's markets, then write its risk and stresses as a page and a workbook."""
    from keras_commod.books.positions import resolve
    from keras_commod.books.risk import BookRisk
    from keras_commod.books.risk_backtest import DAILY_PATHS, BookBacktest
    from keras_commod.books.risk_pack import risk_pack
    from keras_commod.books.stress import stress as stressed
    from keras_commod.books.stress import usual_shocks
    from keras_commod.core.wording import amount_text

    book, markets = markets.with_example(book, example, out, "risk")
    lines, data = markets.read(book, reading)
    positions = resolve(lines.lines, data, **markets.keywords())
    stresses = stressed(positions, stress, data) if stress else None  # a typing error shows first
    result = BookRisk(positions, (1, 10), paths, seed, None)
    stresses = stressed(positions, usual_shocks(positions), data) if stresses is None else stresses
    tested = (
        None if backtest is None else BookBacktest(positions, backtest, DAILY_PATHS, seed, None)
    )
    pack = risk_pack(result, stresses, tested)
    files = {"page": pack.to_html(out / "risk.html"), "workbook": pack.to_excel(out / "risk.xlsx")}
    facts = {
        "as_of": positions.today,
        "currency": result.currency,
        "risk": result.table.reset_index(),
        "yesterday": result.yesterday,
        "by_market": (table := result.by("market")).join(result.methods).reset_index(),
        "exposure": result.exposure.reset_index(),
        "stress": stresses.reset_index(),
        "backtest": tested and tested.scores.reset_index(),
        "notes": result.notes,
        "warnings": pack.warnings,
    }
    shown = table[["var", "var_alone", "yesterday"]].to_string(float_format=amount_text)
    text = [*pack.summary, "", shown, "", f"Wrote {files['page']} and {files['workbook']}"]
    emit(as_json, facts | files, "\n".join(text))
