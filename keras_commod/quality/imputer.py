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
from keras_commod.markets.series.checks import Dated, as_table, to_pandas
from keras_commod.markets.series.price_faults import checked
from keras_commod.quality.filler import INTERPOLATIONS, Filler
from keras_commod.quality.quote_fields import prices_only, within_bars
from keras_commod.quality.tables import FittedTable, calendar_of
from keras_commod.saving.estimator import Estimator
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents
from keras_commod.training.settings import (
    TrainingOptions,
    TrainingSettings,
    saved_options,
    warn_unused,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MODELS = ("bridge", "gain", *INTERPOLATIONS)
_GAIN_SETTINGS = {
    "default": TrainingSettings(
        epochs=30, batch_size=64, learning_rate=5e-3, learning_rate_decay=0.05, patience=None
    ),
    "paper": TrainingSettings(epochs=100, batch_size=64, patience=None),
}


class Imputer(Estimator):
    """Fills the NaN in a table of prices, a row per date. Observed values stay as they are.

    Args:
        model: ``"bridge"`` finds the likeliest path between each gap's two ends, given how the
            other columns moved meanwhile. ``"gain"`` learns the missing moves with a GAIN network.
            ``"time"`` and ``"tenor"`` interpolate down a column and along a row.
        method: Another name for ``model``, and the one that may be given by position.
        causal: Use only a cell's own row and earlier rows, as a backtest needs. Cells before a
            column's first price then stay empty.
        recipe: ``"paper"`` is GAIN as Ruiz (2019, section 10) has it, on standardised prices.
            It is for comparison, and fills far worse. It makes ``"gain"`` the model.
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
        method: str | None = None,
        *,
        model: str = "bridge",
        causal: bool = False,
        recipe: str = "default",
        seed: int = 0,
        **training: Unpack[TrainingOptions],
    ) -> None:
        if method is not None and model not in ("bridge", method):
            raise SettingsError("method is another name for model. Give only one of them.")
        self.recipe = checks.one_of("recipe", recipe, _GAIN_SETTINGS)
        if recipe == "paper" and model == "bridge":
            model = "gain"
        self.model = self.method = checks.one_of("method", method or model, MODELS)
        if recipe == "paper" and self.model != "gain":
            raise SettingsError(
                f"The paper recipe is a GAIN, and {self.model} has none. Leave one of them out."
            )
        self.causal = bool(causal)
        self.seed = checks.random_seed(seed)
        self.settings = _GAIN_SETTINGS[recipe].updated(training)
        if self.model != "gain":
            warn_unused(self.model, {**training, "seed": self.model != "bridge" and seed})
        self.history: dict[str, list[float]] = {}

    def fit(self, table: Dated, expiries: Any = None, *, repair: bool = False) -> Self:
        """Learn from the table itself, gaps and all.

        Args:
            table: Prices ``[dates, columns]``, or one series. A volume beside them is left alone.
            expiries: A product such as ``"CL"``, or last trading days, if the columns are nearby
                contracts. Without them, rolls are recognised from the prices.
            repair: Mend misplaced decimals and changes of unit first, and take zeros and stale
                prices for gaps. Without it they get a warning. The other methods take it too.
        """
        frame = self._checked_prices(table, [], repair)
        self._fitted = False
        fitted = FittedTable.of(frame, self._usable_expiries(expiries))
        first, last = frame.index[[0, -1]]
        self._filler = Filler(self.model, self.recipe, self.causal, fitted, last)
        rolls = calendar_of(frame, fitted.expiries).rolls
        self.history = self._filler.fit(frame, rolls, self.settings, self.seed)
        self._facts = {"first_date": first, "last_date": last, "history": self.history}
        self._fitted = True
        return self

    def transform(self, table: Dated, expiries: Any = None, *, repair: bool = False) -> Dated:
        """The same table with its gaps filled. ``expiries`` replace those given to ``fit``."""
        table = to_pandas(table)
        frame, filled, _ = self._impute("transform", table, expiries, repair)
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
        if self.model in INTERPOLATIONS:
            raise SettingsError(
                f"Interpolation in {self.model} has no uncertainty to draw from. Use Imputer() or "
                "Imputer('gain')."
            )
        table = to_pandas(table)
        frame, filled, drawn = self._impute("sample", table, expiries, repair, draws, seed)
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
        frame, filled, drawn = self._impute("filled_cells", table, expiries, repair, draws=200)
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

    def _checked_prices(self, table: Any, fitted: list[str], repair: bool) -> pd.DataFrame:
        frame = prices_only(as_table(table), fitted, closes=False)
        repaired = checked(frame, "The table", repair=repair, backtest=self.causal)
        frame = repaired.reindex(frame.index)
        empty = frame.columns[frame.isna().all()]
        if len(empty):
            raise DataError(
                f"The column {empty[0]!r} is empty, so there is nothing to fill it from. Drop it, "
                "or give it some prices."
            )
        return frame

    def _usable_expiries(self, expiries: Any) -> Any:
        if expiries is None or (self.model not in INTERPOLATIONS and self.recipe != "paper"):
            return expiries
        name = "The paper recipe" if self.recipe == "paper" else self.model
        message = f"{name} does not follow rolls, and does not use expiries. bridge does."
        warnings.warn(message, SettingsWarning, stacklevel=3)
        return None

    def _impute(
        self, action: str, table: Any, expiries: Any, repair: bool, draws: int = 0, seed: Any = None
    ) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """The checked table, its filled prices, and draws of its missing cells."""
        self._require_fitted(action)
        seed = self.seed if seed is None else checks.random_seed(seed)
        fitted = self._filler.table
        frame = self._checked_prices(table, fitted.columns, repair)
        frame, calendar = fitted.matched(frame, self._usable_expiries(expiries))
        cells = within_bars(frame, self._filler.cells(frame, calendar.rolls, draws, seed))
        prices, missing = frame.to_numpy(copy=True), frame.isna().to_numpy()
        prices[missing] = cells[0]
        self._warn_of_limits(missing, frame.index[np.nonzero(missing)[0]], cells[0])
        return frame, prices, cells[1:]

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
        if self.causal and self.model == "gain" and (dates < self.trained_until).any():
            warnings.warn(
                f"GAIN's weights were trained on rows up to {date_text(self.trained_until)}, so "
                "fills before that date are not strictly causal. Fit on the rows before the "
                "backtest, or use the default model, which needs no such care.",
                LeakageWarning,
                stacklevel=4,
            )

    def _contents(self) -> Contents:
        config, arrays = self._filler.saved()
        config |= {"method": self.model, "causal": self.causal, "seed": self.seed}
        config |= {"recipe": self.recipe, "settings": self.settings.portable()}
        return Contents(config, self._facts, arrays)

    def _keras_model(self) -> Any:
        return None if self._filler.gain is None else self._filler.gain.network

    def _serving_graph(self) -> ServingGraph | None:
        return None if self._filler.gain is None else self._filler.gain.graph()

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {name: config[name] for name in ("causal", "recipe", "seed")}
        arguments["model"] = config["method"]
        return arguments | (saved_options(config["settings"]) if config["method"] == "gain" else {})

    def _load(self, contents: Contents) -> None:
        table, until = FittedTable.restored(contents.config), contents.training["last_date"]
        self._filler = Filler(self.model, self.recipe, self.causal, table, pd.Timestamp(until))
        self._filler.load(contents)
        self.history = contents.training["history"]


def _shaped_like(table: Dated, frame: pd.DataFrame, prices: np.ndarray) -> Dated:
    """``prices`` in the rows, columns and type that the user gave."""
    rows = table.index.factorize(sort=True)[0]
    if isinstance(table, pd.Series):
        return pd.Series(prices[rows, 0], table.index, name=table.name)
    filled = pd.DataFrame(prices[rows], table.index, frame.columns)
    return pd.concat([filled, table.drop(columns=frame.columns)], axis=1)[table.columns]
