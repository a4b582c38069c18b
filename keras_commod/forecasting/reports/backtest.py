"""The sections of a backtest's HTML report, each made from plain tables."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted, price_format
from keras_commod.forecasting.reports import plots
from keras_commod.forecasting.reports.verdict import (
    display_name,
    main_horizons,
    main_rows,
    strongest,
)
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.series.long_tables import SERIES
from keras_commod.reporting.page import Section, picture

PRICE = "price"  # a format with as many decimals as the prices need
_MEDIAN_SCORES = {
    "rmse": ("RMSE", PRICE),
    "mae": ("MAE", PRICE),
    "mape": ("MAPE", "{:.2%}"),
    "smape": ("SMAPE", "{:.2%}"),
    "rse": ("RSE", "{:.3f}"),
    "rae": ("RAE", "{:.3f}"),
    "r": ("R", "{:.3f}"),
    "theil_u": ("Theil U", "{:.4f}"),
    "trend_accuracy": ("Direction right", "{:.1%}"),
}
_VAR_TESTS = {
    "position": ("Position", "{}"),
    "level": ("VaR", "{:.0%}"),
    "breaches": ("Breaches", "{}"),
    "expected": ("Expected", "{:.1f}"),
    "kupiec_p": ("Kupiec p", "{:.3f}"),
    "christoffersen_p": ("Christoffersen p", "{:.3f}"),
}


def outlook(forecast: Forecast | None, last: float, unit: str) -> list[Section]:
    """The forecast from the ``last`` price, if there is one."""
    if forecast is None:
        return []
    quantiles = forecast.quantiles([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    style = price_format(np.abs(quantiles.to_numpy()).mean())
    steps = main_horizons(len(quantiles))
    table = quantiles.iloc[[step - 1 for step in steps]].map(style.format)
    table.columns = ["1%", "5%", "25%", "Median", "75%", "95%", "99%"]
    table.insert(0, "Date", [date_text(day) for day in table.index])
    table.insert(0, "Ahead", [counted(step, unit) for step in steps])
    text = (
        f"The last price is {style.format(last)}. {counted(len(quantiles), unit)} later it "
        f"should be between {table['5%'].iloc[-1]} and {table['95%'].iloc[-1]}, nine times in ten."
    )
    title = f"Outlook from {date_text(forecast.origin)}"
    return [Section(title, [text], [picture(forecast.plot)], [table])]


def range_scores(
    scores: pd.DataFrame,
    calibration: Mapping[int, pd.Series],
    baselines: Sequence[str],
    best: str,
    unit: str,
) -> Section:
    """The scores of the whole distribution, with the ``calibration`` at each horizon shown."""
    curves = {f"{counted(horizon, unit)} ahead": curve for horizon, curve in calibration.items()}
    panels = picture(
        partial(plots.ratio_plot, scores=scores, baseline=best, unit=unit),
        partial(plots.calibration_plot, curves=curves),
    )
    rows = main_rows(scores).copy()
    columns = {"pinball": ("Pinball", PRICE), "crps": ("CRPS", PRICE)}
    for name in baselines:
        against = {f"ratio_to_{name}": f"Ratio to {display_name(name)}", f"p_vs_{name}": "p"}
        columns |= {column: (heading, "{:.3f}") for column, heading in against.items()}
        rows.loc[name, list(against)] = np.nan  # not against itself
    columns |= {f"coverage_{percent}": (f"In {percent}%", "{:.1%}") for percent in (50, 90, 98)}
    text = (
        "Pinball loss and CRPS score the whole range, in price units; lower is better. A ratio "
        "under 1 beats that baseline, and p is the chance of a gap this large between two equally "
        "good models (Diebold-Mariano). The summary calls a gap real if p is under 0.05 divided by "
        "the number of horizons shown. The last columns say how often each interval held."
    )
    table = _by_step(rows, columns, unit)
    return Section("Scores against the baselines", [text], [panels], [table])


def pooled_scores(
    scores: pd.DataFrame, by_series: pd.DataFrame, baselines: Sequence[str], unit: str
) -> list[Section]:
    """The scores over all series, and then each series' own."""
    columns = {}
    for name in baselines:
        columns[f"ratio_to_{name}"] = (f"Ratio to {display_name(name)}", "{:.3f}")
        columns[f"p_vs_{name}"] = ("p", "{:.3f}")
    columns["coverage_90"] = ("In 90%", "{:.1%}")
    plot = partial(
        plots.ratio_plot, scores=scores, baseline=strongest(scores, baselines), unit=unit
    )
    text = (
        "A ratio is the geometric mean of the series' ratios of pinball loss; under 1 beats that "
        "baseline. p is the chance of a gap this large between two equally good models, with all "
        "the series on one date as one observation."
    )
    models = scores.index.unique("model")
    shown = models.difference(baselines) if len(models) > len(baselines) else models
    pooled, own = (main_rows(t[t.index.isin(shown, level="model")]) for t in (scores, by_series))
    each = _by_step(own, {SERIES: ("Series", "{}"), **columns}, unit)
    return [
        Section("All series", [text], [picture(plot)], [_by_step(pooled, columns, unit)]),
        Section("Each series", tables=[each]),
    ]


