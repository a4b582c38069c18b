"""The two kinds of thing that turn a request into prices: classical models and served networks."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from keras_commod.curves.baselines.andersen import AndersenModel
from keras_commod.curves.baselines.historical import HistoricalSimulation
from keras_commod.curves.baselines.pca import PrincipalComponents
from keras_commod.curves.codecs import Codec
from keras_commod.curves.scenario_requests import PATHS_PER_ROW, ScenarioRequest
from keras_commod.errors import DataError
from keras_commod.markets.curve_history import CurveHistory, Layout
from keras_commod.markets.curve_rolling import prices_after
from keras_commod.saving.graph import ServingGraph

if TYPE_CHECKING:
    from keras_commod.curves.filtered_pipeline import FilteredPipeline
    from keras_commod.curves.paper_pipeline import PaperPipeline

CLASSICAL: dict[str, Any] = {"andersen": AndersenModel, "historical": HistoricalSimulation}


@dataclasses.dataclass
class ClassicalEngine:
    """Runs in NumPy, and is not served."""

    model: AndersenModel | HistoricalSimulation
    roll_matrix: np.ndarray

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        recent, rolls = request.recent, request.rolls
        moves = self.model.log_moves(recent, rolls, request.seeds, PATHS_PER_ROW)[: request.paths]
        return prices_after(moves, recent, rolls, self.roll_matrix)

    def factors(self, history: CurveHistory) -> np.ndarray:
        """With no compressor of its own, the summed principal components of the moves."""
        moves = history.moves()
        pca = PrincipalComponents.fit(moves, min(3, moves.shape[1]))
        return np.cumsum(moves @ pca.components.T / pca.deviations, axis=0)

    def graph(self) -> None:
        return None

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, dataclasses.asdict(self.model)

    @classmethod
    def restored(cls, name: str, arrays: Mapping[str, np.ndarray]) -> "ClassicalEngine":
        kind = CLASSICAL[name]
        model = kind(*(arrays[field.name] for field in dataclasses.fields(kind)))
        return cls(model, arrays["roll_matrix"])


@dataclasses.dataclass
class NeuralEngine:
    """Runs the very graph that is served."""

    pipeline: "FilteredPipeline | PaperPipeline"
    layout: Layout
    roll_matrix: np.ndarray
    follows: bool

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        if len(request.recent) < self.pipeline.least_rows:
            raise DataError(
                f"There are {len(request.recent)} usable curves, and this generator reads the last "
                f"{self.pipeline.least_rows}. Give a longer history."
            )
        return request.prices_in(self._function(*request.inputs.values()))

    def factors(self, history: CurveHistory) -> np.ndarray:
        return self.pipeline.factors(history)

    def graph(self) -> ServingGraph:
        from keras_commod.curves.path_ops import serving_graph

        pipeline = self.pipeline
        paths = pipeline.paths(self.layout, self.roll_matrix, self.follows)
        networks = [pipeline.gan.generator, *pipeline.codec.networks]
        return serving_graph(paths, self.layout, pipeline.least_rows, networks)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        (codec, codec_arrays), (gan, weights) = (
            self.pipeline.codec.saved(),
            self.pipeline.gan.saved(),
        )
        config = {"codec": codec, "gan": gan, "follows": self.follows}
        return config, {**codec_arrays, **weights, **self.pipeline.arrays()}

    @classmethod
    def restored(
        cls,
        recipe: str,
        layout: Layout,
        config: Mapping[str, Any],
        arrays: Mapping[str, np.ndarray],
    ) -> "NeuralEngine":
        from keras_commod.curves.factor_gan import FactorGan

        codec, gan = (
            Codec.restored(config["codec"], arrays),
            FactorGan.restored(config["gan"], arrays),
        )
        pipeline = pipeline_class(recipe).restored(codec, gan, arrays)
        return cls(pipeline, layout, arrays["roll_matrix"], bool(config["follows"]))

    @functools.cached_property
    def _function(self) -> Callable[..., dict[str, Any]]:
        from keras_commod.saving.export import traced

        return traced(self.graph())


def pipeline_class(recipe: str) -> "type[FilteredPipeline] | type[PaperPipeline]":
    """Imports TensorFlow, which a classical model never needs."""
    from keras_commod.curves.filtered_pipeline import FilteredPipeline
    from keras_commod.curves.paper_pipeline import PaperPipeline

    return PaperPipeline if recipe == "paper" else FilteredPipeline
