"""When the ``seasonal`` transform is the default, and how many rows it reads. No TensorFlow."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError
from keras_commod.forecasting.inputs.history import MIN_HISTORY
from keras_commod.forecasting.settings import Recipe
from keras_commod.markets.series.steps import row_phrase, step_name

LONG_HORIZON = 40  # daily rows
_ROWS_A_YEAR = {"week": 365.25 / 7, "month": 12.0, "quarter": 4.0}
_YEAR = pd.Timedelta(days=365.25)


def recipe_for_rows(
    recipe: Recipe, horizon: int, pool: Iterable[pd.Series], curves: bool = False
) -> Recipe:
    """The recipe to fit these series with: ``seasonal`` where it suits and none was chosen.

    It does not suit a model that is given ``curves``, which hold the season already.
    """
    dates = [series.index for series in pool if len(series) > 1]
    steps = {step_name(index) for index in dates}
    one_step = len(steps) == 1 and steps <= {"day", *_ROWS_A_YEAR}
    if recipe.follows_step:
        suits = one_step and not curves and (steps != {"day"} or horizon >= LONG_HORIZON)
        recipe = dataclasses.replace(recipe, transform="seasonal" if suits else "volatility")
    if recipe.transform != "seasonal":
        return dataclasses.replace(recipe, rows_a_year=None)
    if dates and not one_step:
        found = " and ".join(sorted({row_phrase(index) for index in dates}))
        raise SettingsError(
            "The seasonal transform needs rows that are all a day, a week, a month or a quarter "
            f"apart, and these prices have {found}. Resample them, or leave transform out."
        )
    rows = float(np.median([_rows_a_year(index) for index in dates] or [12.0]))
    if recipe.rows_a_year is not None and abs(rows / recipe.rows_a_year - 1) < 0.01:
        return recipe  # so that a refit on a few more rows compiles nothing
    return dataclasses.replace(recipe, rows_a_year=rows)


def is_daily(rows_a_year: float) -> bool:
    """Whether rows are days, of a five-day or a seven-day week."""
    return rows_a_year > 100


def rows_read(rows_a_year: float, window: int, stride: int) -> int:
    """The look-back: 6 years of days, 15 of weeks, or 25 of months or quarters."""
    years = 6 if is_daily(rows_a_year) else 15 if rows_a_year > 12 else 25
    return max(round(years * rows_a_year), (window - 1) * stride + 2)


def rows_needed(rows_a_year: float) -> int:
    """The shortest history that gets a forecast."""
    return MIN_HISTORY if is_daily(rows_a_year) else 26 if rows_a_year > 12 else 24


def _rows_a_year(dates: pd.DatetimeIndex) -> float:
    if (step := step_name(dates)) != "day":
        return _ROWS_A_YEAR[step]
    gaps = np.diff(dates[-2000:].to_numpy()) / _YEAR
    # A hole in the history says nothing of how many rows a year has.
    return float(round(1 / gaps[gaps < 14 / 365].mean()))
