"""Clean curves of one or several products, side by side, with their rolls."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.markets.curves import cleaning
from keras_commod.markets.curves.columns import column_kind
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.markets.curves.tenors import require_every_tenor
from keras_commod.markets.products.futures import Futures
from keras_commod.markets.rolling.expiries import check_expiries, counted_rolls
from keras_commod.markets.series.date_faults import date_faults
from keras_commod.markets.series.price_faults import checked

UNNAMED = ""  # the product of a table that came alone


@dataclasses.dataclass(frozen=True)
class CurveHistory:
    """Curves that a model can use.

    Attributes:
        dates: The rows' dates.
        prices: Whole and above zero, ``[rows, tenors]``.
        quoted: The same, with the real prices of zero or below put back.
        rolls: Contracts that rolled off before each row, ``[rows, products]``.
        layout: The products and their tenors.
        expiries: Each product's checked table, or ``None`` if its columns do not roll.
        notes: What had to be done to the data.
    """

    dates: pd.DatetimeIndex
    prices: np.ndarray
    quoted: np.ndarray
    rolls: np.ndarray
    layout: CurveLayout
    expiries: list[pd.Series | None]
    notes: list[str]

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> "CurveHistory":
        arrays = {name: getattr(self, name)[rows] for name in ("prices", "quoted", "rolls")}
        return dataclasses.replace(self, dates=self.dates[rows], **arrays)

    def require_rows(self, needed: int, purpose: str) -> None:
        """Stop if the history is too short for ``purpose``."""
        if len(self) < needed:
            raise DataError(
                f"There are {len(self)} usable curves, and {purpose} needs at least {needed}. Give "
                "a longer history."
            )

    def warn(self, message: str) -> None:
        """Warn the user, and keep the message for the reports."""
        self.notes.append(message)
        warn(message)

    @property
    def shifts(self) -> np.ndarray:
        """``rolls``, with the days since the row before for constant maturities."""
        return self._with_days(self.rolls, self.dates)

    def shifts_over(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The ``shifts`` of ``dates`` that go on from the last row, ``[dates, products]``."""
        every = self.dates[-1:].append(dates)
        return self._with_days(_rolls_by_product(every, self.expiries), every)[1:]

    def product(self, number: int) -> "CurveHistory":
        """One product alone."""
        name, own = self.layout.products[number], self.layout.columns(number)
        days = {0: self.layout.maturities[number]} if number in self.layout.maturities else {}
        return dataclasses.replace(
            self,
            prices=self.prices[:, own],
            quoted=self.quoted[:, own],
            rolls=self.rolls[:, [number]],
            layout=CurveLayout({name: self.layout.tenors[name]}, days),
            expiries=[self.expiries[number]],
        )

    def moves_along(self, prices: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The ``moves`` of paths ``[paths, steps, tenors]`` that go on from the last row."""
        today = np.broadcast_to(self.prices[-1], (len(prices), 1, prices.shape[2]))
        return self.layout.changes(np.log(np.concatenate([today, prices], axis=1)), shifts)

    def moves(self) -> np.ndarray:
        """Daily log returns of the contracts, free of rolls and slides, ``[rows - 1, tenors]``."""
        return self.layout.changes(np.log(self.prices), self.shifts[1:])

    def _with_days(self, rolls: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        days, shifts = dates.to_numpy().astype("datetime64[D]").astype(int), rolls.copy()
        shifts[:, list(self.layout.maturities)] = np.diff(days, prepend=days[:1])[:, None]
        return shifts


def clean_history(
    curves: Any,
    expiries: Any = None,
    *,
    rows: int | None = None,
    repair: bool = False,
    backtest: bool = False,
) -> CurveHistory:
    """Check and join the curves that a model is to be fitted on, and warn of what they needed.

    Args:
        curves: One table, or a dict of product to table. Only their shared dates are kept.
        expiries: One table, or a dict of product to table.
        rows: Look only at about so many of the newest.
        repair: Mend faulty prices, and not only warn of them.
        backtest: Whether paths will start from past rows, which a repair favours.
    """
    tables, notes = product_tables(curves), list[str]()
    schedules = rolling_expiries(tables, expiries, notes.append)
    return join_products(tables, schedules, notes, rows=rows, repair=repair, backtest=backtest)


def rolling_expiries(
    tables: Mapping[str, pd.DataFrame], expiries: Any, tell: Callable[[str], None] = warn
) -> list[pd.Series | None]:
    """Each product's checked expiries; ``None``, with a message, if its columns do not roll."""
    schedules = expiries_by_product(expiries, list(tables))
    for product, (name, table) in enumerate(tables.items()):
        if schedules[product] is None:
            continue
        if kind := column_kind(list(table.columns)):
            schedules[product] = None
            tell(
                f"{table_label(name)} has {kind}, which do not roll, so its expiries are not used. "
                "Leave them out, or give nearby curves from kc.build_curves."
            )
        else:
            require_every_tenor(table.columns, table_label(name))
    return schedules


def join_products(
    tables: Mapping[str, pd.DataFrame],
    schedules: list[pd.Series | None],
    notes: list[str],
    *,
    rows: int | None = None,
    repair: bool = False,
    backtest: bool = False,
) -> CurveHistory:
    """The history of ``product_tables`` and their checked expiries. It warns of all ``notes``.

    With ``rows``, only about so many of the newest rows are looked at.
    """
    tables = {
        name: checked(
            table, table_label(name), repair=repair, rows=rows, backtest=backtest, notes=notes
        )
        for name, table in tables.items()
    }
    shared = functools.reduce(pd.Index.intersection, [table.index for table in tables.values()])
    for name, table in tables.items():
        notes += date_faults(table.index, table_label(name))
        if rows is not None and len(shared):
            table = _from_complete_row(table, shared[-rows:][0])
        tables[name] = cleaning.usable_rows(table, table_label(name), notes)

    quoted, prices = [], []
    for (name, table), schedule in zip(tables.items(), schedules, strict=True):
        counts = _roll_counts(table.index, schedule)
        quoted.append(cleaning.fill_gaps(table, counts, table_label(name), notes))
        prices.append(cleaning.replace_nonpositive(quoted[-1], counts, table_label(name), notes))
        cleaning.check_rolls(prices[-1], counts, table_label(name), notes)
    dates = _shared_dates(tables, notes)
    for message in notes:
        warn(message)
    return CurveHistory(
        dates,
        np.hstack([table.loc[dates].to_numpy() for table in prices]),
        np.hstack([table.loc[dates].to_numpy() for table in quoted]),
        _rolls_by_product(dates, schedules),
        CurveLayout.of({name: list(table.columns) for name, table in tables.items()}, schedules),
        schedules,
        notes,
    )


def _rolls_by_product(dates: pd.DatetimeIndex, expiries: list[pd.Series | None]) -> np.ndarray:
    """Each product's roll counts, ``[dates, products]``; zero where it has no expiries."""
    return np.stack([_roll_counts(dates, schedule) for schedule in expiries], axis=1)


def table_label(product: str) -> str:
    """How messages name a product's curves."""
    return "The curve table" if product == UNNAMED else f"The curve table {product!r}"


def product_tables(curves: Any) -> dict[str, pd.DataFrame]:
    """One table per product, from one table or a dict of them."""
    given = dict(curves) if isinstance(curves, Mapping) else {UNNAMED: curves}
    if not given:
        raise DataError("The dict of curves is empty. Give a table for each product.")
    return {str(p): cleaning.as_curves(t, table_label(str(p))) for p, t in given.items()}


def expiries_by_product(expiries: Any, products: list[str]) -> list[pd.Series | None]:
    """Each product's checked expiry table, or ``None``."""
    if expiries is None:
        return [None] * len(products)
    keyed = isinstance(expiries, Mapping) and all(
        table is None or pd.api.types.is_list_like(table) or _is_code(table)
        for table in expiries.values()
    )
    if not keyed and len(products) == 1:
        return [check_expiries(expiries)]
    tables = {str(name): table for name, table in expiries.items()} if keyed else {}
    if set(tables) != set(products):
        wanted = f"a dict with the keys {', '.join(map(repr, products))}"
        raise DataError(
            f"expiries must be {'one table' if products == [UNNAMED] else wanted}, as the curves "
            "are. Use None for a product whose columns do not roll."
        )
    return [None if tables[name] is None else check_expiries(tables[name]) for name in products]


def _is_code(value: Any) -> bool:
    """Whether a dict's value names a product, and is not a contract's last trading day."""
    return isinstance(value, Futures) or (isinstance(value, str) and not value[:4].isdigit())


def _from_complete_row(table: pd.DataFrame, date: pd.Timestamp) -> pd.DataFrame:
    """The rows from ``date`` on, or from the last whole one before it, to fill gaps from."""
    sound = table.index[(table > 0).all(axis=1) & (table.index <= date)]
    return table.loc[sound[-1] if len(sound) else date :]


def _roll_counts(dates: pd.DatetimeIndex, expiries: pd.Series | None) -> np.ndarray:
    return np.zeros(len(dates), np.int32) if expiries is None else counted_rolls(dates, expiries)


def _shared_dates(tables: Mapping[str, pd.DataFrame], notes: list[str]) -> pd.DatetimeIndex:
    indexes = [table.index for table in tables.values()]
    shared, every = (
        functools.reduce(join, indexes) for join in (pd.Index.intersection, pd.Index.union)
    )
    if not len(shared):
        raise DataError("The products have no date in common. Give curves of the same period.")
    if len(shared) < len(every):
        notes.append(
            f"Left out {counted(len(every) - len(shared), 'date')} that some product's curves "
            f"lack (the last is {every.difference(shared)[-1].date()})."
        )
    return shared
