"""What a scenario generator remembers of its products: their tenors and their expiries."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from keras_commod.errors import SettingsError
from keras_commod.markets.curve_history import (
    CurveHistory,
    Layout,
    clean_history,
    expiries_by_product,
)
from keras_commod.markets.rolls import check_expiries


@dataclasses.dataclass(frozen=True)
class FittedProducts:
    """The layout that curves must have, and each product's expiry table or ``None``."""

    layout: Layout
    expiries: list[pd.Series | None]

    def history(self, curves: Any, expiries: Any = None, rows: int | None = None) -> CurveHistory:
        """A user's curves, cleaned and checked. ``expiries`` replace the kept ones."""
        products, tables = self.layout.products, self.expiries
        if expiries is not None:
            single = len(products) == 1 and isinstance(curves, Mapping) and len(curves) == 1
            tables = expiries_by_product(expiries, list(map(str, curves)) if single else products)
        if [table is None for table in tables] != [table is None for table in self.expiries]:
            raise SettingsError(
                "A generator follows rolls for the products that had expiries when it was fitted, "
                "and only for those. Fit it again with the expiries that you want to use."
            )
        given = tables[0] if len(products) == 1 else dict(zip(products, tables, strict=True))
        return clean_history(curves, given, fitted=self.layout, rows=rows)

    def saved(self) -> list[dict[str, Any]]:
        """The ``products`` of a manifest."""
        return [
            {
                "name": name,
                "tenors": tenors,
                "expiries": None if table is None else table.dt.strftime("%Y-%m-%d").to_dict(),
            }
            for (name, tenors), table in zip(self.layout.tenors.items(), self.expiries, strict=True)
        ]

    @classmethod
    def restored(cls, products: Sequence[Mapping[str, Any]]) -> "FittedProducts":
        """The inverse of ``saved``."""
        layout = Layout({str(one["name"]): list(map(str, one["tenors"])) for one in products})
        tables = [one["expiries"] for one in products]
        return cls(layout, [None if table is None else check_expiries(table) for table in tables])
