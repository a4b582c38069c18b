"""How large a file may be. Each limit is checked before the work that it bounds."""

from keras_commod.errors import DataError

LIMITS = {
    "bytes": 500_000_000,
    "bytes when unpacked": 500_000_000,
    "files in its archive": 2_000,
    "rows": 10_000_000,
    "columns": 20_000,
    "cells": 200_000_000,
    "cells in its sheets": 20_000_000,
}


class TooLargeError(DataError):
    """A limit was passed. Unlike other faults, this is never a reason to try the next sheet."""


def check(what: str, count: int) -> None:
    """Refuse a file that has more of ``what`` than its limit."""
    if count > LIMITS[what]:
        raise TooLargeError(
            f"The file has more than {LIMITS[what]:,} {what}, which is the limit. "
            "Split it, or export only the rows and columns that you need."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too long, too wide or both."""
    check("rows", rows)
    check("columns", columns)
    check("cells", rows * columns)
