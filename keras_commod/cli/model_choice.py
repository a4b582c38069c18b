"""Which shipped model ``forecast`` takes for a series, and why."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class Choice(NamedTuple):
    """A model's name or folder, and the reason, if it was not the user's own choice."""

    model: str
    reason: str = ""

    def sentence(self, names: list[str]) -> str:
        """Which model was used, for which series if several were, and why."""
        from keras_commod.cli.forecast_output import some_of

        whose, why = f" for {some_of(names)}" if names else "", self.reason and f": {self.reason}"
        return f"The model{whose} is {self.model}{why}."


def choose_model(
    prices: "pd.Series",
    horizon: int | None,
    day_ahead: bool,
    days: int | None,
    reach: Callable[[], int],
) -> Choice:
    """The shipped model for these prices that sees to ``horizon``, or else to ``reach()``."""
    from keras_commod.forecasting.fitted import task_class
    from keras_commod.forecasting.results.periods import local_times

    dates = local_times(prices.index, prices.attrs.get("timezone"))
    task = task_class(day_ahead or bool(days), dates)
    return Choice(*task.shipped_model(dates, lambda: horizon or reach(), days))
