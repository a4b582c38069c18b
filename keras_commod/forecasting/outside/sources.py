"""A user's function or table of forecasts as a predictor."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.core.levels import GRID, LEVELS, from_levels, level_name
from keras_commod.errors import DataError, SettingsError, warn
from keras_commod.forecasting.inputs.history import History, RowsAhead
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.forecasting.settings import ModelEntry, Recipe
from keras_commod.markets.series.long_tables import SERIES

_COLUMNS = [level_name(level) for level in LEVELS]
_ROUNDING = 1e-6  # of a price; float32 holds seven figures


class Source:
    """Where outside forecasts come from. Messages call it by its ``label``."""

    label: str
    horizon: int | None = None

    def answer(self, asked: RowsAhead) -> tuple[np.ndarray, np.ndarray]:
        """Which of the rows ahead it forecasts, from 0, and their ``[rows, len(GRID)]``."""
        raise NotImplementedError

    def require(self, questions: Iterable[RowsAhead], many: bool) -> None:
        """Stop, before any model is trained, if a series' forecasts are known to be lacking."""

    def entry(self, name: str) -> ModelEntry:
        """The source as a model that takes no inputs and learns nothing."""
        return ModelEntry(
            name,
            lambda settings, schema: Outside(self, settings.horizon),
            {"default": Recipe()},
            neural=False,
            takes_drivers=False,
            market_inputs=(),
            learns=False,
        )


class Outside(Predictor):
    """Asks a source at each origin, and puts its rows on the task's steps."""

    min_history = 1

    def __init__(self, source: Source, horizon: int) -> None:
        self.source, self.horizon = source, horizon

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        count = len(history.steps(self.horizon))
        grids = np.zeros((len(origins), count, len(GRID)))
        for grid, origin in zip(grids, origins, strict=True):
            asked = history.rows_ahead(origin, self.horizon)
            rows, values = self.source.answer(asked)
            # An hour that the clocks repeat is one step. A step with no row takes the one before.
            given = np.bincount(steps := asked.steps[rows], minlength=count)
            np.add.at(grid, steps, values / given[steps, None])
            grid[:] = grid[np.maximum.accumulate(np.where(given, np.arange(count), steps.min()))]
        return grids


