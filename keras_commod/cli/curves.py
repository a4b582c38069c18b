"""The ``curves``, ``train-curves`` and ``simulate`` commands."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from keras_commod.cli.estimators import given, load_as, rows_until
from keras_commod.cli.options import JsonFlag, RepairFlag, Seed, TrainingFlags, Until
from keras_commod.cli.output import emit, tell
from keras_commod.cli.reading import ReadFlags
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, DataWarning, SettingsError

CurveFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="Curves, a column per tenor. A file for each product."),
]
ExpiryFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--expiries",
        metavar="FILE_OR_CODE",
        help="A product, such as CL, or a file of last trading days. Once for each FILE.",
    ),
]


def curves(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A file per contract, named after it; or one file with a column per contract, "
            "rows of date, contract and price, or nearby columns.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Write the curves here.")],
    reading: ReadFlags,
    expiries: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE_OR_CODE",
            help="A product, such as CL, or a file of last trading days.",
            show_default="the last quotes",
        ),
    ] = None,
    kind: Annotated[
        str, typer.Option(help="nearby, constant-maturity, or continuous for one adjusted series.")
    ] = "nearby",
    tenors: Annotated[
        int | None, typer.Option(help="Columns of the curves, or the tenor of a continuous series.")
    ] = None,
    adjust: Annotated[
        str | None,
        typer.Option(help="For a continuous series: ratio or difference.", show_default="ratio"),
    ] = None,
    roll_days: Annotated[
        int | None, typer.Option(help="For a continuous series: roll this many days before expiry.")
    ] = None,
    expiries_out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write the expiries that were used here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Build curves, or one roll-adjusted series, from the prices of contracts."""
    from keras_commod.core import checks
    from keras_commod.core.files import date_text, write_csv
    from keras_commod.markets.curves.building import KINDS, build_curves, continuous_series
    from keras_commod.markets.curves.contract_tables import by_contract

    kind = checks.one_of("--kind", kind.replace("-", "_"), (*KINDS, "continuous"))
    rolling: dict[str, Any] = given(adjust=adjust, roll_days=roll_days)
    if rolling and kind != "continuous":
        raise SettingsError("--adjust and --roll-days belong to --kind continuous.")
    last_days = reading.for_side_file().expiries(expiries) if expiries else None
    contracts, schedule = by_contract(_contracts(files, reading), last_days)
    if kind == "continuous":
        table = continuous_series(contracts, schedule, **given(tenor=tenors), **rolling).to_frame()
    else:
        table = build_curves(contracts, schedule, kind=kind, tenors=tenors)
    written = [write_csv(out, table)]
    if expiries_out:
        written.append(write_csv(expiries_out, schedule.to_frame()))
    first, last = date_text(table.index[0]), date_text(table.index[-1])
    facts = {"rows": len(table), "tenors": table.shape[1], "first_date": first, "last_date": last}
    emit(
        as_json,
        {**facts, "out": out, "expiries_out": expiries_out},
        f"{len(table):,} rows of {counted(table.shape[1], 'tenor')}, {first} to {last}, from "
        f"{counted(contracts.shape[1], 'contract')}.\nWrote {', '.join(map(str, written))}",
    )


