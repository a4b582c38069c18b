"""Principal components, the linear compressor that the autoencoders have to beat."""

import dataclasses
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class PrincipalComponents:
    """A linear map to factors and back. It takes NumPy arrays and float32 tensors alike.

    Attributes:
        mean: ``[tenors]``.
        components: Orthonormal rows, ``[factors, tenors]``.
        deviations: Each factor's standard deviation, ``[factors]``.
    """

    mean: np.ndarray
    components: np.ndarray
    deviations: np.ndarray

    @classmethod
    def fit(cls, rows: np.ndarray, factors: int) -> "PrincipalComponents":
        """The first ``factors`` components of ``[rows, tenors]``."""
        from sklearn.decomposition import PCA

        with np.errstate(invalid="ignore"):  # its share of variance, when nothing varies
            found = PCA(factors, svd_solver="full").fit(rows)
        deviations = np.sqrt(found.explained_variance_)
        return cls(found.mean_, found.components_, np.maximum(deviations, 1e-6))

    def encode(self, rows: Any) -> Any:
        return (rows - self.mean) @ self.components.T

    def decode(self, factors: Any) -> Any:
        return factors @ self.components + self.mean
