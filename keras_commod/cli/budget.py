"""The ``budget`` command."""

from pathlib import Path
from typing import Annotated

import typer

from keras_commod.cli.book_flags import BookFile, BookFlags, ExampleFlag
from keras_commod.cli.options import JsonFlag, Seed
from keras_commod.cli.output import emit
from keras_commod.cli.reading import ReadFlags


def budget(
    markets: BookFlags,
    reading: ReadFlags,
    book: BookFile = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets budget.html and budget.xlsx.")
    ] = Path("pack"),
    figure: Annotated[
        float | None,
        typer.Option("--budget", metavar="AMOUNT", help="Give the chance of passing this cost."),
    ] = None,
    limit: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="Find the least hedge for this 95% cost at risk."),
    ] = None,
    example: ExampleFlag = False,
    paths: Annotated[int, typer.Option(help="How many paths to simulate.")] = 10_000,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Check a book's markets, then write its budget and hedges as a page and a workbook."""
    from keras_commod.books.budget_pack import budget_pack
    from keras_commod.core.wording import amount_text

    book, markets = markets.with_example(book, example, out, "budget")
    lines, data = markets.read(book, reading)
    plan = lines.budget(data, paths=paths, seed=seed, **markets.keywords())
    pack = budget_pack(plan, figure, limit)
    files = {"page": pack.to_html(out / "budget.html")}
    files["workbook"] = pack.to_excel(out / "budget.xlsx")
    facts = {
        "as_of": plan.positions.today,
        "currency": plan.currency,
        "expected": plan.expected,
        **{f"cost_at_risk_{level}": plan.cost_at_risk(level / 100) for level in (95, 99)},
        **plan.quantiles().to_dict(),
        "chance_above_budget": None if figure is None else plan.probability(above=figure),
        "least_hedge": None if limit is None else plan.least_hedge(limit).reset_index(),
        "by_month": plan.by_period.reset_index(),
        "by_market": (table := plan.by("market").join(plan.methods)).reset_index(),
        "notes": plan.notes,
        "warnings": plan.warnings,
    }
    shown = table[["expected", "cost_at_risk", "method"]].to_string(float_format=amount_text)
    text = [*pack.summary, "", shown, "", f"Wrote {files['page']} and {files['workbook']}"]
    emit(as_json, facts | files, "\n".join(text))
