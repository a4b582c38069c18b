"""The products' rules against real tables of last trading days, from 2008.

Run as ``python -m benchmarks.expiries DATA_FOLDER``. The rules are scored alone, without the
exceptions that the table of products lists.
"""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks.common import Table, parser
from keras_commod.errors import DataWarning

START = "2008"
CURVES = {"CL": "wti", "BRN": "brent", "NG": "natural_gas", "HO": "heating_oil", "RB": "gasoline"}
BARS = {
    **{"ZC": "corn", "ZW": "wheat", "KE": "kc_wheat", "ZS": "soybeans", "ZL": "soybean_oil"},
    **{"HE": "lean_hogs", "KC": "coffee", "CC": "cocoa", "CT": "cotton", "GC": "gold"},
}
NEAR = 3  # rows on each side of an expiry


def compared(code: str, path: Path) -> pd.DataFrame:
    """A table's expiries from ``START``, beside those of the rule alone."""
    real = kc.read_expiries(path)
    real = real[real >= START]
    ruled = dataclasses.replace(kc.futures(code), exceptions=()).expiries()
    if not real.index.isin(ruled.index).any():  # a table of bare dates
        real = real.set_axis([ruled.index[abs(ruled - day).argmin()] for day in real])
    return pd.DataFrame({"real": real, "rule": ruled.reindex(real.index)})


def last_trading_days(data: Path) -> None:
    """How many expiries each rule gives, and each one that it misses."""
    files = {code: data / "curves" / f"{name}_expiries.csv" for code, name in CURVES.items()}
    files |= {path.stem: path for path in sorted((data / "expiries").glob("*.csv"))}
    found = {code: compared(code, path) for code, path in files.items()}
    found["All"] = pd.concat(found.values())
    scores, misses = Table("Last trading days"), found["All"].query("real != rule")
    for code, rows in found.items():
        right = rows["real"] == rows["rule"]
        row = {"Product": code, "To": rows["real"].max().year, "Expiries": len(rows)}
        scores.add(row | {"By the rule": right.sum(), "Share": f"{right.mean():.2%}"})
    exceptions = Table("Exceptions")
    for contract, (real, rule) in misses.iterrows():
        exceptions.add({"Contract": contract, "Real": real.date(), "Rule": rule.date()})


def settlement_days(data: Path) -> None:
    """The dates of real curves against each product's trading days."""
    table = Table("Settlement days")
    for code, name in CURVES.items():
        dates = kc.read_curves(data / "curves" / f"{name}.csv").index
        days = kc.futures(code).trading_days(dates[0], dates[-1])
        differing = ", ".join(days.symmetric_difference(dates).strftime("%Y-%m-%d"))
        table.add({"Product": code, "Days": len(days), "Differing": differing or "none"})


def volume_jumps(data: Path) -> None:
    """Where there is no table: a front month's volume jumps when its contract is replaced."""
    table = Table(f"The largest rise in volume within {NEAR} rows of the rule's day")
    for code, name in BARS.items():
        volume = kc.read_bars(data / "ohlc" / f"{name}.csv")["volume"].loc[START:]
        expiries = kc.futures(code).expiries(volume.index[NEAR + 1], volume.index[-NEAR - 1])
        rows = volume.index.searchsorted(expiries)[:, None] + np.arange(-NEAR, NEAR + 1)
        on_the_day = np.nanargmax(np.log1p(volume).diff().to_numpy()[rows], axis=1) == NEAR
        table.add({"Product": code, "Expiries": len(expiries), "On that day": on_the_day.sum()})


if __name__ == "__main__":
    folder = parser(__doc__).parse_args().data
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        for part in (last_trading_days, settlement_days, volume_jumps):
            part(folder)
