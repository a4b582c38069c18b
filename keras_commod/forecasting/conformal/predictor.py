"""The wrapper that gives any predictor conformal intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from keras_commod.errors import SettingsError
from keras_commod.forecasting.conformal.scores import ConformityScores
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.forecasting.predictor import GraphPredictor, Predictor, Wrapper
from keras_commod.saving.graph import ServingGraph


class Conformal(Wrapper):
    """Widens or narrows each interval by the errors at the last ``window`` origins."""

    def __init__(self, inner: Predictor, window: int) -> None:
        super().__init__(inner)
        self.scores = ConformityScores(window)

    def fit(self, splits: Sequence[Split], start: Predictor | None = None) -> None:
        self.inner.fit(splits, start)
        self.scores = ConformityScores(self.scores.window)
        self._score_validation(splits)

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        self._score_validation(splits)  # first, while the model has not seen those rows
        self.inner.update(splits, **options)

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        return self.scores.quantiles(self.inner.quantiles, history, origins, self.min_history)

    def to_certify(self, level: float) -> GraphPredictor:
        graph = self.inner.to_certify(level)
        if level != 0.5:
            raise SettingsError(
                "Conformal intervals rest on older prices than a certificate covers. Certify the "
                "median, or a model without conformal=True."
            )
        return graph

    def serving_graphs(self) -> dict[str, ServingGraph]:
        if not (graphs := self.inner.serving_graphs()):
            return {}
        from keras_commod.forecasting.conformal.scores_graph import at_adjusted_levels

        levels = self.scores.adjusted_levels
        return {name: at_adjusted_levels(graph, levels) for name, graph in graphs.items()}

    def config(self) -> dict[str, Any]:
        return super().config() | {"misses": self.scores.to_config()}

    def restore(self, arrays: Mapping[str, np.ndarray], config: Mapping[str, Any]) -> None:
        super().restore(arrays, config)
        self.scores = ConformityScores.from_config(self.scores.window, config["misses"])

    def _score_validation(self, splits: Sequence[Split]) -> None:
        unseen = [(split.history, split.validation) for split in splits]
        self.scores = self.scores.after(self.inner.quantiles, unseen)
