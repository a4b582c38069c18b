"""A user's network as Keras's JSON, which opens without their builder.

Opening one runs no code from the file and imports nothing that the file names. Keras is imported
late, as the client reads the same manifest.
"""

import inspect
import json
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from keras_commod.errors import SavedModelError, SettingsError, SettingsWarning

# Keras's safe mode refuses these too, unless the process has turned it off.
_HOLD_CODE = ("__lambda__", "TFSMLayer", "TorchModuleWrapper")
_IMPORTED_BY_KERAS = ("keras_hub", "keras_cv", "keras_nlp")  # if a config names them
_WITH_BUILDER = "open it with kc.load(path, builder=YOUR_BUILDER)"


def saved_form(network: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """JSON values for a compiled network that a builder made from these arguments."""
    objective = {"optimizer": network.optimizer, "loss": network.loss}
    return {"arguments": arguments, "layers": _as_text(network), "objective": _as_text(objective)}


class SavedBuilder:
    """Stands in for a user's builder, and makes the one network that was saved."""

    def __init__(self, name: str, saved: Mapping[str, Any]) -> None:
        self.__name__, self._saved = name, saved
        self._custom: dict[str, Any] = {}  # kept, as a custom object scope ends with the loading
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY) for key in saved["arguments"]]
        )

    def __repr__(self) -> str:
        return f"<saved network {self.__name__}>"

    def __call__(self, **arguments: Any) -> Any:
        for key, value in json.loads(json.dumps(arguments)).items():
            if value != (built := self._saved["arguments"][key]):
                raise SettingsError(
                    f"The saved network {self.__name__} has {key}={built}, and this fit needs "
                    f"{value}. Give it inputs like those of its training, or {_WITH_BUILDER}."
                )
        network = _from_text(self._saved["layers"], f"The network {self.__name__}", self._custom)
        try:
            network.compile(**_from_text(self._saved["objective"], "Its training", self._custom))
        except SavedModelError as error:
            message = f"{self.__name__} forecasts as saved, but would train on with the defaults."
            warnings.warn(f"{message} {error}", SettingsWarning, stacklevel=1)
        return network


def _as_text(saveable: Any) -> str | None:
    """``None`` if only its Python code can make it."""
    import keras

    try:
        with warnings.catch_warnings(action="ignore"):  # of lambdas, which are left out here
            config = keras.saving.serialize_keras_object(saveable)
        config.pop("compile_config", None)
        text = json.dumps(config)
    except (NotImplementedError, TypeError, ValueError):
        return None
    return None if any(part["class_name"] in _HOLD_CODE for part in _objects(config)) else text


def _from_text(text: str | None, what: str, custom: dict[str, Any]) -> Any:
    import keras

    import keras_commod.models  # noqa: F401 (which registers our layers and losses)

    config = json.loads(text or "null")
    if config is None or any(part["class_name"] in _HOLD_CODE for part in _objects(config)):
        raise SavedModelError(
            f"{what} holds a Python lambda, or an object without get_config, which a saved model "
            f"cannot hold. Import your builder, and {_WITH_BUILDER}. Serving needs neither."
        )
    kinds = (keras.Layer, keras.Loss, keras.Optimizer, keras.Initializer, keras.Regularizer)
    kinds += (keras.constraints.Constraint, keras.optimizers.schedules.LearningRateSchedule)  # type: ignore[assignment]
    lacking = {}
    for part in _objects(config):
        module, is_function = part.get("module") or "__main__", part["class_name"] == "function"
        name = part["config"] if is_function else part.get("registered_name") or part["class_name"]
        package, is_value = module.partition(".")[0], name.startswith("__")  # as ``__tuple__`` is
        given = keras.saving.get_registered_object(name, custom)
        if given and name not in keras.saving.get_custom_objects():
            custom[name] = given
        known = package == "keras" or is_value or given
        if known and (package not in _IMPORTED_BY_KERAS or module in sys.modules):
            continue
        found = getattr(sys.modules.get(module), "__dict__", {}).get(name)
        if not is_function and isinstance(found, type) and issubclass(found, kinds):
            custom[name] = found
        elif not (module == "builtins" and _is_keras_function(name)):
            lacking[name.rpartition(">")[2]] = _remedy(module, is_function and ">" not in name)
    if lacking:
        needs = ", ".join(f"{name} ({remedy})" for name, remedy in lacking.items())
        raise SavedModelError(
            f"{what} needs {needs}. Then call kc.load again; or {_WITH_BUILDER}. Serving needs "
            "none of your code."
        )
    return keras.saving.deserialize_keras_object(config, custom, safe_mode=True)


def _is_keras_function(name: str) -> bool:
    import keras

    return any(hasattr(home, name) for home in (keras.activations, keras.losses, keras.ops))


def _remedy(module: str, unregistered_function: bool) -> str:
    if unregistered_function:  # or a file could name any function at all
        return "pass it to keras.saving.custom_object_scope"
    return "run its definition" if module in ("__main__", "builtins") else f"import {module}"


def _objects(config: Any) -> Iterator[dict[str, Any]]:
    """Every serialised class and function in a Keras config."""
    if isinstance(config, dict):
        if "class_name" in config and "config" in config:
            yield config
        config = list(config.values())
    for part in config if isinstance(config, list | tuple) else ():
        yield from _objects(part)
