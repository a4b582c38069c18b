"""Scores at a few far steps, and the methods that a long-range network is compared with."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

import keras_commod as kc
from keras_commod.core.levels import ERROR_QUANTILES, on_grid
from keras_commod.forecasting.inputs.history import History, later_prices
from keras_commod.markets.series.positivity import log_prices
from keras_commod.stats import metrics
from keras_commod.stats.volatility import volatility

# A series, its origins and some steps, to quantiles [origins, steps, len(GRID)].
Method = Callable[[pd.Series, np.ndarray, Sequence[int]], np.ndarray]


@dataclasses.dataclass
class Trial:
    """Forecasts of some series, from every row from ``start`` to ``end`` that has an outcome."""

    pool: Mapping[str, pd.Series]
    steps: Sequence[int]
    start: str
    end: str | None = None

    def __post_init__(self) -> None:
        self.baselines = {name: self.scores(self._fitted(name)) for name in ("no_change", "garch")}

    def scores(self, method: Method) -> pd.DataFrame:
        """``loss``, ``coverage`` and ``origins``, by series and step."""
        rows = {}
        for name, series in self.pool.items():
            prices = series.to_numpy()
            origins = np.arange(len(series))[series.index.slice_indexer(self.start, self.end)]
            quantiles = method(series, origins, self.steps)
            size = np.maximum(np.abs(prices), 5 * volatility(prices))[origins]  # as a backtest's
            for column, step in enumerate(self.steps):
                known = origins + step < len(prices)
                actual, own = prices[origins[known] + step], quantiles[known, column]
                rows[name, step] = {
                    "loss": (metrics.mean_pinball(actual, own) / size[known]).mean(),
                    "coverage": metrics.coverage(actual, *own[:, on_grid([0.05, 0.95])].T),
                    "origins": known.sum(),
                }
        return pd.DataFrame(rows).T

    def cells(self, scores: pd.DataFrame) -> dict[str, str]:
        """Geometric mean ratios to the baselines, and the mean coverage, at each step."""
        columns = {
            f"Against {label}": np.exp(_by_step(np.log(scores / self.baselines[name])["loss"]))
            for name, label in (("no_change", "no-change"), ("garch", "GARCH-t"))
        }
        columns["90% coverage"] = _by_step(scores["coverage"])
        return {k: " / ".join(f"{value:.3f}" for value in row) for k, row in columns.items()}

    def periods(self) -> str:
        """How many periods that do not overlap a series has at each step, on average."""
        origins = _by_step(self.baselines["no_change"]["origins"])
        return " / ".join(f"{count / step:.0f}" for step, count in origins.items())

    def _fitted(self, name: str) -> Method:
        def method(series: pd.Series, origins: np.ndarray, steps: Sequence[int]) -> np.ndarray:
            model = kc.Forecaster(name, max(steps)).fit(series.iloc[: origins[0]])
            return method_of(model)(series, origins, steps)

        return method


def method_of(model: kc.Forecaster) -> Method:
    """A fitted forecaster. ``kc.backtest`` would score and test each of its 260 steps."""

    def method(series: pd.Series, origins: np.ndarray, steps: Sequence[int]) -> np.ndarray:
        history = History(series.index.to_numpy(), series.to_numpy(), np.empty((len(series), 0)))
        return model.fitted_model.predictor.quantiles(history, origins)[:, np.array(steps) - 1]

    return method


def untrained(model: kc.Forecaster) -> kc.Forecaster:
    """A copy whose last layer is zero, as before training: the transform's forecast alone."""
    blank = copy.deepcopy(model)
    for network in blank.fitted_model.predictor.pipeline.networks:
        head = network.get_layer("head")
        for weight in head.trainable_weights:
            weight.assign(np.zeros(weight.shape))
    return blank


def pooled_regression(pool: Mapping[str, pd.Series], spans: Sequence[int]) -> Method:
    """Least squares of each step's log move on those over the last ``spans``, on the gap to a slow
    mean and on the series' own seasonal mean, inside a Student-t (6) with no fitted width."""

    @functools.cache
    def slopes(step: int) -> np.ndarray:
        parts = [_regressors(series, spans, step) for series in pool.values()]
        x, y = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
        known = np.isfinite(x).all(axis=1) & np.isfinite(y)
        return np.linalg.lstsq(x[known], y[known].clip(-6, 6), rcond=None)[0]

    def method(series: pd.Series, origins: np.ndarray, steps: Sequence[int]) -> np.ndarray:
        columns = []
        for step in steps:
            x, _, unit = (values[origins] for values in _regressors(series, spans, step))
            moves = (np.nan_to_num(x) @ slopes(step))[:, None] + ERROR_QUANTILES
            columns.append(series.to_numpy()[origins, None] * np.exp(unit[:, None] * moves))
        return np.stack(columns, axis=1)

    return method


def _regressors(series: pd.Series, spans: Sequence[int], step: int) -> tuple[np.ndarray, ...]:
    """At each row: the regressors, the later move, and the unit of that move."""
    logs = pd.Series(log_prices(series.to_numpy())).ffill()
    scale, rows = volatility(logs.to_numpy()), np.arange(len(logs))
    # A far step leans on the volatility of all earlier rows, since volatility reverts.
    lately, usual = 1 / (1 + step / spans[-1]), logs.diff().abs().expanding().mean().to_numpy()
    unit = scale**lately * usual ** (1 - lately) * np.sqrt(step)
    columns = [np.arcsinh(logs.diff(span) / scale / np.sqrt(span)) for span in spans]
    gap = logs - logs.ewm(halflife=3 * spans[-1]).mean()
    columns.append(np.arcsinh(gap / unit / np.sqrt(spans[-1] / step)))
    # Each calendar month's mean move so far, less the mean of all, over the months ahead.
    months = np.eye(12)[series.index.month - 1]
    sums, counts = (
        np.cumsum(months * logs.diff().fillna(0).to_numpy()[:, None], 0),
        months.cumsum(0),
    )
    means = sums / (counts + 3 * spans[-1] / 12)
    ahead = counts[np.minimum(rows + step, rows[-1])] - counts
    columns.append(np.arcsinh(((means - means.mean(1, keepdims=True)) * ahead).sum(1) / unit))
    later = later_prices(logs.to_numpy(), rows, step)[:, -1] - logs.to_numpy()
    return np.column_stack(columns), later / unit, unit


def _by_step(values: pd.Series) -> pd.Series:
    return values.groupby(level=1).mean()
