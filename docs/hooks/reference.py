"""Makes a page for each public name from its docstring, and their index in api.md."""

import dataclasses
import inspect
import re
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import keras_commod as kc

MARK = "<!-- The site lists every name here. -->"


def sections() -> dict[str, dict[str, Any]]:
    """Each public object by the name that users write, under its heading."""
    top = {f"kc.{name}": getattr(kc, name) for name in kc.__all__}
    modules = {name: value for name, value in top.items() if inspect.ismodule(value)}
    named = {name: value for name, value in top.items() if name not in modules}
    found = {
        "Classes": {name: value for name, value in named.items() if inspect.isclass(value)},
        "Functions": {name: value for name, value in named.items() if not inspect.isclass(value)},
        "Other results": _results(list(named.values())),
    }
    for prefix, module in modules.items():
        classes = [name for name, value in vars(module).items() if inspect.isclass(value)]
        names = getattr(module, "__all__", classes)
        found[prefix] = {f"{prefix}.{name}": getattr(module, name) for name in names}
    return found


def members(value: Any) -> list[str]:
    """A class's public fields, properties and methods, but for those that are Keras's."""
    if not inspect.isclass(value) or not _is_ours(value.__mro__[-2]):
        return []
    names = (
        [field.name for field in dataclasses.fields(value)]
        if dataclasses.is_dataclass(value)
        else []
    )
    names += [name for base in value.__mro__[:-1] for name in vars(base)]
    explained = _attributes(value)
    return [name for name in dict.fromkeys(names) if name[0] != "_" and name not in explained]


def page(name: str, value: Any) -> str:
    """What mkdocstrings turns into a name's page."""
    options = {"heading": name, "toc_label": name, "members": members(value)}
    lines = "".join(f"      {key}: {option!r}\n" for key, option in options.items())
    return f"---\ntitle: {name}\n---\n\n::: {_path(value)}\n    options:\n{lines}"


def index() -> str:
    """A table for each section. A link that finds no entry fails a strict build."""
    parts = []
    for heading, named in sections().items():
        parts.append(f"\n## {heading}\n\n| Name | Summary |\n|---|---|")
        for name, value in named.items():
            summary = (inspect.getdoc(value) or "").split("\n\n")[0].replace("\n", " ")
            links = ", ".join(
                [f"[`{own}`][{_path(value)}]" for own in _attributes(value)]
                + [f"[`{own}`][{_path(value)}.{own}]" for own in members(value)]
            )
            parts.append(f"| [`{name}`][{_path(value)}] | {summary}{links and '<br>'}{links} |")
    return "\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for named in sections().values():
        for name, value in named.items():
            # Folders keep backtest and Backtest apart on a disk that ignores case.
            folder = "reference/classes" if inspect.isclass(value) else "reference/functions"
            files.append(File.generated(config, f"{folder}/{name}.md", content=page(name, value)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARK, index()) if MARK in markdown else markdown


def _results(public: list[Any]) -> dict[str, Any]:
    """The classes that public functions and methods return, which are not imported by name."""
    found = {}
    for value in public:
        for function in [value, *(getattr(value, name, None) for name in members(value))]:
            result = getattr(function, "__annotations__", {}).get("return")
            if inspect.isclass(result) and _is_ours(result) and result not in public:
                found[result.__name__] = result
    return found


def _attributes(value: Any) -> list[str]:
    """The members that a class's own docstring explains."""
    found = re.search(r"^Attributes:\n(.*?)(^\S|\Z)", inspect.getdoc(value) or "", re.M | re.S)
    return re.findall(r"^    (\w+):", found[1], re.M) if found else []


def _is_ours(value: type) -> bool:
    return value.__module__.startswith(kc.__name__)


def _path(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"
