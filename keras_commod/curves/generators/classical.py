"""The engine of the classical models, in NumPy."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from keras_commod.curves.baselines.andersen import AndersenModel
from keras_commod.curves.baselines.historical import HistoricalSimulation
from keras_commod.curves.generators.engine import Engine, from_arrays
from keras_commod.curves.generators.request import PATHS_PER_ROW, ScenarioRequest
from keras_commod.markets.curves.carry import prices_after

CLASSICAL: dict[str, Any] = {"andersen": AndersenModel, "historical": HistoricalSimulation}


@dataclasses.dataclass
class ClassicalEngine(Engine):
    """A model of each contract's moves, and the matrix that rolls a curve."""

    model: AndersenModel | HistoricalSimulation
    roll_matrix: np.ndarray

    def prices(self, request: ScenarioRequest) -> np.ndarray:
        recent, shifts = request.recent, request.shifts
        moves = self.model.log_moves(recent, shifts, request.seeds, PATHS_PER_ROW)[: request.paths]
        return prices_after(moves, recent, shifts, self.roll_matrix)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, {**dataclasses.asdict(self.model), "roll_matrix": self.roll_matrix}

    @classmethod
    def restored(cls, name: str, arrays: Mapping[str, np.ndarray]) -> "ClassicalEngine":
        return cls(from_arrays(CLASSICAL[name], arrays), arrays["roll_matrix"])
