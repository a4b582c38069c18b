"""What the commands share to open an estimator and to pass it their flags and rows."""

from pathlib import Path
from typing import Any

from keras_commod.errors import DataError, SavedModelError


def given(**flags: Any) -> dict[str, Any]:
    """The flags that were given, as keyword arguments."""
    return {name: value for name, value in flags.items() if value is not None}


def load_as(saved: str, wanted: type, remedy: str) -> Any:
    """``kc.load``, for a command that needs a model of the class ``wanted``."""
    from keras_commod.saving.loading import load

    model = load(saved)
    if not isinstance(model, wanted):
        raise SavedModelError(
            f"{saved} is a {type(model).__name__}, and this command needs a {wanted.__name__}. "
            f"Give {remedy}."
        )
    return model


def rows_until(table: Any, until: str | None, file: Path) -> Any:
    """The rows of ``file``'s table up to ``--until``."""
    from keras_commod.markets.series.checks import as_date

    rows = table if until is None else table.loc[: as_date("--until", until, end_of_period=True)]
    if rows.empty:
        raise DataError(f"{file} has no rows up to {until}. Give a later --until.")
    return rows
