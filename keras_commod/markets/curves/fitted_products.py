"""Checks new curves against the tenors, expiries and profiles that a generator was fitted on."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from keras_commod.errors import DataError, SettingsError
from keras_commod.markets.curves.columns import column_kind, match_columns, same_product
from keras_commod.markets.curves.history import (
    CurveHistory,
    clean_history,
    expiries_by_product,
    join_products,
    product_tables,
    table_label,
)
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.markets.curves.profile import CurveProfile
from keras_commod.markets.rolling.expiries import (
    extended_by_rule,
    parse_contracts,
    restored_expiries,
    saved_expiries,
)


@dataclasses.dataclass(frozen=True)
class FittedProducts:
    """The layout that curves must have, and each product's profile and expiry table or ``None``.

    With no products, the model takes any curves.
    """

    layout: CurveLayout
    expiries: list[pd.Series | None]
    profiles: list[CurveProfile]

    @classmethod
    def of(cls, history: CurveHistory) -> "FittedProducts":
        """The products of the history that a model is fitted on."""
        columns = map(history.layout.columns, range(len(history.expiries)))
        profiles = [CurveProfile.of(history.prices[:, own]) for own in columns]
        expiries = [
            None if table is None else extended_by_rule(table) for table in history.expiries
        ]
        return cls(history.layout, expiries, profiles)

    def history(self, curves: Any, expiries: Any = None, **options: Any) -> CurveHistory:
        """A user's curves, matched to these products and cleaned.

        ``expiries`` replace the kept ones, and ``options`` are those of ``join_products``.
        """
        if not self.expiries:
            return _any_history(curves, expiries, **options)
        tables, notes = self._match_products(product_tables(curves)), list[str]()
        schedules = self.expiries
        if expiries is not None:
            names = list(tables) if isinstance(curves, Mapping) else self.layout.products
            schedules = self._replace_expiries(expiries_by_product(expiries, names), notes)
        fitted = zip(tables, self.layout.tenors.values(), self.expiries, strict=True)
        for name, tenors, kept in fitted:
            tables[name] = match_columns(
                tables[name], tenors, table_label(name), rolls=kept is not None, notes=notes
            )
            if kept is not None and (kind := column_kind(tenors)):  # the first release allowed it
                notes.append(
                    f"The model was fitted on {kind} with expiries, and rolls them as if they were "
                    "nearby contracts. Fit it again without expiries."
                )
        history = join_products(tables, schedules, notes, **options)
        layout = CurveLayout(
            history.layout.tenors, self.layout.maturities
        )  # whatever the names now
        history = dataclasses.replace(history, layout=layout)
        for product, (name, profile) in enumerate(zip(tables, self.profiles, strict=True)):
            prices = history.prices[:, history.layout.columns(product)]
            for message in profile.mismatches(prices, table_label(name)):
                history.warn(message)
        return history

    def saved(self) -> list[dict[str, Any]]:
        """The ``products`` of a manifest."""
        products = zip(self.layout.tenors.items(), self.expiries, self.profiles, strict=True)
        return [
            {
                "name": name,
                "tenors": tenors,
                "expiries": saved_expiries(table),
                "profile": dataclasses.asdict(profile),
            }
            for (name, tenors), table, profile in products
        ]

    @classmethod
    def restored(cls, products: Sequence[Mapping[str, Any]]) -> "FittedProducts":
        """The inverse of ``saved``."""
        tenors = {str(one["name"]): list(map(str, one["tenors"])) for one in products}
        tables = [restored_expiries(one["expiries"]) for one in products]
        profiles = [CurveProfile.restored(one.get("profile")) for one in products]
        return cls(CurveLayout.of(tenors, tables), tables, profiles)

    def _match_products(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Several products go by name. A single one may have any name."""
        products = self.layout.products
        if len(tables) == len(products) == 1:
            return tables
        if set(tables) == set(products):
            return {name: tables[name] for name in products}
        names = ", ".join(map(repr, products))
        remedy = "one table" if len(products) == 1 else f"a dict of tables for {names}"
        raise DataError(f"These are not the products that the model was fitted on. Give {remedy}.")

    def _replace_expiries(
        self, given: list[pd.Series | None], notes: list[str]
    ) -> list[pd.Series | None]:
        """The expiry tables to use, of those ``given`` in place of the kept ones."""
        schedules = []
        for new, kept, tenors in zip(
            given, self.expiries, self.layout.tenors.values(), strict=True
        ):
            if kept is None and column_kind(tenors):
                new = None  # as in fitting, which has warned of it
            if (new is None) != (kept is None):
                raise SettingsError(
                    "A generator follows rolls for the products that had expiries when it was "
                    "fitted, and only for those. Fit it again with the expiries that you want to "
                    "use."
                )
            if new is not None and not same_product(_symbol(new), _symbol(kept)):
                notes.append(
                    f"The expiries are of {_symbol(new)}, and the model was fitted on "
                    f"{_symbol(kept)}. For another product, fit another model."
                )
            schedules.append(new)
        return schedules


def _any_history(curves: Any, expiries: Any, **options: Any) -> CurveHistory:
    """The history for a model that takes any curves, with a warning of what it then assumes."""
    history = clean_history(curves, expiries, **options)
    for product, (name, tenors) in enumerate(history.layout.tenors.items()):
        prices, label = history.prices[:, history.layout.columns(product)], table_label(name)
        if history.expiries[product] is None and not column_kind(tenors):
            history.warn(
                f"{label} has no expiries, so its columns neither roll nor slide, and a past jump "
                "at a roll counts as a move. For nearby contracts, give the product's code, as in "
                "expiries='NG' (--expiries NG). Name constant maturities by their days, as in 30d."
            )
        for message in CurveProfile(volatility_slope=1.0).mismatches(prices, label):
            history.warn(message)
    return history


def _symbol(expiries: pd.Series) -> str:
    return next((contract.root for contract in parse_contracts(expiries)), "")
