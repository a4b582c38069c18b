"""``CurveChecker``: finds bad prices in futures curves, in one series, and in scenarios."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.errors import DataError, warn
from keras_commod.markets.columns import match_columns
from keras_commod.markets.series import as_table, require_rows
from keras_commod.models.autoencoders import build_autoencoder, hidden_widths
from keras_commod.quality import calibration
from keras_commod.quality.explaining import CHECKS, Explainer
from keras_commod.quality.interpolation import in_time
from keras_commod.quality.moves import UNKNOWN_ROLL, contract_moves, with_inferred_rolls
from keras_commod.quality.quote_fields import prices_only
from keras_commod.quality.scoring import CurveScorer
from keras_commod.quality.tables import Calendar, FittedTable, calendar_of, saved_array, to_levels
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.export import traced
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents, in_order, numbered
from keras_commod.training.building import build_seeded
from keras_commod.training.examples import Examples, chronological_split
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import (
    TrainingOptions,
    TrainingSettings,
    saved_options,
    warn_unused,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETTINGS = TrainingSettings(epochs=40, batch_size=64, learning_rate=5e-4, patience=8)
_FEWEST_ROWS = 40
_FIRST_GATES = (3.5, 4.0)
_RULES = CHECKS.index("jump")
_OTHER_PRODUCT_SHARE = 0.5
_HISTORY_ROWS = 100
_CELLS_PER_CALL = 4_000_000


class CurveChecker(Estimator):
    """Scores each row of futures curves, or of one series, and says what is wrong with it.

    An autoencoder judges each curve's shape, and a model of day-to-day moves judges it against
    the rows before. A row's score never depends on later rows, and the data is never changed.

    Args:
        false_alarm_rate: The share of untouched days that may be flagged. It sets the threshold.
        seed: Fixes the autoencoder's training.
        **training: ``epochs``, ``strategy`` and the other training options.

    Attributes:
        history: ``loss_history`` as a dict of lists.

    Example:
        >>> checker = kc.CurveChecker().fit(curves[:"2014"], expiries=expiries)
        >>> checker.check(curves["2015":]).query("flagged")
    """

    _kind = "curve_checker"
    model = "autoencoder"

    def __init__(
        self,
        false_alarm_rate: float = 0.002,
        *,
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        self.false_alarm_rate = checks.number("false_alarm_rate", false_alarm_rate, 0, 0.25)
        self.seed = checks.random_seed(seed)
        self.settings = _SETTINGS.updated(training)
        self.history: dict[str, list[float]] = {}

    def fit(self, curves: pd.DataFrame | pd.Series, expiries: Any = None) -> Self:
        """Learn what is normal. The fit is robust, so ``curves`` may be the very file to check.

        Args:
            curves: Prices ``[dates, tenors]``, nearest first, or one series. Of open, high, low,
                close and volume, the close is taken.
            expiries: Last trading days, if the columns are nearby contracts. They are kept for
                ``check``. Without them, rolls are recognised from the prices.
        """
        frame = prices_only(as_table(curves), (), closes=True)
        require_rows(frame.dropna(how="all"), _FEWEST_ROWS, "The table", "fitting a checker")
        prices = frame.to_numpy()
        self._fitted, self.history = False, {}
        self._table = FittedTable.of(frame, expiries)
        calendar = rolls, expiring = calendar_of(frame, self._table.expiries)
        levels = to_levels(prices, self._table.logs)
        moves = contract_moves(levels, with_inferred_rolls(levels, rolls))
        if np.count_nonzero(np.nan_to_num(moves).any(axis=1)) < _FEWEST_ROWS // 2:
            raise DataError(
                "The prices hardly ever change from one row to the next, so there is no normal "
                "move to learn. Fit on a reference that does move."
            )

        # A first look, by moves alone, finds the rows that nothing should be learned from.
        self._use(autoencoder=None)
        statistics = calibration.rule_statistics(prices) | {"gates": _FIRST_GATES}
        self._scorer.assign(**statistics, **calibration.move_statistics(moves, expiring))
        first = self._run(prices[None], calendar)["checks"][0]
        eligible = ~first[:, :_RULES].any(axis=1)
        if eligible.sum() < _FEWEST_ROWS // 2:
            raise DataError(
                f"Only {eligible.sum()} rows are complete, new and not flat, which is too few to "
                "learn from. Fit on a cleaner reference."
            )
        clean = eligible.copy()
        clean[eligible] = calibration.without_gross(first[eligible].max(axis=1))
        both = clean & np.roll(clean, 1)
        statistics |= calibration.move_statistics(moves[both], expiring[both])
        if frame.shape[1] >= calibration.FEWEST_FOR_SHAPE:
            self._fit_shapes(in_time(levels[clean].T).T)
        else:
            given = {k: v for k, v in vars(self.settings).items() if v != getattr(_SETTINGS, k)}
            warn_unused(f"A checker of fewer than {calibration.FEWEST_FOR_SHAPE} tenors", given)
        self._scorer.assign(**statistics)
        self._calibrate(prices, calendar, eligible)
        first_date, last_date = frame.index[[0, -1]]
        self._facts = {"first_date": first_date, "last_date": last_date, "history": self.history}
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
        names = self._table.columns
        paths, past = _as_paths(scenarios, len(names)), np.zeros((0, len(names)))
        if hasattr(scenarios, "tenors"):
            first_path = pd.DataFrame(paths[0], columns=scenarios.tenors)
            names = list(match_columns(first_path, names, "The scenario set"))
            paths = paths[..., first_path.columns.get_indexer(names)]
        if history is not None:
            past = self._matched(history)[0].to_numpy()[-_HISTORY_ROWS:]
        count, steps, tenors = paths.shape
        size = max(_CELLS_PER_CALL // ((len(past) + steps) * tenors), 1)
        calendar = Calendar(np.array(UNKNOWN_ROLL), np.array(0))
        reports = []
        for first in range(0, count, size):
            part = paths[first : first + size]
            prices = np.concatenate([np.broadcast_to(past, (len(part), *past.shape)), part], axis=1)
            reports.append(self._report(prices, calendar, names, skip=len(past)))
        index = pd.MultiIndex.from_product([range(count), range(1, steps + 1)])
        return pd.concat(reports).set_axis(index.set_names(["path", "step"]))

    def plot(
        self, curves: pd.DataFrame | pd.Series, expiries: Any = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """The nearest and furthest tenors through time, with each flag marked by its kind."""
        from keras_commod.quality.report import plot_flags

        return plot_flags(*self._checked(curves, expiries), ax)

    def _matched(self, curves: Any, expiries: Any = None) -> tuple[pd.DataFrame, Calendar]:
        frame = prices_only(as_table(curves), self._table.columns, closes=True)
        return self._table.matched(frame, expiries)

    def _checked(self, curves: Any, expiries: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The columns that are checked, and the result of ``check``."""
        self._require_fitted("check")
        frame, calendar = self._matched(curves, expiries)
        report = self._report(frame.to_numpy()[None], calendar, frame.columns)
        unlike = report["kind"].isin(["tenor", "shape"]).sum()
        if unlike >= max(len(report) * _OTHER_PRODUCT_SHARE, 10):
            warn(
                f"{unlike} of {len(report)} curves move or bend unlike those that the checker was "
                "fitted on. If they are of another product, fit a checker on that one."
            )
        return frame, report.set_axis(frame.index)

    def _use(self, autoencoder: Any) -> None:
        self._scorer = CurveScorer(len(self._table.columns), self._table.logs, autoencoder)
        self._traced = traced(self._scorer.graph())

    def _run(self, prices: np.ndarray, calendar: Calendar) -> dict[str, np.ndarray]:
        days = (np.broadcast_to(part, prices.shape[:2]).astype(np.int32) for part in calendar)
        outputs = self._traced(prices.astype(np.float32), *days)
        return {name: value.numpy() for name, value in outputs.items()}

    def _fit_shapes(self, levels: np.ndarray) -> None:
        """Train the autoencoder on curves less their own mean, from the PCA solution."""
        shapes = levels - levels.mean(axis=1, keepdims=True)
        mean, spread = shapes.mean(axis=0), float(np.sqrt(shapes.var(axis=0).mean())) or 1.0
        shapes = (shapes - mean) / spread
        components = calibration.shape_components(shapes)
        factors, tenors = components.shape
        self._sizes = {"factors": factors, "hidden": hidden_widths(tenors, factors)}
        trainer = Trainer(self._autoencoder, self.settings, self.seed, label="Training the checker")
        for half, kernel in {"encoder": components.T, "decoder": components}.items():
            trainer.network.get_layer(half).get_layer("linear").kernel.assign(kernel)
        rows = np.arange(len(shapes))
        training, validation = chronological_split(rows, self.settings.validation_fraction)
        examples = Examples({"x": shapes}, training)
        start = trainer.network.get_weights()
        self.history = trainer.fit(examples, examples.at(validation), weights=start).history
        self._use(trainer.network)
        misfit = shapes - np.asarray(trainer.network(shapes.astype(np.float32)))
        usual = max(np.quantile(np.sqrt(np.mean(misfit**2, axis=1)), 0.75), 0.01) * spread
        self._scorer.assign(mean_shape=mean, shape_spread=spread, usual_misfit=usual)

    def _autoencoder(self) -> Any:
        return build_autoencoder(len(self._table.columns), **self._sizes)

    def _calibrate(self, prices: np.ndarray, calendar: Calendar, eligible: np.ndarray) -> None:
        def scores() -> np.ndarray:
            return self._run(prices[None], calendar)["checks"][0, eligible, _RULES:]

        self._scorer.assign(gates=[calibration.gate_for(part) for part in scores().T[:2]])
        self._scorer.assign(thresholds=calibration.thresholds_for(scores(), self.false_alarm_rate))

    def _report(
        self, prices: np.ndarray, days: Calendar, names: Any, skip: int = 0
    ) -> pd.DataFrame:
        outputs = {"prices": prices, **self._run(prices, days)}
        if not outputs.pop("valid").all():
            raise DataError("A price is too large to be scored. Correct the largest ones first.")
        rows = {name: part[:, skip:].reshape(-1, *part.shape[2:]) for name, part in outputs.items()}
        projection = self._scorer.fitted["projection"].numpy()
        return Explainer(names, projection, self._table.logs).table(rows)

    def _contents(self) -> Contents:
        autoencoder = self._scorer.autoencoder
        config: dict[str, Any] = {"false_alarm_rate": self.false_alarm_rate, "seed": self.seed}
        config |= self._table.saved() | {"autoencoder": None, "settings": self.settings.portable()}
        arrays = {name: np.asarray(value.numpy()) for name, value in self._scorer.fitted.items()}
        if autoencoder is not None:
            config["autoencoder"] = self._sizes
            arrays |= numbered("autoencoder", autoencoder.get_weights())
        return Contents(config, self._facts, arrays)

    def _serving_graph(self) -> ServingGraph:
        return self._scorer.graph()

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {name: config[name] for name in ("false_alarm_rate", "seed")}
        return arguments | saved_options(config["settings"])

    def _load(self, contents: Contents) -> None:
        config, arrays = contents.config, contents.arrays
        self._table = FittedTable.restored(config)
        self.history, autoencoder = contents.training["history"], None
        if config["autoencoder"] is not None:
            self._sizes = {name: config["autoencoder"][name] for name in ("factors", "hidden")}
            autoencoder = build_seeded(self._autoencoder)
            autoencoder.set_weights(in_order("autoencoder", arrays))
        self._use(autoencoder)
        for name, weight in self._scorer.fitted.items():
            weight.assign(saved_array(arrays, name, *weight.shape))


def _as_paths(scenarios: Any, tenors: int) -> np.ndarray:
    paths = np.asarray(getattr(scenarios, "prices", scenarios))
    if paths.shape[2:] != (tenors,) or not paths.size or paths.dtype.kind not in "fiu":
        raise DataError(
            f"Scenarios must be numbers [paths, steps, {tenors}], not {paths.dtype} of the shape "
            f"{list(paths.shape)}. Simulate the tenors that the checker was fitted on."
        )
    # A generator that has blown up is a finding, not a bad request.
    return np.where(np.abs(paths) < 1e30, paths, np.nan)