class Function(Source):
    """``function(history, horizon, levels)``, which gets a copy of the rows up to the origin."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.label, self._function = f"The function {name!r}", function
        try:
            inspect.signature(function).bind("history", "horizon", "levels")
        except TypeError:
            raise SettingsError(
                f"{self.label} must take (history, horizon, levels), and return quantiles "
                "[horizon, len(levels)]. If it builds a network, pass kc.Forecaster(builder)."
            ) from None

    def answer(self, asked: RowsAhead) -> tuple[np.ndarray, np.ndarray]:
        shape, where = (len(asked.steps), len(GRID)), _at(asked)
        try:
            result = self._function(asked.past.copy(), shape[0], GRID.copy())
        except Exception as error:
            error.add_note(f"{self.label} failed {where}.")
            raise
        try:
            grid = np.asarray(result.grid if isinstance(result, Forecast) else result, float)
        except (TypeError, ValueError):
            grid = np.empty(())
        if grid.shape != shape:
            got = f"the shape {list(grid.shape)}" if grid.ndim else f"a {type(result).__name__}"
            remedy = "Transpose it" if grid.shape == shape[::-1] else "Use the arguments given"
            raise DataError(
                f"{self.label} returned {got} {where}, and must return prices {list(shape)}: a row "
                f"for each step of its horizon, and a column for each of its levels. {remedy}."
            )
        return np.arange(len(grid)), _in_order(grid, GRID, self.label, where)


class Table(Source):
    """A table like ``Backtest.predictions``, of one model and one series or many.

    Unless the prices came ``zoned``, they are in local time, and so its origins' zones are dropped.
    """

    def __init__(self, name: str, table: pd.DataFrame, zoned: bool) -> None:
        self.label = f"The table {name!r}"
        table = table.rename(columns=_column_name)
        self._require_columns(table)
        numbers = table.filter(["horizon", "actual", *map(level_name, GRID)])
        numbers = numbers.apply(pd.to_numeric, errors="coerce").astype(float)
        if not ((horizons := numbers.pop("horizon")).ge(1) & (horizons % 1 == 0)).all():
            raise DataError(f"{self.label} must count each origin's horizon in rows, from 1.")
        self._rows, self.horizon = horizons.to_numpy(int) - 1, int(horizons.max())
        self._actual = numbers.pop("actual").to_numpy() if "actual" in numbers else None
        self._levels = np.array([float(column[1:]) for column in numbers])
        self._values = numbers.to_numpy()
        origins, self._in_utc = self._origins(table["origin"], zoned)
        names = table[SERIES].astype(str).to_numpy() if SERIES in table else [""] * len(table)
        keys = pd.DataFrame({"series": names, "origin": origins, "row": self._rows})
        if len(twice := keys[keys.duplicated()]):
            raise DataError(
                f"{self.label} has horizon {twice['row'].iloc[0] + 1} of the origin "
                f"{date_text(twice['origin'].iloc[0])} twice. Keep one, or tell them apart in a "
                f"column model or {SERIES}."
            )
        self._names = list(keys["series"].unique())
        self._places = keys.groupby(["series", "origin"]).indices

    def _require_columns(self, table: pd.DataFrame) -> None:
        if table.empty or table.columns.has_duplicates or {"origin", "horizon"} - set(table):
            raise DataError(
                f"{self.label} needs a row for each origin and horizon, and one each of the "
                "columns origin, horizon and q0.01, q0.05, q0.1 ... q0.95, q0.99, as in "
                f"predictions.csv. It has {len(table):,} rows of {', '.join(table.columns[:8])}."
            )
        if lacking := [column for column in _COLUMNS if column not in table]:
            raise DataError(
                f"{self.label} lacks the levels {', '.join(lacking)}. The scores and tests need "
                "0.01, 0.05, 0.1 ... 0.95 and 0.99. Forecast those levels, or interpolate them."
            )

    def _origins(self, column: pd.Series, zoned: bool) -> tuple[np.ndarray, bool]:
        """Plain times, and whether they are in UTC."""
        codes, distinct = pd.factorize(column.astype(str), use_na_sentinel=False)
        instants = pd.to_datetime(distinct, errors="coerce", utc=True, format="ISO8601")
        if instants.hasnans:
            raise DataError(
                f"{self.label} has the origin {distinct[instants.isna()][0]!r}. Write dates as "
                "2024-01-31, and times as 2024-01-31 23:00+01:00."
            )
        stamps = [pd.Timestamp(text) for text in distinct]
        plain = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
        zoned &= stamps[0].tz is not None and not plain.is_normalized  # a day's date has no zone
        return (instants.tz_localize(None) if zoned else plain).to_numpy()[codes], zoned

    def _find(self, asked: RowsAhead) -> np.ndarray:
        """The table's rows for an origin, without any beyond the horizon."""
        name = str(asked.past.name) if len(self._names) > 1 else self._names[0]
        origin = asked.past.index[-1]
        origin = origin.tz_convert(None) if self._in_utc and origin.tz else origin.tz_localize(None)
        places = self._places.get((name, origin), np.empty(0, int))
        return np.asarray(places[self._rows[places] < len(asked.steps)])

    def require(self, questions: Iterable[RowsAhead], many: bool) -> None:
        name = str((every := list(questions))[0].past.name)
        if (many or len(self._names) > 1) and name not in self._names:
            has = f"It has {', '.join(self._names[:5])}" if any(self._names) else "It has none"
            raise DataError(
                f"{self.label} needs rows with {name!r} in a column {SERIES}. {has}. Use the "
                "names of the prices."
            )
        found = [(asked, self._find(asked)) for asked in every]
        if absent := [asked for asked, places in found if not len(places)]:
            own = [origin for series, origin in self._places if series == name or not many]
            raise DataError(
                f"{self.label} lacks {len(absent):,} of the {len(every):,} origins, first "
                f"{_at(absent[0])}. Its own run from {date_text(min(own))} to "
                f"{date_text(max(own))}. An origin is the last row that a forecast saw, or with "
                "day_ahead the last of a day. Add them, or choose start and end inside the table."
            )
        differing = []
        for asked, places in found:
            lacking = np.setdiff1d(np.flatnonzero(np.isfinite(asked.actual)), self._rows[places])
            if len(lacking):
                raise DataError(
                    f"{self.label} lacks horizon {lacking[0] + 1} of {len(asked.steps)} "
                    f"{_at(asked)}. Add it, or test a shorter horizon."
                )
            self.answer(asked)
            if self._actual is not None:
                ours, theirs = asked.actual[self._rows[places]], self._actual[places]
                differing += list((np.abs(ours - theirs) > 1e-3 * np.abs(ours)).ravel())
        if differing and np.mean(differing) > 0.1:
            warn(
                f"{self.label} has an actual price that differs from the series' on "
                f"{np.mean(differing):.0%} of its rows. Check its units, origins and series."
            )

    def answer(self, asked: RowsAhead) -> tuple[np.ndarray, np.ndarray]:
        rows = self._rows[places := self._find(asked)]
        values = _in_order(self._values[places], self._levels, self.label, _at(asked), rows)
        return rows, from_levels(values, self._levels)


def _column_name(column: Any) -> str:
    """``q0.10``, ``"0.1"`` and ``0.1`` are all ``q0.1``."""
    try:
        return level_name(float(str(column).removeprefix("q")))
    except ValueError:
        return str(column)


def _at(asked: RowsAhead) -> str:
    whose = "" if asked.past.name is None else f" of {str(asked.past.name)!r}"
    return f"at the origin {date_text(asked.past.index[-1])}{whose}"


def _in_order(
    values: np.ndarray, levels: np.ndarray, label: str, where: str, rows: np.ndarray | None = None
) -> np.ndarray:
    """Quantiles ``[rows, levels]``, if they are finite and cross by no more than rounding."""
    unknown = ~np.isfinite(values)
    falling = np.diff(values) < -_ROUNDING * np.abs(values[:, 1:])
    for row, at in np.argwhere(unknown if unknown.any() else falling)[:1]:
        place = f"{where}, horizon {(row if rows is None else rows[row]) + 1}"
        names = [level_name(level) for level in levels[at : at + 2]]
        if unknown.any():
            raise DataError(f"{label} has no finite {names[0]} {place}. Give a price there.")
        raise DataError(
            f"{label} has crossed quantiles {place}: {names[0]} is {values[row, at]:g} and "
            f"{names[1]} is {values[row, at + 1]:g}. Sort each row, as np.sort does."
        )
    return np.sort(values)
