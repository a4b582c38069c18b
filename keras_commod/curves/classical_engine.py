"""What ``ScenarioGenerator`` asks of a model, answered in NumPy by the classical ones."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from keras_commod.curves.baselines.andersen import AndersenModel
from keras_commod.curves.baselines.historical import HistoricalSimulation
from keras_commod.curves.baselines.pca import PrincipalComponents
from keras_commod.curves.scenario_requests import PATHS_PER_ROW, ScenarioRequest
from keras_commod.markets.curves.carry import prices_after
from keras_commod.markets.curves.history import CurveHistory

CLASSICAL: dict[str, Any] = {"andersen": AndersenModel, "historical": HistoricalSimulation}


def principal_factors(history: CurveHistory) -> np.ndarray:
    """For a model with no compressor, the summed principal components of the moves."""
    moves = history.moves()
    pca = PrincipalComponents.fit(moves, min(3, moves.shape[1]))
    return np.cumsum(moves @ pca.components.T / pca.deviations, axis=0)


@dataclasses.dataclass
class ClassicalEngine:
    """It has the methods of ``NeuralEngine``, but no graph to serve."""

    model: AndersenModel | HistoricalSimulation
    roll_matrix: np.ndarray

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        recent, shifts = request.recent, request.shifts
        moves = self.model.log_moves(recent, shifts, request.seeds, PATHS_PER_ROW)[: request.paths]
        return prices_after(moves, recent, shifts, self.roll_matrix)

    def factors(self, history: CurveHistory) -> np.ndarray:
        return principal_factors(history)

    @property
    def graphs(self) -> dict[str, Any]:
        return {}

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, {**dataclasses.asdict(self.model), "roll_matrix": self.roll_matrix}

    @classmethod
    def restored(cls, name: str, arrays: Mapping[str, np.ndarray]) -> "ClassicalEngine":
        kind = CLASSICAL[name]
        model = kind(*(arrays[field.name] for field in dataclasses.fields(kind)))
        return cls(model, arrays["roll_matrix"])
