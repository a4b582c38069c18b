"""What ``Forecaster.predict`` returns for many series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.levels import at_levels, checked_levels, level_name
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.series.long_tables import DATE, SERIES
from keras_commod.reporting.notebook import notebook_html


class Forecasts(dict[Any, Forecast]):
    """A dict of each series' ``Forecast``.

    Attributes:
        skipped: With ``errors="skip"``, why each missing series has no forecast.

    Example:
        >>> forecasts = model.predict({"gold": gold, "corn": corn})
        >>> forecasts["gold"].interval(0.9)
        >>> forecasts.to_frame([0.05, 0.5, 0.95])
    """

    def __init__(self, forecasts: Any = (), skipped: Mapping[Any, str] | None = None) -> None:
        super().__init__(forecasts)
        self.skipped = dict(skipped or {})

    def to_frame(self, levels: float | Sequence[float] | np.ndarray | None = None) -> pd.DataFrame:
        """One long table: ``unique_id``, ``ds``, and the columns of ``Forecast.quantiles``."""
        wanted, forecasts = checked_levels(levels), self.values()
        columns = [level_name(level) for level in wanted]
        if not self:
            return pd.DataFrame(columns=[SERIES, DATE, *columns])
        grid = np.concatenate([forecast.grid for forecast in forecasts])
        table = pd.DataFrame(at_levels(grid, wanted), columns=columns)
        names = pd.Index(list(self), tupleize_cols=False)
        table.insert(0, SERIES, names.repeat([len(forecast.dates) for forecast in forecasts]))
        table.insert(1, DATE, _joined([forecast.dates for forecast in forecasts]))
        return table

    def _repr_html_(self) -> str:
        title = f"Forecasts of {len(self):,} series"
        return notebook_html(title, *self.skipped.values(), self.to_frame([0.05, 0.5, 0.95]))


def _joined(dates: list[pd.DatetimeIndex]) -> pd.Index:
    """End to end, in their zone. A column has one zone, so several zones give UTC."""
    if all(one is dates[0] for one in dates):
        return dates[0][np.tile(np.arange(len(dates[0])), len(dates))]
    zones = {str(one.tz) for one in dates}
    if "None" in zones and len(zones) > 1:  # plain times are no instants, so each keeps its own
        return dates[0].append(dates[1:])
    joined = pd.DatetimeIndex(
        np.concatenate([(one.tz_convert(None) if one.tz else one).values for one in dates])
    )
    if dates[0].tz is None:
        return joined
    return joined.tz_localize("UTC").tz_convert(dates[0].tz if len(zones) == 1 else "UTC")
