"""The engine of the GANs: saving, and the serving graphs around a pipeline."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from keras_commod.curves.compression.codec import Codec
from keras_commod.curves.generators.engine import Engine
from keras_commod.curves.generators.gan.filtered_pipeline import FilteredPipeline
from keras_commod.curves.generators.gan.paper_pipeline import PaperPipeline
from keras_commod.curves.generators.gan.training import FactorGan
from keras_commod.curves.generators.path_graph import serving_graphs
from keras_commod.curves.generators.request import ScenarioRequest
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.saving.graph import ServingGraph

PIPELINES: dict[str, Any] = {"default": FilteredPipeline, "paper": PaperPipeline}  # by recipe


@dataclasses.dataclass
class GanEngine(Engine):
    """A fitted pipeline, and the curve that it simulates."""

    pipeline: FilteredPipeline | PaperPipeline
    products: FittedProducts
    roll_matrix: np.ndarray

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        request.recent.require_rows(self.pipeline.least_rows, "this generator")
        return super().prices(request)

    def factors(self, history: CurveHistory) -> np.ndarray:
        return self.pipeline.factors(history)

    @functools.cached_property
    def graphs(self) -> dict[str, ServingGraph]:
        layout, expiries = self.products.layout, self.products.expiries
        follows = any(table is not None for table in expiries) or bool(layout.maturities)
        paths = self.pipeline.paths(layout, self.roll_matrix, follows)
        networks = [self.pipeline.gan.generator, *self.pipeline.codec.networks]
        return serving_graphs(paths, layout.grid(expiries), self.pipeline.least_rows, networks)

    def keras_model(self) -> Any:
        return self.pipeline.gan.network

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        codec, codec_arrays = self.pipeline.codec.saved()
        gan, weights = self.pipeline.gan.saved()
        config = {"codec": codec, "gan": gan}
        arrays = {**codec_arrays, **weights, **self.pipeline.arrays()}
        return config, {**arrays, "roll_matrix": self.roll_matrix}

    @classmethod
    def restored(
        cls,
        kind: Any,
        products: FittedProducts,
        config: Mapping[str, Any],
        arrays: Mapping[str, np.ndarray],
    ) -> "GanEngine":
        """The inverse of ``saved``, for a pipeline of the class ``kind``."""
        codec = Codec.restored(config["codec"], arrays)
        gan = FactorGan.restored(config["gan"], arrays)
        return cls(kind.restored(codec, gan, arrays), products, arrays["roll_matrix"])
