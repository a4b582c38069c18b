"""From what a user passes to each series' checked ``Inputs``, for a forecaster and its client."""

import dataclasses
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting.inputs.market import Market, MarketOptions, checked_market
from keras_commod.forecasting.inputs.panel import as_panel
from keras_commod.markets.series.bars import bars_of, instruments, price_columns
from keras_commod.markets.series.checks import clean_prices, series_label, to_pandas
from keras_commod.markets.series.drivers import named_drivers
from keras_commod.markets.series.long_tables import is_long, split_long
from keras_commod.markets.series.price_faults import checked

Prices: TypeAlias = pd.Series | pd.DataFrame | Mapping[Any, pd.Series | pd.DataFrame]
OnError: TypeAlias = Callable[[Hashable, DataError], None]
Item = TypeVar("Item")

RECENT_ROWS = 500  # what the default transform reads, and most of any volatility filter's weight


@dataclasses.dataclass(frozen=True)
class Inputs:
    """One clean series, and all that was given beside it."""

    series: pd.Series
    drivers: Mapping[str, pd.Series] = dataclasses.field(default_factory=dict)
    market: Market = dataclasses.field(default_factory=Market)

    def rows(self, rows: slice) -> "Inputs":
        """The same with only these rows of the series."""
        return Inputs(self.series.iloc[rows], self.drivers, self.market.rows(rows))


def one_or_many(prices: Any) -> Any:
    """One series or its bars, or a dict of them.

    A wide table's columns run from their first price to their last. A long table has the columns
    ``unique_id``, ``ds`` and ``y``.
    """
    if not isinstance(prices := to_pandas(prices, "The table of prices"), pd.DataFrame):
        return prices
    if panel := as_panel(prices):
        return panel
    if is_long(prices):
        return split_long(prices)
    parts = instruments(prices)
    if len(parts) < 2:
        return next(iter(parts.values()), prices)
    return {name: _trimmed(part) for name, part in parts.items()}


def check_inputs(
    prices: Any,
    drivers: Any,
    market: Mapping[str, Any],
    check: Callable[..., Inputs],
    on_error: OnError | None = None,
    **fault_options: Any,
) -> dict[Any, Inputs]:
    """The ``Inputs`` of each series of ``one_or_many``, by its key.

    ``drivers`` and each of the ``market`` options are for all series, or a dict by series. A series
    that cannot be used goes to ``on_error``, if there is one. ``check`` is the task's check of one
    series. See ``price_faults.checked`` for the other options.
    """
    if unknown := [name for name in market if name not in MarketOptions.__annotations__]:
        known = ", ".join(MarketOptions.__annotations__)
        raise SettingsError(f"Unknown argument {unknown[0]!r}. The market's inputs are: {known}.")
    if not isinstance(prices := one_or_many(prices), Mapping):
        one = check(prices, None, named_drivers(drivers), market, fault_options)
        return {"prices" if one.series.name is None else str(one.series.name): one}
    if not prices:
        raise DataError("There are no series. Pass a Series, or a dict with at least one.")
    given = {"drivers": drivers, **market}
    by_series = {key: _by_series(key, value, prices) for key, value in given.items()}
    shared = named_drivers(drivers) if by_series["drivers"] is None else None
    pool = {}
    for name, table in prices.items():
        own = {k: v if (each := by_series[k]) is None else each.get(name) for k, v in given.items()}
        try:
            named = named_drivers(own["drivers"]) if shared is None else shared
            del own["drivers"]
            pool[name] = check(table, str(name), named, own, fault_options)
        except DataError as error:
            if on_error is None:
                raise
            on_error(name, error)
    return pool


def closes_alone(drivers: Any, market: Mapping[str, Any]) -> bool:
    """Whether nothing was passed beside the prices."""
    known = market.keys() <= MarketOptions.__annotations__.keys()
    return known and drivers is None and all(value is None for value in market.values())


def newest_dates(pool: Iterable[pd.Series]) -> pd.DatetimeIndex:
    """The dates of the series that ends last."""
    return max((series.index for series in pool), key=lambda index: list(index[-1:]))


def only_one(pool: Mapping[Any, Item], action: str) -> Item:
    """The one series of a pool."""
    if len(pool) > 1:
        raise DataError(f"{action} takes one series, and was given {len(pool)}. Pick one column.")
    return next(iter(pool.values()))


def require_movement(prices: np.ndarray, label: str) -> None:
    """Stop if the prices are all the same."""
    if len(prices) > 1 and prices.min() == prices.max():
        raise DataError(
            f"{label} is constant at {prices[0]:g} for {len(prices)} rows, so it has no range to "
            "forecast. Check that the right column was read."
        )


def check_closes(
    prices: Any,
    name: str | None,
    drivers: Mapping[str, pd.Series],
    market: Mapping[str, Any],
    fault_options: Mapping[str, Any],
) -> Inputs:
    """One series of closes or bars as ``Inputs``, with its faults warned of or repaired."""
    label, bars = None if name is None else f"The series {name!r}", None
    if isinstance(prices := to_pandas(prices, "The table of prices"), pd.DataFrame):
        name = name or prices.columns.name  # of bars, whose own columns say only "close"
        bars, prices = bars_of(prices), price_columns(prices)
    series = clean_prices(prices, label, name)
    if market:
        _warn_of_mixed_zones(prices, market.get("known_ahead"))
    series = checked(series, series_label(series), **fault_options)
    repair, rows = fault_options.get("repair", False), fault_options.get("rows")
    return Inputs(series, drivers, checked_market(series, bars, repair, rows, **market))


def _warn_of_mixed_zones(prices: pd.Series | pd.DataFrame, known_ahead: Any) -> None:
    """Times with a zone go to UTC, and plain local times beside them would be hours off."""
    ahead = named_drivers(known_ahead, "input known ahead", lambda series, label: series)
    plain = {}
    for name, one in {"the prices": prices, **{repr(k): v for k, v in ahead.items()}}.items():
        if isinstance(one.index, pd.DatetimeIndex) and not one.index.is_normalized:
            plain[name] = one.index.tz is None and not one.attrs.get("timezone")
    if len(set(plain.values())) > 1:
        warn(
            f"The times of {', '.join(name for name in plain if plain[name])} have no zone, beside "
            "others that have one, and are taken as UTC. If they are local, use .tz_localize(...)."
        )


def _by_series(key: str, value: Any, names: Collection[Hashable]) -> Mapping[Any, Any] | None:
    """``value`` if it is a dict by series, and not one input for all of them."""
    if not isinstance(value, Mapping) or not value:
        return None
    nested = all(isinstance(one, Mapping) for one in value.values())
    unknown = [repr(series) for series in value if series not in names]
    tables = all(isinstance(one, pd.DataFrame) for one in value.values()) and not unknown
    by_name = key in ("expiries", "seasons") and len(unknown) < len(value)
    if not (nested or tables or by_name or key == "curves"):
        return None
    if unknown:
        raise DataError(
            f"{key} is given by series, and has {', '.join(unknown[:5])}, which is not among the "
            f"prices ({', '.join(map(str, list(names)[:5]))}). Use the same names in both."
        )
    return value


def _trimmed(part: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    known = np.flatnonzero(part.notna().to_numpy().reshape(len(part), -1).any(axis=1))
    return part.iloc[known[0] : known[-1] + 1] if len(known) else part.iloc[:0]
