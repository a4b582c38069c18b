"""The interface between ``ScenarioGenerator`` and each kind of model."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from keras_commod.curves.baselines.pca import PrincipalComponents
from keras_commod.curves.generators.request import DATED, ScenarioRequest
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.saving.graph import ServingGraph


class Engine:
    """A fitted model of curves. A network defines ``graphs``, and a classical model ``prices``."""

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        """Paths ``[paths, steps, tenors]``, from the very graph that is served."""
        return request.prices_in(self._function(*request.dated_inputs.values()))

    def factors(self, history: CurveHistory) -> np.ndarray:
        """Latent factors of the last rows: by default, summed principal components of the moves."""
        moves = history.moves()
        pca = PrincipalComponents.fit(moves, min(3, moves.shape[1]))
        return np.cumsum(moves @ pca.components.T / pca.deviations, axis=0)

    @functools.cached_property
    def graphs(self) -> dict[str, ServingGraph]:
        """The serving signatures by name."""
        return {}

    def keras_model(self) -> Any:
        """The compiled network that ``graphs`` run, if there is one."""
        return None

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its part of a manifest, and its arrays."""
        raise NotImplementedError

    @functools.cached_property
    def _function(self) -> Callable[..., dict[str, Any]]:
        from keras_commod.saving.export import traced

        return traced(self.graphs[DATED])


def from_arrays(kind: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """The dataclass ``kind``, with each field from the saved array of that name."""
    return kind(*(arrays[field.name] for field in dataclasses.fields(kind)))
