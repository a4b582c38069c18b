"""Which shipped model ``forecast`` takes for a series, and why."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

POWER, FALLBACK = "power-day-ahead", "commodity-daily"


class Choice(NamedTuple):
    """A model's name or folder, and the reason, if it was not the user's own choice."""

    model: str
    reason: str = ""

    def sentence(self, names: list[str]) -> str:
        """Which model was used, for which series if several were, and why."""
        from keras_commod.cli.forecast_output import some_of

        whose, why = f" for {some_of(names)}" if names else "", self.reason and f": {self.reason}"
        return f"The model{whose} is {self.model}{why}."


def choose_model(prices: "pd.Series", horizon: int, day_ahead: bool) -> Choice:
    """The model for the step of these prices that reaches ``horizon``, if any does."""
    from keras_commod.forecasting.results.periods import local_times
    from keras_commod.forecasting.steps_ahead.shipped import shipped_for
    from keras_commod.markets.series.steps import row_phrase, step_name
    from keras_commod.saving.loading import shipped_root

    dates = local_times(prices.index, prices.attrs.get("timezone"))
    rows = row_phrase(dates)
    if day_ahead:
        return Choice(POWER, "--day-ahead was given")
    if _are_power_days(dates) and (shipped_root() / POWER).is_dir():
        return Choice(POWER, f"the prices have {rows}, around the clock")
    shipped = shipped_for(step_name(dates), horizon)
    if shipped and (shipped_root() / shipped.name).is_dir():
        return Choice(shipped.name, f"the prices have {rows}, and it sees {shipped.horizon} ahead")
    return Choice(FALLBACK, f"no shipped model is made for {rows}")


def _are_power_days(dates: "pd.DatetimeIndex") -> bool:
    """Whether the rows fill whole days, weekends too, as a futures session's do not."""
    import pandas as pd

    from keras_commod.markets.series.steps import typical_step

    step = typical_step(dates)
    if step / pd.Timedelta(minutes=1) not in (15, 30, 60):
        return False
    recent = dates[dates > dates[-1] - pd.Timedelta(days=14)]
    return bool(recent.hour.nunique() == 24 and recent.day_of_week.nunique() == 7)
