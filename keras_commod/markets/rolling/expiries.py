"""Expiry tables, and the rows on which each contract moves one column nearer."""

import functools
import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.products.contract_codes import MONTH_LETTERS, Contract, parse_contract
from keras_commod.markets.products.futures import Futures
from keras_commod.markets.products.registry import (
    all_futures,
    built_in_futures,
    find_futures,
    known_codes,
)
from keras_commod.markets.rolling.delivery_cycle import (
    LONGEST_MONTH,
    rows_before_a_skip,
    skipped_contracts,
)
from keras_commod.markets.series.checks import to_pandas

_DAY = pd.Timedelta(days=1)
_LONGEST_GAP = 153  # days between expiries in any cycle: sugar's, from October to March
_ROWS_COMPARED, _AGREEING = 36, 0.9  # exchanges do move the odd expiry, for a holiday
_IN_FULL, _MANY_ROWS = re.compile(rf"([A-Z0-9]*)([{MONTH_LETTERS}])(\d{{4}})"), 100
_ROWS_TO_TELL = 12  # which product a table of bare dates is of

# A table's names and days, as the key of a cache: every forecast asks about the same table.
_Key = tuple[tuple[str, ...], bytes]


def check_expiries(expiries: Any) -> pd.Series:
    """Last trading days by contract name, oldest first, from a table that agrees with itself.

    Takes a product's code; or a Series or mapping of contract to date; or only the dates, which
    then name their contracts.
    """
    if isinstance(expiries, str | Futures):
        return _product_expiries(expiries)
    if isinstance(expiries, pd.Series) and product_of(expiries):
        return expiries
    table = _as_series(expiries)
    if _is_consistent(_key(table)):
        return table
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
    contracts = parse_contracts(table)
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


def product_of(expiries: pd.Series) -> Futures | None:
    """The product whose whole table this is, as ``check_expiries`` gives it for a code."""
    product = expiries.attrs.get("product")
    return product if product and expiries.equals(product.expiries()) else None


def saved_expiries(expiries: pd.Series | None) -> Any:
    """A checked table for a manifest: a built-in code, a user's whole product, or the dates."""
    if expiries is None:
        return None
    if product := product_of(expiries):
        return product.code if product in built_in_futures() else {"product": product.row()}
    return expiries.dt.strftime("%Y-%m-%d").to_dict()


def restored_expiries(saved: Any) -> pd.Series | None:
    """The inverse of ``saved_expiries``, but that a table of dates is ``extended_by_rule``."""
    if saved is None:
        return None
    if isinstance(saved, Mapping) and isinstance(saved.get("product"), Mapping):
        saved = Futures.from_row(saved["product"])
    return extended_by_rule(check_expiries(saved))


def extended_by_rule(expiries: pd.Series) -> pd.Series:
    """A checked table, and then the later contracts of a product whose rule it ends by.

    That is so if its last rows are that product's contracts, none skipped and nearly all to the
    day. Contracts are matched by their symbol, and a table of bare dates to any product.
    """
    if product_of(expiries):
        return expiries
    recent = expiries.iloc[-_ROWS_COMPARED:]
    contracts = parse_contracts(recent)
    if contracts and contracts[0].root:
        products = [find_futures(contracts[0].root)]
    else:
        products = list(all_futures()) if len(recent) >= _ROWS_TO_TELL else []
    for product in filter(None, products):
        for active in (False, True):
            ruled = product.expiries(active=active)
            end = int(abs(ruled - recent.iloc[-1]).argmin()) + 1
            own, later = ruled.iloc[:end].iloc[-len(recent) :], ruled.iloc[end:]
            if len(own) < len(recent) or (own.to_numpy() == recent.to_numpy()).mean() < _AGREEING:
                continue
            if not contracts or contracts[-1].serial == parse_contracts(own)[-1].serial:
                return pd.concat([expiries, _with_symbol(contracts, later, product.code)])
    return expiries


def follows_rule(expiries: pd.Series, product: Futures) -> bool:
    """Whether a checked table's last rows are near a product's own last trading days."""
    recent, ruled = expiries.iloc[-_ROWS_COMPARED:].to_numpy(), product.expiries().to_numpy()
    distances = np.abs(recent[:, None] - ruled).min(axis=1)
    return bool((distances <= np.timedelta64(4, "D")).mean() >= _AGREEING)


def parse_contracts(expiries: pd.Series) -> list[Contract]:
    """The contracts of an expiry table; empty unless every name is a contract code."""
    return list(_cached_contracts(_key(expiries)))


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
    days = expiries.to_numpy()
    return np.searchsorted(days, dates.values.astype("M8[D]").astype(days.dtype), side="left")


