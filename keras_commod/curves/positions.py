"""The profit and loss of positions by tenor or by contract, along paths of curves."""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError, warn
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.tenors import tenor_numbers
from keras_commod.markets.products.contract_codes import parse_contract
from keras_commod.markets.products.futures import Futures
from keras_commod.markets.products.price_units import price_unit
from keras_commod.markets.products.registry import find_futures, futures, is_common_name
from keras_commod.markets.rolling.expiries import (
    follows_rule,
    front_positions,
    parse_contracts,
    product_of,
    with_estimated_expiries,
)
from keras_commod.markets.rolling.sliding import slide_gains

_LOTS = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*lots?(?:\s+of\s+(\S.*?))?\s*", re.IGNORECASE)


def parse_positions(texts: list[str]) -> dict[str, float | str]:
    """Positions from ``--position`` flags such as ``M01=1000`` and ``CLZ24=-2lots``.

    Those of one name are added up.
    """
    totals: dict[str, tuple[float, str]] = {}
    for text in texts:
        name, _, quantity = text.removesuffix("=F").rpartition("=")  # as in "2 lots of CL=F"
        unit = ""
        if lots := _LOTS.fullmatch(quantity):
            quantity, unit = lots[1], f"lots of {lots[2]}" if lots[2] else "lots"
        try:
            amount = float(quantity)
        except ValueError:
            name = ""
        if not name:
            raise SettingsError(
                f"--position must be NAME=QUANTITY, like M01=1000 or CLZ24=-2lots, not {text!r}."
            )
        so_far, its_unit = totals.get(name, (0.0, unit))
        if its_unit != unit:
            raise SettingsError(f"--position gives {name} in two units. Give it in lots, or not.")
        totals[name] = so_far + amount, unit
    return {name: f"{total:f} {unit}" if unit else total for name, (total, unit) in totals.items()}


def contracts_today(recent: CurveHistory) -> list[str | None]:
    """The contract in each column of the last curve; ``None`` where there are no expiries."""
    names: list[str | None] = []
    for tenors, expiries in zip(recent.layout.tenors.values(), recent.expiries, strict=True):
        if expiries is None:
            names += [None] * len(tenors)
            continue
        front = front_positions(recent.dates[-1:], expiries)[0]
        end = front + len(tenors)
        names += list(with_estimated_expiries(expiries, end).index[front:end])
    return names


def profit_and_loss(
    prices: np.ndarray, shifts: np.ndarray, recent: CurveHistory, positions: Any
) -> np.ndarray:
    """The gain since today, ``[paths, steps]``, over prices ``[paths, steps, tenors]``."""
    layout, steps = recent.layout, np.arange(prices.shape[1])
    rolls = layout.rolls_in(shifts)
    before, after = layout.moving_columns(rolls)
    passed = np.cumsum(rolls, axis=0)[:, layout.product_of]
    gains = np.zeros(prices.shape[:2])
    for column, is_contract, quantity in _resolved(positions, recent):
        if (product := layout.product_of[column]) in layout.maturities:
            own = slice(layout.first[column], layout.last[column] + 1)
            curve = prices[..., own], recent.prices[-1, own], np.array(layout.maturities[product])
            gains += quantity * slide_gains(*curve, shifts[:, product], column - own.start)
            continue
        now, then, held = after[:, column], before[:, column], np.ones(len(steps), bool)
        if is_contract:
            now = column - passed[:, column]
            then, held = np.append(column, now[:-1]), now >= layout.first[column]
        earlier = prices[:, steps[held] - 1, then[held]].astype(np.float64)
        earlier[:, :1] = recent.quoted[-1, then[0]]
        gains[:, held] += quantity * (prices[:, steps[held], now[held]] - earlier)
    return np.cumsum(gains, axis=1)


def position_table(positions: Any, recent: CurveHistory) -> pd.DataFrame:
    """A row per position: what is held, how, how much, and at what price."""
    contracts, labels = contracts_today(recent), recent.layout.labels
    rows = [
        {
            "position": contracts[column] if is_contract else labels[column],
            "held": "to expiry" if is_contract else "in its tenor",
            "quantity": quantity,
            "price": recent.quoted[-1, column],
        }
        for column, is_contract, quantity in _resolved(positions, recent)
    ]
    return pd.DataFrame(rows)


def tenor_column(tenor: Any, labels: list[str]) -> int:
    """The column of a tenor that is given by name, or by number from 1; by default the first.

    A name wins, where the columns are named with numbers.
    """
    if tenor is None:
        return 0
    if str(tenor) in labels:
        return labels.index(str(tenor))
    numbered = isinstance(tenor, Integral) or (isinstance(tenor, str) and tenor.isdecimal())
    if numbered and 1 <= int(tenor) <= len(labels):
        return int(tenor) - 1
    raise SettingsError(
        f"There is no tenor {tenor!r}. Give a name from {labels[0]} to {labels[-1]}, or a number "
        f"from 1 to {len(labels)}."
    )


