"""Zero-mean GARCH(1,1) with Student-t shocks."""

import dataclasses
import functools
import warnings

import numpy as np
from scipy import signal, special

from keras_commod.core import checks
from keras_commod.core.levels import GRID
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.markets.series.positivity import log_prices, positive_so_far

_PATHS = 30_000
_LOG_VARIANCES = np.linspace(-5, 5, 15)
_POSITIVE_ROWS = 250


@dataclasses.dataclass
class Garch(Classical):
    """Fitted on the last ``rows`` log returns, and simulated beyond one step.

    An origin with a zero or negative price in its last 250 rows uses a second model, of price
    differences.
    """

    rows: int = 2500

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("rows", self.rows, 50)

    def _fit(self, split: Split) -> None:
        prices = split.history.prices[-self.rows - 1 :]
        self.learned["differences"] = _estimate(np.diff(prices))
        if positive_so_far(prices, share=0.01)[-1]:
            self.learned["log_returns"] = _estimate(_log_returns(prices))

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        prices = history.prices
        last = prices[origins, None, None]
        positive = positive_so_far(prices, share=1, recent=_POSITIVE_ROWS)
        logs = positive[origins] & ("log_returns" in self.learned)
        result = np.empty((len(origins), self.horizon, len(GRID)))
        if logs.any():
            moves = self._moves("log_returns", _log_returns(prices), origins[logs])
            result[logs] = last[logs] * np.exp(np.minimum(moves, 50))
        if not logs.all():
            moves = self._moves("differences", np.diff(prices), origins[~logs])
            result[~logs] = last[~logs] + moves
        return result

    def _moves(self, model: str, changes: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Quantiles of the summed changes after each origin."""
        unit, omega, alpha, beta, freedom = self.learned[model]
        shocks = omega + alpha * np.square(changes / unit)
        variance = signal.lfilter([1], [1, -beta], np.concatenate([[1.0], shocks]))[origins]
        # A path depends on its origin only through that variance, so a few variances are
        # simulated and the rest interpolated.
        shapes = _simulate(omega, alpha, beta, freedom, self.horizon)
        place = np.interp(np.log(variance), _LOG_VARIANCES, np.arange(len(shapes)))
        below = np.minimum(place.astype(int), len(shapes) - 2)
        share = (place - below)[:, None, None]
        sizes = np.sign(GRID - 0.5) * shapes[below] ** (1 - share) * shapes[below + 1] ** share
        return unit * np.sqrt(variance)[:, None, None] * sizes


def _log_returns(prices: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.diff(log_prices(prices)))


def _estimate(changes: np.ndarray) -> np.ndarray:
    """The changes' unit, then omega, alpha, beta and the degrees of freedom."""
    from arch import arch_model

    unit = np.sqrt(np.mean(np.square(changes))) or 1.0
    with warnings.catch_warnings():  # arch changes the warning filters
        model = arch_model(changes / unit, mean="zero", dist="t", rescale=False)
        omega, alpha, beta, freedom = model.fit(disp="off", show_warning=False).params
    return np.array([unit, max(omega, 1e-10), max(alpha, 0.0), max(beta, 0.0), freedom])


@functools.lru_cache(maxsize=8)
def _simulate(omega: float, alpha: float, beta: float, freedom: float, horizon: int) -> np.ndarray:
    """Absolute quantiles of the sum over the first deviation, ``[variances, horizon, levels]``."""
    random = np.random.default_rng(0)
    # Shuffled exact quantiles make the first step exact, and the rest less noisy.
    middles = (np.arange(_PATHS) + 0.5) / _PATHS
    shocks = (special.stdtrit(freedom, middles) * np.sqrt(1 - 2 / freedom)).astype(np.float32)
    first = np.exp(_LOG_VARIANCES, dtype=np.float32)[:, None]
    variance, total, steps = first, np.zeros((len(first), _PATHS), np.float32), []
    ranks = np.minimum(np.abs(2 * GRID - 1) * _PATHS, _PATHS - 1).astype(int)
    for _ in range(horizon):
        change = np.sqrt(variance) * random.permutation(shocks)
        total += change
        variance = float(omega) + float(alpha) * np.square(change) + float(beta) * variance
        steps.append(np.sort(np.abs(total), axis=1)[:, ranks] / np.sqrt(first))
    return np.stack(steps, axis=1).astype(float)
