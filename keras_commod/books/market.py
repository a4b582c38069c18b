"""One market of a book: its checked prices, today's curve, its product and its money."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.books.money import Conversion, currency_pair, quoted_in
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.curves.building import build_curves
from keras_commod.markets.curves.cleaning import check_rolls
from keras_commod.markets.curves.columns import CONSTANT_MATURITIES, column_kind
from keras_commod.markets.curves.contract_tables import by_contract
from keras_commod.markets.curves.tenors import tenor_numbers
from keras_commod.markets.products.contract_codes import Contract, expiry_in_name, parse_contract
from keras_commod.markets.products.futures import Futures
from keras_commod.markets.products.price_units import price_unit
from keras_commod.markets.products.registry import find_futures, is_common_name
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    counted_rolls,
    extended_by_rule,
    front_positions,
    product_of,
    with_estimated_expiries,
)
from keras_commod.markets.series.checks import as_table, clean_prices, to_pandas
from keras_commod.markets.series.price_faults import checked
from keras_commod.markets.series.steps import typical_step
from keras_commod.reading.options import listed

CHECKED_ROWS = 500  # the newest, which set the ranges
_ODD = 4  # times the curve's median, which no season explains
_DAY = pd.Timedelta(days=1)


@dataclasses.dataclass(frozen=True)
class Market:
    """A market as of its last date.

    Attributes:
        prices: What purchases are averaged over: the price history, else the nearest contract's.
        curves: Nearby contracts ``[dates, tenors]``, which may be one row and have gaps; or None.
        curve: The last prices by contract, nearest first and without gaps; or None.
        expiries: Last trading days by contract, if there is a curve or a product.
        scale: A price times this is in whole units of ``currency``.
        conversion: The exchange rates that turn ``currency`` into that of the results.
        currency_assumed: Whether nothing named its currency, so that it has the results'.
        notes: How its data was read. What needs attention has been a warning instead.
    """

    name: str
    prices: pd.Series
    curves: pd.DataFrame | None
    curve: pd.Series | None
    expiries: pd.Series | None
    product: Futures | None
    scale: float
    currency: str
    notes: tuple[str, ...] = ()
    conversion: Conversion = ()
    currency_assumed: bool = False

    @property
    def last_date(self) -> pd.Timestamp:
        """The date of its newest price."""
        return max(one.index[-1] for one in (self.prices, self.curves) if one is not None)

    @property
    def is_rate(self) -> bool:
        """Whether it is an exchange rate."""
        return currency_pair(self.name) is not None

    @property
    def quote(self) -> str:
        """Such as ``USD cents a bushel``."""
        unit = f" a {self.product.unit}" if self.product else ""
        return f"{self.currency}{' cents' * (self.scale != 1)}{unit}"

    def forward(self, dates: pd.DatetimeIndex, hold: bool = False) -> np.ndarray:
        """Today's price of the contract that will be first on each date.

        Past the curve it is NaN, or with ``hold`` the last contract's.
        """
        assert self.curve is not None and self.expiries is not None
        ahead = np.searchsorted(self.expiries[self.curve.index], dates.normalize())
        return np.append(self.curve, self.curve.iloc[-1] if hold else np.nan)[ahead]


def checked_market(
    name: str,
    given: Any,
    unit: str | None = None,
    until: pd.Timestamp | None = None,
    repair: bool = False,
) -> Market:
    """A market from prices, curves, or a tuple of those and perhaps expiries, in any order."""
    label = f"The market {name!r}"
    parts, notes = _parts(name, given, until, label)
    prices, curves, curve = parts.get("prices"), parts.get("curves"), None
    expiries = check_expiries(parts["expiries"]) if "expiries" in parts else None
    product = _product(name, curves, expiries)
    expiries = check_expiries(product) if expiries is None and product else expiries
    if curves is not None:
        curves, curve, expiries = _checked_curves(curves, expiries, label, repair)
    if prices is None:
        assert curves is not None
        prices = curves.iloc[:, 0].dropna()
    else:
        if len(prices) > 1 and typical_step(prices.index) < 0.9 * _DAY:
            prices = prices.resample("D").mean().dropna()
            notes.append(f"{name} has rows within the day, of which each day's mean is used.")
        prices = checked(clean_prices(prices, label), label, repair=repair, rows=CHECKED_ROWS)
    if curves is not None and curve is not None and "prices" in parts:
        factor = _curve_factor(prices, curves.index[-1], curve.iloc[0], label)
        curves, curve = factor * curves, factor * curve
        if factor != 1:
            notes.append(f"The curve of {name} is multiplied by {factor:g}, to match its prices.")
    level = float(prices.iloc[-5:].median())
    scale, currency, note = quoted_in(name, product, level, unit)
    like = None if product or unit or len(name) == 1 else find_futures(name)
    if like and price_unit(like, level).in_cents:
        warn(
            f"{label} is taken as it is, so {level:g} is in whole units and not in cents. If it "
            f"is {like.exchange}'s, name it {like.code}. Else state its unit, as "
            f"units={{{name!r}: 'USD'}} (--unit)."
        )
    notes += [note] if note else []
    data = prices.rename(name), curves, curve, expiries
    return Market(name, *data, product, scale, currency, tuple(notes))


def is_curve(table: pd.DataFrame) -> bool:
    """Whether a table's columns are tenors or contracts, and not fields or other markets."""
    names = list(map(str, table.columns))
    contracts = (parse_contract(name, table.index[-1]) or expiry_in_name(name) for name in names)
    return len(names) > 1 and bool(tenor_numbers(names) or column_kind(names) or all(contracts))


