"""The one guard against lost files. Every command passes through it before it starts.

A flag's metavar says what its path is:

- ``NAME_OR_DIR`` or ``ROOT``: saved models that are read.
- ``FILE`` in it, or any other argument: a file, or a folder of files, that is read.
- ``DIR``: a folder that is written to. ``FILES_IN_OUT`` lists what a command puts in ``--out``.
- Any other path, such as ``CSV`` or ``HTML``: a file that is written.
"""

import functools
import inspect
import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

import typer

from keras_commod.core.files import protecting
from keras_commod.core.paths import expanded, identity, nearest_existing, real_path
from keras_commod.errors import SettingsError
from keras_commod.saving import store

_BACKTEST = ("predictions.csv", "scores.json", "report.html")
# A name that ends in a slash is a model's folder. A file that is missing from this table is still
# never written over an input, but is refused only when the command comes to write it.
FILES_IN_OUT = {
    "demo": (*_BACKTEST, "forecast.csv", "outlook.html", "budget.html", "budget.xlsx", "model/"),
    "backtest": _BACKTEST,
    "budget": ("budget.html", "budget.xlsx"),
    "compress": ("factors.csv", "reconstruction.csv", "model/"),
    "risk": ("risk.html", "risk.xlsx"),
    "simulate": ("report.html", "risk.csv", "quantiles.csv", "scenarios.npz"),
}


class _Output(NamedTuple):
    flag: str
    path: Path
    is_folder: bool


def guarded(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """``command``, which stops at once if it would write over an input or lose an output."""
    parameters = inspect.signature(command).parameters

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        inputs: dict[Hashable, Path] = {}
        outputs: list[_Output] = []
        for key, given in flags.items():
            if role := role_of(parameters[key]):
                flags[key] = given = _with_home(given)
            for value in filter(None, given if isinstance(given, list) else [given]):
                if role in ("input", "model"):
                    inputs |= {identity(file): file for file in _files_read(str(value), role)}
                elif role is not None:
                    inside = FILES_IN_OUT.get(name, ()) if key == "out" else ()
                    outputs += _outputs(f"--{key.replace('_', '-')}", Path(value), role, inside)
        for output in outputs:
            _require_writable(output)
            _require_no_loss(output, inputs, outputs)
        with protecting(inputs):
            command(**flags)

    return run


def role_of(parameter: inspect.Parameter) -> str | None:
    """``input`` or ``model`` (read), ``file`` or ``folder`` (written), or ``None`` for no path."""
    kind, *extras = get_args(parameter.annotation) or [parameter.annotation]
    declared = next((x for x in extras if isinstance(x, typer.models.ParameterInfo)), None)
    metavar = getattr(declared, "metavar", None) or ""
    if metavar == "DIR":
        return "folder"
    if metavar in ("NAME_OR_DIR", "ROOT"):
        return "model"
    if metavar in ("CSV", "HTML") or (_holds_paths(kind) and "out" in parameter.name.split("_")):
        return "file"
    if "FILE" in metavar or isinstance(declared, typer.models.ArgumentInfo):
        return "input"
    return "file" if _holds_paths(kind) else None


def _with_home(value: Any) -> Any:
    """Expand ``~``, which no shell does in ``--out=~/x`` or ``NAME=~/x``, and Windows' never."""
    if isinstance(value, list):
        return [_with_home(one) for one in value]
    if not isinstance(value, str | Path) or os.path.lexists(value):
        return value
    name, mark, file = str(value).partition("=~")
    if name.startswith("~"):
        return type(value)(expanded(value))
    return type(value)(f"{name}={expanded('~' + file)}") if mark else value


def _holds_paths(kind: Any) -> bool:
    return kind is Path or any(map(_holds_paths, get_args(kind)))


def _files_read(value: str, role: str) -> Iterator[Path]:
    """The files that a value may name: itself, the file of ``NAME=FILE``, or a folder's."""
    for text in filter(None, (value, value.partition("=")[2])):
        path = real_path(text)
        if os.path.isfile(path):  # noqa: PTH113 (a name that is too long is just no file)
            yield Path(text)
        elif os.path.isdir(path) and role == "model":  # noqa: PTH112
            yield from filter(store.is_saved_file, path.rglob("*"))  # results may lie beside them
        elif os.path.isdir(path):  # noqa: PTH112
            yield from filter(Path.is_file, path.iterdir())


def _outputs(flag: str, path: Path, role: str, inside: tuple[str, ...]) -> list[_Output]:
    if inside:
        return [_Output(flag, path / name, name.endswith("/")) for name in inside]
    if path.exists() and not (path.is_file() or path.is_dir() or role == "folder"):
        return []  # a pipe or a device keeps nothing
    return [_Output(flag, path, role == "folder")]


def _require_writable(output: _Output) -> None:
    real = real_path(output.path)
    folder = nearest_existing(real if output.is_folder else real.parent)
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SettingsError(
            f"Cannot write to {output.path}: {folder} is not a writable folder. Give "
            f"{output.flag} another."
        )
    if output.is_folder:
        store.require_not_a_version(real)
    elif real.is_dir():
        raise SettingsError(f"{output.path} is a folder. Give {output.flag} another name.")


def _require_no_loss(
    output: _Output, inputs: Mapping[Hashable, Path], outputs: list[_Output]
) -> None:
    flag, path, is_folder = output
    if is_folder:  # it only gains new versions or checkpoints
        return
    own = identity(path)
    if own in inputs:
        raise SettingsError(
            f"The input {inputs[own]} would be overwritten by {path}, so nothing was done. Give "
            f"{flag} another name."
        )
    if store.is_saved_file(real_path(path)):
        raise SettingsError(
            f"{path} is part of a saved model, and would be overwritten. Give {flag} another name."
        )
    for other in outputs:
        real = real_path(other.path)
        if other is not output and own in map(identity, (real, *real.parents)):
            raise SettingsError(
                f"{flag} and {other.flag} both need {path}, and one would be overwritten. "
                "Give each its own name."
            )
