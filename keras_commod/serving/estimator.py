"""What every estimator shares: one way to be saved, and one way to say that it is not fitted."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from keras_commod.errors import NotFittedError
from keras_commod.serving.store import Contents, write_version
from keras_commod.training import cluster


@dataclasses.dataclass(frozen=True)
class ServingGraph:
    """The ``serving_default`` signature of a fitted estimator.

    Attributes:
        function: Takes one tensor per input, by keyword, and returns a dict of tensors. All are
            batch-first.
        example: A made-up request of one row. It gives each input's name, dtype and shape, and
            becomes the warm-up request, so it must hold no real prices.
        networks: The Keras models and layers whose variables ``function`` reads.
        free_axes: For an input, the axes besides the first whose length the caller chooses.
    """

    function: Callable[..., dict[str, Any]]
    example: Mapping[str, np.ndarray]
    networks: Sequence[Any]
    free_axes: Mapping[str, Sequence[int]] = dataclasses.field(default_factory=dict)


class Estimator:
    """Base of the classes that ``kc.load`` may build."""

    _kind: ClassVar[str]
    _fitted = False

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the next numbered version under ``path``, and return its folder.

        Earlier versions are never touched. In a cluster only the chief writes; the other
        workers get ``path`` back.

        Example:
            >>> model.save("models/gold")
            PosixPath('models/gold/1')
        """
        self._require_fitted("save")
        root = Path(path).expanduser()
        if not cluster.is_chief():
            return root
        graph, contents = self._serving_graph(), self._contents()
        if graph is None:
            return write_version(root, self._kind, contents, None)
        from keras_commod.serving.export import export_graph

        about = {"kind": self._kind, "config": contents.config}
        return write_version(root, self._kind, contents, partial(export_graph, graph, about))

    def _require_fitted(self, action: str) -> None:
        if not self._fitted:
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit before {action}, or open "
                "a saved one with kc.load."
            )

    def _contents(self) -> Contents:
        """All that ``_restore`` needs."""
        raise NotImplementedError

    def _serving_graph(self) -> ServingGraph | None:
        """What TensorFlow Serving runs; ``None`` for a classical model."""
        raise NotImplementedError

    @classmethod
    def _restore(cls, contents: Contents) -> Self:
        """A fitted estimator from saved contents, which are untrusted input."""
        raise NotImplementedError
