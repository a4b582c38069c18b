"""``Imputer``: fills the gaps in curves, related series or one series."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.errors import DataError, LeakageWarning, SettingsError, SettingsWarning, warn
from keras_commod.markets.price_faults import checked
from keras_commod.markets.series import Dated, as_table, to_pandas
from keras_commod.quality import interpolation, widths
from keras_commod.quality.bridge import Prior, bridge
from keras_commod.quality.moves import contract_moves, robust_covariance, with_inferred_rolls
from keras_commod.quality.quote_fields import prices_only, within_bars
from keras_commod.quality.tables import FittedTable, calendar_of, saved_array, suits_logs, to_levels
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents, in_order, numbered
from keras_commod.training.settings import (
    TrainingOptions,
    TrainingSettings,
    saved_options,
    warn_unused,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from keras_commod.quality.gain_fill import GainFill

_INTERPOLATIONS = {"time": interpolation.in_time, "tenor": interpolation.across_tenors}
MODELS = ("bridge", "gain", *_INTERPOLATIONS)
_GAIN_SETTINGS = TrainingSettings(
    epochs=30, batch_size=64, learning_rate=5e-3, learning_rate_decay=0.05, patience=None
)
_GAIN_UNITS = 32
_TRIAL_DRAWS = 60
_INTERVAL_DRAWS = 200


class Imputer(Estimator):
    """Fills the NaN in a table of prices, a row per date. Observed values stay as they are.

    Args:
        model: ``"bridge"`` finds the likeliest path between each gap's two ends, given how the
            other columns moved meanwhile. ``"gain"`` learns the missing moves with a GAIN network.
            ``"time"`` and ``"tenor"`` interpolate down a column and along a row.
        method: Another name for ``model``.
        causal: Use only a cell's own row and earlier rows, as a backtest needs. Cells before a
            column's first price then stay empty.
        seed: Fixes the training and the draws.
        **training: For ``"gain"``: ``epochs``, ``strategy`` and the other training options.

    Attributes:
        history: ``loss_history`` as a dict of lists.

    Example:
        >>> imputer = kc.Imputer().fit(curves)
        >>> filled = imputer.transform(curves)
        >>> draws = imputer.sample(curves, draws=200)
    """

    _kind = "imputer"

    def __init__(
        self,
        model: str = "bridge",
        *,
        method: str | None = None,
        causal: bool = False,
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        if method is not None and model not in ("bridge", method):
            raise SettingsError("method is another name for model. Give only one of them.")
        self.model = self.method = checks.one_of("method", method or model, MODELS)
        self.causal = bool(causal)
        self.seed = checks.random_seed(seed)
        self.settings = _GAIN_SETTINGS.updated(training)
        if self.model != "gain":
            warn_unused(self.model, {**training, "seed": self.model != "bridge" and seed})
        self.history: dict[str, list[float]] = {}
        self._gain: GainFill | None = None

    def fit(self, table: Dated, expiries: Any = None, *, repair: bool = False) -> Self:
        """Learn from the table itself, gaps and all.

        Args:
            table: Prices ``[dates, columns]``, or one series. A volume beside them is left alone.
            expiries: Last trading days, if the columns are nearby contracts. Without them, rolls
                are recognised from the prices.
            repair: Mend misplaced decimals and changes of unit first, and take zeros and stale
                prices for gaps. Without it they get a warning. The other methods take it too.
        """
        frame = self._fillable(prices_only(as_table(table), (), closes=False), repair)
        self._fitted = False
        self._table = FittedTable.of(frame, self._if_used(expiries))
        first, self._last_date = frame.index[[0, -1]]
        if self.model not in _INTERPOLATIONS:
            self._fit_model(frame, calendar_of(frame, self._table.expiries).rolls)
        self._facts = {"first_date": first, "last_date": self._last_date, "history": self.history}
        self._fitted = True
        return self

    def transform(self, table: Dated, expiries: Any = None, *, repair: bool = False) -> Dated:
        """The same table with its gaps filled. ``expiries`` replace those given to ``fit``."""
        table = to_pandas(table)
        frame, filled, _ = self._answer("transform", table, expiries, repair)
        return _shaped_like(table, frame, filled)

    def sample(
        self,
        table: Dated,
        draws: int = 100,
        *,
        seed: int | None = None,
        expiries: Any = None,
        repair: bool = False,
    ) -> list[Dated]:
        """``draws`` filled tables, whose spread is the uncertainty of each filled cell.

        Example:
            >>> low, high = np.quantile(imputer.sample(curves, 200), [0.05, 0.95], axis=0)
        """
        checks.whole_number("draws", draws)
        if self.model in _INTERPOLATIONS:
            raise SettingsError(
                f"Interpolation in {self.model} has no uncertainty to draw from. Use Imputer() or "
                "Imputer('gain')."
            )
        table = to_pandas(table)
        frame, filled, drawn = self._answer("sample", table, expiries, repair, draws, seed)
        missing, samples = frame.isna().to_numpy(), []
        for cells in drawn:
            filled[missing] = cells
            samples.append(_shaped_like(table, frame, filled))
        return samples

    def filled_cells(
        self, table: Dated, level: float = 0.9, *, expiries: Any = None, repair: bool = False
    ) -> pd.DataFrame:
        """A row per filled cell: ``date``, ``column``, ``value``, ``lower`` and ``upper``.

        The bounds hold the central ``level`` of 200 draws. They are NaN for an interpolation.
        """
        tail = (1 - checks.number("level", level, 0, 1)) / 2
        frame, filled, drawn = self._answer(
            "filled_cells", table, expiries, repair, _INTERVAL_DRAWS
        )
        rows, columns = np.nonzero(frame.isna().to_numpy())
        lower, upper = np.quantile(drawn, [tail, 1 - tail], axis=0)
        cells = {"date": frame.index[rows], "column": frame.columns[columns]}
        cells |= {"value": filled[rows, columns], "lower": lower, "upper": upper}
        return pd.DataFrame(cells).dropna(subset="value").reset_index(drop=True)

    def plot(
        self,
        table: pd.DataFrame | pd.Series,
        column: Any = None,
        *,
        expiries: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """One column with its fills and their 90% intervals; by default the one with most gaps."""
        from keras_commod.quality.report import plot_fills

        cells, frame = self.filled_cells(table, expiries=expiries), as_table(table)
        column = frame.isna().sum().idxmax() if column is None else column
        if column not in frame.columns:
            names = ", ".join(map(str, frame.columns))
            raise SettingsError(f"There is no column {column!r}. Choose one of: {names}.")
        return plot_fills(frame[column], cells[cells["column"] == column], ax)

    def _fillable(self, frame: pd.DataFrame, repair: bool) -> pd.DataFrame:
        repaired = checked(frame, "The table", repair=repair, backtest=self.causal)
        frame = repaired.reindex(frame.index)
        empty = frame.columns[frame.isna().all()]
        if len(empty):
            raise DataError(
                f"The column {empty[0]!r} is empty, so there is nothing to fill it from. Drop it, "
                "or give it some prices."
            )
        return frame

    def _if_used(self, expiries: Any) -> Any:
        if expiries is None or self.model not in _INTERPOLATIONS:
            return expiries
        message = f"{self.model} does not follow rolls, and does not use expiries. bridge does."
        warnings.warn(message, SettingsWarning, stacklevel=3)
        return None

    def _fit_model(self, frame: pd.DataFrame, rolls: np.ndarray) -> None:
        prices = frame.to_numpy()
        levels = to_levels(prices, self._table.logs)
        moves = contract_moves(levels, with_inferred_rolls(levels, rolls, self.causal))
        if self.model == "gain":
            self._gain = self._new_gain(_GAIN_UNITS)
            self.history = self._gain.train(moves, self.settings, self.seed)
        else:
            self._covariance = robust_covariance(moves)

        def errors(hidden: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            trial = frame.mask(hidden)
            filled, draws, logs = self._fill(trial, rolls, _TRIAL_DRAWS, self.seed)
            truth = np.where(logs[:, None], to_levels(prices, True), prices)
            return (truth - filled)[trial.isna().to_numpy()], draws

        self._widths, first_rows = widths.calibrate(
            np.isnan(prices), errors, self.causal, self.seed
        )
        self._width_dates = frame.index[first_rows]

    def _new_gain(self, units: int) -> "GainFill":
        from keras_commod.quality.gain_fill import GainFill  # the other models need no TensorFlow

        return GainFill(len(self._table.columns), units, self._table.logs, self.causal)

    def _answer(
        self, action: str, table: Any, expiries: Any, repair: bool, draws: int = 0, seed: Any = None
    ) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """The checked table, its filled prices, and draws of its missing cells."""
        self._require_fitted(action)
        seed = self.seed if seed is None else checks.random_seed(seed)
        frame = prices_only(as_table(table), self._table.columns, closes=False)
        frame = self._fillable(frame, repair)
        frame, calendar = self._table.matched(frame, self._if_used(expiries))
        missing = frame.isna().to_numpy()
        rows = np.nonzero(missing)[0]
        filled, errors, logs = self._fill(frame, calendar.rolls, draws, seed)
        if self.model not in _INTERPOLATIONS:
            period = np.maximum(self._width_dates.searchsorted(frame.index, side="right") - 1, 0)
            errors *= self._widths[period[rows], widths.groups_of(missing)]
        cells = filled[missing] + np.vstack([np.zeros(len(rows)), errors])
        np.exp(cells, out=cells, where=logs[rows])
        cells, prices = within_bars(frame, cells), frame.to_numpy(copy=True)
        prices[missing] = cells[0]
        self._warn_of_limits(missing, frame.index[rows], cells[0])
        return frame, prices, cells[1:]

    def _fill(
        self, frame: pd.DataFrame, rolls: np.ndarray, draws: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Filled levels, draws of the missing cells' errors, and the rows that are in logs."""
        prices = frame.to_numpy()
        missing, logs = np.isnan(prices), suits_logs(prices)
        if self._gain is not None:
            logs[:] = self._table.logs
        elif not self.causal:
            logs[:] = logs[-1]
        filled, errors = np.empty_like(prices), np.empty((draws, missing.sum()))
        # A causal fill cannot know that a price will turn into a spread, so it may need both.
        for in_logs in np.unique(logs).tolist():
            unknown, chosen = np.isnan(to_levels(prices, in_logs)), logs == in_logs
            part, part_errors = self._fill_levels(frame, rolls, in_logs, draws, seed)
            if self.causal:
                part[np.logical_and.accumulate(unknown)] = np.nan
            filled[chosen] = part[chosen]
            wanted = missing & chosen[:, None]
            errors[:, wanted[missing]] = part_errors[:, wanted[unknown]]
        return filled, errors, logs

    def _fill_levels(
        self, frame: pd.DataFrame, rolls: np.ndarray, logs: bool, draws: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        levels = to_levels(frame.to_numpy(), logs)
        if self.model in _INTERPOLATIONS:
            filled = _INTERPOLATIONS[self.model](levels, self.causal)
            return filled, np.full((draws, np.isnan(levels).sum()), np.nan)
        rolls = with_inferred_rolls(levels, rolls, self.causal)
        if self._gain is not None:
            return self._gain.fill(frame.to_numpy(), rolls, draws, seed)
        # A causal fill may use the fitted covariance only after the rows that it was fitted on.
        first_row = frame.index.searchsorted(self._last_date, side="right") if self.causal else 0
        same = logs == self._table.logs and list(map(str, frame.columns)) == self._table.columns
        prior = Prior(self._covariance, first_row) if same else None
        return bridge(levels, rolls, prior, self.causal, draws, seed)

    def _warn_of_limits(self, missing: np.ndarray, dates: pd.Index, values: np.ndarray) -> None:
        outside = sum(np.logical_and.accumulate(side).sum() for side in (missing, missing[::-1]))
        if outside and not self.causal:
            warn(
                f"Extrapolated {counted(outside, 'cell')} before a column's first price or after "
                "its last. If the columns are contracts, build curves first."
            )
        if np.isnan(values).any():
            warn(
                f"Left {counted(np.isnan(values).sum(), 'cell')} empty, with no usable price "
                "earlier in the column. Start the table after "
                f"{date_text(dates[np.isnan(values)][-1])}."
            )
        if self.causal and self.model == "gain" and (dates < self._last_date).any():
            warnings.warn(
                f"GAIN's weights were trained on rows up to {date_text(self._last_date)}, so fills "
                "before that date are not strictly causal. Fit on the rows before the backtest, or "
                "use the default model, which needs no such care.",
                LeakageWarning,
                stacklevel=4,
            )

    def _contents(self) -> Contents:
        config = {"method": self.model, "causal": self.causal, "seed": self.seed}
        config |= self._table.saved() | {"settings": self.settings.portable()}
        arrays = {}
        if self.model not in _INTERPOLATIONS:
            config["width_dates"] = list(self._width_dates)
            arrays["widths"] = self._widths
        if self._gain is not None:
            config["units"] = self._gain.units
            arrays["sizes"] = self._gain.sizes
            arrays |= numbered("generator", self._gain.network.generator.get_weights())
        elif self.model == "bridge":
            arrays["covariance"] = self._covariance
        return Contents(config, self._facts, arrays)

    def _serving_graph(self) -> ServingGraph | None:
        return None if self._gain is None else self._gain.graph()

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {"model": config["method"], "causal": config["causal"], "seed": config["seed"]}
        return arguments | (saved_options(config["settings"]) if config["method"] == "gain" else {})

    def _load(self, contents: Contents) -> None:
        config, training, arrays = contents.config, contents.training, contents.arrays
        self._table = FittedTable.restored(config)
        self._last_date = pd.Timestamp(training["last_date"])
        self.history, columns = training["history"], len(self._table.columns)
        if self.model not in _INTERPOLATIONS:
            self._width_dates = pd.to_datetime(config["width_dates"], format="ISO8601")
            self._widths = saved_array(arrays, "widths", len(self._width_dates), columns + 1)
        if self.model == "gain":
            self._gain = self._new_gain(checks.whole_number("units", config["units"], maximum=4096))
            self._gain.sizes = saved_array(arrays, "sizes", columns)
            self._gain.network.generator.set_weights(in_order("generator", arrays))
        elif self.model == "bridge":
            self._covariance = saved_array(arrays, "covariance", columns, columns)


def _shaped_like(table: Dated, frame: pd.DataFrame, prices: np.ndarray) -> Dated:
    """``prices`` in the rows, columns and type that the user gave."""
    rows = table.index.factorize(sort=True)[0]
    if isinstance(table, pd.Series):
        return pd.Series(prices[rows, 0], table.index, name=table.name)
    filled = pd.DataFrame(prices[rows], table.index, frame.columns)
    return pd.concat([filled, table.drop(columns=frame.columns)], axis=1)[table.columns]
