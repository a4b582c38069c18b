"""The HTML report of a backtest."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.forecasting import plots as forecast_plots
from keras_commod.forecasting.scoreboard import calibration
from keras_commod.forecasting.verdict import display_name, main_horizons
from keras_commod.reporting.page import Section, picture, write_page

if TYPE_CHECKING:
    from keras_commod.forecasting.backtest import Backtest

_RANGE_SCORES = {
    "pinball": ("Pinball", "price"),
    "crps": ("CRPS", "price"),
    "ratio_to_no_change": ("Ratio to no-change", "{:.3f}"),
    "p_vs_no_change": ("p", "{:.3f}"),
    "ratio_to_garch": ("Ratio to GARCH-t", "{:.3f}"),
    "p_vs_garch": ("p ", "{:.3f}"),
    "coverage_50": ("In 50%", "{:.1%}"),
    "coverage_90": ("In 90%", "{:.1%}"),
    "coverage_98": ("In 98%", "{:.1%}"),
}
_POINT_SCORES = {
    "rmse": ("RMSE", "price"),
    "mae": ("MAE", "price"),
    "mape": ("MAPE", "{:.2%}"),
    "smape": ("SMAPE", "{:.2%}"),
    "rse": ("RSE", "{:.3f}"),
    "rae": ("RAE", "{:.3f}"),
    "r": ("R", "{:.3f}"),
    "theil_u": ("Theil U", "{:.4f}"),
    "trend_accuracy": ("Direction right", "{:.1%}"),
}


def write_backtest_report(result: "Backtest", path: str | os.PathLike[str]) -> Path:
    """Write the page."""
    origins, unit = result._outcomes.origins, result._unit
    horizons = main_horizons(result.scores.index.get_level_values("horizon").max())
    subtitle = (
        f"{', '.join(map(display_name, result.models))}, tested on {len(origins):,} origins from "
        f"{date_text(origins[0])} to {date_text(origins[-1])}. {result._method}"
    )
    shown = result._prices.index[-1]
    sections = [
        *_outlook(result, date_text(shown)),
        _ranges(result, horizons),
        Section(
            "The backtest through time",
            pictures=[picture(partial(result.plot, horizons[len(horizons) // 2]))],
        ),
        _value_at_risk(result),
        Section(
            "Scores of the median",
            [
                "Errors are in price units. A dash under direction means that the median never "
                "left the last price, so it made no call."
            ],
            tables=[_score_table(result, horizons, _POINT_SCORES, unit)],
        ),
    ]
    curves = [
        picture(partial(forecast_plots.loss_curves, history=history, model=name), height=2.8)
        for name, history in result._histories.items()
    ]
    if curves:
        about = "The validation rows are the newest of the training period, before the test."
        sections.append(Section("Training", [about], curves))
    title = f"{result._prices.name or 'Price'}: forecast and backtest"
    return write_page(
        path, title, subtitle, sections, summary=result.verdict.splitlines(), warnings=result.notes
    )


def _outlook(result: "Backtest", date: str) -> list[Section]:
    forecast = result._latest
    if forecast is None:
        return []
    last, quantiles = (
        result._prices.iloc[-1],
        forecast.quantiles([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]),
    )
    style = _price_format(np.abs(quantiles.to_numpy()).mean())
    steps = main_horizons(len(quantiles))
    table = quantiles.iloc[[step - 1 for step in steps]].map(style.format)
    table.columns = ["1%", "5%", "25%", "Median", "75%", "95%", "99%"]
    table.insert(0, "Date", [date_text(day) for day in table.index])
    table.insert(0, "Ahead", [counted(step, result._unit) for step in steps])
    text = (
        f"The last price is {style.format(last)}. {counted(len(quantiles), result._unit)} later it "
        f"should be between {table['5%'].iloc[-1]} and {table['95%'].iloc[-1]}, nine times in ten."
    )
    return [Section(f"Outlook from {date}", [text], [picture(forecast.plot)], [table])]


def _ranges(result: "Backtest", horizons: list[int]) -> Section:
    unit = result._unit
    curves = {
        f"{counted(horizon, unit)} ahead": calibration(result._outcomes, result.models[0], horizon)
        for horizon in horizons
    }
    plots = picture(
        partial(forecast_plots.ratio_plot, ratios=result.scores["ratio_to_garch"], unit=unit),
        partial(forecast_plots.calibration_plot, curves=curves),
    )
    text = (
        "Pinball loss and CRPS score the whole range, in price units; lower is better. A ratio "
        "under 1 beats that baseline, and p is the chance of a gap this large between two equally "
        "good models (Diebold-Mariano). The summary calls a gap real if p is under 0.05 divided by "
        "the number of horizons shown. The last columns say how often each interval held."
    )
    table = _score_table(result, horizons, _RANGE_SCORES, unit)
    return Section("Scores against the baselines", [text], [plots], [table])


def _value_at_risk(result: "Backtest") -> Section:
    tests = result.var_tests
    tests = tests[(tests["horizon"] == 1) & tests["model"].isin([*result.models, "garch"])]
    table = pd.DataFrame(
        {
            "Model": tests["model"].map(display_name),
            "Position": tests["position"],
            "VaR": tests["level"].map("{:.0%}".format),
            "Breaches": tests["breaches"],
            "Expected": tests["expected"].map("{:.1f}".format),
            "Kupiec p": tests["kupiec_p"].map("{:.3f}".format),
            "Christoffersen p": tests["christoffersen_p"].map("{:.3f}".format),
        }
    )
    text = (
        "A p under 0.05 means too many or too few breaches (Kupiec), or that or breaches in "
        "clusters (Christoffersen)."
    )
    return Section(f"One-{result._unit} value at risk", [text], tables=[table])


def _score_table(
    result: "Backtest", horizons: list[int], columns: dict[str, tuple[str, str]], unit: str
) -> pd.DataFrame:
    scores = result.scores.reset_index()
    scores = scores[scores["horizon"].isin(horizons)].sort_values("horizon", kind="stable")
    table = {"Model": scores["model"].map(display_name)}
    table["Ahead"] = scores["horizon"].map(lambda horizon: counted(horizon, unit))
    for name, (heading, style) in columns.items():
        if style == "price":
            style = _price_format(scores[name].min() * 10)
        itself = scores["model"].map(lambda model, name=name: name.endswith(f"_{model}"))
        table[heading] = (
            scores[name]
            .mask(itself)
            .map(style.format, na_action="ignore")
            .astype(object)
            .fillna("-")
        )
    return pd.DataFrame(table)


def _price_format(size: float) -> str:
    """Enough decimals to show four figures of a number of this size."""
    decimals = 3 - int(np.floor(np.log10(size))) if size > 0 else 2
    return f"{{:,.{min(max(decimals, 0), 12)}f}}"