def _resolved(positions: Any, recent: CurveHistory) -> list[tuple[int, bool, float]]:
    """Each position's column today, whether it follows a contract, and its quantity."""
    labels = recent.layout.labels
    if isinstance(positions, list | tuple | np.ndarray) and len(positions) == len(labels):
        positions = dict(zip(labels, positions, strict=True))
    if not isinstance(positions, Mapping | pd.Series) or not len(positions):
        raise SettingsError(
            f"positions must map tenors or contracts to quantities, as {{{labels[0]!r}: 1000}} "
            f"does, or list one quantity for each of the {len(labels)} tenors."
        )
    found, plain, currencies = [], [], set()
    for name, quantity in positions.items():
        lots = _LOTS.fullmatch(quantity) if isinstance(quantity, str) else None
        if not lots and not (isinstance(quantity, Real) and math.isfinite(quantity)):
            raise SettingsError(
                f"The quantity of {name!r} must be a number, or lots such as '-2 lots', not "
                f"{quantity!r}."
            )
        is_contract = isinstance(name, str) and name not in labels and not name.isdecimal()
        column = _contract_column(name, recent) if is_contract else tenor_column(name, labels)
        if lots:
            product = futures(lots[2]) if lots[2] else _product_for_lots(column, recent)
            unit = price_unit(product, recent.prices[-1, column])
            if unit.note:
                warn(f"{unit.note} If they are not, give the quantity in units of the price.")
            quantity = float(lots[1]) * unit.point_value
            currencies.add(product.currency)
        else:
            plain.append((name, column))
        found.append((column, is_contract, float(quantity)))
    if len(named := sorted(currencies - {""})) > 1:
        warn(f"Gains in {' and '.join(named)} are added as they are. Convert the prices first.")
    for name, column in plain if currencies else []:
        known = _named_product(column, recent)[0]
        if known and price_unit(known, recent.prices[-1, column]).in_cents:
            warn(
                f"{name!r} is priced in cents, so its gain is in cents, and it is added to "
                "gains of lots, which are in dollars. Give it in lots too."
            )
    return found


def _named_product(column: int, recent: CurveHistory) -> tuple[Futures | None, str]:
    """A column's product, and the name that alone tells it; no name if its expiries agree."""
    layout, number = recent.layout, recent.layout.product_of[column]
    table, expiries = layout.products[number], recent.expiries[number]
    tenors = layout.tenors[table]
    tenor = tenors[0 if tenor_numbers(tenors) else column - layout.first[column]]
    # One letter, as in C1 or S1, is as likely to count contracts as to mean corn or soybeans.
    names = [name for name in (table, tenor) if len(name) > 1]
    if expiries is None:
        return next(((p, name) for name in names if (p := find_futures(name))), (None, ""))
    roots = [contract.root for contract in parse_contracts(expiries.iloc[:1])]
    # Shanghai's rebar is RB too, but it expires on other days.
    named = filter(None, map(find_futures, [*roots, *names]))
    return product_of(expiries) or next((p for p in named if follows_rule(expiries, p)), None), ""


def _product_for_lots(column: int, recent: CurveHistory) -> Futures:
    (product, name), label = _named_product(column, recent), recent.layout.labels[column]
    if product is None:
        raise SettingsError(
            f"The lot size of {label} is unknown, since its name and expiries are those of no "
            "known product. Name it, as in '2 lots of CL', add it with kc.add_futures, or give "
            "the quantity in units of the price."
        )
    if is_common_name(name, product):
        warn(
            f"A lot of {label} is taken to be {product.exchange}'s, {product.lot_size:,g} x "
            f"{product.unit}, going by the name {name!r}. If so, write 'lots of {product.code}'."
        )
    return product


def _contract_column(name: str, recent: CurveHistory) -> int:
    layout, today, contracts = recent.layout, recent.dates[-1], contracts_today(recent)
    product, _, code = name.rpartition("/")
    columns = [c for c, contract in enumerate(contracts) if contract is not None]
    if product in layout.products and product:
        columns = [c for c in columns if layout.products[layout.product_of[c]] == product]
    wanted = parse_contract(code, today)
    matches = [
        column
        for column in columns
        if contracts[column] == code
        or (wanted is not None and wanted == parse_contract(contracts[column], today))
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise SettingsError(
            f"Several products have a contract {name!r}. Name one, as in "
            f"'{layout.products[0]}/{code}'."
        )
    held = "Contracts need a generator that was fitted with expiries."
    if columns:
        held = f"Its contracts run from {contracts[columns[0]]} to {contracts[columns[-1]]}."
    raise SettingsError(
        f"{name!r} is not on the curve of {today.date()}, whose tenors run from "
        f"{layout.labels[0]} to {layout.labels[-1]}. {held}"
    )
