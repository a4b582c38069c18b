"""The sections of a day-ahead backtest's report."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from keras_commod.core.wording import price_format
from keras_commod.forecasting.day_ahead import plots
from keras_commod.forecasting.reports.backtest import PRICE, formatted
from keras_commod.forecasting.reports.plots import interval_chart
from keras_commod.forecasting.reports.verdict import display_name
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.power import Peak
from keras_commod.reporting.page import Section, picture

_BLOCKS = {"base": "Base", "peak": "Peak", "offpeak": "Off-peak"}
_SHOWN_DAYS, _WORST_DAYS = 14, 5


def scores(summary: pd.DataFrame, baselines: Sequence[str], title: str = "Scores") -> Section:
    """Each model over all hours."""
    rows = summary.copy()
    columns = {"mae": ("MAE", PRICE), "rmae": ("rMAE", "{:.3f}"), "rmse": ("RMSE", PRICE)}
    columns["crps"] = ("CRPS", PRICE)
    for name in baselines:
        columns[f"p_vs_{name}"] = (f"p, {display_name(name)}", "{:.3f}")
        rows.loc[name, f"p_vs_{name}"] = np.nan  # not against itself
    columns |= {f"coverage_{percent}": (f"In {percent}%", "{:.1%}") for percent in (50, 90, 98)}
    text = (
        "MAE and RMSE score the median, and CRPS the whole range, all in price units. rMAE is the "
        "MAE over that of the same hour last week. LEAR is a lasso regression on the same inputs. "
        "p is the chance of a gap this large in daily MAE between two equally good models "
        "(Diebold-Mariano). The last columns say how often each interval held."
    )
    return Section(title, [text], tables=[formatted(rows.reset_index(), columns)])


def hours(by_hour: pd.DataFrame, model: str) -> Section:
    """Errors and coverage through the day."""
    errors = by_hour.loc[model, "mae"]
    text = (
        f"{display_name(model)} is closest at {errors.idxmin():02}:00 (MAE {errors.min():.3g}) and "
        f"furthest off at {errors.idxmax():02}:00 ({errors.max():.3g}), by the auction's clock."
    )
    panels = picture(
        partial(plots.errors_by_hour, errors=by_hour["mae"]),
        partial(plots.coverage_by_hour, coverage=by_hour.loc[model, "coverage_90"]),
    )
    return Section("By hour", [text], [panels])


def days(by_day: pd.DataFrame) -> list[Section]:
    """Errors and coverage by the days ahead, if there are several."""
    if by_day.index.unique("days_ahead").size < 2:
        return []
    columns = {"days_ahead": ("Days ahead", "{}"), "mae": ("MAE", PRICE)}
    columns |= {"rmae": ("rMAE", "{:.3f}"), "coverage_90": ("In 90%", "{:.1%}")}
    return [Section("By days ahead", tables=[formatted(by_day.reset_index(), columns)])]


def blocks(errors: pd.DataFrame, peak: Peak) -> Section:
    """The errors of each day's averages."""
    columns = {name: (heading, PRICE) for name, heading in _BLOCKS.items()}
    text = f"The MAE of each day's average price, forecast as the mean of the medians. {peak}"
    return Section(
        "Base, peak and off-peak", [text], tables=[formatted(errors.reset_index(), columns)]
    )


def through_time(rows: pd.DataFrame, predictions: pd.DataFrame, model: str) -> Section:
    """Each model's error over the test, and the last days hour by hour."""
    daily = rows.groupby(["day", "model"])["mae"].mean().unstack()[rows.index.unique("model")]
    last = predictions[predictions.index >= daily.index[-_SHOWN_DAYS:][0]]
    title = f"{display_name(model)} on the last {min(_SHOWN_DAYS, len(daily))} days"
    pictures = [
        partial(plots.errors_by_day, daily=daily),
        partial(interval_chart, rows=last, title=title),
    ]
    return Section("Through time", pictures=[picture(draw) for draw in pictures])


def hard_hours(rows: pd.DataFrame, model: str) -> Section:
    """Spikes, negative prices and the worst days."""
    own = rows.loc[model]
    style, high = price_format(own["actual"].abs().mean()), own["actual"].quantile(0.99)
    kinds = {f"Above {style.format(high)}, the top 1%": rows["actual"] > high}
    kinds["Below zero"] = rows["actual"] < 0
    parts = [
        rows[which]
        .groupby("model", sort=False)
        .agg(count=("mae", "size"), mae=("mae", "mean"), held=("coverage_90", "mean"))
        .assign(kind=kind)
        for kind, which in kinds.items()
    ]
    columns = {"kind": ("Prices", "{}"), "count": ("Rows", "{:,}"), "mae": ("MAE", PRICE)}
    extremes = formatted(pd.concat(parts).reset_index(), columns | {"held": ("In 90%", "{:.0%}")})
    text = ["Rows that are chosen for their extreme outcome miss even a sound interval often."]
    if (called := own["median"] < 0).any() or (own["actual"] < 0).any():
        text.append(
            f"The price was below zero on {(own['actual'] < 0).sum():,} rows. "
            f"{display_name(model)} called {called.sum():,}, and was right on "
            f"{(called & (own['actual'] < 0)).sum():,}."
        )
    days = own.groupby("day")[["actual", "median", "mae"]].mean().nlargest(_WORST_DAYS, "mae")
    worst = days.map(style.format).set_axis(["Base price", "Forecast", "MAE"], axis=1)
    worst.insert(0, "Worst days", days.index.strftime("%a %Y-%m-%d"))
    return Section("Spikes and negative prices", text, tables=[extremes, worst])


def last_day(forecast: Forecast, prices: pd.Series, hours: Peak) -> Section:
    """The last forecast of the test, with its averages, beside what happened."""
    actual = prices.reindex(forecast.dates)
    peak = hours.holds(forecast.dates.tz_localize(None))
    outcomes = {"base": actual.mean(), "peak": actual[peak].mean(), "offpeak": actual[~peak].mean()}
    averages = {
        heading: [*row, outcomes[name]]
        for name, heading in _BLOCKS.items()
        for row in forecast.average("day", [0.05, 0.5, 0.95], hours=name).to_numpy()
    }
    table = pd.DataFrame(averages, ["5%", "Median", "95%", "Outcome"]).T
    table = table.map(price_format(actual.abs().mean()).format).reset_index(names="Average")
    chart = picture(partial(plots.day_chart, quantiles=forecast.quantiles(), actual=actual))
    return Section(f"The last day, {forecast.dates[0]:%A %Y-%m-%d}", [str(hours)], [chart], [table])
