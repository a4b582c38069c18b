"""The commands ``train``, ``update``, ``backtest`` and ``certify``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.estimators import load_as
from keras_commod.cli.forecast_flags import DriverFlags, ModelFlags
from keras_commod.cli.many_series import AllColumnsFlag, Failures, read_pool, title_of
from keras_commod.cli.market_flags import MarketFlags
from keras_commod.cli.options import JsonFlag, RepairFlag, TrainingFlags, Until
from keras_commod.cli.output import emit, tell
from keras_commod.cli.question_flags import BatteryFlag, battery_sizes
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError, NothingNewError, SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from keras_commod.forecasting.evaluation.backtest import Backtest
    from keras_commod.forecasting.evaluation.pooled import PooledBacktest
    from keras_commod.forecasting.forecaster import Forecaster

SHIPPED = "commodity-daily"
SAVED_HELP = "A model's folder, or a shipped model's name."
_MODEL_HELP = "Such as cnn_gru, rsar, dp_maels, vrnn, arima or garch. A wrong name lists them all."
_DEFAULT_MODEL = "cnn_gru, or attention with --day-ahead"

PriceFile = Annotated[Path, typer.Argument(metavar="FILE", help="A price file.")]
CsvOut = Annotated[Path | None, typer.Option(metavar="CSV", help="Write the table here too.")]


def train(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Several files give one pooled model.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets the next numbered version.")],
    settings: ModelFlags,
    drivers: DriverFlags,
    market: MarketFlags,
    training: TrainingFlags,
    reading: ReadFlags,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help=_MODEL_HELP, show_default=_DEFAULT_MODEL)
    ] = None,
    until: Until = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Train a forecaster and save it."""
    forecaster = settings.forecaster(model, training)
    pool, given = read_inputs(files, drivers, market, reading)
    pool = _until(pool, until, forecaster)
    _save(forecaster.fit(pool, repair=repair, **given), pool, out, "Trained", as_json)


def update(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="The new rows, with their history.")
    ],
    saved: Annotated[str, typer.Option(metavar="NAME_OR_DIR", help=SAVED_HELP)],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets the next numbered version; it may be --saved.")
    ],
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    until: Until = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Train a saved forecaster a little further on newer rows, and save a new version."""
    pool, given = read_inputs(files, drivers, market, reading)
    forecaster = load_forecaster(saved)
    pool = _until(pool, until, forecaster)
    try:
        updated = forecaster.update(pool, repair=repair, **given)
    except NothingNewError as error:
        if out.resolve() != Path(saved).resolve():
            raise
        # A daily job that runs twice finds its model in place, and goes on.
        tell(f"Warning: {error}")
        facts = {"path": None, "trained_until": forecaster.trained_until}
        emit(as_json, facts, f"{out} is unchanged.")
        return
    _save(updated, pool, out, "Updated", as_json)


def _until(pool: Mapping[str, Any], until: str | None, model: "Forecaster") -> dict[str, Any]:
    """The rows up to a date, which for a day-ahead model is on the market's own clock."""
    from keras_commod.markets.series.checks import as_date

    if until is None:
        return dict(pool)
    last = as_date("--until", until, end_of_period=True)
    return {name: model.task.rows_until(one, last) for name, one in pool.items()}


def _save(
    model: "Forecaster", pool: Mapping[str, Any], out: Path, verb: str, as_json: bool
) -> None:
    path, rows, end = model.save(out), sum(map(len, pool.values())), model.trained_until
    facts = {"path": path, "model": model.model, "horizon": model.horizon, "series": list(pool)}
    text = f"{verb} {model.model} on {rows:,} rows up to {end.date()}, and saved it as {path}"
    emit(as_json, facts | {"rows": rows, "trained_until": end}, text)


