"""The ``request`` command."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.curves import fitted_names, read_products
from keras_commod.cli.estimators import given
from keras_commod.cli.forecast_flags import DriverFlags
from keras_commod.cli.many_series import Failures, read_pool
from keras_commod.cli.market_flags import MarketFlags
from keras_commod.cli.options import JsonFlag, RepairFlag
from keras_commod.cli.output import emit
from keras_commod.cli.quality import with_long_gaps
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import SettingsError

if TYPE_CHECKING:
    from keras_commod.serving.requests import Call, Requests

_FLAGS = {
    "forecaster": "driver curves expiries known_ahead events seasons calendar repair",
    "scenario_generator": "expiries paths steps seed calendar repair",
    "curve_compressor": "expiries product repair",
    "curve_checker": "expiries",
    "imputer": "expiries seed repair",
}
_OUTPUTS = {
    "valid": "False if the inputs cannot be used; the other numbers are then NaN",
    "problem": "Why it is not valid, or empty",
    "quantiles": "Prices, by date and level",
    "levels": "The levels of quantiles",
    "tail_quantiles": "Prices, by date and tail level",
    "tail_levels": "The levels of tail_quantiles",
    "model_quantiles": "Prices at all the levels, sorted, before the conformal adjustment",
    "prices": "By path, date and column",
    "factors": "The curve's factors",
    "reconstruction": "The prices that the factors give, by column",
    "score": "By date; above 1 is a flag",
    "flagged": "By date",
    "checks": "The score of each check, by date",
    "smape": "The autoencoder's error, by date",
    "move": "Each contract's move, by date and column",
    "tolerance": "How far it was expected to move",
    "misfit": "Each price's distance from the rebuilt curve",
    "filled": "The prices without gaps, by date and column",
    "draw": "The same, with each gap drawn at random",
}
_OTHER_ROWS = (
    "The reply's rows differ from these dates: they are those of days with no clock change. With "
    "several instances, the first is for each hour's first part, and so on."
)


def request(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Prices or curves; a file a product.")
    ],
    saved: Annotated[
        str, typer.Option(metavar="NAME_OR_DIR", help="A shipped model, a folder or one version.")
    ],
    out: Annotated[Path, typer.Option(metavar="JSON", help="Write the request's body here.")],
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    calendar: Annotated[
        str | None, typer.Option(metavar="NAME", help="A product, an exchange or a power zone.")
    ] = None,
    paths: Annotated[
        int | None, typer.Option(help="For a generator; 250 an instance.", show_default="250")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="For a generator.", show_default="42")] = None,
    seed: Annotated[int | None, typer.Option(help="For a generator or an imputer.")] = None,
    product: Annotated[str | None, typer.Option(help="One of a compressor's products.")] = None,
    repair: RepairFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a REST request for a saved model, try it on the saved graph, and describe the reply."""
    from urllib.parse import quote

    from keras_commod.core.files import date_text, write_text
    from keras_commod.saving.loading import locate
    from keras_commod.saving.migrations import upgraded
    from keras_commod.saving.saved_graph import SavedGraph
    from keras_commod.saving.store import read_version
    from keras_commod.serving.forecaster import invalid_request
    from keras_commod.serving.requests import Requests
    from keras_commod.serving.rest import request_body

    folder, kind, contents = read_version(locate(saved))
    own = given(calendar=calendar, paths=paths, steps=steps, seed=seed, product=product)
    flags = given(**vars(drivers), **vars(market) | {"bars": None}, **own, repair=repair or None)
    if unused := [name for name in flags if name not in _FLAGS.get(kind, "").split()]:
        raise SettingsError(
            f"{saved} is a {kind.replace('_', ' ')}, which takes no "
            f"--{unused[0].replace('_', '-')}. Leave it out."
        )
    graph, (name, version) = SavedGraph(folder), folder.absolute().parts[-2:]
    description = graph.describe() | {"config": upgraded(kind, contents).config}
    call = _call(
        Requests(saved, description, graph.run, repair), files, drivers, market, reading, own
    )
    outputs = graph.run(call.inputs, call.signature)
    if not outputs["valid"].all():
        raise invalid_request(saved)
    write_text(out, request_body(call.signature, call.inputs))

    url = f"http://localhost:8501/v1/models/{quote(name, safe='')}/versions/{version}:predict"
    dates, count = list(map(date_text, call.dates)), len(outputs["valid"])
    shapes = [{k: list(v.shape[1:]) for k, v in one.items()} for one in (call.inputs, outputs)]
    facts = {"out": out, "url": url, "signature": call.signature, "instances": count}
    facts |= {"inputs": shapes[0], "outputs": shapes[1], "dates": dates, "columns": call.columns}
    lines = [
        f"Wrote {out}, for the signature {call.signature}. Send it with:",
        f"  {shlex.join(['curl', '--data-binary', f'@{out}', url])}",
        f'Each of its "instances" ({count}) holds:',
        *(f"  {key:<19}{shape or ''}".rstrip() for key, shape in shapes[0].items()),
        'For each, the reply\'s "predictions" hold:',
        *(f"  {k:<19}{shape or ''!s:<16}{_OUTPUTS.get(k, '')}" for k, shape in shapes[1].items()),
        f"Dates: {dates[0]} to {dates[-1]} ({len(dates)}); --json lists them.",
        *([f"Columns: {', '.join(call.columns)}."] if call.columns else []),
    ]
    if "quantiles" in outputs and shapes[1]["quantiles"][0] != len(dates):
        lines.append(_OTHER_ROWS)
    emit(as_json, facts, "\n".join(lines))


def _call(
    requests: "Requests",
    files: list[Path],
    drivers: DriverFlags,
    market: MarketFlags,
    reading: ReadFlags,
    flags: dict[str, Any],
) -> "Call":
    """Read the files as the model's own command does."""
    from keras_commod.markets.curves.fitted_products import FittedProducts

    kind, expiries = requests.description["kind"], market.expiries
    if kind == "scenario_generator":
        fitted = FittedProducts.restored(requests.description["config"]["products"])
        names = fitted_names(files, fitted.layout.products, requests.name)
        tables = read_products(names, files, expiries, reading, None)
        return requests.simulation(*tables, **{"paths": 250} | flags)
    if files[1:] or (expiries or [])[1:]:
        raise SettingsError(f"A request to {requests.name} is for one product. Give one file.")
    if kind == "forecaster":
        prices, inputs = read_pool(files, drivers, market, reading, False, Failures(many=False))
        return requests.forecast(prices, calendar=flags.get("calendar"), **inputs)
    last_days = reading.for_side_file().expiries(expiries[0]) if expiries else None
    if kind == "imputer":
        return requests.fill(reading.table(files[0]), last_days, flags.get("seed", 0))
    if kind == "curve_checker":
        return requests.check(
            with_long_gaps(reading.curves(files[0]), reading, files[0]), last_days
        )
    return requests.compression(reading.curves(files[0]), last_days, flags.get("product"))
