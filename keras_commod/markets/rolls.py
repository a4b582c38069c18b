"""Expiry tables, and the rows on which each contract moves one column nearer."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.contract_codes import Contract, parse_contract
from keras_commod.markets.delivery_cycle import LONGEST_MONTH, rows_before_a_skip, skipped_contracts
from keras_commod.markets.series import to_pandas

_DAY = pd.Timedelta(days=1)
_LONGEST_GAP = 153  # days between expiries in any cycle: sugar's, from October to March


def check_expiries(expiries: Any) -> pd.Series:
    """Last trading days by contract name, oldest first, from a table that agrees with itself.

    Takes a Series or mapping of contract to date, or only the dates, which then name their
    contracts.
    """
    table = _as_series(expiries)
    repeats = table.reset_index().duplicated().to_numpy()
    if repeats.any():
        warn(
            f"The expiry table repeats {counted(repeats.sum(), 'row')} exactly. Each is used once."
        )
        table = table[~repeats]
    if table.duplicated().any():
        date = table[table.duplicated()].iloc[0]
        first, second = table.index[table == date][:2]
        raise DataError(
            f"The expiry table has both {first} and {second} expiring on {date.date()}. Give "
            "one product's contracts, each with its own last trading day."
        )
    contracts = contracts_of(table)
    names = pd.Index([str(contract) for contract in contracts] or table.index)
    if names.has_duplicates:
        rows = table[names == names[names.duplicated()][0]]
        raise DataError(
            f"The expiry table gives {rows.index[0]} two expiries, {rows.iloc[0].date()} and "
            f"{rows.iloc[1].date()}. Keep the right one."
        )
    for row, (earlier, later) in enumerate(itertools.pairwise(contracts)):
        if later.serial <= earlier.serial:
            raise DataError(
                f"The expiry table has {table.index[row + 1]} ({table.iloc[row + 1].date()}) "
                f"expiring after {table.index[row]} ({table.iloc[row].date()}), which is not an "
                "earlier delivery. Correct those rows, and give one product's contracts only."
            )
    return table


def contracts_of(expiries: pd.Series) -> list[Contract]:
    """The contracts of an expiry table; empty unless every name is a contract code."""
    months = expiries.to_numpy().astype("datetime64[M]").astype(int)
    return list(_parsed(tuple(expiries.index.tolist()), tuple(months.tolist())))


def roll_counts(dates: pd.DatetimeIndex, expiries: Any) -> np.ndarray:
    """How many contracts rolled off between each date and the one before it, ``[dates]``.

    A contract is in the first column on its last trading day, and gone on the next row. So with
    a count of ``c``, column ``j`` holds the contract that was in column ``j + c`` a row earlier.
    The first count is zero. The table must cover the dates, and skip no contract within them.

    Example:
        >>> roll_counts(pd.bdate_range("2024-01-19", periods=3), expiries)  # CLG24: 22 January
        array([0, 0, 1], dtype=int32)
    """
    return counted_rolls(dates, check_expiries(expiries))


def counted_rolls(dates: pd.DatetimeIndex, table: pd.Series) -> np.ndarray:
    """``roll_counts`` for a table that is already checked."""
    if not len(dates):
        return np.zeros(0, np.int32)
    require_cover(table, dates[0], dates[-1])
    front = front_positions(dates, table)
    return np.diff(front, prepend=front[0]).astype(np.int32)


def front_positions(dates: pd.DatetimeIndex, expiries: pd.Series) -> np.ndarray:
    """For each date, the row of a checked expiry table that holds the nearest contract."""
    return np.searchsorted(expiries.to_numpy(), dates.normalize().to_numpy(), side="left")


def contracts_per_year(expiries: pd.Series) -> int:
    """The length of the product's cycle of delivery months: 12 for crude oil, 5 for corn."""
    if len(expiries) < 2:
        return 12
    years = (expiries.iloc[-1] - expiries.iloc[0]) / _DAY / 365.25
    return max(1, round((len(expiries) - 1) / years))


