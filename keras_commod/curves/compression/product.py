"""What a compressor remembers of each product, and the checks of that product's curves."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.curves.compression.seasonality import MONTHS
from keras_commod.curves.compression.transforms import LogReturns
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.markets.curves import cleaning
from keras_commod.markets.curves.columns import match_columns, same_product
from keras_commod.markets.curves.history import table_label
from keras_commod.markets.curves.profile import CurveProfile
from keras_commod.markets.curves.terms import delivery_months
from keras_commod.markets.rolling.expiries import (
    check_expiries,
    counted_rolls,
    parse_contracts,
    restored_expiries,
    saved_expiries,
)
from keras_commod.markets.series.checks import require_rows
from keras_commod.markets.series.positivity import positive_so_far
from keras_commod.markets.series.price_faults import checked


@dataclasses.dataclass(frozen=True)
class Product:
    """A product's name, its position among those fitted, its columns, profile and expiries."""

    name: str
    number: int
    tenors: list[str]
    profile: CurveProfile
    expiries: pd.Series | None

    def seasons(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Each tenor's season, ``[dates, tenors]``. Without expiries, all have the first."""
        months = np.ones((len(dates), len(self.tenors)), np.int32)
        if self.expiries is not None and len(dates):
            months = delivery_months(dates.tz_localize(None), self.expiries, len(self.tenors))
        return MONTHS * self.number + months - 1

    def renewed(self, expiries: Any) -> "Product":
        """The product with a newer expiry table, if one is given."""
        if expiries is None:
            return self
        if self.expiries is None:
            raise SettingsError(
                "The compressor was fitted without these expiries. Leave them out, or fit it "
                "again with them."
            )
        table = check_expiries(expiries)
        new, kept = parse_contracts(table), parse_contracts(self.expiries)
        if bool(new) != bool(kept):
            raise DataError(
                "Of the expiries given and those that the compressor was fitted with, only one "
                "names its contracts, so their delivery months may differ. Give a table of the "
                "same kind, or fit again."
            )
        if new and not same_product(new[0].root, kept[0].root):
            warn(
                f"The expiries are of {new[0].root}, and the model was fitted on {kept[0].root}. "
                "For another product, fit another model."
            )
        return dataclasses.replace(self, expiries=table)

    def matched(
        self, curves: Any, returns: LogReturns | None, repair: bool, least_rows: int
    ) -> pd.DataFrame:
        """A user's curves, cleaned and in the fitted order. Unlike ones give a warning."""
        label, rolls = table_label(self.name), self.expiries is not None
        table = cleaning.as_curves(curves, label)
        table = match_columns(table, self.tenors, label, rolls=rolls)
        table = cleaned(table, self.name, self.expiries, returns, repair)
        require_rows(table, least_rows, label, "this compressor")
        for message in self.profile.mismatches(table.to_numpy(), label):
            warn(message)
        return table

    def saved(self) -> dict[str, Any]:
        """One of a manifest's ``products``."""
        return {
            "name": self.name,
            "tenors": self.tenors,
            "profile": dataclasses.asdict(self.profile),
            "expiries": saved_expiries(self.expiries),
        }

    @classmethod
    def restored(cls, saved: Mapping[str, Any], number: int) -> "Product":
        """The inverse of ``saved``."""
        name, tenors = str(saved["name"]), list(map(str, saved["tenors"]))
        profile = CurveProfile.restored(saved["profile"])
        return cls(name, number, tenors, profile, restored_expiries(saved["expiries"]))


def cleaned(
    table: pd.DataFrame,
    name: str,
    expiries: pd.Series | None,
    returns: LogReturns | None,
    repair: bool,
) -> pd.DataFrame:
    """Whole curves, with a warning of what they needed. Prices of zero or below stay."""
    label, notes = table_label(name), list[str]()
    table = cleaning.usable_rows(checked(table, label, repair=repair), label, notes)
    rolls = np.zeros(len(table), int) if expiries is None else counted_rolls(table.index, expiries)
    table = cleaning.fill_gaps(table, rolls, label, notes)
    lowest, date = table.min(axis=None), table.min(axis=1).idxmin().date()
    if returns is not None and lowest + returns.c <= 0:
        raise DataError(
            f"{label} is {lowest:g} on {date}, which has no log return. Give a c "
            f"above {abs(lowest):g}, or another scaling."
        )
    if lowest > 0:
        cleaning.check_rolls(table, rolls, label, notes)
    elif positive_so_far(table.to_numpy().ravel(), share=0.01)[-1]:
        notes.append(f"{label} is {lowest:g} on {date}. It is used as it stands.")
    for message in notes:
        warn(message)
    return table
