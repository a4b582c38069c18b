"""A cell, and its text."""

import numpy as np
import pandas as pd

# A float is a number that the file stored as one, so it has no decimal mark to guess.
Cell = str | float


def as_text(cell: Cell) -> str:
    """A cell as it would show in a spreadsheet, with its spaces tidied."""
    if isinstance(cell, str):
        return " ".join(cell.split())
    return "" if cell != cell else repr(float(cell)).removesuffix(".0")


def distinct_texts(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A code for each cell, and the text of each code, so that a repeated cell is parsed once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, [as_text(cell) for cell in distinct]


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()
