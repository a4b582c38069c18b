"""The page that ``keras-commod forecast --report`` writes."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from keras_commod.core.files import date_text
from keras_commod.core.wording import amount_text, chance_text
from keras_commod.forecasting.reports import plots
from keras_commod.forecasting.results.battery import BatterySchedule
from keras_commod.forecasting.results.budget import Budget
from keras_commod.forecasting.results.outlook import Outlook, coverage_by_horizon
from keras_commod.reporting.page import Section, picture, write_page

MOST_DETAILED = 30  # series that get pictures; each takes about a second and 0.2 MB
_SHOWN = {"q0.05": "5%", "q0.25": "25%", "q0.5": "Median", "q0.75": "75%", "q0.95": "95%"}


def write_outlooks(
    path: str | os.PathLike[str],
    outlooks: Mapping[str, Outlook],
    subtitle: str,
    warnings: Sequence[str],
) -> Path:
    """One page for one series, or for many after a table of them all."""
    if len(outlooks) == 1:
        ((name, outlook),) = outlooks.items()
        title, sections = f"{name}: forecast", _sections(outlook)
        summary = [outlook.range_sentence(), *outlook.chance_sentences(), *outlook.forecast.notes]
        return write_page(path, title, subtitle, sections, summary=summary, warnings=warnings)
    text = ["Ranges and chances are for each forecast's last date."]
    if len(outlooks) > MOST_DETAILED:
        text.append(f"The first {MOST_DETAILED} are shown in detail below.")
    sections = [Section("All series", text, tables=[_overview(outlooks)])]
    for name, outlook in list(outlooks.items())[:MOST_DETAILED]:
        fan, *rest = _sections(outlook)
        text = [outlook.range_sentence(), *outlook.forecast.notes]
        sections.append(dataclasses.replace(fan, title=name, text=text))
        sections += [dataclasses.replace(s, title=f"{name}: {s.title.lower()}") for s in rest]
    title = f"Forecasts of {len(outlooks):,} series"
    return write_page(path, title, subtitle, sections, warnings=warnings)


def _overview(outlooks: Mapping[str, Outlook]) -> pd.DataFrame:
    """A formatted row per series."""
    rows = []
    for name, outlook in outlooks.items():
        forecast, style = outlook.forecast, outlook.style.format
        row = {"Series": name, "From": date_text(forecast.origin), "Last": style(outlook.last)}
        row["To"] = date_text(forecast.dates[-1])
        ends = forecast.quantiles([0.05, 0.5, 0.95]).iloc[-1]
        row |= {_SHOWN[level]: style(price) for level, price in ends.items()}
        for column, chance in outlook.chances.iloc[-1].items():
            row[column.replace("_", " ").capitalize()] = chance_text(chance)
        record = outlook.record
        held = "-" if record is None else f"{coverage_by_horizon(record)['in_90'].mean():.0%}"
        rows.append(row | {"90% held lately": held})
    return pd.DataFrame(rows)


def _averages(outlook: Outlook) -> list[Section]:
    """The averages, if any were asked for."""
    rows = outlook.averages
    if rows.empty:
        return []
    names = {"period": "Period", "hours": "Hours", "known_rows": "Rows known"}
    names["forecast_rows"] = "Rows forecast"
    table = rows.filter(names).rename(columns=names)
    table[list(_SHOWN.values())] = rows[list(_SHOWN)].map(outlook.style.format).to_numpy()
    for level in outlook.levels:
        table[level.text(outlook.last)] = rows[level.name].map(chance_text)
    text = ["The average price of each period. Rows that are already known count as they were."]
    text += dict.fromkeys(period.note for period in outlook.partial)
    return [Section("Averages", text, tables=[table])]


def _chances(outlook: Outlook) -> list[Section]:
    """The chances of the levels, if any were asked for."""
    if not outlook.levels:
        return []
    chances = outlook.chances
    curves = {
        level.text(outlook.last): (chances[level.name], chances[f"touch_{level.name}"])
        for level in outlook.levels
    }
    headings = [name for level in curves for name in (level, f"Touch {level.lower()}")]
    table = outlook.by_step(chances.map(chance_text).set_axis(headings, axis=1))
    text = (
        "A touch is the price being beyond the level on any row up to that date. Highs and lows "
        "between the rows do not count."
    )
    chart = picture(partial(plots.chance_chart, curves=curves), height=2.8)
    return [Section("Chances", [text], [chart], [table])]


def _sections(outlook: Outlook) -> list[Section]:
    forecast = outlook.forecast
    quantiles = forecast.quantiles()[list(_SHOWN)].rename(columns=_SHOWN)
    table = outlook.by_step(quantiles.map(outlook.style.format))
    return [
        Section("The range ahead", (), [picture(partial(_fan, outlook=outlook))], [table]),
        *_averages(outlook),
        *_chances(outlook),
        *([_budget(outlook.budget)] if outlook.budget else []),
        *([_battery(outlook.battery)] if outlook.battery else []),
        _record(outlook),
    ]


def _fan(ax: Axes, outlook: Outlook) -> None:
    lines = {level.text(outlook.last): level.price(outlook.last) for level in outlook.levels}
    plots.mark_levels(outlook.forecast.plot(ax), lines)


def _budget(budget: Budget) -> Section:
    names = {"period": "Period", "volume": "Volume", "hedged": "Hedged"}
    names |= {"fixed_price": "Fixed price", "expected": "Expected cost"}
    rows = budget.by_period
    table = rows.map(amount_text).assign(hedged=rows["hedged"].map("{:.0%}".format))
    table = table.reset_index().rename(columns=names | _SHOWN)
    text = [budget.summary, *budget.notes]
    return Section("Budget", text, [picture(budget.plot, height=2.8)], [table])


def _battery(plan: BatterySchedule) -> Section:
    table = plan.active.map("{:,.2f}".format).rename(columns=str.title)
    table = table.set_axis(table.index.strftime("%H:%M")).reset_index(names="From")
    return Section("Battery", [plan.summary], tables=[table])


def _record(outlook: Outlook) -> Section:
    title, record = "How the ranges held lately", outlook.record
    if record is None:
        return Section(title, ["There are too few past rows with all of the model's inputs."])
    text, table, rows, shown = outlook.record_summary(record)
    draw = partial(plots.interval_chart, rows=rows, title=shown)
    return Section(title, [text], [picture(draw, height=2.8)], [table])