def _parts(
    name: str, given: Any, until: pd.Timestamp | None, label: str
) -> tuple[dict[str, Any], list[str]]:
    parts, notes = {}, []
    for part in given if isinstance(given, tuple | list) else [given]:
        part = to_pandas(part, label)
        notes += [f"{name}: {note}" for note in getattr(part, "attrs", {}).get("notes", [])]
        if (
            isinstance(part, Futures)
            or (isinstance(part, str) and find_futures(part))
            or (isinstance(part, pd.Series) and part.dtype.kind == "M")
        ):
            kind = "expiries"
        else:
            part = _dated_table(part, label).loc[:until].dropna(how="all")
            if part.empty:
                by = f" up to {until.date()}" if until else ""
                raise DataError(f"{label} has no price{by}. Give earlier prices.")
            kind = "curves" if is_curve(part) else "prices"
            part = part if kind == "curves" else _price_column(part, name, label)
        if kind in parts:
            raise DataError(f"{label} is given {kind} twice. Give one history and one curve table.")
        parts[kind] = part
    if not parts.keys() - {"expiries"}:
        raise DataError(f"{label} has no prices. Give a price history, or a history of curves.")
    return parts, notes


def _dated_table(part: Any, label: str) -> pd.DataFrame:
    if isinstance(part, pd.Series) and isinstance(part.name, pd.Timestamp):
        part = part.to_frame().T  # one row of a curve table, as curves.iloc[-1] gives it
    return as_table(part, label)


def _price_column(table: pd.DataFrame, name: str, label: str) -> pd.Series:
    columns = {str(column).strip().casefold(): column for column in table.columns}
    wanted = [name.casefold(), "settle", "close", "price", *(columns if len(columns) == 1 else ())]
    if not (found := [columns[one] for one in wanted if one in columns]):
        raise DataError(
            f"{label} has the columns {listed(table.columns, 8)}, which are no tenors (M01, M02) "
            "and no contracts. Give one of them (--column), or name the market after one."
        )
    return table[found[0]].loc[table[found[0]].first_valid_index() :]


