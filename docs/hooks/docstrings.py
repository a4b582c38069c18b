"""Prepares the docstrings for mkdocstrings, which reads the source and runs none of it."""

import re
from typing import Any

import griffe


class AsInHelp(griffe.Extension):
    """Shows what ``help()`` shows."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        decorators = [decorator.callable_path for decorator in getattr(obj, "decorators", [])]
        if any(path.endswith(".builder") for path in decorators):  # which completes the Args
            obj.docstring.value = griffe.dynamic_import(obj.path).__doc__
        # Only the plural is read as code.
        obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
