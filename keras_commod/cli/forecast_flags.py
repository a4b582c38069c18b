"""The flags that choose a forecaster and its drivers."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.options import TrainingFlags
from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from keras_commod.forecasting.forecaster import Forecaster


def _flag(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


@dataclasses.dataclass(frozen=True)
class DriverFlags:
    """Other series that a forecaster reads."""

    driver: Annotated[
        list[str] | None,
        _flag(
            "Drivers", "FILE", "Another series, named after its file or as NAME=FILE. Repeat it."
        ),
    ] = None

    def read(self, reading: ReadFlags) -> dict[str, "pd.Series"]:
        """The drivers by name. A file with a column per series gives them all."""
        drivers: dict[str, pd.Series] = {}
        for given in self.driver or []:
            name, _, file = ("", "", given) if Path(given).exists() else given.partition("=")
            name, file = (name, file) if file else ("", name)
            table = reading.for_side_file().curves(Path(file))
            if table.shape[1] == 1:
                table.columns = [name or Path(file).stem]
            elif name:
                table = table.add_prefix(f"{name}.")
            for column, series in table.items():
                if column in drivers:
                    raise SettingsError(f"Two drivers are called {column!r}. Name one: NAME=FILE.")
                drivers[column] = series
        return drivers


@dataclasses.dataclass(frozen=True)
class ModelFlags:
    """What a new ``Forecaster`` is given. A saved one keeps its own."""

    horizon: Annotated[int | None, _flag("Model", "N", "Rows ahead; 20 by default.")] = None
    day_ahead: Annotated[
        bool,
        typer.Option(
            "--day-ahead", help="Forecast all of tomorrow's power prices.", rich_help_panel="Model"
        ),
    ] = False
    days: Annotated[int, _flag("Model", "N", "With --day-ahead, the days ahead: up to 7.")] = 1
    conformal: Annotated[
        bool | None,
        typer.Option(
            "--conformal/--no-conformal",
            help="Fit the intervals to recent misses; by default, with --day-ahead.",
            rich_help_panel="Model",
        ),
    ] = None
    seed: Annotated[int, _flag("Model", "N", "On a CPU, one seed gives one result.")] = 0
    recipe: Annotated[str, _flag("Model", "NAME", "default, or the paper's own: paper.")] = (
        "default"
    )
    transform: Annotated[
        str | None, _flag("Model", "NAME", "volatility, returns, standard or minmax.")
    ] = None
    head: Annotated[
        str | None, _flag("Model", "NAME", "student_t, normal, quantiles or point.")
    ] = None
    window: Annotated[int | None, _flag("Model", "N", "Rows that the network reads.")] = None
    ensemble: Annotated[int | None, _flag("Model", "N", "Networks to train and average.")] = None
    calendar: Annotated[
        str | None,
        _flag("Model", "NAME", "A product such as CL, an exchange, or for power a country."),
    ] = None
    driver_lag: Annotated[
        list[str] | None,
        _flag("Drivers", "NAME=DAYS", "Days from a value's date until it is known."),
    ] = None
    driver_max_age: Annotated[
        list[str] | None,
        _flag("Drivers", "NAME=DAYS", "Days for which a value may be used."),
    ] = None

    def forecaster(self, model: str | None, training: TrainingFlags) -> "Forecaster":
        """The forecaster that the flags describe, not yet fitted."""
        from keras_commod.forecasting.forecaster import Forecaster

        keywords = dataclasses.asdict(self)
        return Forecaster(
            model,
            driver_lags=_days_by_name("--driver-lag", keywords.pop("driver_lag")),
            driver_max_ages=_days_by_name("--driver-max-age", keywords.pop("driver_max_age")),
            **keywords,
            **training.keywords(),
        )


def _days_by_name(flag: str, values: list[str] | None) -> dict[str, float]:
    pairs = [value.rpartition("=") for value in values or []]
    try:
        return {name: float(days) for name, _, days in pairs}
    except ValueError as error:
        raise SettingsError(f"{flag} takes NAME=DAYS, such as cpi=45, not {values}.") from error
