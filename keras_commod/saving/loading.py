"""``kc.load``, and the list of classes that it may build."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keras_commod
from keras_commod.errors import SavedModelError
from keras_commod.saving import store
from keras_commod.saving.estimator import restored

# A manifest picks a key of this table, and can name nothing else.
_CLASSES = {
    "forecaster": "Forecaster",
    "curve_compressor": "CurveCompressor",
    "scenario_generator": "ScenarioGenerator",
    "curve_checker": "CurveChecker",
    "imputer": "Imputer",
}


def shipped_root() -> Path:
    """The folder of the shipped models: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "saved_models"
    return inside if inside.is_dir() else package.parent / "saved_models"


def load(
    name_or_folder: str | os.PathLike[str], *, builder: Callable[..., Any] | None = None
) -> Any:
    """Open a saved estimator, fitted and ready to use.

    Args:
        name_or_folder: A model's folder (its newest version is taken), one numbered version, or
            the name of a shipped model. A folder of that name wins over a shipped model.
        builder: For a forecaster with a network of your own, the function that built it. It is
            needed only if the network holds a lambda, or to fit it in other shapes.

    Example:
        >>> kc.load("commodity-daily").predict(prices).median
        >>> kc.load("models/gold/2")
    """
    folder, kind, contents = store.read_version(locate(name_or_folder))
    if not isinstance(kind, str) or kind not in _CLASSES:
        raise SavedModelError(
            f"{folder} holds a {kind!r}, which this release cannot build. Upgrade keras_commod."
        )
    cls = getattr(keras_commod, _CLASSES[kind])
    if builder is None:
        with store.reporting_damage(folder):
            return restored(cls, contents)
    if not contents.config.get("network"):
        raise SavedModelError(f"{folder} holds no network of your own. Leave out builder.")
    try:
        return restored(cls, contents, model=builder)
    except (ValueError, IndexError) as error:
        raise SavedModelError(
            f"The builder does not give the network in {folder}. Pass the one that it was fitted "
            f"with. {error}"
        ) from error


def locate(name_or_folder: str | os.PathLike[str]) -> Path:
    path = Path(name_or_folder).expanduser()
    if path.exists():
        return path
    shipped = {folder.name: folder for folder in shipped_root().glob("*") if folder.is_dir()}
    if str(name_or_folder) in shipped:
        return shipped[str(name_or_folder)]
    raise SavedModelError(
        f"There is no folder {path}. Give the folder that `save` wrote to, or a shipped model: "
        f"{', '.join(sorted(shipped)) or 'none is installed'}."
    )
