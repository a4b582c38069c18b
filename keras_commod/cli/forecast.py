"""The ``forecast`` command."""

from typing import Annotated

import typer

from keras_commod.cli.forecast_flags import DriverFlags
from keras_commod.cli.forecasting import (
    SAVED_HELP,
    SHIPPED,
    CsvOut,
    PriceFile,
    emit_table,
    load_forecaster,
    read_prices,
)
from keras_commod.cli.options import JsonFlag, RepairFlag
from keras_commod.cli.reading import ReadFlags


def forecast(
    file: PriceFile,
    drivers: DriverFlags,
    reading: ReadFlags,
    saved: Annotated[str, typer.Option(metavar="NAME_OR_DIR", help=SAVED_HELP)] = SHIPPED,
    out: CsvOut = None,
    calendar: Annotated[
        str | None, typer.Option(metavar="NAME", help="An exchange calendar, such as CMEGlobex_CL.")
    ] = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Give dated price quantiles. Needs no training: a shipped model is the default."""
    from keras_commod.core.files import date_text

    given, prices = drivers.read(reading), read_prices(reading, file)
    result = load_forecaster(saved).predict(prices, given, calendar=calendar, repair=repair)
    table, last = result.quantiles(), result.history.iloc[-1]
    facts = {"model": saved, "origin": result.origin, "last": last, "notes": result.notes}
    title = f"{prices.name} was {last:g} on {date_text(result.origin)}. Forecast:"
    title = "\n".join([*result.notes, title])
    shown = ["q0.05", "q0.25", "q0.5", "q0.75", "q0.95"]
    emit_table(table, shown, title, out, facts, "forecast", as_json)
