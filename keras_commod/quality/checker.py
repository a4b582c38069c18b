"""``CurveChecker``: finds bad prices in futures curves, in one series, and in scenarios."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, SettingsError, SettingsWarning, warn
from keras_commod.markets.curves.columns import match_columns
from keras_commod.markets.series.checks import as_table, require_rows
from keras_commod.quality.calibration import FEWEST_FOR_SHAPE
from keras_commod.quality.detector import FEWEST_CLEAN, Detector
from keras_commod.quality.explaining import Evidence
from keras_commod.quality.moves import UNKNOWN_ROLL
from keras_commod.quality.paper_detector import SMAPE_LIMIT, PaperDetector
from keras_commod.quality.quote_fields import prices_only
from keras_commod.quality.tables import Calendar, FittedTable, calendar_of
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import (
    TrainingOptions,
    TrainingSettings,
    saved_options,
    warn_unused,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETTINGS = {
    "default": TrainingSettings(epochs=40, batch_size=64, learning_rate=5e-4, patience=8),
    "paper": TrainingSettings(epochs=150, batch_size=64, patience=None),
}
_WINDOWS = {"default": 10, "paper": 1}
_SHORTEST_WINDOW, _LONGEST_WINDOW = 5, 40
_RATE = 0.002
_OTHER_PRODUCT_SHARE = 0.5
_HISTORY_ROWS = 100
_CELLS_PER_CALL = 1_000_000


class CurveChecker(Estimator):
    """Scores each row of futures curves, or of one series, and says what is wrong with it.

    An autoencoder judges each curve's shape, a model of day-to-day moves judges it against the
    rows before, and a window network finds a tenor that drifts away from the others. A row's
    score never depends on later rows, and the data is never changed.

    Args:
        false_alarm_rate: The share of untouched days that may be flagged. It sets the threshold.
        window: The rows, 5 to 40, over which a drift is measured; 10 by default. With 1 there is
            no search for drifting or frozen tenors, nor is there below four tenors.
        recipe: ``"paper"`` is Ruiz's detector (2019, Model 11.1): an autoencoder of standardised
            prices, which flags a SMAPE above 0.1. It takes one curve, or ``window`` of them.
        seed: Fixes the training.
        **training: ``epochs``, ``strategy`` and the other training options.

    Attributes:
        history: The autoencoder's ``loss_history`` as a dict of lists.
        window_history: The same for the window network, which needs 250 rows to be trained.
        table: What is kept of the fitted table: its columns, expiries and profile.
        detector: The fitted statistics and networks.

    Example:
        >>> checker = kc.CurveChecker().fit(curves[:"2014"], expiries="CL")
        >>> checker.check(curves["2015":]).query("flagged")
    """

    _kind = "curve_checker"
    model = "autoencoder"

    def __init__(
        self,
        false_alarm_rate: float = _RATE,
        *,
        window: int | None = None,
        recipe: str = "default",
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        self.false_alarm_rate = checks.number("false_alarm_rate", false_alarm_rate, 0, 0.25)
        self.recipe = checks.one_of("recipe", recipe, _SETTINGS)
        window = _WINDOWS[recipe] if window is None else window
        self.window = checks.whole_number("window", window, 1, _LONGEST_WINDOW)
        if 1 < self.window < _SHORTEST_WINDOW:
            raise SettingsError(
                f"A window of {window} rows cannot tell a drift from one bad price. Give at least "
                f"{_SHORTEST_WINDOW}, or 1 for none."
            )
        if recipe == "paper" and self.false_alarm_rate != _RATE:
            message = f"The paper recipe flags a SMAPE above {SMAPE_LIMIT}, and does not use "
            warnings.warn(f"{message}false_alarm_rate. Leave it out.", SettingsWarning, 2)
        self.seed = checks.random_seed(seed)
        self.settings = _SETTINGS[recipe].updated(training)
        self.history: dict[str, list[float]] = {}
        self.window_history: dict[str, list[float]] = {}

    def fit(self, curves: pd.DataFrame | pd.Series, expiries: Any = None) -> Self:
        """Learn what is normal. The fit is robust, so ``curves`` may be the very file to check.

        Args:
            curves: Prices ``[dates, tenors]``, nearest first, or one series. Of open, high, low,
                close and volume, the close is taken.
            expiries: A product such as ``"CL"``, or last trading days, if the columns are nearby
                contracts. They are kept for ``check``. Without them, rolls are recognised from the
                prices.
        """
        frame = prices_only(as_table(curves), (), closes=True)
        require_rows(frame.dropna(how="all"), 2 * FEWEST_CLEAN, "The table", "fitting a checker")
        self._fitted = False
        self._build_detector(FittedTable.of(frame, self._usable_expiries(expiries)))
        if self.recipe == "default" and frame.shape[1] < FEWEST_FOR_SHAPE:
            usual = vars(_SETTINGS["default"])
            given = {k: v for k, v in vars(self.settings).items() if v != usual[k]}
            given["window"] = self.window not in _WINDOWS.values()
            warn_unused(f"A checker of fewer than {FEWEST_FOR_SHAPE} tenors", given)
        days = calendar_of(frame, self.table.expiries)
        losses = self.detector.fit(
            frame.to_numpy(), days, self.false_alarm_rate, self.settings, self.seed
        )
        self.history, self.window_history = losses["history"], losses["window_history"]
        self._facts = {"first_date": frame.index[0], "last_date": frame.index[-1], **losses}
        self._fitted = True
        return self

    def check(self, curves: Any, expiries: Any = None) -> pd.DataFrame:
        """A row per date: ``score``, ``flagged``, ``kind``, ``tenors``, ``reason`` and ``smape``.

        A score above 1 is flagged, and a broken rule scores at least 100. ``smape`` is the
        autoencoder's reconstruction error. The first rows have no past to be compared with, so
        give a few weeks before the dates that matter.

        Args:
            curves: Prices with the fitted tenors, or one series. Scenarios go to ``screen``.
            expiries: Replace those given to ``fit``.
        """
        if np.ndim(getattr(curves, "prices", curves)) == 3:
            return self.screen(curves)
        return self._checked(curves, expiries)[1]

    def screen(self, scenarios: Any, history: pd.DataFrame | None = None) -> pd.DataFrame:
        """The columns of ``check`` for simulated curves, a row per ``path`` and ``step``.

        Args:
            scenarios: ``Scenarios``, or prices ``[paths, steps, tenors]``.
            history: The real curves that the paths start from. They give the first step something
                to follow, and set the current volatility.

        Example:
            >>> checker.screen(scenarios, curves).groupby("path")["flagged"].any().mean()
        """
        self._require_fitted("screen")
        names = self.table.columns
        paths, past = _as_paths(scenarios, len(names)), np.zeros((0, len(names)))
        if hasattr(scenarios, "tenors"):
            first_path = pd.DataFrame(paths[0], columns=scenarios.tenors)
            names = list(match_columns(first_path, names, "The scenario set"))
            paths = paths[..., first_path.columns.get_indexer(names)]
        if history is not None:
            past = self._matched(history)[0].to_numpy()[-_HISTORY_ROWS:]
        count, steps, tenors = paths.shape
        cells = (len(past) + steps) * tenors * (self.window if self.recipe == "paper" else 1)
        size = max(_CELLS_PER_CALL // cells, 1)
        calendar = Calendar(np.array(UNKNOWN_ROLL), np.array(0))
        reports = []
        for first in range(0, count, size):
            part = paths[first : first + size]
            prices = np.concatenate([np.broadcast_to(past, (len(part), *past.shape)), part], axis=1)
            reports.append(report_rows(self.detector, prices, calendar, names, skip=len(past)))
        index = pd.MultiIndex.from_product([range(count), range(1, steps + 1)])
        return pd.concat(reports).set_axis(index.set_names(["path", "step"]))

    def plot(
        self, curves: pd.DataFrame | pd.Series, expiries: Any = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """The nearest and furthest tenors through time, with each flag marked by its kind."""
        from keras_commod.quality.report import plot_flags

        return plot_flags(*self._checked(curves, expiries), ax)

    def _matched(self, curves: Any, expiries: Any = None) -> tuple[pd.DataFrame, Calendar]:
        frame = prices_only(as_table(curves), self.table.columns, closes=True)
        return self.table.matched(frame, self._usable_expiries(expiries))

    def _usable_expiries(self, expiries: Any) -> Any:
        if expiries is None or self.recipe != "paper":
            return expiries
        message = "The paper recipe does not follow rolls, and does not use expiries."
        warnings.warn(f"{message} Leave them out.", SettingsWarning, stacklevel=3)
        return None

    def _checked(self, curves: Any, expiries: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The columns that are checked, and the result of ``check``."""
        self._require_fitted("check")
        frame, calendar = self._matched(curves, expiries)
        report = report_rows(self.detector, frame.to_numpy()[None], calendar, frame.columns)
        unlike = report["kind"].isin(["tenor", "drift", "shape"]).sum()
        if unlike >= max(len(report) * _OTHER_PRODUCT_SHARE, 10):
            warn(
                f"{unlike} of {len(report)} curves move or bend unlike those that the checker was "
                "fitted on. If they are of another product, fit a checker on that one."
            )
        return frame, report.set_axis(frame.index)

    def _build_detector(self, table: FittedTable) -> None:
        self.table = table
        self.detector: Detector | PaperDetector
        if self.recipe == "paper":
            self.detector = PaperDetector(table, self.window)
        else:
            window = self.window if len(table.columns) >= FEWEST_FOR_SHAPE else 1
            self.detector = Detector(table, window)

    def _contents(self) -> Contents:
        config, arrays = self.detector.saved()
        config |= {name: getattr(self, name) for name in ("false_alarm_rate", "window", "recipe")}
        config |= self.table.saved() | {"seed": self.seed, "settings": self.settings.portable()}
        return Contents(config, self._facts, arrays)

    def _keras_model(self) -> Any:
        return self.detector.network

    def _serving_graph(self) -> ServingGraph:
        return self.detector.graphs()[SIGNATURE]

    def _further_signatures(self) -> dict[str, ServingGraph]:
        return {name: one for name, one in self.detector.graphs().items() if name != SIGNATURE}

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        names = "false_alarm_rate", "seed", "window", "recipe"
        return {name: config[name] for name in names} | saved_options(config["settings"])

    def _load(self, contents: Contents) -> None:
        self._build_detector(FittedTable.restored(contents.config))
        self.detector.load(contents)
        self.history = contents.training["history"]
        self.window_history = contents.training["window_history"]