def input_worth(worth: pd.DataFrame, unit: str) -> list[Section]:
    """What leaving out each input costs, if the models had any."""
    if worth.empty:
        return []
    rows = worth[worth["horizon"].isin(main_horizons(worth["horizon"].max()))]
    rows = rows.assign(gain=(1 - rows["ratio"]).round(4) + 0)
    columns = {"input": ("Input", "{}"), "gain": ("Loss saved", "{:.2%}"), "p": ("p", "{:.3f}")}
    text = (
        "The share of the pinball loss that each input saved, against the same fitted model with "
        "that input left out. Inputs that overlap can each seem worth little."
    )
    return [Section("What each input was worth", [text], tables=[_by_step(rows, columns, unit)])]


def var_tests(tests: pd.DataFrame, models: Sequence[str], unit: str) -> Section:
    """The one-step VaR tests of ``models``."""
    rows = tests[(tests["horizon"] == 1) & tests["model"].isin(models)]
    text = (
        "A p under 0.05 means too many or too few breaches (Kupiec), or that or breaches in "
        "clusters (Christoffersen)."
    )
    return Section(f"One-{unit} value at risk", [text], tables=[formatted(rows, _VAR_TESTS)])


def median_scores(scores: pd.DataFrame, unit: str) -> Section:
    """The scores of the median as a point forecast."""
    text = (
        "Errors are in price units. A dash under direction means that the median never left the "
        "last price, so it made no call."
    )
    table = _by_step(main_rows(scores), _MEDIAN_SCORES, unit)
    return Section("Scores of the median", [text], tables=[table])


def training(histories: Mapping[str, pd.DataFrame]) -> list[Section]:
    """The loss curves of the models that have them."""
    curves = [
        picture(partial(plots.loss_curves, history=history, model=name), height=2.8)
        for name, history in histories.items()
    ]
    text = "The validation rows are the newest of the training period, before the test."
    return [Section("Training", [text], curves)] if curves else []


def _by_step(scores: pd.DataFrame, columns: dict[str, tuple[str, str]], unit: str) -> pd.DataFrame:
    rows = scores.reset_index().sort_values("horizon", kind="stable")
    rows["ahead"] = [counted(horizon, unit) for horizon in rows["horizon"]]
    return formatted(rows, {"ahead": ("Ahead", "{}"), **columns})


def formatted(rows: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """The model, then each of ``columns`` under its heading and in its format. NaN is a dash."""
    cells = [rows["model"].map(display_name).rename("Model")]
    for name, (heading, style) in columns.items():
        form = price_format(rows[name].min() * 10) if style == PRICE else style
        cells.append(rows[name].map(form.format).mask(rows[name].isna(), "-").rename(heading))
    return pd.concat(cells, axis=1)