def contracts_per_year(expiries: pd.Series) -> int:
    """The length of the product's cycle of delivery months: 12 for crude oil, 5 for corn."""
    if len(expiries) < 2:
        return 12
    years = (expiries.iloc[-1] - expiries.iloc[0]) / _DAY / 365.25
    return max(1, round((len(expiries) - 1) / years))


def with_estimated_expiries(expiries: pd.Series, rows: int) -> pd.Series:
    """A checked table with at least ``rows`` rows; each new one is last year's plus a year.

    The added dates are estimates, good for a time to maturity but not for the day of a roll.
    """
    if len(expiries) >= rows:
        return expiries
    cycle = contracts_per_year(expiries)
    dates, contracts = list(expiries), parse_contracts(expiries)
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
    usual, skips = _gaps(_key(expiries))
    if (expiries.iloc[0] - first) / _DAY > usual + 3:
        raise DataError(
            f"The expiry table starts too late: its first contract, {expiries.index[0]}, expires "
            f"on {expiries.iloc[0].date()}, and the curves start on {first.date()}. Add the "
            "earlier contracts, or leave out the earlier curves."
        )
    for row in skips:
        before, after = expiries.iloc[row], expiries.iloc[row + 1]
        if before < last and after > first:
            raise DataError(
                f"The expiry table skips from {expiries.index[row]} ({before.date()}) to "
                f"{expiries.index[row + 1]} ({after.date()}), so rolls would be missed. Add the "
                "contracts between them."
            )


def _product_expiries(code: str | Futures) -> pd.Series:
    product = find_futures(code)
    if product is None:
        raise DataError(
            f"expiries is {code!r}, which is no product's code. {known_codes()} For a file of "
            "last trading days, read the table with kc.read_expiries."
        )
    table = product.expiries()
    table.attrs["product"] = product
    return table


def _with_symbol(contracts: list[Contract], later: pd.Series, code: str) -> pd.Series:
    """A product's ``later`` contracts, under the symbol of a table's own, or else by date."""
    if contracts:
        return later.rename(lambda name: contracts[-1].root + name.removeprefix(code))
    return later.set_axis(pd.Index(later.dt.strftime("%Y-%m-%d"), name="contract"))


def _key(expiries: pd.Series) -> _Key:
    return tuple(np.asarray(expiries.index).tolist()), expiries.values.astype("M8[D]").tobytes()


@functools.lru_cache(maxsize=32)
def _cached_contracts(key: _Key) -> list[Contract]:
    names, months = key[0], np.frombuffer(key[1], "M8[D]").astype("M8[M]")
    in_full = [_IN_FULL.fullmatch(name) for name in names]
    if len(names) > _MANY_ROWS and all(in_full):  # a product's own: no need to try each spelling
        return [
            Contract(m[1], int(m[3]), MONTH_LETTERS.index(m[2]) + 1) for m in filter(None, in_full)
        ]
    dates = pd.DatetimeIndex(months)
    parsed = [parse_contract(name, date) for name, date in zip(names, dates, strict=True)]
    contracts = [contract for contract in parsed if contract is not None]
    return contracts if len(contracts) == len(parsed) else []


@functools.lru_cache(maxsize=32)
def _is_consistent(key: _Key) -> bool:
    """Whether no name repeats, and both the dates and the delivery months rise."""
    rising = (
        np.frombuffer(key[1], np.int64),
        [contract.serial for contract in _cached_contracts(key)],
    )
    return len(set(key[0])) == len(key[0]) and all((np.diff(one) > 0).all() for one in rising)


@functools.lru_cache(maxsize=32)
def _gaps(key: _Key) -> tuple[float, list[int]]:
    """The longest usual gap between expiries in days, and the rows that a skipped one follows."""
    days, contracts = np.frombuffer(key[1], np.int64), _cached_contracts(key)
    gaps = np.diff(days) if len(days) > 1 else np.array([31])
    usual = np.quantile(gaps, 0.9)
    if (gaps > LONGEST_MONTH).mean() > 0.1:  # not every month, and less than a year hides some gaps
        usual = gaps.max() if gaps.sum() > 350 else max(gaps.max(), _LONGEST_GAP)
    if not contracts:
        return float(usual), rows_before_a_skip(days - days[0])
    serials = [contract.serial for contract in contracts]
    missing = [contract.serial for contract in skipped_contracts(contracts)]
    return float(usual), sorted(set((np.searchsorted(serials, missing) - 1).tolist()))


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
        dates = pd.DatetimeIndex(pd.to_datetime(given.to_numpy(), format="ISO8601", cache=False))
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
