"""What every estimator shares: one way to be saved, and one way to say that it is not fitted."""

import os
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

from keras_commod.errors import NotFittedError
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import Contents, write_version
from keras_commod.training import cluster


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
        from keras_commod.saving.export import export_graph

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