def backtest(
    file: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Several files get a pooled verdict.")
    ],
    start: Annotated[str, typer.Option(metavar="DATE", help="The first origin.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets the predictions, scores, report.")],
    settings: ModelFlags,
    drivers: DriverFlags,
    market: MarketFlags,
    training: TrainingFlags,
    reading: ReadFlags,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=f"{_MODEL_HELP} Repeat it to compare.", show_default=_DEFAULT_MODEL
        ),
    ] = None,
    saved: Annotated[str | None, typer.Option(metavar="NAME_OR_DIR", help=SAVED_HELP)] = None,
    predictions: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Forecasts from elsewhere, like predictions.csv, or NAME=FILE. Repeat it. They "
            "are tested alone, or beside any --model or --saved.",
        ),
    ] = None,
    blend: Annotated[bool, typer.Option("--blend", help="Test the mean of them all too.")] = False,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last origin.")] = None,
    refit_every: Annotated[
        int | None, typer.Option(metavar="N", help="Fit afresh after every N origins.")
    ] = None,
    train_rows: Annotated[
        int | None, typer.Option(metavar="N", help="Fit on the last N rows only.")
    ] = None,
    all_columns: AllColumnsFlag = False,
    update_every: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Train a little further after every N origins.",
            show_default="7 with --day-ahead, else 0",
        ),
    ] = None,
    battery: BatteryFlag = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Score forecasts from past dates against simple baselines, such as no-change and GARCH-t."""
    from keras_commod.forecasting.backtesting import backtest as backtesting
    from keras_commod.forecasting.results import blend as blending

    if saved is not None and (
        model
        or settings != ModelFlags(day_ahead=settings.day_ahead, calendar=settings.calendar)
        or training.keywords()
    ):
        raise SettingsError(
            "--saved tests a model as it was trained. Leave out --model and the model and "
            "training flags, or leave out --saved."
        )
    sizes = battery_sizes(battery)
    failures = Failures(many=all_columns or len(file) > 1, fate="is left out")
    pool, given = read_pool(file, drivers, market, reading, all_columns, failures)
    if saved is None:
        names: list[Any] = model or [None]
        models = [settings.forecaster(name, training) for name in names]
    else:
        models = [load_forecaster(saved)]
        models[0].task.check_flags(saved, settings.day_ahead, None, None)
    models[0].task.check_flags(saved or models[0].model, bool(sizes), None, None)
    alone = bool(predictions) and not model and saved is None
    tested: dict[str, Any] = {}
    for name, one in [(m.model, m) for m in models if not alone] + _tables(predictions or []):
        if tested.setdefault(name, one) is not one or (blend and name == "blend"):
            raise SettingsError(f"The name {name!r} is taken. Give it once, or use NAME=FILE.")
    if blend:
        if len(tested) < 2:
            raise SettingsError("--blend needs two or more of --model, --saved and --predictions.")
        tested["blend"] = blending.blend(*tested.values())
    question: dict[str, Any] = {n: getattr(settings, n) for n in ("horizon", "day_ahead", "days")}
    result = backtesting.backtest(
        tested,
        pool if failures.many else _named(*pool.popitem()),
        start,
        end,
        refit_every=refit_every,
        train_rows=train_rows,
        update_every=update_every,
        calendar=settings.calendar if saved or alone else None,
        repair=repair,
        **question if alone else {},
        **given,
    )
    result.notes += failures.sentences()
    profits = {"battery": result.battery(*sizes).reset_index()} if sizes else {}
    facts = write_backtest(result, out, **profits)
    shown = [f"Battery:\n{table.round(3).to_string(index=False)}" for table in profits.values()]
    lines = [*result.notes, result.verdict, *shown, f"The report is {out / 'report.html'}"]
    emit(as_json, facts, "\n".join(lines))


def _tables(flags: list[str]) -> list[tuple[str, "pd.DataFrame"]]:
    """Each ``FILE`` or ``NAME=FILE`` of forecasts, with its name."""
    import pandas as pd

    from keras_commod.forecasting.evaluation.scores import EVERY_BASELINE

    tables = []
    for flag in flags:
        name, _, file = ("", "", flag) if Path(flag).exists() else flag.partition("=")
        name, path = (name, Path(file)) if file else ("", Path(name))
        try:
            table = pd.read_csv(path, dtype=str, keep_default_na=False)
        except ValueError as error:
            raise DataError(f"{path} is no CSV table like predictions.csv: {error}") from error
        tables.append((name or (path.name if path.stem in EVERY_BASELINE else path.stem), table))
    return tables


def certify(
    file: PriceFile,
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    saved: Annotated[str, typer.Option(metavar="NAME_OR_DIR", help=SAVED_HELP)] = SHIPPED,
    radius: Annotated[
        float, typer.Option(help="How wrong the prices may be: 0.01 is one price off by 1%.")
    ] = 0.005,
    confidence: Annotated[float, typer.Option(help="The chance that each row holds.")] = 0.99,
    samples: Annotated[int, typer.Option(help="More samples give tighter bounds.")] = 4000,
    sigma: Annotated[float | None, typer.Option(help="The noise; by default the radius.")] = None,
    quantile: Annotated[
        float, typer.Option(help="The level to certify: 0.01 is a long position's 99% VaR.")
    ] = 0.5,
    method: Annotated[
        str, typer.Option(help="median, or pixeldp for dp_maels with --recipe paper.")
    ] = "median",
    out: CsvOut = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Bound how far the forecast can move if the recent prices are slightly wrong."""
    pool, given = read_inputs([file], drivers, market, reading, titled=True)
    table = load_forecaster(saved).certify(
        pool,
        radius,
        **given,
        quantile=quantile,
        method=method,
        confidence=confidence,
        samples=samples,
        sigma=sigma,
        repair=repair,
    )
    title = (
        f"If the closes are wrong by at most {100 * radius:g}% (L2), the smoothed {quantile:g} "
        f"quantile stays within these bounds, each with {100 * confidence:g}% confidence:"
    )
    shown = list(table.columns.drop("confidence"))
    facts = {"radius": radius, "method": method, "quantile": quantile}
    emit_table(table, shown, title, out, facts, "bounds", as_json)