def report_rows(
    detector: Detector | PaperDetector,
    prices: np.ndarray,
    days: Calendar,
    names: Any,
    skip: int = 0,
) -> pd.DataFrame:
    """The columns of ``check`` for ``[batch, rows, tenors]``, less each table's first ``skip``."""
    outputs = {"prices": prices, **detector.run(prices, days)}
    if not np.all(outputs["valid"]):
        raise DataError("A price is too large to be scored. Correct the largest ones first.")
    rows = {
        name: np.asarray(outputs[name])[:, skip:].reshape(-1, *outputs[name].shape[2:])
        for name in outputs.keys() & {"score", "flagged", "smape", *Evidence._fields}
    }
    return detector.explainer(names).table(rows)


def _as_paths(scenarios: Any, tenors: int) -> np.ndarray:
    paths = np.asarray(getattr(scenarios, "prices", scenarios))
    if paths.shape[2:] != (tenors,) or not paths.size or paths.dtype.kind not in "fiu":
        raise DataError(
            f"Scenarios must be numbers [paths, steps, {tenors}], not {paths.dtype} of the shape "
            f"{list(paths.shape)}. Simulate the tenors that the checker was fitted on."
        )
    # A generator that has blown up is a finding, not a bad request.
    return np.where(np.abs(paths) < 1e30, paths, np.nan)
