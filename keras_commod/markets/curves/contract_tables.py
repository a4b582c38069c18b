"""Prices by contract and their expiries, from the shapes in which users hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.curves.columns import column_kind
from keras_commod.markets.curves.tenors import tenor_numbers
from keras_commod.markets.products.contract_codes import (
    Contract,
    expiry_in_name,
    parse_contract,
)
from keras_commod.markets.rolling.delivery_cycle import skipped_contracts
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    front_positions,
    parse_contracts,
    product_of,
    require_cover,
    with_estimated_expiries,
)
from keras_commod.markets.series.checks import dated, to_pandas
from keras_commod.reading.cells.dates import read_dates
from keras_commod.reading.options import Notes, Options

_LABEL = "The table of contracts"
_PRICE_NAMES = ("price", "settle", "settlement", "close", "last")
_EXPIRY_DAYS = (-70, 40)  # where an expiry can lie, from the first day of delivery
_EXPIRY_SCATTER = 20  # days by which one contract's lead may differ from its product's


def by_contract(prices: Any, expiries: Any = None) -> tuple[pd.DataFrame, pd.Series]:
    """Prices ``[dates, contracts]`` and expiries, with one column for each row of the expiries."""
    table = _wide_table(prices)
    if (nearby := _nearby_columns(table)) is not None:
        if expiries is None:
            raise DataError(
                f"The columns ({table.columns[0]} ...) are positions on the curve, not contracts, "
                "so they do not show when contracts roll. Give an expiry table, or the product's "
                "code."
            )
        return _from_nearby(nearby, _contracts_spanned(check_expiries(expiries), nearby))
    in_names = _expiries_in_names(table)
    if expiries is None and in_names is None:
        table = _with_full_codes(table)
        schedule = _infer_from_quotes(table)
    else:
        schedule = check_expiries(in_names if expiries is None else expiries)
    if not set(table.columns) <= set(schedule.index):
        table = _with_expiry_names(schedule, table, in_names)
    if product := product_of(schedule):
        active = product.expiries(active=True)
        # Few keep the prices of a metal's other months, which are listed only briefly.
        schedule = active if table.columns.isin(active.index).all() else product.expiries()
        rows = schedule.index.get_indexer(table.columns)
        schedule = schedule.iloc[max(rows.min() - 1, 0) : rows.max() + 1]
    return _live_quotes(table, schedule), schedule


def infer_expiries(contracts: Any) -> pd.Series:
    """Last trading days, taken from each contract's last quote.

    Contracts that still trade on the last date get an estimate from the earlier ones, with a
    note. A last quote that does not look like an expiry is an error.

    Args:
        contracts: Prices by contract, in any shape that ``build_curves`` takes.

    Example:
        >>> kc.infer_expiries(contracts).head(1)
        contract
        ZCH2008   2008-03-14
    """
    return by_contract(contracts)[1]


def _wide_table(prices: Any) -> pd.DataFrame:
    prices = to_pandas(prices, _LABEL)
    if isinstance(prices, Mapping) and prices:
        columns = {name: _one_contract(name, one) for name, one in prices.items()}
        prices = pd.concat(columns, axis=1, sort=True)
    elif not isinstance(prices, pd.DataFrame):
        raise DataError(
            f"Contracts must be a DataFrame or a dict of Series, not {type(prices).__name__} or "
            "nothing. See kc.build_curves for the shapes."
        )
    elif _column(prices, ("contract", "symbol", "ticker")) is not None:
        prices = _from_long(prices)
    table = dated(prices, _LABEL).dropna(how="all").dropna(how="all", axis=1)
    if table.empty:
        raise DataError(f"{_LABEL} holds no price. Check the file and its columns.")
    return table


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> Any:
    present = {str(column).strip().lower(): column for column in table.columns}
    return next((present[name] for name in names if name in present), None)


def _price_column(table: pd.DataFrame, label: str) -> Any:
    column = table.columns[0] if table.shape[1] == 1 else _column(table, _PRICE_NAMES)
    if column is None:
        raise DataError(f"{label} has no column of prices. Name one: {', '.join(_PRICE_NAMES)}.")
    return column


def _one_contract(name: Any, prices: Any) -> pd.Series:
    label = f"The contract {str(name)!r}"
    prices = to_pandas(prices, label)
    if isinstance(prices, pd.DataFrame):
        prices = prices[_price_column(prices, label)]
    if not isinstance(prices, pd.Series):
        raise DataError(f"{label} must be a Series of prices on dates. See kc.read_prices.")
    return dated(prices, label)


def _from_long(rows: pd.DataFrame) -> pd.DataFrame:
    contract, date = _column(rows, ("contract", "symbol", "ticker")), _column(rows, ("date",))
    rows = rows if date is None else rows.set_index(date)
    if rows[contract].isna().any():
        raise DataError(f"{_LABEL} has a row without a contract. Name it, or remove the row.")
    price = _price_column(rows.drop(columns=contract), _LABEL)
    groups = rows.sort_index(kind="stable").groupby(contract)[price]
    return pd.concat({name: _one_contract(name, one) for name, one in groups}, axis=1, sort=True)


def _nearby_columns(table: pd.DataFrame) -> pd.DataFrame | None:
    """A table of nearby contracts with a column for every tenor, empty where it has none."""
    numbers = tenor_numbers(table.columns)
    # NG01, NG02 ... also read as February contracts of a product N, but those would end.
    if not numbers or column_kind(list(map(str, table))) or table.iloc[-5:, 0].isna().all():
        return None
    if numbers[0] > 2 and parse_contract(table.columns[0], table.index[-1]):
        return None  # such as Z24, Z25
    return table.set_axis(numbers, axis=1).reindex(columns=range(1, numbers[-1] + 1))


def _contracts_spanned(expiries: pd.Series, curves: pd.DataFrame) -> pd.Series:
    """Of a product's whole table, the contracts on these curves and the one before them."""
    if product_of(expiries) is None:
        return expiries
    first, last = front_positions(curves.index[[0, -1]], expiries)
    return expiries.iloc[max(first - 1, 0) : last + curves.shape[1]]


