"""The ``expiries`` command."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.options import JsonFlag
from keras_commod.cli.output import emit
from keras_commod.core.wording import counted
from keras_commod.errors import SettingsError

if TYPE_CHECKING:
    from keras_commod.markets.products.futures import Futures

_YEARS_SHOWN = 2


def _date(text: str, default: str) -> Any:
    return typer.Option(metavar="DATE", help=text, show_default=default)


def expiries(
    code: Annotated[
        str | None,
        typer.Argument(metavar="CODE", help="A product, such as NG. Leave out to list them all."),
    ] = None,
    start: Annotated[str | None, _date("The first day, month or year.", "today")] = None,
    end: Annotated[str | None, _date("The last day, month or year.", "two years on")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write contract,expiry here.")
    ] = None,
    days_out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write the settlement days here.")
    ] = None,
    active: Annotated[
        bool, typer.Option("--active", help="Only a metal's active delivery months.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List a product's last trading days by its exchange's rule, with its months and lot size."""
    from keras_commod.core.files import write_csv
    from keras_commod.markets.products.futures import date_span
    from keras_commod.markets.products.registry import all_futures, futures

    if code is None:
        if start or end or out or days_out or active:
            raise SettingsError("Name a product, as in: keras-commod expiries NG")
        every = all_futures()
        emit(as_json, {"products": list(map(_facts, every))}, "\n".join(map(_line, every)))
        return
    product, today = futures(code), datetime.date.today()
    if start is None and date_span(None, end)[1].date() < today:
        raise SettingsError(f"--end {end} is in the past. Give --start too.")
    first, last = date_span(today if start is None else start, end)
    if end is None:
        last = min(last, first + datetime.timedelta(days=365 * _YEARS_SHOWN))
    table, days = product.expiries(first, last, active=active), product.trading_days(first, last)
    lines = [
        _line(product),
        f"{counted(len(table), 'contract')} and {counted(len(days), 'settlement day')} from "
        f"{first.date()} to {last.date()}",
    ]
    if out is None:
        lines += [f"{contract}  {day:%a %Y-%m-%d}" for contract, day in table.items()]
    for path, rows in ((out, table.to_frame()), (days_out, days.to_frame().iloc[:, :0])):
        if path:
            lines.append(f"Wrote {write_csv(path, rows)}")
    facts = {"expiries": table.reset_index(), "settlement_days": len(days)}
    emit(as_json, _facts(product) | facts | {"out": out, "days_out": days_out}, "\n".join(lines))


def _facts(product: "Futures") -> dict[str, Any]:
    names = "code name exchange months active_months lot_size unit in_cents currency"
    return {name: getattr(product, name) for name in names.split()}


def _line(product: "Futures") -> str:
    name = ", ".join(filter(None, (product.name, product.exchange)))
    lot = f"{product.lot_size:,g} x {product.unit}"
    return f"{product.code:<4} {name:<39} months {product.months:<12}  lot {lot}"
