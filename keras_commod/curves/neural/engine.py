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
from keras_commod.curves.neural.path_graph import serving_graphs
from keras_commod.curves.scenario_requests import DATED, ScenarioRequest
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.saving.export import traced
from keras_commod.saving.graph import ServingGraph

PIPELINES: dict[str, Any] = {"default": FilteredPipeline, "paper": PaperPipeline}  # by recipe


@dataclasses.dataclass
class NeuralEngine:
    """A fitted pipeline, and the curve that it simulates."""

    pipeline: FilteredPipeline | PaperPipeline
    products: FittedProducts
    roll_matrix: np.ndarray

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        request.recent.require_rows(self.pipeline.least_rows, "this generator")
        return request.prices_in(self._function(*request.dated_inputs.values()))

    def factors(self, history: CurveHistory) -> np.ndarray:
        return self.pipeline.factors(history)

    @functools.cached_property
    def graphs(self) -> dict[str, ServingGraph]:
        layout, expiries = self.products.layout, self.products.expiries
        follows = any(table is not None for table in expiries) or bool(layout.maturities)
        paths = self.pipeline.paths(layout, self.roll_matrix, follows)
        networks = [self.pipeline.gan.generator, *self.pipeline.codec.networks]
        return serving_graphs(paths, layout.grid(expiries), self.pipeline.least_rows, networks)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        codec, codec_arrays = self.pipeline.codec.saved()
        gan, weights = self.pipeline.gan.saved()
        config = {"codec": codec, "gan": gan}
        arrays = {**codec_arrays, **weights, **self.pipeline.arrays()}
        return config, {**arrays, "roll_matrix": self.roll_matrix}

    @classmethod
    def restored(
        cls, products: FittedProducts, config: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "NeuralEngine":
        codec = Codec.restored(config["codec"], arrays)
        gan = FactorGan.restored(config["gan"], arrays)
        pipeline = PIPELINES[config["recipe"]].restored(codec, gan, arrays)
        return cls(pipeline, products, arrays["roll_matrix"])

    @functools.cached_property
    def _function(self) -> Callable[..., dict[str, Any]]:
        return traced(self.graphs[DATED])