def _from_nearby(curves: pd.DataFrame, expiries: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    require_cover(expiries, curves.index[0], curves.index[-1])
    held = front_positions(curves.index, expiries)[:, None] + np.arange(curves.shape[1])
    schedule = with_estimated_expiries(expiries, held.max() + 1)
    if len(schedule) > len(expiries):
        warn(
            f"The expiry table stops before the far end of the last curves. The expiries from "
            f"{schedule.index[len(expiries)]} on are estimated from those a year earlier."
        )
    require_cover(schedule, curves.index[0], schedule.iloc[held.max()])
    values = np.full((len(curves), len(schedule)), np.nan)
    np.put_along_axis(values, held, curves.to_numpy(), axis=1)
    return pd.DataFrame(values, curves.index, schedule.index), schedule


def _expiries_in_names(table: pd.DataFrame) -> pd.Series | None:
    """The expiries, if the contracts are named after them. Firsts of months are deliveries."""
    texts = [expiry_in_name(name) for name in table.columns]
    if None in texts:
        return None
    cells = np.array(texts, dtype=object)
    last_quotes = pd.DatetimeIndex(table.apply(pd.Series.last_valid_index))
    readings = [
        pd.DatetimeIndex(read_dates(cells, Options(dayfirst=first), Notes(), years_ahead=30)[0])
        for first in (True, False)
    ]
    readings = [dates for dates in readings if not dates.hasnans]
    if not readings or any((dates.day == 1).all() for dates in readings):
        return None
    # 05/04/2024 is the day on which that contract's quotes end.
    return pd.Series(min(readings, key=lambda d: abs(d - last_quotes).min()), table.columns)


def _parse_columns(table: pd.DataFrame) -> list[Contract]:
    contracts = [parse_contract(name, prices.last_valid_index()) for name, prices in table.items()]
    if None in contracts:
        raise DataError(
            f"{str(table.columns[contracts.index(None)])!r} is not a contract code. Name contracts "
            "like CLH18, CLH8 or CL_2018H, or as the expiry table names them."
        )
    return list(filter(None, contracts))


def _with_full_codes(table: pd.DataFrame) -> pd.DataFrame:
    table = _split_reused_codes(table)
    contracts = _parse_columns(table)
    roots = sorted({contract.root for contract in contracts})
    if len(roots) > 1:
        raise DataError(
            f"{_LABEL} mixes products ({', '.join(roots)}). Build each one's curves alone."
        )
    names = pd.Index([str(contract) for contract in contracts])
    if names.has_duplicates:
        twins = table.columns[names == names[names.duplicated()][0]]
        raise DataError(f"{twins[0]} and {twins[1]} are the same contract. Keep one of them.")
    return table.set_axis(names, axis=1).iloc[:, np.argsort([c.serial for c in contracts])]


def _split_reused_codes(table: pd.DataFrame) -> pd.DataFrame:
    """A code with a one-digit year, such as CLH8, names a new contract every ten years."""
    pieces = []
    for name, column in table.items():
        quotes = column.dropna()
        if parse_contract(name, quotes.index[0]) == parse_contract(name, quotes.index[-1]):
            pieces.append(quotes)
            continue
        decade = (quotes.index.to_series().diff() > pd.Timedelta(days=365)).cumsum()
        pieces += [piece for _, piece in quotes.groupby(decade)]
    return pd.concat(pieces, axis=1, sort=True)


def _with_expiry_names(
    expiries: pd.Series, table: pd.DataFrame, in_names: pd.Series | None
) -> pd.DataFrame:
    """Match on the expiry in a name, else on the delivery month: vendors differ on symbols."""
    if in_names is None:
        table = _with_full_codes(table)
        keys = [contract.serial for contract in _parse_columns(table)]
        names = {
            c.serial: n for c, n in zip(parse_contracts(expiries), expiries.index, strict=False)
        }
    else:
        keys, names = list(in_names), {date: name for name, date in expiries.items()}
    if not names:
        raise DataError(
            f"The expiry table's contracts ({expiries.index[0]} ...) are neither contract codes "
            f"nor the names of the prices ({table.columns[0]} ...). Name them alike."
        )
    matched = [names.get(key) for key in keys]
    if None in matched:
        raise DataError(
            f"The expiry table lacks {table.columns[matched.index(None)]}, which has prices. It "
            f"runs from {expiries.index[0]} to {expiries.index[-1]}: add the missing contracts, "
            "or leave out their prices."
        )
    return table.set_axis(matched, axis=1)


def _infer_from_quotes(table: pd.DataFrame) -> pd.Series:
    quoted = _parse_columns(table)
    contracts = sorted([*quoted, *skipped_contracts(quoted)], key=lambda contract: contract.serial)
    names = pd.Index([str(contract) for contract in contracts], name="contract")
    delivery = pd.Series([pd.Timestamp(c.year, c.month, 1) for c in contracts], names)
    last_quote = table.apply(pd.Series.last_valid_index).reindex(names)
    lead = (last_quote - delivery).dt.days
    end = table.index[-1]
    ended = (last_quote < end) & lead.between(*_EXPIRY_DAYS)
    if not ended.any():
        raise DataError(
            "No contract ends near its delivery month within these prices, so their last quotes "
            "do not show the expiries. Give an expiry table."
        )
    usual = lead.where(ended).dropna().rolling(5, center=True, min_periods=1).median()
    estimate = delivery + pd.to_timedelta(usual.reindex(names).ffill().bfill().round(), unit="D")
    estimate = estimate.map(pd.offsets.BDay().rollback)
    ended &= (last_quote - estimate).dt.days.abs() <= _EXPIRY_SCATTER
    alive = (last_quote == end) | (estimate > end)
    alive &= (end - estimate).dt.days <= _EXPIRY_SCATTER
    for name in names[~ended & ~alive]:
        if name not in table:
            problem = f"There are no prices for {name}, so its expiry is unknown."
        else:
            problem = (
                f"The last quote of {name} is on {last_quote[name].date()}, and the other "
                f"contracts put its expiry near {estimate[name].date()}."
            )
        raise DataError(f"{problem} Complete its prices, or give an expiry table.")
    message = f"With no expiry table, {ended.sum()} expiries are taken from the last quotes."
    if not ended.all():
        message += (
            f" Those of the {(~ended).sum()} contracts that still trade, from "
            f"{names[~ended][0]} on, are estimated and may be a few days off."
        )
    warn(message)
    return check_expiries(last_quote.where(ended, estimate.clip(lower=end)))


def _live_quotes(table: pd.DataFrame, expiries: pd.Series) -> pd.DataFrame:
    quoted = expiries.index.isin(table.columns)
    absent = expiries.index[quoted.argmax() : len(quoted) - quoted[::-1].argmax()]
    absent = absent[~absent.isin(table.columns)]
    if len(absent):
        warn(
            f"There are no prices for {counted(len(absent), 'contract')} (the first is "
            f"{absent[0]}). Such places on the curve stay empty."
        )
    table = table.reindex(columns=expiries.index)
    expired = table.index.normalize().to_numpy()[:, None] > expiries.to_numpy()
    late = expired & table.notna().to_numpy()
    if late.any():
        warn(
            f"Left out {counted(late.sum(), 'price')} dated after the contract's expiry (the first "
            f"is of {table.columns[late.any(axis=0)][0]})."
        )
    return table.mask(expired)