def train_curves(
    files: CurveFiles,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Save the generator here.")],
    reading: ReadFlags,
    training: TrainingFlags,
    model: Annotated[
        str | None,
        typer.Option(
            help="contract_net (the default), cgan, cgan_conv, wgan, wgan_gp, andersen or "
            "historical."
        ),
    ] = None,
    expiries: ExpiryFiles = None,
    until: Until = None,
    compressor: Annotated[
        str | None,
        typer.Option(
            help="For a GAN: pca (the default), autoencoder, vae, aae or window_autoencoder."
        ),
    ] = None,
    factors: Annotated[
        int | None, typer.Option(help="A GAN's factors.", show_default="3 a product; the paper's 2")
    ] = None,
    recipe: Annotated[
        str, typer.Option(help="default, or paper for that of Ruiz's thesis.")
    ] = "default",
    seasonal: Annotated[
        bool, typer.Option("--seasonal", help="For andersen: a volatility per delivery month.")
    ] = False,
    seed: Seed = 0,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Fit and save a scenario generator. Several files are simulated jointly."""
    from keras_commod.core.files import date_text
    from keras_commod.curves.generator import ScenarioGenerator
    from keras_commod.markets.curves.columns import column_kind

    options = given(model=model, compressor=compressor, factors=factors) | training.keywords()
    generator: Any = ScenarioGenerator(recipe=recipe, seasonal=seasonal, seed=seed, **options)
    names = _file_names(files)
    tables, last_days = read_products(names, files, expiries, reading, until)
    if last_days is None and not all(column_kind(list(map(str, t))) for t in tables.values()):
        tell(
            "Note: without --expiries, the paths do not follow contracts through their rolls. "
            "That is right for constant maturities only."
        )
    saved = generator.fit(tables, last_days, repair=repair).save(out)
    facts = {name: generator.fitted.facts[name] for name in ("rows", "first_date", "last_date")}
    emit(
        as_json,
        {"model": generator.model, "products": names, **facts, "path": saved},
        f"Fitted {generator.model} on {facts['rows']:,} curves, {date_text(facts['first_date'])} "
        f"to {date_text(facts['last_date'])}.\nWrote {saved}",
    )


def simulate(
    files: CurveFiles,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results here.")],
    reading: ReadFlags,
    saved: Annotated[
        str, typer.Option(metavar="NAME_OR_DIR", help="A shipped generator, or train-curves's.")
    ] = "energy-scenarios",
    paths: Annotated[int, typer.Option(help="How many paths.")] = 1000,
    steps: Annotated[int, typer.Option(help="Trading days ahead.")] = 42,
    position: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=QUANTITY",
            help="A tenor or a contract, as in M01=1000 or CLZ24=-2lots. Repeat for more.",
            show_default="one unit of the first tenor",
        ),
    ] = None,
    expiries: ExpiryFiles = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Start from this date, not the last row.")
    ] = None,
    calendar: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Skip the holidays of this product, such as CL."),
    ] = None,
    seed: Seed = 0,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate paths from the last curve, and report their risk."""
    import numpy as np
    import pandas as pd

    from keras_commod.core.files import date_text, replacing, write_csv
    from keras_commod.curves.generator import ScenarioGenerator
    from keras_commod.curves.positions import parse_positions

    book = parse_positions(position or [])
    generator = load_as(saved, ScenarioGenerator, "a generator from train-curves")
    names = fitted_names(files, generator.fitted.products.layout.products, saved)
    tables, last_days = read_products(names, files, expiries, reading, until)
    scenarios = generator.simulate(
        tables, paths, steps, seed, expiries=last_days, calendar=calendar, repair=repair
    )
    book = book or {scenarios.tenors[0]: 1.0}
    risk = scenarios.risk(book).join(scenarios.exposure(book).drop(columns="date"))
    fans = {tenor: scenarios.quantiles(tenor=tenor) for tenor in scenarios.tenors}
    recent = {name: table.loc[scenarios.history.dates[0] :] for name, table in tables.items()}
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # simulate gave them
        factors = generator.latent_factors(recent, expiries=last_days, repair=repair)
        report = scenarios.to_html(out / "report.html", book, factors)
    written = {
        "report": report,
        "risk": write_csv(out / "risk.csv", risk),
        "quantiles": write_csv(out / "quantiles.csv", pd.concat(fans, names=["tenor"])),
        "scenarios": out / "scenarios.npz",
    }
    days, tenors = scenarios.dates.to_numpy(), np.array(scenarios.tenors)
    with replacing(written["scenarios"]) as file:
        np.savez(file, prices=scenarios.prices, dates=days, tenors=tenors)
    for note in scenarios.notes[len(scenarios.history.notes) :]:
        tell(f"Note: {note}")
    shown = risk.loc[sorted({1, min(10, steps), steps})].filter(regex="^(date|var|es)")
    origin = date_text(scenarios.today.name)
    facts = {"model": generator.model, "origin": origin, "paths": paths, "steps": steps}
    emit(
        as_json,
        {**facts, "tenors": len(tenors), "risk": risk.reset_index(), "files": written},
        f"{paths:,} paths of {counted(steps, 'step')} from {origin}. Losses of the positions:\n"
        f"{shown.reset_index().to_string(index=False, float_format='{:,.2f}'.format)}\n"
        f"Wrote {', '.join(path.name for path in written.values())} in {out}",
    )


def _file_names(files: list[Path]) -> list[str]:
    names = [file.stem for file in files]
    if len(set(names)) < len(names):
        raise SettingsError("The products are named after their files. Give each its own name.")
    return names


def fitted_names(files: list[Path], products: list[str], saved: str) -> list[str]:
    """The product in each file, for a generator of these ``products``; with none, it takes any."""
    stems = [file.stem for file in files]
    if products and len(files) != len(products):
        raise SettingsError(
            f"{saved} simulates {counted(len(products), 'product')}. Give a file each."
        )
    if len(products) < 2 or set(stems) == set(products):
        return _file_names(files)
    for stem, name in zip(stems, products, strict=True):
        if stem in products and stem != name:
            raise SettingsError(
                f"{saved} takes its files in the order {', '.join(products)}, and {stem} is out "
                "of place. Give them in that order, or name each after its product."
            )
    pairs = ", ".join(f"{file.name} as {name}" for file, name in zip(files, products, strict=True))
    tell(f"Note: the files are taken in order: {pairs}.")
    return products


def _contracts(files: list[Path], reading: ReadFlags) -> Any:
    """Prices by contract. A file of one column is named by its column, or else by its own name."""
    from keras_commod.markets.products.contract_codes import parse_contract

    tables = [reading.curves(file) for file in files]
    if len(tables) == 1 and tables[0].shape[1] > 1:
        return tables[0]
    contracts = {}
    for file, table in zip(files, tables, strict=True):
        for column, prices in table.items():
            coded = [n for n in (file.stem, column) if parse_contract(n, table.index[-1])]
            name = column if table.shape[1] > 1 else [*coded, file.stem][0]
            if name in contracts:
                raise DataError(f"{file} holds {name}, as another file does. Give it once.")
            contracts[name] = prices.dropna()
    return contracts


def read_products(
    names: list[str],
    files: list[Path],
    expiries: list[Path] | None,
    reading: ReadFlags,
    until: str | None,
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Each product's curves, and any expiries, by name."""
    if expiries and len(expiries) != len(files):
        raise SettingsError("Give --expiries once for each FILE, in the same order.")
    # Side files come first, so that a flag meant for one is not held against the curves.
    side = [reading.for_side_file().expiries(file) for file in expiries or []]
    tables = {n: rows_until(reading.curves(f), until, f) for n, f in zip(names, files, strict=True)}
    return tables, dict(zip(names, side, strict=True)) if side else None
