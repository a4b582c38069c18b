"""What ``keras-commod inspect`` reports."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from keras_commod.reading.choice import ChoiceError
from keras_commod.reading.readers import read_curves, read_prices
from keras_commod.reading.suspicious import suspicious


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
