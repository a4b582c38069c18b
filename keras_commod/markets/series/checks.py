"""Checks on the tables and series that users pass in. The input is never changed."""

import re
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.markets.series.date_faults import date_faults
from keras_commod.markets.series.steps import typical_step

Dated = TypeVar("Dated", pd.Series, pd.DataFrame)

_LARGEST = 1e30  # networks compute in float32
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")


def as_date(name: str, value: Any, *, end_of_period: bool = False) -> pd.Timestamp:
    """A user's date. With ``end_of_period``, ``"2019"`` or ``"2019-12-31"`` includes all of it."""
    try:
        is_quarter = isinstance(value, str) and "Q" in value.upper()
        date = pd.Period(value).start_time if is_quarter else pd.Timestamp(value)
        if isinstance(value, int | float) or date is pd.NaT:
            raise ValueError(value)
        if isinstance(value, str) and not value.strip()[:4].isdigit():
            raise ValueError(value)  # 01/02/2020 could mean either order
        if end_of_period and isinstance(value, str) and date == date.normalize():
            date = pd.Period(value).end_time.floor("s")
    except (ValueError, TypeError) as error:
        raise SettingsError(
            f"{name} must be a date such as '2015-01-31', not {value!r}."
        ) from error
    return date.tz_localize(None)


def to_pandas(table: Any, label: str = "The table", *, date_index: bool = True) -> Any:
    """A polars, Arrow or like frame as a pandas one. Anything else comes back as it is.

    With ``date_index``, its first column of dates becomes the index.
    """
    if table is None or isinstance(table, pd.Series | pd.DataFrame | dict | list | np.ndarray):
        return table
    import narwhals as nw

    frame = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        frame = frame.to_frame()
    elif isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    elif not isinstance(frame, nw.DataFrame):
        return table
    # By way of NumPy, since the libraries' own conversions need pyarrow.
    result = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
    for name, dtype in frame.schema.items():
        if isinstance(dtype, nw.Datetime) and dtype.time_zone:
            result[name] = pd.to_datetime(result[name], utc=True).dt.tz_convert(dtype.time_zone)
    if not date_index:
        return result
    dates = [name for name, dtype in frame.schema.items() if dtype in (nw.Date, nw.Datetime)]
    dates += [name for name in frame.columns if name.lower() in ("date", "datetime", "time")]
    if not dates:
        raise DataError(
            f"{label} has no column of dates, only {', '.join(frame.columns)}. Give a frame that "
            "holds the dates beside the values, such as frame.select('date', 'close')."
        )
    return result.set_index(dates[0])


def as_series(table: Any, label: str) -> Any:
    """The column of a frame that has only one beside its dates. Else as ``to_pandas``."""
    table = to_pandas(table, label)
    return table.iloc[:, 0] if isinstance(table, pd.DataFrame) and table.shape[1] == 1 else table


def dated(table: Dated, label: str) -> Dated:
    """A float copy on sorted, unique, zone-free dates. NaN stays; infinity is an error."""
    index = _dates(table.index, label)
    try:
        table = table.copy().astype("float64").set_axis(index)  # copy() joins the columns' blocks
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{label} holds values that are not numbers ({error}). Read the file with "
            "kc.read_prices or kc.read_curves, which understand most ways to write them."
        ) from error
    values = table.to_numpy()
    infinite = (values > _LARGEST) | (values < -_LARGEST)
    if infinite.any():
        first = index[np.argwhere(infinite)[0, 0]]
        raise DataError(
            f"{label} is infinite, or too large to be a price, on "
            f"{first}. Correct that value or remove its row."
        )
    if not index.is_monotonic_increasing:
        warn(f"{label} was not in date order, and has been sorted.")
        table = table.sort_index(kind="stable")
    if index.has_duplicates:
        table = _merge_repeats(table, label)
    return table


def as_table(table: Any, label: str = "The table") -> pd.DataFrame:
    """A float copy of a DataFrame, or of a Series as one column, in date and tenor order."""
    table = to_pandas(table, label)
    if isinstance(table, pd.Series):
        table = table.to_frame("price" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"{label} must be a pandas or polars DataFrame with a row per date and a column per "
            f"tenor, not a {type(table).__name__}. See kc.read_curves and kc.build_curves."
        )
    if table.empty:
        raise DataError(f"{label} is empty. Give a row per date and a column per tenor.")
    names = list(map(str, table.columns.tolist()))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DataError(f"{label} has two columns named {twice!r}. Rename or drop one.")
    return dated(_nearest_first(table, names, label), label)


