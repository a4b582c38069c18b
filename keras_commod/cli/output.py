"""What commands print: results to standard output, everything else to standard error."""

import sys
from collections.abc import Mapping
from typing import Any

from keras_commod.core.files import to_json


def emit(as_json: bool, facts: Mapping[str, Any], text: str) -> None:
    """Print a command's result, as one JSON object or as text."""
    print(to_json(facts) if as_json else _printable(text))


def tell(message: str) -> None:
    """Print a note, a warning or an error."""
    print(_printable(message), file=sys.stderr)


def _printable(text: str) -> str:
    # A column name could hold a terminal's control codes.
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