def _product(name: str, curves: pd.DataFrame | None, expiries: pd.Series | None) -> Futures | None:
    """The product of a code. A word such as "wheat" may be any exchange's, so alone it is none."""
    if expiries is not None and (stated := product_of(expiries)):
        return stated
    product = None if currency_pair(name) else find_futures(name)
    if product and len(name) == 1 and name != product.code:  # B or C may well be a plain label
        product = None
    if product and not is_common_name(name, product):
        return product
    if curves is None or expiries is not None:
        return None
    symbol = re.sub(r"[\W_]*\d+$", "", str(curves.columns[0]))
    by_column = tenor_numbers(curves.columns) and len(symbol) > 1 and find_futures(symbol)
    if product and not by_column:
        warn(f"{name!r} is taken to be {product.exchange}'s. If it is, name it {product.code}.")
    return by_column or product


def _checked_curves(
    table: pd.DataFrame, expiries: pd.Series | None, label: str, repair: bool
) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """Nearby curves, the last one by contract, and expiries that cover it."""
    if column_kind(list(map(str, table.columns))) == CONSTANT_MATURITIES:
        raise DataError(f"{label} has constant maturities. Give nearby or single contracts.")
    if numbers := tenor_numbers(table.columns):
        curves = checked(table, label, repair=repair, rows=CHECKED_ROWS)
        expiries = _month_ends(curves, label) if expiries is None else extended_by_rule(expiries)
        recent, notes = curves.iloc[-CHECKED_ROWS:], list[str]()
        recent = recent[(recent > 0).all(axis=1)]
        check_rolls(recent, counted_rolls(recent.index, expiries), label, notes)
        for note in notes:
            warn(note)
        places = front_positions(curves.index[-1:], expiries)[0] + np.array(numbers) - 1
        expiries = with_estimated_expiries(expiries, places[-1] + 1)
        last = curves.iloc[-1].set_axis(expiries.index[places])
    else:
        contracts, expiries = by_contract(table, expiries)
        contracts = checked(contracts, label, repair=repair, rows=CHECKED_ROWS)
        curves, last = build_curves(contracts, expiries), contracts.iloc[-1]
        expiries = extended_by_rule(expiries)
    alive = expiries.index[front_positions(curves.index[-1:], expiries)[0] :]
    if (last := last.reindex(alive)).isna().all():
        raise DataError(f"{label} has no live contract on {curves.index[-1].date()}. Add them.")
    last = last.loc[: last.last_valid_index()]
    if len(gaps := last.index[last.isna()]):
        warn(
            f"{label} lacks {counted(len(gaps), 'price')} on its last curve (the first is "
            f"{gaps[0]}). They are interpolated, which misses any seasonal step."
        )
    last = last.interpolate(limit_direction="both")
    # One curve has no past to be checked against, and a wrong price goes straight into a budget.
    if len(odd := last[~(last / last.median()).between(1 / _ODD, _ODD)]):
        warn(
            f"{label} has {odd.iloc[0]:g} for {odd.index[0]} on its last curve, whose median is "
            f"{last.median():g}. It is used as it is. If it is wrong, correct it."
        )
    return curves, last, expiries


def _month_ends(curves: pd.DataFrame, label: str) -> pd.Series:
    warn(
        f"{label} is of no known product, so its first contract is taken to change at each "
        "month's end. Else give (curves, expiries), or a file named like NAME_expiries.csv."
    )
    first, last = curves.index[[0, -1]].to_period("M")
    months = pd.period_range(first, last + curves.shape[1] + 12)
    names = [str(Contract("", month.year, month.month)) for month in months + 1]
    return check_expiries(pd.Series(months.end_time.normalize(), names))


def _curve_factor(prices: pd.Series, date: pd.Timestamp, nearest: float, label: str) -> float:
    """What puts a curve in its price history's unit, where one is in cents and the other not."""
    price = prices.asof(max(date, prices.index[0]))
    if min(price, nearest) <= 0:
        return 1.0
    factor = min((1.0, 0.01, 100.0), key=lambda one: abs(np.log(one * nearest / price)))
    if not 0.5 < factor * nearest / price < 2:
        warn(
            f"{label} has a price of {price:g}, and its curve starts at {nearest:g}. Coming months "
            "take the curve's level. Check that both are of one product, in one unit."
        )
    return factor
