"""An imputer's fitted state, and the fills and random draws of each of its models."""

from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.quality import interpolation, widths
from keras_commod.quality.bridge import bridge
from keras_commod.quality.moves import contract_moves, robust_covariance, with_inferred_rolls
from keras_commod.quality.tables import FittedTable, saved_array, suits_logs, to_levels
from keras_commod.saving.store import Contents, in_order, numbered
from keras_commod.training.settings import TrainingSettings

INTERPOLATIONS = {"time": interpolation.in_time, "tenor": interpolation.across_tenors}
_GAIN_UNITS = {"default": 32, "paper": 64}
_TRIAL_DRAWS = 60


class Filler:
    """Fills checked tables with one ``model``, which is fitted on a ``table`` up to ``until``."""

    def __init__(
        self, model: str, recipe: str, causal: bool, table: FittedTable, until: pd.Timestamp
    ) -> None:
        self.model, self.causal, self.table, self.until = model, causal, table, until
        self.recipe = recipe
        self.gain: Any = None

    def fit(
        self, frame: pd.DataFrame, rolls: np.ndarray, settings: TrainingSettings, seed: int
    ) -> dict[str, list[float]]:
        """Learn the moves and the width of the draws, and return any losses by epoch."""
        if self.model in INTERPOLATIONS:
            return {}
        prices, history = frame.to_numpy(), {}
        if self.model == "gain":
            self._build_gain(_GAIN_UNITS[self.recipe])
        if self.recipe == "paper":  # its draws are the network's own
            self._widths, self._width_dates = np.ones((1, frame.shape[1] + 1)), frame.index[:1]
            return self.gain.train(prices, settings, seed)
        levels = to_levels(prices, self.table.logs)
        moves = contract_moves(levels, with_inferred_rolls(levels, rolls, self.causal))
        if self.model == "gain":
            history = self.gain.train(moves, settings, seed)
        else:
            self._covariance = robust_covariance(moves)

        def errors(hidden: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            filled, draws, logs = self._fill(frame.mask(hidden), rolls, _TRIAL_DRAWS, seed)
            truth = np.where(logs[:, None], to_levels(prices, True), prices)
            return (truth - filled)[hidden | np.isnan(prices)], draws

        self._widths, first_rows = widths.calibrate(np.isnan(prices), errors, self.causal, seed)
        self._width_dates = frame.index[first_rows]
        return history

    def cells(self, frame: pd.DataFrame, rolls: np.ndarray, draws: int, seed: int) -> np.ndarray:
        """Prices ``[1 + draws, missing cells]``: the fill, and then the draws."""
        missing = frame.isna().to_numpy()
        rows = np.nonzero(missing)[0]
        filled, errors, logs = self._fill(frame, rolls, draws, seed)
        if self.model not in INTERPOLATIONS:
            period = np.maximum(self._width_dates.searchsorted(frame.index, side="right") - 1, 0)
            errors *= self._widths[period[rows], widths.groups_of(missing)]
        cells = filled[missing] + np.vstack([np.zeros(len(rows)), errors])
        return np.exp(cells, out=cells, where=logs[rows])

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its part of a manifest, and its arrays."""
        if self.model in INTERPOLATIONS:
            return self.table.saved(), {}
        config = self.table.saved() | {"width_dates": list(self._width_dates)}
        if self.gain is None:
            return config, {"widths": self._widths, "covariance": self._covariance}
        arrays = numbered("generator", self.gain.network.generator.get_weights())
        arrays |= {name: getattr(self.gain, name) for name in self.gain.statistics}
        return config | {"units": self.gain.units}, arrays | {"widths": self._widths}

    def load(self, contents: Contents) -> None:
        """The inverse of ``saved``."""
        config, arrays, columns = contents.config, contents.arrays, len(self.table.columns)
        if self.model not in INTERPOLATIONS:
            self._width_dates = pd.to_datetime(config["width_dates"], format="ISO8601")
            self._widths = saved_array(arrays, "widths", len(self._width_dates), columns + 1)
        if self.model == "gain":
            self._build_gain(checks.whole_number("units", config["units"], maximum=4096))
            for name in self.gain.statistics:
                setattr(self.gain, name, saved_array(arrays, name, columns))
            self.gain.network.generator.set_weights(in_order("generator", arrays))
        elif self.model == "bridge":
            self._covariance = saved_array(arrays, "covariance", columns, columns)

    def _build_gain(self, units: int) -> None:
        # The other models need no TensorFlow.
        from keras_commod.quality.gain_fill import GainFill
        from keras_commod.quality.paper_gain import PaperGainFill

        columns = len(self.table.columns)
        if self.recipe == "paper":
            self.gain = PaperGainFill(columns, units, self.causal)
        else:
            self.gain = GainFill(columns, units, self.table.logs, self.causal)

    def _fill(
        self, frame: pd.DataFrame, rolls: np.ndarray, draws: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Filled levels, draws of the missing cells' errors, and the rows that are in logs."""
        prices = frame.to_numpy()
        missing, logs = np.isnan(prices), suits_logs(prices)
        if self.gain is not None:
            logs[:] = self.gain.logs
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
        if self.model in INTERPOLATIONS:
            filled = INTERPOLATIONS[self.model](levels, self.causal)
            return filled, np.full((draws, np.isnan(levels).sum()), np.nan)
        rolls = with_inferred_rolls(levels, rolls, self.causal)
        if self.gain is not None:
            return self.gain.fill(frame.to_numpy(), rolls, draws, seed)
        # A causal fill may use the fitted covariance only after the rows that it was fitted on.
        first_row = frame.index.searchsorted(self.until, side="right") if self.causal else 0
        same = logs == self.table.logs and list(map(str, frame.columns)) == self.table.columns
        prior = self._covariance if same else None
        return bridge(levels, rolls, prior, self.causal, draws, seed, first_row)
