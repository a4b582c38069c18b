"""What ``ScenarioGenerator`` asks of a model, answered by the very graph that is served."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.neural.factor_gan import FactorGan
from keras_commod.curves.neural.filtered_pipeline import FilteredPipeline
from keras_commod.curves.neural.paper_pipeline import PaperPipeline
from keras_commod.curves.neural.path_graph import serving_graph
from keras_commod.curves.scenario_requests import ScenarioRequest
from keras_commod.markets.curve_history import CurveHistory, Layout
from keras_commod.saving.export import traced
from keras_commod.saving.graph import ServingGraph

PIPELINES: dict[str, Any] = {"default": FilteredPipeline, "paper": PaperPipeline}  # by recipe


@dataclasses.dataclass
class NeuralEngine:
    """A fitted pipeline, and the curve that it simulates. ``follows`` is whether that rolls."""

    pipeline: FilteredPipeline | PaperPipeline
    layout: Layout
    roll_matrix: np.ndarray
    follows: bool

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        request.recent.require_rows(self.pipeline.least_rows, "this generator")
        return request.prices_in(self._function(*request.inputs.values()))

    def factors(self, history: CurveHistory) -> np.ndarray:
        return self.pipeline.factors(history)

    def graph(self) -> ServingGraph:
        paths = self.pipeline.paths(self.layout, self.roll_matrix, self.follows)
        networks = [self.pipeline.gan.generator, *self.pipeline.codec.networks]
        return serving_graph(paths, self.layout, self.pipeline.least_rows, networks)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        codec, codec_arrays = self.pipeline.codec.saved()
        gan, weights = self.pipeline.gan.saved()
        config = {"codec": codec, "gan": gan, "follows": self.follows}
        return config, {**codec_arrays, **weights, **self.pipeline.arrays()}

    @classmethod
    def restored(
        cls, layout: Layout, config: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "NeuralEngine":
        codec = Codec.restored(config["codec"], arrays)
        gan = FactorGan.restored(config["gan"], arrays)
        pipeline = PIPELINES[config["recipe"]].restored(codec, gan, arrays)
        return cls(pipeline, layout, arrays["roll_matrix"], bool(config["follows"]))

    @functools.cached_property
    def _function(self) -> Callable[..., dict[str, Any]]:
        return traced(self.graph())
