"""Following contracts through rolls, in NumPy. ``shift_graph`` is the same for tensors.

After ``c`` contracts roll off, column ``j`` holds the contract that was in column ``j + c``.
"""

import numpy as np


def source_columns(rolls: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The column that each column's contract was in before ``rolls``, ``[..., tenors]``.

    ``last`` ``[tenors]`` is the last column of each column's product. A contract that is new on
    the curve gets that one, whose past it takes over.
    """
    return np.minimum(np.arange(len(last)) + rolls, last)


def shifted(curves: np.ndarray, rolls: np.ndarray | int, beyond: float | None = None) -> np.ndarray:
    """Move one product's ``curves`` ``[..., tenors]`` nearer by ``rolls`` ``[...]`` columns.

    Columns that come in from outside hold ``beyond``, or else repeat the end of the curve.

    Example:
        >>> shifted(np.array([70.0, 71.0, 72.0]), 1, np.nan)
        array([71., 72., nan])
    """
    tenors = curves.shape[-1]
    source = np.broadcast_to(np.arange(tenors) + np.asarray(rolls)[..., None], curves.shape)
    inside = np.clip(source, 0, tenors - 1)
    moved = np.take_along_axis(curves, inside, axis=-1)
    return moved if beyond is None else np.where(source == inside, moved, beyond)
