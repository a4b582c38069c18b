"""Lists every command and flag in cli.md, from the program's own help."""

import html
import inspect
from typing import Any

import typer

from keras_commod.cli.app import app

MARK = "<!-- The site lists every command here. -->"


def listing() -> str:
    """A section for each command."""
    parts = []
    for name, command in typer.main.get_command(app).commands.items():
        shown = [parameter for parameter in command.params if not parameter.hidden]
        parts += [f"\n## {name}\n", _text(inspect.cleandoc(command.help))]
        parts += ["\n| Argument | Meaning | Default |\n|---|---|---|", *map(_row, shown)]
    return "\n".join(parts)


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARK, listing()) if MARK in markdown else markdown


def _row(parameter: Any) -> str:
    value = parameter.metavar or "VALUE"
    flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag[0] == "-"]
    words = [" / ".join(flags), "" if getattr(parameter, "is_flag", False) else value]
    default = parameter.show_default
    if not isinstance(default, str):
        default = (
            "" if parameter.default is None or parameter.default is False else parameter.default
        )
    cells = [
        f"`{' '.join(words).strip()}`",
        _text(parameter.help or "").replace("\n", " "),
        "Required" if parameter.required else _text(str(default)),
    ]
    return f"| {' | '.join(cells)} |"


def _text(plain: str) -> str:
    return html.escape(plain, quote=False).replace("|", "&#124;").replace("*", "&#42;")
