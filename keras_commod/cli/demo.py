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
    """Train on real WTI prices, backtest, forecast, save the model and write a report."""
    from keras_commod.core.files import quantiles_for_csv, write_csv
    from keras_commod.forecasting.backtesting import backtest
    from keras_commod.forecasting.forecaster import Forecaster
    from keras_commod.markets.wti import wti

    prices = wti()
    forecaster = Forecaster(calendar="CMEGlobex_CL").fit(prices[prices.index < _TEST_START])
    result = backtest(forecaster, prices, _TEST_START)
    write_backtest(result, out)
    outlook = quantiles_for_csv(forecaster.predict(prices).quantiles())
    files = {
        "report": out / "report.html",
        "forecast": write_csv(out / "forecast.csv", outlook),
        "model": forecaster.save(out / "model"),
    }
    lines = [
        f"{forecaster.model} on WTI, trained before {_TEST_START} and tested from then on.",
        result.verdict,
        *(f"The {name} is {path}" for name, path in files.items()),
    ]
    emit(as_json, {**files, "verdict": result.verdict}, "\n".join(lines))
