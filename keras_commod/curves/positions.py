"""The profit and loss of positions by tenor or by contract, along paths of curves."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError
from keras_commod.markets.contract_codes import parse_contract
from keras_commod.markets.curve_history import CurveHistory
from keras_commod.markets.rolls import continued, front_positions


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
    prices: np.ndarray, rolls: np.ndarray, recent: CurveHistory, positions: Any
) -> np.ndarray:
    """The gain since today, ``[paths, steps]``, over prices ``[paths, steps, tenors]``."""
    layout, steps = recent.layout, np.arange(prices.shape[1])
    before, after = layout.moving_columns(rolls)
    passed = np.cumsum(rolls, axis=0)[:, layout.product_of]
    gains = np.zeros(prices.shape[:2])
    for column, is_contract, quantity in _resolved(positions, recent):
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
    found = []
    for name, quantity in positions.items():
        if not isinstance(quantity, Real) or not math.isfinite(quantity):
            raise SettingsError(f"The quantity of {name!r} must be a number, not {quantity!r}.")
        if str(name) in labels or not isinstance(name, str) or name.isdecimal():
            found.append((tenor_column(name, labels), False, float(quantity)))
        else:
            found.append((_contract_column(name, recent), True, float(quantity)))
    return found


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
