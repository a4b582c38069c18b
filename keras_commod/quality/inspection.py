"""What ``keras-commod inspect`` reports."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.markets.series.date_faults import date_faults
from keras_commod.markets.series.fault_detection import find_faults
from keras_commod.markets.series.fault_text import fault_text, listed_dates
from keras_commod.reading.extraction.choice import ChoiceError
from keras_commod.reading.options import quoted
from keras_commod.reading.readers import read_curves, read_prices

_MOST_FINDINGS = 20


def describe(path: Path, **options: Any) -> dict[str, Any]:
    """The facts of a file's price series, or of each column if the file is a futures curve."""
    try:
        prices = read_prices(path, **options)
        table, facts = prices.to_frame(), _facts(prices)
        notes = prices.attrs["notes"]
    except ChoiceError:
        table = read_curves(path, **options)
        if not _are_tenors(list(table.columns)):
            raise
        facts = _facts(table.iloc[:, 0].fillna(0)) | {"column": None, "last": None, "mean": None}
        facts["columns"] = [_facts(column.dropna()) for _, column in table.items()]
        notes = table.attrs["notes"]
    findings = suspicious(table.tz_convert(None) if table.index.tz else table)
    return facts | {"notes": [*notes, *findings], "suspicious": findings}


def _facts(series: pd.Series) -> dict[str, Any]:
    return {
        "column": series.name,
        "rows": len(series),
        "first_date": series.index[0],
        "last_date": series.index[-1],
        "last": series.iloc[-1],
        "mean": series.mean(),
    }


def _are_tenors(names: list[str]) -> bool:
    """Tenors and contracts are numbered, unlike the columns of a table of commodities."""
    numbered = [bool(re.search(r"\d", name)) and "column " not in name for name in names]
    return len(names) >= 3 and all(numbered[1:])


def suspicious(table: pd.DataFrame) -> list[str]:
    """Findings on a table with a row per date, each a sentence."""
    findings = _in_dates(table.index)
    for name, column in table.items():
        prefix = f"{quoted(name)}: " if table.shape[1] > 1 else ""
        findings += [prefix + finding for finding in _in_values(column.dropna())]
    if len(findings) > _MOST_FINDINGS:
        more = counted(len(findings) - _MOST_FINDINGS, "more finding")
        return [*findings[:_MOST_FINDINGS], f"There are {more}; inspect one column at a time."]
    return findings


def _in_dates(dates: pd.DatetimeIndex) -> list[str]:
    findings = date_faults(dates, "The series")  # what a forecast would warn of
    future = dates[dates > pd.Timestamp.now() + pd.Timedelta(days=2)]
    past = dates[: len(dates) - len(future)]

    def is_new(date: pd.Timestamp) -> bool:
        return not any(f"{date:%Y-%m-%d}" in finding for finding in findings)

    if len(future) and is_new(future[0]):
        findings.append(f"Dates in the future: {listed_dates(future)}.")
    if len(past) < 5:
        return findings
    steps = past[1:] - past[:-1]
    before, after = past[steps.argmax() :][:2]
    if steps.max() > max(2.5 * steps.median(), pd.Timedelta(days=14)) and is_new(before):
        findings.append(
            f"No rows between {date_text(before)} and {date_text(after)}, the longest gap."
        )
    weekend = past[past.day_of_week >= 5]
    if 0 < len(weekend) < 0.02 * len(dates):
        findings.append(f"Weekend rows among weekdays: {listed_dates(weekend)}.")
    return findings


def _in_values(series: pd.Series) -> list[str]:
    values, dates = series.to_numpy(), series.index
    step = dates[-400:].diff().median() / pd.Timedelta(days=1)
    faults = find_faults(values, step)
    findings = [fault_text(fault, values, dates) for fault in faults]
    negative = values < 0
    for fault in faults:
        negative[fault.start : fault.stop] &= fault.kind not in ("code", "sign")
    if step >= 0.9 and 0 < negative.sum() <= max(2, 0.002 * len(values)) < len(values) / 2:
        findings.append(f"Negative among positive values: {listed_dates(dates[negative])}.")
    return findings
