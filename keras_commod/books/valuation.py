"""What lines cost, given the price that they settle on. Costs are positive, and gains negative.

Everything here is quoted as the market is: ``Positions.money`` gives the factor to a currency.
"""

import collections
from collections.abc import Iterable

import numpy as np
import pandas as pd

from keras_commod.books.lines import OPTIONS, PHYSICAL, Line

# What a line settles on: its market, first day, last day and contract ("" for an average).
Underlying = tuple[str, pd.Timestamp, pd.Timestamp, str]

_SLOPES = {"purchase": 1.0, "sale": -1.0, "swap": -1.0, "future": -1.0, "call": 0.0, "put": 0.0}


def underlying(line: Line) -> Underlying:
    """What a line settles on."""
    return line.market, line.start, line.end, line.contract


def by_underlying(lines: Iterable[Line]) -> dict[Underlying, list[Line]]:
    """The lines that settle on each price."""
    groups = collections.defaultdict(list)
    for line in lines:
        groups[underlying(line)].append(line)
    return dict(groups)


def open_volume(lines: Iterable[Line]) -> float:
    """How much the cost rises with the price, options aside: purchases less sales and hedges."""
    return sum(_SLOPES[line.type] * line.quantity for line in lines)


def payoff(option: Line, prices: np.ndarray) -> np.ndarray:
    """What one unit of a call or a put pays at each of ``prices``."""
    return np.maximum(prices - option.price if option.type == "call" else option.price - prices, 0)


def cost(lines: list[Line], prices: np.ndarray) -> np.ndarray:
    """The cost of lines with one underlying, at each of its ``prices``.

    Futures need their ``price`` and options their ``premium``. Volumes are netted first, so a
    purchase that is fully swapped costs the same on every path, to the last digit.
    """
    total, fixed = open_volume(lines) * prices, 0.0
    for line in lines:
        if line.type in OPTIONS:
            total += line.quantity * (line.premium - payoff(line, prices))
        elif line.type not in PHYSICAL:
            fixed += line.quantity * line.price
    return total + fixed
