"""What ``kc.backtest`` returns for many series."""

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from keras_commod.forecasting.evaluation import scores
from keras_commod.forecasting.evaluation.backtest import Backtest
from keras_commod.forecasting.reports.verdict import main_rows, verdicts
from keras_commod.markets.series.long_tables import SERIES
from keras_commod.reporting.notebook import notebook_html


class PooledBacktest(Mapping[str, Backtest]):
    """Each series' ``Backtest`` by name, and their scores taken together.

    Attributes:
        models: The names of the models tested.
        baselines: The baselines that every series has.
        scores: A row per model and horizon. A ratio is the geometric mean of the series' own, and
            a coverage their mean. The tests take all the series on one date as one observation.
        notes: Anything that limits what the scores prove.

    Example:
        >>> result = kc.backtest("cnn_gru", {"gold": gold, "corn": corn}, start="2015-01-01")
        >>> print(result.verdict)
        >>> result["corn"].scores
    """

    _TABLES: tuple[str, ...] = ("scores", "var_tests", "input_worth", "scores_by_series")

    def __init__(self, series: Mapping[str, Backtest], notes: Sequence[str] = ()) -> None:
        self._series, first = dict(series), next(iter(series.values()))
        self.models, self._unit = first.models, first.step
        self.baselines = [
            b for b in first.baselines if all(b in r.baselines for r in self.values())
        ]
        self.notes = list(dict.fromkeys([*notes, *(n for r in self.values() for n in r.notes)]))
        self.outcomes = [result.outcomes for result in self.values()]
        self.scores = scores.pooled_table(self.outcomes, self.models, self.baselines)

    def __getitem__(self, name: str) -> Backtest:
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    @functools.cached_property
    def scores_by_series(self) -> pd.DataFrame:
        """Every series' ``scores``, by ``unique_id``, model and horizon."""
        return pd.concat({name: result.scores for name, result in self.items()}, names=[SERIES])

    @functools.cached_property
    def predictions(self) -> pd.DataFrame:
        """Every series' ``predictions``, with a last column ``unique_id``."""
        return self._stacked("predictions")

    @functools.cached_property
    def var_tests(self) -> pd.DataFrame:
        """Every series' ``var_tests``, with a last column ``unique_id``."""
        return self._stacked("var_tests")

    @functools.cached_property
    def input_worth(self) -> pd.DataFrame:
        """As ``Backtest.input_worth``, each input over the series that have it."""
        return scores.worth_table(self.outcomes)

    @property
    def verdict(self) -> str:
        """Whether each model beat the baselines over all the series."""
        lines = verdicts(self.scores, self.models, self.baselines, self._unit)
        return "\n".join([f"Pooled over {len(self):,} series.", *lines])

    def battery(self, *sizes: float, **options: Any) -> pd.DataFrame:
        """Every series' ``battery``, by ``unique_id`` and model."""
        tables = {name: one.battery(*sizes, **options) for name, one in self.items()}
        return pd.concat(tables, names=[SERIES])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of scores by name, with its index as columns."""
        tables = {name: getattr(self, name) for name in self._TABLES}
        return {name: t.reset_index() if any(t.index.names) else t for name, t in tables.items()}

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write a report in one self-contained file."""
        from keras_commod.forecasting.reports import backtest as report
        from keras_commod.reporting.page import write_page

        sections = [
            *report.pooled_scores(self.scores, self.scores_by_series, self.baselines, self._unit),
            *report.input_worth(self.input_worth, self._unit),
        ]
        title, subtitle = f"Backtest of {len(self):,} series", next(iter(self.values())).method
        summary = self.verdict.splitlines()
        return write_page(path, title, subtitle, sections, summary=summary, warnings=self.notes)

    def _stacked(self, table: str) -> pd.DataFrame:
        parts = [getattr(result, table).assign(**{SERIES: name}) for name, result in self.items()]
        return pd.concat(parts, ignore_index=True)

    def __repr__(self) -> str:
        return "\n".join([*self.notes, self.verdict])

    def _repr_html_(self) -> str:
        return notebook_html("Backtest", repr(self), main_rows(self.scores).round(3))
