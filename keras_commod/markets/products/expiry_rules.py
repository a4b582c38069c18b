"""The one form in which exchanges' rules for a last trading day are written."""

import dataclasses
import re

import numpy as np

from keras_commod.core import checks
from keras_commod.errors import SettingsError

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")


@dataclasses.dataclass(frozen=True)
class ExpiryRule:
    """Start from a day of a month, go back to a business day if need be, then count from there.

    Attributes:
        day: The day of the month. 31 is any month's last, and 0 is the day before the first.
        month: Months from the delivery month; -1 is the month before it.
        business_days: How far to move at the end; -3 is three business days earlier.
        weekday: First go back to this weekday. The third Wednesday is the last one up to day 21.
        avoid_year_end: Move the last business day before Christmas or New Year one day earlier.
        since: The first delivery month that the rule is for, such as ``"2016-03"``.
    """

    day: int
    month: int = 0
    business_days: int = 0
    weekday: str | None = None
    avoid_year_end: bool = False
    since: str | None = None

    def __post_init__(self) -> None:
        checks.whole_number("A rule's day", self.day, -31, 31)
        checks.whole_number("A rule's month", self.month, -3, 1)
        checks.whole_number("A rule's business_days", self.business_days, -25, 25)
        if self.weekday is not None:
            checks.one_of("weekday", self.weekday, _WEEKDAYS)
        if self.since is not None and not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", str(self.since)):
            raise SettingsError(
                f"A rule's since must be a delivery month such as '2016-03', not {self.since!r}."
            )

    def last_trading_days(self, deliveries: np.ndarray, open_days: np.ndarray) -> np.ndarray:
        """The expiry of each ``datetime64[M]`` delivery, among an exchange's sorted days."""
        months = deliveries + self.month
        days = np.minimum(months.astype("M8[D]") + self.day - 1, (months + 1).astype("M8[D]") - 1)
        if self.weekday is not None:
            days = np.busday_offset(days, 0, roll="backward", weekmask=self.weekday[:3])
        rows = np.searchsorted(open_days, days, side="right") - 1 + self.business_days
        if self.avoid_year_end:
            new_year = (open_days[rows].astype("M8[Y]") + 1).astype("M8[D]")
            eves = np.searchsorted(open_days, [new_year - 7, new_year]) - 1
            rows -= (rows == eves).any(axis=0)
        return np.asarray(open_days[rows])