def _nearest_first(table: pd.DataFrame, names: list[str], label: str) -> pd.DataFrame:
    """Sort columns that differ only by a number. A pivot leaves them as CL1, CL10, CL2."""
    parts = [found for name in names if (found := _NUMBERED.fullmatch(name))]
    if len(parts) < table.shape[1] or len({part.group(1, 3) for part in parts}) > 1:
        return table
    numbers = [int(part[2]) for part in parts]
    if numbers == sorted(numbers):
        return table
    table = table.iloc[:, np.argsort(numbers, kind="stable")]
    warn(
        f"{label} has its numbered columns out of order. They are taken nearest first, from "
        f"{table.columns[0]} to {table.columns[-1]}."
    )
    return table


def clean_prices(prices: Any, label: str | None = None, name: str | None = None) -> pd.Series:
    """One price series with no gaps. Rows without a price, and dates out of step, get a warning."""
    prices = as_series(prices, label or "The price table")
    if not isinstance(prices, pd.Series):
        hint = "Pick one column." if isinstance(prices, pd.DataFrame) else "See kc.read_prices."
        raise DataError(
            f"{label or 'Prices'} must be a pandas Series on a DatetimeIndex, not a "
            f"{type(prices).__name__}. {hint}"
        )
    if tidy := _is_tidy(prices):
        prices = _renamed_copy(prices, prices.name if name is None else name)
    label = label or series_label(prices)
    if not tidy:
        prices = dated(prices if name is None else prices.rename(name), label)
    for message in date_faults(prices.index, label):
        warn(message)
    missing = np.isnan(prices.to_numpy())
    if not missing.any():
        return prices
    warn(
        f"{label} has no price on {missing.sum()} of {len(prices)} rows (the first is "
        f"{prices.index[missing][0].date()}). They are left out; kc.Imputer can fill them instead."
    )
    return prices[~missing]


def series_label(prices: pd.Series) -> str:
    """How messages name a series."""
    return "The series" if prices.name is None else f"The series {str(prices.name)!r}"


def require_rows(prices: pd.Series | pd.DataFrame, needed: int, label: str, purpose: str) -> None:
    """Stop if the history is too short, saying how many rows it has and needs."""
    if len(prices) < needed:
        raise DataError(
            f"{label} has {len(prices)} rows, and {purpose} needs at least {needed}. Give a "
            "longer history."
        )


def _is_tidy(series: pd.Series) -> bool:
    """Whether it has finite floats on rising dates with no zone. A book of series is checked in a
    tenth of the time if these skip pandas."""
    dates, values = series.index, series.values
    if not isinstance(dates, pd.DatetimeIndex) or dates.tz is not None or values.dtype != float:
        return False
    stamps = dates.values  # NaT compares as false
    rising = len(stamps) > 1 and (stamps[1:] > stamps[:-1]).all()
    return bool(rising and np.abs(values).max() <= _LARGEST)


def _renamed_copy(series: pd.Series, name: Any) -> pd.Series:
    dates = series.index if series.index.name == "date" else series.index.rename("date")
    return pd.Series(series.values.copy(), dates, name=name, copy=False)


def _dates(index: pd.Index, label: str) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans:
        return index.rename("date")
    try:
        if len(index) and index.inferred_type not in ("datetime64", "datetime", "date", "string"):
            raise ValueError(f"it holds {index.inferred_type} values")
        dates = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", cache=False))
    except (ValueError, TypeError) as error:
        raise DataError(
            f"{label} needs dates as its index, and its index starts with {index[0]!r}. Set a "
            "DatetimeIndex, or read the file with kc.read_prices."
        ) from error
    if dates.hasnans:
        raise DataError(f"{label} has a row without a date. Give it one, or remove it.")
    if dates.tz is not None and typical_step(dates.sort_values()) < pd.Timedelta(hours=20):
        # Local clocks cannot be compared, and repeat an hour when they go back.
        if str(dates.tz) != "UTC":
            warn(
                f"{label} has times in {dates.tz}. They, and all results, are in UTC from here on."
            )
        dates = dates.tz_convert(None)
    elif dates.tz is not None:
        dates = dates.tz_localize(None)  # keeps the local trading date
    return dates.rename("date")


def _merge_repeats(table: Dated, label: str) -> Dated:
    by_date = pd.DataFrame(table).groupby(level=0)
    conflicts = (by_date.nunique() > 1).any(axis=1)
    if conflicts.any():
        raise DataError(
            f"{label} has different prices for the same date, first on {conflicts.idxmax()}. "
            "Keep one row a date, for example with .groupby(level=0).last()."
        )
    repeats = counted(len(table) - len(conflicts), "row")
    warn(f"{label} repeats {repeats} exactly. Each is used once.")
    return table.groupby(level=0).first()