def read_inputs(
    files: list[Path],
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    titled: bool = False,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each file's prices or bars by name, and the keywords of all other inputs.

    A name is the file's. If ``titled``, a lone file's has its column too, for a report's reader.
    """
    names = [file.stem for file in files]
    if len(set(names)) < len(names):
        names = [f"{file.stem} ({number})" for number, file in enumerate(files, 1)]
    paths = dict(zip(names, files, strict=True))
    # These first, as a remedy such as --date-column may be for them.
    given = {"drivers": drivers.read(reading), **market.keywords(reading, paths)}
    pool = {}
    for name, file in paths.items():
        prices, column = market.prices(reading, file)
        pool[title_of(name, column) if titled and len(files) == 1 else name] = prices
    return pool, given


def write_backtest(result: "Backtest | PooledBacktest", out: Path, **more: Any) -> dict[str, Any]:
    """Write ``predictions.csv``, ``scores.json`` and ``report.html``, and return the scores."""
    from keras_commod.core.files import quantiles_for_csv, to_json, write_csv, write_text
    from keras_commod.training.cluster import is_chief

    facts = {
        "models": result.models,
        "verdict": result.verdict,
        "notes": result.notes,
        **result.tables(),
        **more,
    }
    if is_chief():
        write_csv(out / "predictions.csv", quantiles_for_csv(result.predictions), index=False)
        write_text(out / "scores.json", to_json(facts) + "\n")
        result.to_html(out / "report.html")
    return facts


def _named(name: str, prices: Any) -> Any:
    """One series, or its bars, under a name that reports show."""
    return prices.rename(name) if prices.ndim == 1 else prices.rename_axis(columns=name)


def load_forecaster(saved: str) -> "Forecaster":
    """The saved model, if it is a forecaster."""
    from keras_commod.forecasting.forecaster import Forecaster

    model: Forecaster = load_as(saved, Forecaster, "a model from `keras-commod train`")
    return model


def emit_table(
    table: "pd.DataFrame",
    shown: list[str],
    title: str,
    out: Path | None,
    facts: dict[str, Any],
    key: str,
    as_json: bool,
) -> None:
    """Print a dated table's ``shown`` columns, and write all of it to ``out``."""
    from keras_commod.core.files import quantiles_for_csv, write_csv

    text = table[shown].reset_index().to_string(index=False, float_format="{:#.6g}".format)
    written = f"\nWrote {write_csv(out, quantiles_for_csv(table))}" if out else ""
    emit(as_json, facts | {key: table.reset_index()}, f"{title}\n{text}{written}")
