"""The ``compress`` command."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from keras_commod.cli.estimators import given, load_as, rows_until
from keras_commod.cli.options import JsonFlag, RepairFlag, Seed, TrainingFlags, Until
from keras_commod.cli.output import emit
from keras_commod.cli.reading import ReadFlags
from keras_commod.core.wording import counted
from keras_commod.errors import DataWarning, SettingsError


def compress(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Curves, a column per tenor.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the factors, the curves and the model here.")
    ],
    reading: ReadFlags,
    training: TrainingFlags,
    model: Annotated[
        str | None,
        typer.Option(help="autoencoder (the default), vae, aae, window_autoencoder or pca."),
    ] = None,
    factors: Annotated[int | None, typer.Option(help="Numbers a curve.", show_default="2")] = None,
    expiries: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE_OR_CODE",
            help="Last trading days, or a product code such as NG. They give the delivery months.",
        ),
    ] = None,
    seasonal: Annotated[
        bool | None,
        typer.Option(help="Use the delivery months, or do not.", show_default="if they help"),
    ] = None,
    until: Until = None,
    saved: Annotated[
        str | None, typer.Option(metavar="NAME_OR_DIR", help="Use this compressor, and fit none.")
    ] = None,
    product: Annotated[
        str | None, typer.Option(help="One of the products of a --saved compressor.")
    ] = None,
    seed: Seed = 0,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Reduce each curve to a few factors, and report how well they rebuild it."""
    from keras_commod.core.files import date_text, write_csv
    from keras_commod.curves.compressor import CurveCompressor
    from keras_commod.markets.curves.columns import match_columns

    options = given(model=model, factors=factors, seasonal=seasonal, seed=seed or None)
    options |= training.keywords()
    if saved and (unused := [*options, *(["until"] if until else [])]):
        names = ", ".join(f"--{name.replace('_', '-')}" for name in unused)
        raise SettingsError(f"--saved fits nothing. Leave out {names}.")
    if product and not saved:
        raise SettingsError("--product belongs to --saved. Leave it out.")
    last_days = reading.for_side_file().expiries(expiries) if expiries else None
    curves, written, baseline = reading.curves(file), {}, None
    if saved:
        compressor = load_as(saved, CurveCompressor, "a model from compress")
    else:
        rows = rows_until(curves, until, file)
        compressor = CurveCompressor(**{"model": "autoencoder", **options})
        written["model"] = compressor.fit(rows, last_days, repair=repair).save(out / "model")
        last_days = None
    asked: dict[str, Any] = {"product": product, "expiries": last_days, "repair": repair}
    written["factors"] = write_csv(out / "factors.csv", compressor.transform(curves, **asked))
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # transform gave them
        rebuilt = compressor.reconstruct(curves, **asked)
        if not saved and compressor.factors <= curves.shape[1]:
            pca = CurveCompressor("pca", compressor.factors).fit(rows, repair=repair)
            baseline = pca.reconstruct(curves, repair=repair)
    written["reconstruction"] = write_csv(out / "reconstruction.csv", rebuilt)

    later = rebuilt.index[rebuilt.index > compressor.trained_until]
    scored = later if len(later) else rebuilt.index
    actual = match_columns(curves, list(rebuilt.columns), notes=[]).loc[scored]
    error, pca_error = (None if r is None else _smape(actual, r) for r in (rebuilt, baseline))
    facts = {"model": compressor.model, "factors": compressor.factors, "rows": len(rebuilt)}
    facts |= {"seasonal": compressor.is_seasonal, "fell_back": compressor.nonlinear_weight == 0}
    facts |= {"scored_rows": len(scored), "out_of_sample": bool(len(later))}
    period = f"after {date_text(compressor.trained_until)}" if len(later) else "it was fitted on"
    emit(
        as_json,
        {**facts, "smape": error, "pca_smape": pca_error, "files": written},
        f"{len(rebuilt):,} curves as {counted(compressor.factors, 'factor')}, by {compressor.model}"
        f"{' with delivery months' if compressor.is_seasonal else ''}.\n"
        f"SMAPE on the {counted(len(scored), 'row')} {period}: {error:.4f}"
        f"{'' if pca_error is None else f', and {pca_error:.4f} by plain PCA'}.\n"
        f"Wrote {', '.join(map(str, written.values()))}",
    )


def _smape(actual: Any, rebuilt: Any) -> float:
    """Over the prices that are quoted."""
    from keras_commod.stats.metrics import smape

    quoted = actual.notna().to_numpy()
    return float(smape(actual.to_numpy()[quoted], rebuilt.loc[actual.index].to_numpy()[quoted]))
