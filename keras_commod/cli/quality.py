"""The ``check`` and ``impute`` commands."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.estimators import given, load_as
from keras_commod.cli.options import JsonFlag, RepairFlag, Seed, TrainingFlags
from keras_commod.cli.output import emit, tell
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError, DataWarning, SettingsError

if TYPE_CHECKING:
    import pandas as pd

_LISTED = 40
_LONGEST_HOLIDAY = 2  # weekdays

File = Annotated[Path, typer.Argument(metavar="FILE", help="A file of curves or prices.")]
Expiries = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE_OR_CODE",
        help="A product, such as CL, or a file of last trading days. Without it, rolls are "
        "recognised.",
    ),
]
Saved = Annotated[
    str | None, typer.Option(metavar="NAME_OR_DIR", help="Use a saved model instead of fitting.")
]
Recipe = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="default, or paper for that of Ruiz's thesis."),
]
Save = Annotated[Path | None, typer.Option(metavar="DIR", help="Save the fitted model here.")]
Report = Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page with a plot.")]


def check(
    file: File,
    reading: ReadFlags,
    training: TrainingFlags,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Clean data to fit on. By default, FILE itself."),
    ] = None,
    expiries: Expiries = None,
    false_alarm_rate: Annotated[
        float | None,
        typer.Option(help="The share of good days that may be flagged.", show_default="0.002"),
    ] = None,
    window: Annotated[
        int | None,
        typer.Option(
            help="Rows over which a tenor's drift is measured. 1 looks for no drift or freeze.",
            show_default="10; the paper's 1",
        ),
    ] = None,
    recipe: Recipe = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write every row's score and reason.")
    ] = None,
    report: Report = None,
    saved: Saved = None,
    save: Save = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Find bad prices in curves or in one series. The file is never changed."""
    last_days = reading.for_side_file().expiries(expiries) if expiries else None
    curves = with_long_gaps(reading.curves(file), reading, file)
    options = training.keywords() | given(
        false_alarm_rate=false_alarm_rate, window=window, recipe=recipe
    )

    from keras_commod.core.files import date_text, write_csv
    from keras_commod.quality.checker import CurveChecker
    from keras_commod.quality.report import write_flag_report
    from keras_commod.training.cluster import is_chief

    if saved:
        checker = _load_fitted(saved, CurveChecker, {**options, "reference": reference}, seed)
    else:
        clean = reading.curves(reference) if reference else curves
        checker = CurveChecker(seed=seed, **options)
        _naming_file(reference or file, checker.fit, clean, last_days)
    result = _naming_file(file, checker.check, curves, last_days)
    if not is_chief():
        return
    flags = result[result["flagged"]].drop(columns=["flagged", "smape"]).reset_index()
    written = {
        "out": out and write_csv(out, result),
        "report": report and write_flag_report(report, file.name, curves, result),
        "model": save and checker.save(save),
    }
    shown = flags.nlargest(_LISTED, "score").sort_index()
    lines = [f"{date_text(f.date)}  {f.score:6.1f}  {f.reason}" for f in shown.itertuples()]
    summary = f"{len(flags):,} of {len(result):,} rows flagged; a score above 1 is a flag."
    if len(flags) > _LISTED:
        summary += f" These are the {_LISTED} highest; --out writes all."
    facts = {"rows": len(result), "flagged": len(flags), "flags": flags, **written}
    emit(as_json, facts, "\n".join([*lines, summary, *_wrote(written)]))


