"""The columns of one or several products' curves, and how they shift from row to row."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from keras_commod.markets.curves.columns import constant_maturities
from keras_commod.markets.rolling.expiries import contracts_per_year
from keras_commod.markets.rolling.shift import source_columns
from keras_commod.markets.rolling.sliding import DAYS_A_YEAR, interpolate, slide_maturities


@dataclasses.dataclass(frozen=True)
class CurveLayout:
    """Which columns belong to which product, and the days of those that are constant maturities.

    From row to row a product's columns shift: by the contracts that roll off or, if it has
    ``maturities`` (by the product's number), by the days that pass.
    """

    tenors: Mapping[str, list[str]]
    maturities: Mapping[int, list[int]] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, tenors: Mapping[str, list[str]], expiries: list[pd.Series | None]) -> "CurveLayout":
        """The layout of these columns, whose names tell constant maturities."""
        found = {
            product: days
            for product, names in enumerate(tenors.values())
            if expiries[product] is None and (days := constant_maturities(names))
        }
        return cls(tenors, found)

    @property
    def products(self) -> list[str]:
        return list(self.tenors)

    @property
    def labels(self) -> list[str]:
        """A name for each column; ``product/tenor`` where there are several products."""
        joint = len(self.tenors) > 1
        return [f"{p}/{t}" if joint else t for p, names in self.tenors.items() for t in names]

    @functools.cached_property
    def product_of(self) -> np.ndarray:
        """The product's number, for each column."""
        return np.repeat(np.arange(len(self.tenors)), [len(t) for t in self.tenors.values()])

    @functools.cached_property
    def first(self) -> np.ndarray:
        """The product's first column, for each column."""
        return np.searchsorted(self.product_of, self.product_of, side="left")

    @functools.cached_property
    def last(self) -> np.ndarray:
        """The product's last column, for each column."""
        return np.searchsorted(self.product_of, self.product_of, side="right") - 1

    def columns(self, product: int) -> np.ndarray:
        """One product's columns."""
        return np.flatnonzero(self.product_of == product)

    def sources(self, rolls: np.ndarray) -> np.ndarray:
        """The column that each column's contract was in before ``rolls`` ``[..., products]``.

        A contract that is new on the curve gets the last column, whose past it takes over.
        """
        return source_columns(rolls[..., self.product_of], self.last)

    def moving_columns(self, rolls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns, before and after ``rolls``, whose difference is each column's change.

        A contract that is new on the curve has no earlier price, and takes its neighbour's change.
        """
        before = self.sources(rolls)
        return before, np.maximum(before - rolls[..., self.product_of], self.first)

    def sliding(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """The number, columns and maturities of each product of constant maturities."""
        return [(p, self.columns(p), np.array(days)) for p, days in self.maturities.items()]

    def rolls_in(self, shifts: np.ndarray) -> np.ndarray:
        """``shifts`` ``[..., products]`` without the days."""
        return shifts * [product not in self.maturities for product in range(len(self.tenors))]

    def carried(self, values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Each contract's ``values`` ``[..., tenors]``, in its column after one row's shifts."""
        result = values[..., self.sources(self.rolls_in(shifts))]
        for product, own, days in self.sliding():
            result[..., own] = interpolate(values[..., own], days, days + shifts[product])
        return result

    def changes(self, values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Each contract's change from row to row of ``[..., steps + 1, tenors]`` values.

        ``shifts`` is ``[steps, products]``.
        """
        before, after = self.moving_columns(self.rolls_in(shifts))
        rows = np.arange(len(shifts))[:, None]
        result = values[..., rows + 1, after] - values[..., rows, before]
        for product, own, days in self.sliding():
            then, now = slide_maturities(days, shifts[:, product])
            later, earlier = values[..., 1:, own], values[..., :-1, own]
            result[..., own] = interpolate(later, days, now) - interpolate(earlier, days, then)
        return result

    def grid(self, expiries: list[pd.Series | None]) -> np.ndarray:
        """Each column's product, place and shift in a year, as int32 ``[tenors, 3]``."""
        years = np.array([0 if table is None else contracts_per_year(table) for table in expiries])
        places = np.arange(len(self.product_of)) - self.first
        for product, own, days in self.sliding():
            places[own], years[product] = days, DAYS_A_YEAR
        return np.stack([self.product_of, places, years[self.product_of]], 1).astype(np.int32)
