"""What ``kc.backtest`` returns for several power markets."""

import functools
import os
from pathlib import Path

import pandas as pd

from keras_commod.forecasting.evaluation.pooled import PooledBacktest
from keras_commod.markets.series.long_tables import SERIES
from keras_commod.reporting.notebook import notebook_html


class PooledDayAhead(PooledBacktest):
    """Each market's day-ahead backtest by name."""

    _TABLES = (
        "scores",
        "var_tests",
        "input_worth",
        "summary",
        "by_hour",
        "by_day",
        "scores_by_series",
    )

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """Every market's ``summary``, by ``unique_id`` and model."""
        return self._by_market("summary")

    @functools.cached_property
    def by_hour(self) -> pd.DataFrame:
        """Every market's ``by_hour``, by ``unique_id``, model and hour."""
        return self._by_market("by_hour")

    @functools.cached_property
    def by_day(self) -> pd.DataFrame:
        """Every market's ``by_day``, by ``unique_id``, model and days ahead."""
        return self._by_market("by_day")

    @property
    def verdict(self) -> str:
        """Each market's verdict."""
        lines = [(name, line) for name in self for line in self[name].verdict.splitlines()]
        return "\n".join(f"{name}: {line}" for name, line in lines)

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write a report in one self-contained file."""
        from keras_commod.forecasting.day_ahead import report
        from keras_commod.reporting.page import write_page

        sections = [
            report.scores(self.summary.loc[name], self.baselines, f"Scores of {name}")
            for name in self
        ]
        title, subtitle = (
            f"Day-ahead backtest of {len(self):,} markets",
            next(iter(self.values())).method,
        )
        summary = self.verdict.splitlines()
        return write_page(path, title, subtitle, sections, summary=summary, warnings=self.notes)

    def _by_market(self, table: str) -> pd.DataFrame:
        return pd.concat({name: getattr(one, table) for name, one in self.items()}, names=[SERIES])

    def _repr_html_(self) -> str:
        return notebook_html("Backtest", repr(self), self.summary.round(3))
