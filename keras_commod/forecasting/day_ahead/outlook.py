"""How commands print and report a day-ahead forecast."""

from collections.abc import Sequence

import pandas as pd

from keras_commod.core.files import date_text
from keras_commod.forecasting.results.outlook import Outlook, coverage_by_horizon, coverage_table
from keras_commod.forecasting.results.periods import Timeline


class DayAheadOutlook(Outlook):
    """An ``Outlook`` with the day's base, peak and off-peak averages."""

    blocks, horizon_hint = ("base", "peak", "offpeak"), ""

    def usual_periods(self) -> Sequence[str]:
        return ("day", "weekend", "horizon") if self._several_days else ("day",)

    @property
    def _several_days(self) -> bool:
        return bool(self.forecast.dates[-1] - self.forecast.dates[0] > pd.Timedelta(hours=30))

    def timeline(self, hours: str) -> Timeline:
        forecast = self.forecast
        return Timeline(forecast.history, forecast.dates, hours, forecast.peak, True)

    def range_sentence(self) -> str:
        dates, base = self.forecast.dates, self.forecast.average("day", [0.05, 0.5, 0.95])
        low, median, high = map(self.style.format, base.iloc[0])
        day = dates[0] + pd.Timedelta(hours=12)  # in Lisbon, it starts the evening before
        return (
            f"The base price on {day:%A %Y-%m-%d} should be near {median}, and between {low} and "
            f"{high} nine times in ten."
        )

    def by_step(self, cells: pd.DataFrame) -> pd.DataFrame:
        if self._several_days:  # the night, the morning peak, noon and the evening peak
            cells = cells[cells.index.hour.isin([3, 8, 13, 19]) & (cells.index.minute == 0)]
        style = "%a %d %H:%M" if self._several_days else "%H:%M"
        return cells.set_axis(cells.index.strftime(style)).reset_index(names="From")

    def record_summary(self, record: pd.DataFrame) -> tuple[str, pd.DataFrame, pd.DataFrame, str]:
        since = date_text(record["origin"].min())
        rows = record[record["date"] > record["date"].max() - pd.Timedelta(days=14)]
        return (
            f"{self.model} was run from the end of each day since {since}, for the next day.",
            coverage_table(coverage_by_horizon(record)),
            rows.set_index("date"),
            "The last 14 days",
        )