def impute(
    file: File,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Write the filled table here.")],
    reading: ReadFlags,
    training: TrainingFlags,
    method: Annotated[
        str | None,
        typer.Option(
            "--model",
            "--method",
            help="bridge, gain, or interpolation: time or tenor.",
            show_default="bridge",
        ),
    ] = None,
    causal: Annotated[
        bool, typer.Option("--causal", help="Look only backwards, as a backtest needs.")
    ] = False,
    recipe: Recipe = None,
    expiries: Expiries = None,
    cells: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write the filled cells with their 90% intervals."),
    ] = None,
    report: Report = None,
    saved: Saved = None,
    save: Save = None,
    seed: Seed = 0,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Fill the gaps in a table, and list the cells that were filled."""
    from keras_commod.core.files import write_csv
    from keras_commod.quality.imputer import Imputer
    from keras_commod.quality.report import write_fill_report
    from keras_commod.reading.cells.words import is_quantity
    from keras_commod.training.cluster import is_chief

    last_days = reading.for_side_file().expiries(expiries) if expiries else None
    whole = reading.table(file)
    kept = [name for name in whole if is_quantity(str(name))]
    table = whole if len(kept) == whole.shape[1] else whole.drop(columns=kept)
    if table.shape[1] < whole.shape[1]:
        tell(f"Note: {file.name}: Left as they are, since they are no prices: {', '.join(kept)}.")
    if weekends := int((table.isna().all(axis=1) & (table.index.day_of_week >= 5)).sum()):
        tell(f"Warning: {file.name}: {weekends} empty weekend rows are filled too.")
    options = training.keywords() | given(method=method, causal=causal or None, recipe=recipe)
    imputer = (
        _load_fitted(saved, Imputer, options, seed) if saved else Imputer(seed=seed, **options)
    )
    with warnings.catch_warnings(
        action="ignore", category=DataWarning
    ):  # transform gives the same ones
        if not saved:
            _naming_file(file, imputer.fit, table, last_days, repair=repair)
        listing = _naming_file(file, imputer.filled_cells, table, expiries=last_days, repair=repair)
    filled = imputer.transform(table, last_days, repair=repair)
    if not is_chief():
        return
    written = {
        "out": write_csv(out, filled.combine_first(whole)[whole.columns]),
        "cells_file": cells and write_csv(cells, listing, index=False),
        "report": report and write_fill_report(report, file.name, table, listing),
        "model": save and imputer.save(save),
    }
    summary = f"Filled {len(listing):,} of {table.size:,} cells."
    lines = [] if cells else _cell_lines(listing)
    facts = {"rows": len(table), "filled": len(listing), "cells": listing, **written}
    emit(as_json, facts, "\n".join([*lines, summary, *_wrote(written)]))


def with_long_gaps(curves: "pd.DataFrame", reading: ReadFlags, file: Path) -> "pd.DataFrame":
    """Put back the empty rows that the reader leaves out, unless they could be holidays."""
    try:
        dates = reading.table(file, quiet=True).index
    except DataError:  # in a column that is not being checked
        return curves
    empty = dates.difference(curves.index)
    empty = empty[empty.day_of_week < 5].to_series()
    run_lengths = empty.groupby(curves.index.searchsorted(empty.index)).transform("size")
    return curves.reindex(curves.index.union(empty.index[run_lengths > _LONGEST_HOLIDAY]))


def _cell_lines(listing: "pd.DataFrame") -> list[str]:
    from keras_commod.core.files import date_text

    return [
        f"{date_text(cell.date)}  {cell.column}  {cell.value:.6g}"
        + (f"  (90%: {cell.lower:.6g} to {cell.upper:.6g})" if cell.lower <= cell.upper else "")
        for cell in listing.itertuples()
    ]


def _wrote(written: dict[str, Any]) -> list[str]:
    return [f"Wrote {path}" for path in written.values() if path]


def _naming_file(file: Path, action: Any, *arguments: Any, **keywords: Any) -> Any:
    """Run ``action``, and say which file a complaint is about."""
    try:
        return action(*arguments, **keywords)
    except DataError as error:
        raise DataError(f"{file}: {error}") from None


def _load_fitted(saved: str, wanted: type, fitting_options: dict[str, Any], seed: int) -> Any:

    for name, value in fitting_options.items():
        if value is not None:
            raise SettingsError(
                f"--{name.replace('_', '-')} applies to fitting, and --saved uses a model as it "
                "was fitted. Leave one of them out."
            )
    if seed:
        tell("Warning: --seed is not used: --saved takes a model with the seed that fitted it.")
    return load_as(saved, wanted, "a folder that its --save wrote")
