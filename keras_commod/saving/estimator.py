"""What every estimator shares: its vocabulary, its parameters, and how it is saved and copied."""

import copy
import inspect
import json
import os
import pickle
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from keras_commod.core.files import date_text, to_json
from keras_commod.errors import NotFittedError, SettingsError, SettingsWarning
from keras_commod.saving.graph import SIGNATURE, ServingGraph
from keras_commod.saving.migrations import upgraded
from keras_commod.saving.store import Contents, write_version
from keras_commod.training import cluster
from keras_commod.training.settings import RUN_OPTIONS

# A copy shares these arguments, and a pickle may have to leave them out.
_OF_THE_PROCESS = ("strategy", "callbacks", "optimizer", "loss")


class Estimator:
    """Base of the classes that ``kc.load`` may build.

    A subclass sets ``_kind`` and ``model``, ends ``fit`` by setting ``_facts`` and ``_fitted``,
    and writes the five methods at the end of this class.

    Attributes:
        model: The model's name.
    """

    model: str
    _kind: ClassVar[str]
    _arguments: dict[str, Any]  # of the constructor, as the user gave them
    _facts: dict[str, Any]  # ``Contents.training``: "last_date", and "history" or "losses"
    _fitted = False

    def __new__(cls, *values: Any, **keywords: Any) -> Self:
        self = super().__new__(cls)
        self._arguments = dict(zip(cls._defaults(), values, strict=False)) | keywords
        return self

    @property
    def trained_until(self) -> pd.Timestamp:
        """The last date that training or validation saw."""
        self._require_fitted("trained_until")
        return pd.Timestamp(self._facts["last_date"])

    @property
    def loss_history(self) -> pd.DataFrame:
        """A row per epoch, from 1, and a column per loss. Empty if no network was trained."""
        self._require_fitted("loss_history")
        return loss_table(self._facts)

    @property
    def network(self) -> Any:
        """The compiled ``keras.Model`` that it runs (an ensemble's first), and not a copy.

        Changing its weights changes the answers, and what ``save`` writes.

        Example:
            >>> kc.load("gold-rsar").network.summary()
        """
        return self._require_network("network")

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, with the training options that were given.

        ``deep`` adds those of an argument that is an estimator, as in ``compressor__factors``.

        Example:
            >>> kc.Forecaster("rsar", epochs=30).get_params()["epochs"]
            30
        """
        params = self._with_model_named(self._own_defaults() | self._arguments)
        for name, value in list(params.items()):
            if deep and isinstance(value, Estimator):
                params |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change constructor arguments in place, checked as the constructor checks them.

        A fitted estimator must be fitted again, unless only ``verbose``, ``strategy``,
        ``mixed_precision``, ``checkpoint``, ``callbacks``, ``optimizer`` or ``loss`` changed.
        """
        arguments = self._with_model_named(self._arguments)
        for name, value in self._with_model_named(params).items():
            outer, _, inner = name.partition("__")
            if inner and isinstance(arguments.get(outer), Estimator):
                arguments[outer] = arguments[outer].__sklearn_clone__().set_params(**{inner: value})
            else:
                arguments[name] = value
        keeps_fit = self._fitted and set(params) <= set(RUN_OPTIONS)
        contents = self._copied_contents() if keeps_fit else None
        self.__dict__ = type(self)(**arguments).__dict__
        if contents is not None:
            self._become_fitted(contents)
        return self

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
        graphs, contents = self._serving_graphs(), self._contents()
        if not graphs:
            return write_version(root, self._kind, contents, None)
        from keras_commod.saving.export import export_graphs

        about = {"kind": self._kind, "config": contents.config}
        export = partial(export_graphs, graphs, about)
        return write_version(root, self._kind, contents, export)

    def __repr__(self) -> str:
        defaults = self._own_defaults()
        shown = [
            f"{name}={value!r}"
            for name, value in self.get_params(deep=False).items()
            if name == "model" or name not in defaults or repr(value) != repr(defaults[name])
        ]
        state = f"fitted up to {date_text(self.trained_until)}" if self._fitted else "not fitted"
        return f"<{type(self).__name__}({', '.join(shown)}), {state}>"

    def __sklearn_clone__(self) -> Self:
        return self._unfitted()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        shared = {k: v for k, v in self._arguments.items() if k in _OF_THE_PROCESS}
        own = {k: copy.deepcopy(v, memo) for k, v in self._arguments.items() if k not in shared}
        return _rebuild(type(self), own | shared, self._copied_contents() if self._fitted else None)

    def __reduce__(self) -> tuple[Any, ...]:
        contents = self._copied_contents() if self._fitted else None
        return _rebuild, (type(self), _picklable(self._arguments), contents)

    def _require_fitted(self, action: str) -> None:
        if not self._fitted:
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit before {action}, or open "
                "a saved one with kc.load."
            )

    def _require_network(self, action: str) -> Any:
        self._require_fitted(action)
        if (network := self._keras_model()) is None:
            raise SettingsError(
                f"{action} needs a Keras network, and this {self.model} has none. Choose a model "
                "that trains one."
            )
        return network

    def _unfitted(self, **changes: Any) -> Self:
        """A new estimator with the same arguments, but for ``changes``."""
        return _rebuild(type(self), self._arguments | changes, None)

    def _become_fitted(self, contents: Contents) -> None:
        self._facts = contents.training
        self._load(contents)
        self._fitted = True

    def _copied_contents(self) -> Contents:
        """The contents as saving and loading would leave them."""
        contents = self._contents()
        config, training = json.loads(to_json([contents.config, contents.training]))
        return Contents(config, training, copy.deepcopy(contents.arrays))

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        _, *parameters = inspect.signature(cls.__init__).parameters.values()
        return {
            p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        }

    def _own_defaults(self) -> dict[str, Any]:
        """The defaults, with those that depend on another argument filled in."""
        return self._defaults()

    @classmethod
    def _with_model_named(cls, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """``method=`` is the imputer's other spelling of ``model=``."""
        arguments = dict(arguments)
        if {"model", "method"} <= set(cls._defaults()) and (name := arguments.pop("method", None)):
            arguments["model"] = name
        return arguments

    def _serving_graphs(self) -> dict[str, ServingGraph]:
        """Every serving signature by name, ``serving_default`` first."""
        graph = self._serving_graph()
        return {} if graph is None else {SIGNATURE: graph, **self._further_signatures()}

    def _further_signatures(self) -> dict[str, ServingGraph]:
        """What is served beside ``serving_default``, by signature name."""
        return {}

    def _keras_model(self) -> Any:
        """What ``network`` gives; ``None`` for a classical model."""
        raise NotImplementedError

    def _serving_graph(self) -> ServingGraph | None:
        """The signature ``serving_default``; ``None`` for a classical model."""
        raise NotImplementedError

    def _contents(self) -> Contents:
        """All that ``_saved_arguments`` and ``_load`` need."""
        raise NotImplementedError

    @classmethod
    def _saved_arguments(cls, config: Mapping[str, Any]) -> dict[str, Any]:
        """The constructor's arguments for a saved estimator."""
        raise NotImplementedError

    def _load(self, contents: Contents) -> None:
        """Give a new estimator what ``fit`` learned."""
        raise NotImplementedError


def restored(cls: type[Estimator], contents: Contents, **changes: Any) -> Any:
    """A fitted estimator from saved contents, which are untrusted input, and other arguments."""
    contents = upgraded(cls._kind, contents)
    return _rebuild(cls, cls._saved_arguments(contents.config) | changes, contents)


def loss_table(facts: Mapping[str, Any]) -> pd.DataFrame:
    """The losses in a model's training facts, with a row per epoch."""
    losses = facts.get("history") or facts.get("losses")
    table = pd.DataFrame(losses or {"loss": [], "val_loss": []}, dtype=float)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="epoch"))


def _rebuild(cls: Any, arguments: Mapping[str, Any], contents: Contents | None) -> Any:
    with warnings.catch_warnings(action="ignore", category=SettingsWarning):  # the user had them
        estimator = cls(**arguments)
    if contents is not None:
        estimator._become_fitted(contents)
    return estimator


def _picklable(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, less any that cannot leave this process."""
    kept = dict(arguments)
    if kept.get("callbacks"):
        kept["callbacks"] = [copy.copy(callback) for callback in kept["callbacks"]]
        for callback in kept["callbacks"]:
            callback.set_model(None)  # the network that it last watched
    for name in _OF_THE_PROCESS:
        try:
            pickle.dumps(kept.get(name))
        except (pickle.PicklingError, TypeError, AttributeError, RuntimeError) as error:
            del kept[name]
            warnings.warn(
                f"The pickle leaves out {name}=, which cannot be pickled ({error}). Predictions do "
                f"not need it; to train the copy with it, call set_params({name}=...).",
                SettingsWarning,
                stacklevel=3,
            )
    return kept
