"""The tables, the text and the JSON that ``forecast`` gives."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import chance_text
from keras_commod.forecasting.results.outlook import Outlook
from keras_commod.reporting.terminal import text_fan

_SHOWN = ["q0.05", "q0.25", "q0.5", "q0.75", "q0.95"]
_MOST_ROWS = 52


def quantile_table(outlook: Outlook) -> pd.DataFrame:
    """``date``, the quantiles, and the chances that were asked for."""
    table = outlook.forecast.quantiles()
    return (table.join(outlook.chances) if outlook.levels else table).reset_index()


def long_table(
    outlooks: Mapping[str, Outlook], table_of: Callable[[Outlook], pd.DataFrame]
) -> pd.DataFrame:
    """The tables of all series under each other, after a column ``series``."""
    tables = {name: table_of(outlook) for name, outlook in outlooks.items()}
    return pd.concat(tables, names=["series"]).reset_index(level=0).reset_index(drop=True)


def facts(outlook: Outlook) -> dict[str, Any]:
    """The JSON of one series."""
    return _about(outlook) | {"forecast": quantile_table(outlook), "averages": outlook.averages}


def many_facts(outlooks: Mapping[str, Outlook], failures: Mapping[str, str]) -> dict[str, Any]:
    """The JSON of many series."""
    return {
        "series": [{"series": name, **_about(outlook)} for name, outlook in outlooks.items()],
        "forecast": long_table(outlooks, quantile_table),
        "averages": long_table(outlooks, lambda outlook: outlook.averages),
        "failed": [{"series": name, "error": why} for name, why in failures.items()],
    }


def one_series_text(outlook: Outlook, written: bool) -> list[str]:
    """Paragraphs: the quantiles, the fan, and each answer."""
    forecast = outlook.forecast
    table, name = forecast.quantiles()[_SHOWN], forecast.history.name
    fan = text_fan(forecast.history.to_numpy(), table.to_numpy(), sys.stdout.encoding)
    title = f"{name} was {outlook.last:g} on {date_text(forecast.origin)}. Forecast"
    if len(table) > _MOST_ROWS and (written or sys.stdout.isatty()):
        title += f" (some of {len(table)} rows; --out has them all)"
        table = table.iloc[np.linspace(0, len(table) - 1, 14).round().astype(int)]
    parts = [f"{title}:\n{_text(table.reset_index())}", fan]
    if len(outlook.averages):
        parts.append(f"Averages:\n{averages_text(outlook.averages)}")
    budget = "\n\n".join(repr(plan) for plan in (outlook.budget, outlook.battery) if plan)
    return [*parts, "\n".join(outlook.chance_sentences()), budget, "\n".join(_notes(outlook))]


def many_series_text(outlooks: Mapping[str, Outlook], failed: list[str]) -> list[str]:
    """Paragraphs: a row per series at its last date, the averages, and each note once."""
    rows, alike = [], dict[str, dict[str, str]]()
    for name, outlook in outlooks.items():
        forecast = outlook.forecast
        row = {"series": name, "origin": date_text(forecast.origin), "last": outlook.last}
        row["date"] = date_text(forecast.dates[-1])
        row |= forecast.quantiles([0.05, 0.5, 0.95]).iloc[-1].to_dict()
        rows.append(row | {k: chance_text(v.iloc[-1]) for k, v in outlook.chances.items()})
        for note in _notes(outlook):
            alike.setdefault(note.partition(". ")[0], {})[name] = note
    parts = [f"Each forecast's last date:\n{_text(pd.DataFrame(rows))}"]
    if any(len(outlook.averages) for outlook in outlooks.values()):
        parts.append(f"Averages:\n{averages_text(long_table(outlooks, lambda o: o.averages))}")
    parts += [f"{name}: {one.battery!r}" for name, one in outlooks.items() if one.battery]
    notes = []
    for opening, by_name in alike.items():  # where the details differ, --json has them
        wordings = set(by_name.values())
        note = f"{opening}." if len(wordings) > 1 else wordings.pop()
        notes.append(f"{some_of(list(by_name))}: {note}")
    left_out = f"No forecast, as the warnings say, for {some_of(failed)}." if failed else ""
    return [*parts, "\n".join(notes), left_out]


def averages_text(averages: pd.DataFrame) -> str:
    """The main columns of ``Outlook.averages``."""
    labels = averages.filter(["series", "period", "hours"])
    labels["known"] = [
        f"{known} of {known + coming}"
        for known, coming in averages[["known_rows", "forecast_rows"]].to_numpy(int)
    ]
    chances = averages.filter(regex="^(above|below)_").map(chance_text)
    return _text(pd.concat([labels, averages[_SHOWN[::2]], chances], axis=1))


def some_of(names: list[str]) -> str:
    """A few names, and how many more there are."""
    listed = ("; " if "," in "".join(names[:4]) else ", ").join(names[:4])
    return listed + (f" and {len(names) - 4:,} more" if len(names) > 4 else "")


def _about(outlook: Outlook) -> dict[str, Any]:
    about = {"model": outlook.model, "origin": outlook.forecast.origin, "last": outlook.last}
    about["notes"] = outlook.notes
    if budget := outlook.budget:
        about["budget"] = {
            "unit": budget.unit,
            "expected": budget.expected,
            **{f"cost_at_risk_{level}": budget.cost_at_risk(level / 100) for level in (95, 99)},
            **budget.quantiles().to_dict(),
            "by_period": budget.by_period.reset_index(),
            "notes": budget.notes,
        }
    if plan := outlook.battery:
        schedule = {"schedule": plan.schedule.reset_index()}
        about["battery"] = {"expected": plan.expected, **plan.quantiles().to_dict(), **schedule}
    return about


def _notes(outlook: Outlook) -> list[str]:
    short = outlook.horizon_hint and any(period.missing for period in outlook.partial)
    return [*outlook.notes, *([outlook.horizon_hint] if short else [])]


def _text(table: pd.DataFrame) -> str:
    return str(table.to_string(index=False, float_format="{:#.6g}".format, na_rep="-"))