def continued(expiries: pd.Series, rows: int) -> pd.Series:
    """A checked table with at least ``rows`` rows; each new one is a year after its like.

    The added dates are estimates, good for a time to maturity but not for the day of a roll.
    """
    if len(expiries) >= rows:
        return expiries
    cycle = contracts_per_year(expiries)
    dates, contracts = list(expiries), contracts_of(expiries)
    while len(dates) < rows:
        back, months = (cycle, 12) if len(dates) >= cycle else (1, max(1, 12 // cycle))
        dates.append(dates[-back] + pd.DateOffset(months=months))
        if contracts:
            serial = contracts[-back].serial + months
            contracts.append(Contract(contracts[-1].root, serial // 12, serial % 12 + 1))
    names = [str(contract) for contract in contracts] or [str(date.date()) for date in dates]
    index = pd.Index([*expiries.index, *names[len(expiries) :]], name="contract")
    return pd.Series(dates, index, name="expiry")


def require_cover(expiries: pd.Series, first: pd.Timestamp, last: pd.Timestamp) -> None:
    """Stop unless a checked table lists every contract that expires between two dates."""
    if expiries.iloc[-1] < last.normalize():
        raise DataError(
            f"The expiry table ends too early: its last contract, {expiries.index[-1]}, expires "
            f"on {expiries.iloc[-1].date()}, and rolls are needed up to {last.date()}. Add the "
            "later contracts."
        )
    gaps = expiries.diff().dropna() / _DAY
    usual = gaps.quantile(0.9) if len(gaps) else 31
    if (gaps > LONGEST_MONTH).mean() > 0.1:  # not every month, and less than a year hides some gaps
        usual = gaps.max() if gaps.sum() > 350 else max(gaps.max(), _LONGEST_GAP)
    if (expiries.iloc[0] - first) / _DAY > usual + 3:
        raise DataError(
            f"The expiry table starts too late: its first contract, {expiries.index[0]}, expires "
            f"on {expiries.iloc[0].date()}, and the curves start on {first.date()}. Add the "
            "earlier contracts, or leave out the earlier curves."
        )
    for row in _rows_before_a_skip(expiries):
        before, after = expiries.iloc[row], expiries.iloc[row + 1]
        if before < last and after > first:
            raise DataError(
                f"The expiry table skips from {expiries.index[row]} ({before.date()}) to "
                f"{expiries.index[row + 1]} ({after.date()}), so rolls would be missed. Add the "
                "contracts between them."
            )


@functools.lru_cache(maxsize=32)  # a backtest asks about the same table at every origin
def _parsed(names: tuple[str, ...], months: tuple[int, ...]) -> list[Contract]:
    dates = pd.DatetimeIndex(np.array(months, "datetime64[M]"))
    parsed = [parse_contract(name, date) for name, date in zip(names, dates, strict=True)]
    contracts = [contract for contract in parsed if contract is not None]
    return contracts if len(contracts) == len(parsed) else []


def _rows_before_a_skip(expiries: pd.Series) -> list[int]:
    contracts = contracts_of(expiries)
    if contracts:
        serials = [contract.serial for contract in contracts]
        missing = [contract.serial for contract in skipped_contracts(contracts)]
        return sorted(set((np.searchsorted(serials, missing) - 1).tolist()))
    return rows_before_a_skip(((expiries - expiries.iloc[0]) / _DAY).to_numpy())


def _as_series(expiries: Any) -> pd.Series:
    expiries = to_pandas(expiries, "The expiry table", date_index=False)
    if isinstance(expiries, pd.DataFrame) and {"contract", "expiry"} <= set(expiries.columns):
        expiries = expiries.set_index("contract")["expiry"]
    elif isinstance(expiries, pd.DataFrame) and expiries.shape[1] == 1:
        expiries = expiries.iloc[:, 0]
    try:
        if not isinstance(expiries, pd.Series | pd.Index | Mapping | list | tuple | np.ndarray):
            raise TypeError(f"it is a {type(expiries).__name__}")
        given = pd.Series(dict(expiries) if isinstance(expiries, Mapping) else expiries)
        if not len(given) or given.dtype.kind in "iufb":
            raise ValueError("it holds no dates")
        dates = pd.DatetimeIndex(pd.to_datetime(given.to_numpy(), format="ISO8601"))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"expiries must give each contract's last trading day, and {str(error).splitlines()[0]}"
            ". Read the table with kc.read_expiries."
        ) from error
    if dates.hasnans:
        raise DataError(
            f"The expiry table has no date for {given.index[dates.isna()][0]}. Give it one."
        )
    dates = dates.tz_localize(None).normalize()
    named = given.index.inferred_type == "string"
    names = pd.Index(given.index if named else dates.strftime("%Y-%m-%d"), name="contract")
    return pd.Series(dates, names, name="expiry").sort_values(kind="stable")
