"""The ``forecast`` command."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.forecast_flags import DriverFlags
from keras_commod.cli.forecasting import SAVED_HELP, CsvOut, load_forecaster
from keras_commod.cli.many_series import AllColumnsFlag, Failures, Pool, read_pool
from keras_commod.cli.market_flags import MarketFlags
from keras_commod.cli.model_choice import Choice, choose_model
from keras_commod.cli.options import JsonFlag, RepairFlag
from keras_commod.cli.output import emit, tell
from keras_commod.cli.question_flags import QuestionFlags
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError, SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from keras_commod.forecasting.forecaster import Forecaster
    from keras_commod.forecasting.results.forecast import Forecast
    from keras_commod.forecasting.results.forecasts import Forecasts
    from keras_commod.forecasting.results.outlook import Outlook, Questions

_CALENDAR_HELP = "A product such as CL, or an exchange calendar. For power, a country such as DE."


def forecast(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="One price file, or many.")],
    asked: QuestionFlags,
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    horizon: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Rows ahead. By default the model's.")
    ] = None,
    all_columns: AllColumnsFlag = False,
    saved: Annotated[
        str | None,
        typer.Option(metavar="NAME_OR_DIR", help=SAVED_HELP, show_default="by the file's step"),
    ] = None,
    day_ahead: Annotated[
        bool, typer.Option("--day-ahead", help="Forecast all of tomorrow's power prices.")
    ] = False,
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=7, help="Forecast N days of power prices.")
    ] = None,
    out: CsvOut = None,
    averages_out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write the averages here.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a page with fans and answers.")
    ] = None,
    calendar: Annotated[str | None, typer.Option(metavar="NAME", help=_CALENDAR_HELP)] = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Give dated price quantiles, averages and chances. A shipped model needs no training."""
    failures = Failures(many=all_columns or len(files) > 1)
    questions = asked.read(reading)
    if failures.many and questions.purchases:
        raise SettingsError("A budget is for one series. Give one file, without --all-columns.")
    if averages_out and not questions.periods:
        raise SettingsError("--averages-out needs a period, such as --average month.")
    pool = read_pool(files, drivers, market, reading, all_columns, failures)

    groups: dict[Choice, list[str]] = {}
    for name, table in pool.prices.items():
        prices = table if table.ndim == 1 else table["close"]
        try:
            reach = functools.partial(questions.rows_ahead, prices, calendar)
            choice = (
                Choice(saved) if saved else choose_model(prices, horizon, day_ahead, days, reach)
            )
            groups.setdefault(choice, []).append(name)
        except SettingsError as error:
            failures.add(name, error)

    found: dict[str, Outlook] = {}
    about, models = [], {}
    options = {"calendar": calendar, "repair": repair}
    for choice, names in groups.items():
        model = models[choice.model] = load_forecaster(choice.model)
        try:
            model.task.check_flags(choice.model, day_ahead, horizon, days)
        except SettingsError as error:
            if len(groups) == 1:
                raise
            for name in names:
                failures.add(name, error)
            continue
        forecasts = _predict(model, pool.only(names), failures, **options)
        forecasts = {k: model.task.shortened(one, horizon, days) for k, one in forecasts.items()}
        if answered := _answer(forecasts, model, choice.model, questions, failures):
            about.append(choice.sentence(list(answered) if len(groups) > 1 else []))
            found |= answered
    if not found:
        raise DataError("No series could be forecast. The warnings above say why.")

    outlooks = {name: found[name] for name in pool.prices if name in found}
    written = _write(outlooks, failures.many, out, averages_out)
    if report:
        from keras_commod.forecasting.reports.outlook import write_outlooks

        cautions = _add_records(models, outlooks, pool, calendar) + failures.sentences()
        written["report"] = write_outlooks(report, outlooks, " ".join(about), cautions)
    _emit(outlooks, failures, about, written, as_json)


def _predict(
    model: "Forecaster", pool: Pool, failures: Failures, **options: Any
) -> Mapping[str, "Forecast"]:
    errors = "skip" if failures.many else "raise"
    forecasts: Forecasts = model.predict(pool.prices, errors=errors, **pool.inputs, **options)
    failures.update(forecasts.skipped)
    return forecasts


def _answer(
    forecasts: Mapping[str, "Forecast"],
    forecaster: "Forecaster",
    model: str,
    questions: "Questions",
    failures: Failures,
) -> dict[str, "Outlook"]:
    outlooks = {}
    for name, result in forecasts.items():
        try:
            outlooks[name] = forecaster.task.outlook(result, model, questions)
        except SettingsError as error:
            failures.add(name, error)
    return outlooks


def _add_records(
    models: Mapping[str, "Forecaster"],
    outlooks: Mapping[str, "Outlook"],
    pool: Pool,
    calendar: str | None,
) -> list[str]:
    """Measure how the ranges held lately, and say which models have seen those dates."""
    from keras_commod.forecasting.reports.outlook import MOST_DETAILED

    cautions = {}
    for name, outlook in list(outlooks.items())[:MOST_DETAILED]:
        model, (prices, inputs) = models[outlook.model], pool.only([name])
        assert model.fitted_model is not None
        try:
            fitted = model.fitted_model.with_calendar(calendar)
            outlook.record = fitted.track_record(outlook.forecast, prices[name], **inputs)
        except DataError as error:
            tell(f"Warning: The report cannot say how the ranges held lately. {error}")
            continue
        if outlook.record["origin"].min() < model.trained_until:
            cautions[outlook.model] = (
                f"{outlook.model} was trained on dates up to {model.trained_until.date()}. If it "
                "saw these or related prices, its record before then flatters it."
            )
    return list(cautions.values())


def _write(
    outlooks: Mapping[str, "Outlook"], many: bool, out: Path | None, averages_out: Path | None
) -> dict[str, Path]:
    from keras_commod.cli.forecast_output import long_table, quantile_table
    from keras_commod.core.files import quantiles_for_csv, write_csv

    wanted: dict[str, tuple[Path | None, Callable[[Outlook], pd.DataFrame]]] = {
        "out": (out, quantile_table),
        "averages_out": (averages_out, lambda outlook: outlook.averages),
    }
    written = {}
    for key, (path, table_of) in wanted.items():
        if path:
            table = long_table(outlooks, table_of) if many else table_of(*outlooks.values())
            written[key] = write_csv(path, quantiles_for_csv(table), index=False)
    return written


def _emit(
    outlooks: Mapping[str, "Outlook"],
    failures: Failures,
    about: list[str],
    written: Mapping[str, Path],
    as_json: bool,
) -> None:
    from keras_commod.cli import forecast_output as output

    first = next(iter(outlooks.values()))
    if as_json:
        facts = output.many_facts(outlooks, failures) if failures.many else output.facts(first)
        emit(True, facts | dict(written), "")
        return
    if failures.many:
        parts = output.many_series_text(outlooks, list(failures))
    else:
        parts = output.one_series_text(first, "out" in written)
    parts = ["\n".join(about), *parts, "\n".join(f"Wrote {path}" for path in written.values())]
    emit(False, {}, "\n\n".join(filter(None, parts)))
