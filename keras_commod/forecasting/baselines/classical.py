"""What the classical forecasting methods share."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from keras_commod.core.levels import ERROR_QUANTILES
from keras_commod.errors import SettingsError
from keras_commod.forecasting.inputs.history import MIN_HISTORY, History, Split, later_prices
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.predictor import Predictor
from keras_commod.forecasting.settings import ModelEntry, Recipe, Settings
from keras_commod.stats.volatility import volatility
from keras_commod.training.examples import chronological_split

_VALIDATION = 0.15


@dataclasses.dataclass
class Classical(Predictor):
    """A method for one series. Its fields are its settings, and ``learned`` is its state."""

    horizon: int
    takes_drivers: ClassVar[bool] = False
    market_inputs: ClassVar[tuple[str, ...]] = ()
    learns: ClassVar[bool] = True
    min_history = MIN_HISTORY

    def __post_init__(self) -> None:
        self.learned: dict[str, np.ndarray] = {}

    @classmethod
    def entry(cls, name: str, recipes: Mapping[str, Recipe]) -> ModelEntry:
        """The method as one of a task's models."""

        def new(settings: Settings, schema: InputSchema) -> Predictor:
            known = cls(settings.horizon).sizes()
            if unknown := [size for size in settings.recipe.sizes if size not in known]:
                raise SettingsError(
                    f"{name} has no size {unknown[0]!r}. It has: {', '.join(known) or 'none'}."
                )
            return cls(settings.horizon, **settings.recipe.sizes)

        uses = cls.takes_drivers, cls.market_inputs, cls.learns
        return ModelEntry(name, new, recipes, False, *uses)

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        if len(splits) > 1:
            raise SettingsError(
                "A classical model is fitted to one series. Fit one for each, or pool them with a "
                "neural model such as cnn_gru."
            )
        self.learned = {}
        self._fit(splits[0])

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        """Fit afresh, as there is no training to go on with."""
        origins = [np.concatenate([split.training, split.validation]) for split in splits]
        parts = [chronological_split(rows, _VALIDATION, self.horizon) for rows in origins]
        self.fit([Split(split.history, *rows) for split, rows in zip(splits, parts, strict=True)])

    def _fit(self, split: Split) -> None:
        raise NotImplementedError

    def sizes(self) -> dict[str, Any]:
        return {k: value for k, value in dataclasses.asdict(self).items() if k != "horizon"}

    def arrays(self) -> dict[str, np.ndarray]:
        return self.learned

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        self.learned = dict(arrays)


class PointModel(Classical):
    """A point forecast inside a Student-t that follows recent volatility, and whose size is that
    of the errors on the validation rows."""

    def _fit_point(self, history: History, origins: np.ndarray) -> None:
        """Learn from ``history``, which ends with the last training target."""
        raise NotImplementedError

    def _point(self, history: History, origins: np.ndarray) -> np.ndarray:
        """Prices, ``[origins, horizon]``."""
        raise NotImplementedError

    def _fit(self, split: Split) -> None:
        history, origins = split.history, split.validation
        end = split.training[-1] + self.horizon + 1
        seen = History(history.dates[:end], history.prices[:end], history.drivers[:end])
        self._fit_point(seen, split.training)
        errors = later_prices(history.prices, origins, self.horizon) - self._point(history, origins)
        scaled = np.abs(errors) / volatility(history.prices)[origins, None]
        # After a flat stretch the volatility is near zero, and one error could swamp the rest.
        self.learned["error_size"] = np.minimum(scaled, np.quantile(scaled, 0.998, axis=0)).mean(0)

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        size = volatility(history.prices)[origins, None] * self.learned["error_size"]
        return self._point(history, origins)[..., None] + size[..., None] * ERROR_QUANTILES
