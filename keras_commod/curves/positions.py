"""The profit and loss of positions by tenor or by contract, along paths of curves."""

import contextlib
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError, warn
from keras_commod.markets.contract_codes import parse_contract
from keras_commod.markets.curve_history import CurveHistory
from keras_commod.markets.curve_sliding import slide_gains
from keras_commod.markets.futures import Futures
from keras_commod.markets.products import find_futures, futures
from keras_commod.markets.rolls import continued, contracts_of, front_positions, product_of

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
        names += list(continued(expiries, front + len(tenors)).index[front : front + len(tenors)])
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
    found, plain, any_lots = [], [], False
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
            product = futures(lots[2]) if lots[2] else _product_in(column, recent)
            quantity = float(lots[1]) * _point_value(product, recent.prices[-1, column])
            any_lots = True
        else:
            plain.append((name, column))
        found.append((column, is_contract, float(quantity)))
    for name, column in plain if any_lots else []:
        with contextlib.suppress(SettingsError):  # a product that nothing names has no known unit
            if _in_cents(_product_in(column, recent), recent.prices[-1, column]):
                warn(
                    f"{name!r} is priced in cents, so its gain is in cents, and it is added to "
                    "gains of lots, which are in dollars. Give it in lots too."
                )
    return found


def _product_in(column: int, recent: CurveHistory) -> Futures:
    """A column's product, as its expiries, its table's name or its own name tell."""
    layout, number = recent.layout, recent.layout.product_of[column]
    table, expiries = layout.products[number], recent.expiries[number]
    tenor = layout.tenors[table][column - layout.first[column]]
    # One letter, as in C1 or S1, is as likely to count contracts as to mean corn or soybeans.
    names = [name for name in (table, tenor) if len(re.sub(r"[\W\d_]", "", name)) > 1]
    known: list[object] = []
    if expiries is not None:
        known = [product_of(expiries), *(c.root for c in contracts_of(expiries.iloc[:1]))]
    product = next(filter(None, map(find_futures, [*known, *names])), None)
    if product is None:
        raise SettingsError(
            f"The lot size of {layout.labels[column]} is unknown, since nothing names its product. "
            "Name it, as in '2 lots of CL', or give the quantity in units of the price."
        )
    return product


def _in_cents(product: Futures, price: float) -> bool:
    return product.in_cents if product.cents_above is None else price > product.cents_above


def _point_value(product: Futures, price: float) -> float:
    """A lot's gain in dollars, never cents, so that positions in several products add up."""
    in_cents = _in_cents(product, price)
    if in_cents != product.in_cents:
        warn(
            f"Lots of {product.code} take its prices to be in {'cents' if in_cents else 'dollars'} "
            f"a {product.unit}, unlike the exchange's, going by their size. If they are not, give "
            "the quantity in units of the price."
        )
    return product.lot_size / (100 if in_cents else 1)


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
