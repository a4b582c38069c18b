"""The ``demo`` command."""

from pathlib import Path
from typing import Annotated

import typer

from keras_commod.cli.forecasting import write_backtest
from keras_commod.cli.options import JsonFlag
from keras_commod.cli.output import emit

_TEST_START = "2015-01-01"


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets the results.")] = Path("demo"),
    as_json: JsonFlag = False,
) -> None:
    """Train on real WTI prices, backtest, forecast and save; then budget a small book."""
    from keras_commod.books.book import Book
    from keras_commod.books.budget_pack import budget_pack
    from keras_commod.cli.forecast_output import averages_text
    from keras_commod.core.files import quantiles_for_csv, write_csv
    from keras_commod.forecasting.backtesting.backtest import backtest
    from keras_commod.forecasting.forecaster import Forecaster
    from keras_commod.forecasting.reports.outlook import write_outlooks
    from keras_commod.forecasting.results.outlook import Level, Outlook, Questions
    from keras_commod.markets.synthetic.book import example_book
    from keras_commod.markets.wti import wti

    prices = wti()
    forecaster = Forecaster(calendar="CL").fit(prices[prices.index < _TEST_START])
    result = backtest(forecaster, prices, _TEST_START)
    write_backtest(result, out)
    forecast = forecaster.predict(prices)
    level = Level("above", round(1.1 * prices.iloc[-1]))
    outlook = Outlook(
        forecast, forecaster.model, Questions([f"{forecast.dates[0]:%Y-%m}"], [level])
    )
    assert forecaster.fitted_model is not None
    outlook.record = forecaster.fitted_model.track_record(forecast)
    about = f"{forecaster.model} on WTI, trained before {_TEST_START} and tested from then on."
    table, markets = example_book()
    plan = Book(table).budget(markets, currency="EUR")
    pack = budget_pack(plan, None, None)
    files = {
        "report": out / "report.html",
        "outlook": write_outlooks(out / "outlook.html", {"WTI": outlook}, about, []),
        "forecast": write_csv(out / "forecast.csv", quantiles_for_csv(forecast.quantiles())),
        "model": forecaster.save(out / "model"),
        "budget": pack.to_html(out / "budget.html"),
        "workbook": pack.to_excel(out / "budget.xlsx"),
    }
    lines = [
        about,
        result.verdict,
        f"\nWTI was {outlook.last:g} on {forecast.origin.date()}. The month's average:",
        averages_text(outlook.averages),
        *outlook.chance_sentences(),
        "\nA made-up book of oil, gas, corn and their hedges:",
        plan.summary,
        "",
        *(f"The {name} is {path}" for name, path in files.items()),
    ]
    answers = {"averages": outlook.averages, "chances": outlook.chances.reset_index()}
    answers |= {"expected_cost": plan.expected, "cost_at_risk_95": plan.cost_at_risk(0.95)}
    emit(as_json, {**files, "verdict": result.verdict, **answers}, "\n".join(lines))
