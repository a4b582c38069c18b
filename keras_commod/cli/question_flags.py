"""The flags that ask a forecast for averages, chances and a budget."""

import dataclasses
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError, SettingsError

if TYPE_CHECKING:
    from keras_commod.forecasting.results.outlook import Level, Questions

_LEVEL_HELP = "The chance of being {} this price, or 10% from the last one. Repeat it."


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Averages, chances, budget")


BatteryFlag = Annotated[
    str | None,
    _flag("MW,MWH,SHARE", "A battery's power, capacity and efficiency, such as 1,2,0.9."),
]


def battery_sizes(text: str | None) -> list[float]:
    """The checked numbers of ``--battery``; none without it."""
    from keras_commod.forecasting.results.battery import Battery

    if text is None:
        return []
    if not re.fullmatch(r"\s*\d*\.?\d+\s*(,\s*\d*\.?\d+\s*){1,2}", text):
        raise SettingsError(
            f"--battery takes its power, capacity and efficiency, such as 1,2,0.9, not {text!r}."
        )
    Battery(*(sizes := [float(part) for part in text.split(",")]))
    return sizes


@dataclasses.dataclass(frozen=True)
class QuestionFlags:
    """What is asked besides the quantiles."""

    average: Annotated[
        list[str] | None,
        _flag(
            "PERIOD",
            "day, weekend, week, month, quarter, year or horizon; or 2025-03, 2025Q2 or "
            "2025-03-26..2025-04-25. Repeat it.",
        ),
    ] = None
    above: Annotated[list[str] | None, _flag("X", _LEVEL_HELP.format("above"))] = None
    below: Annotated[list[str] | None, _flag("X", _LEVEL_HELP.format("below"))] = None
    volumes: Annotated[
        Path | None,
        _flag("FILE", "A budget's volumes by date. It may have hedged and fixed_price columns."),
    ] = None
    volumes_by: Annotated[
        str | None, _flag("PERIOD", "What a row of --volumes covers. By default a month.")
    ] = None
    hedged: Annotated[float | None, _flag("SHARE", "The share bought at --fixed-price.")] = None
    fixed_price: Annotated[float | None, _flag("X", "The price of the hedged share.")] = None
    battery: BatteryFlag = None

    def read(self, reading: ReadFlags) -> "Questions":
        """The checked questions."""
        from keras_commod.forecasting.results.outlook import Questions
        from keras_commod.forecasting.results.periods import NAMED_PERIODS, period_bounds

        periods = list(dict.fromkeys(self.average or []))
        for period in periods:
            if period not in NAMED_PERIODS:
                period_bounds(period)  # stops before any model is loaded
        sides = {"above": self.above or [], "below": self.below or []}
        levels = dict.fromkeys(_level(side, text) for side in sides for text in sides[side])
        return Questions(
            periods, list(levels), self._purchases(reading), battery_sizes(self.battery)
        )

    def _purchases(self, reading: ReadFlags) -> dict[str, Any] | None:
        from keras_commod.core.checks import one_of
        from keras_commod.forecasting.results.periods import FREQUENCIES
        from keras_commod.markets.series.steps import row_phrase, step_name

        if self.volumes is None:
            if (self.hedged, self.fixed_price, self.volumes_by) != (None, None, None):
                raise SettingsError("A budget needs --volumes FILE, with a volume for each period.")
            return None
        table = reading.for_side_file().table(self.volumes)
        table.columns = [str(name).strip().lower().replace(" ", "_") for name in table.columns]
        volumes = table.drop(columns=["hedged", "fixed_price"], errors="ignore")
        if volumes.shape[1] != 1:
            raise DataError(
                f"{self.volumes} must have dates and one column of volumes, and may have hedged "
                f"and fixed_price. It has {', '.join(table.columns)}."
            )
        if self.volumes_by is None and len(table) > 1 and step_name(table.index) != "month":
            raise SettingsError(
                f"{self.volumes} has {row_phrase(table.index)}. Say what period a row covers, "
                "such as --volumes-by quarter."
            )
        period = one_of("--volumes-by", self.volumes_by or "month", FREQUENCIES)
        purchases = {"volumes": volumes.iloc[:, 0], "period": period}
        for name, flag in (("hedged", self.hedged), ("fixed_price", self.fixed_price)):
            if flag is not None or name in table:
                purchases[name] = table[name].dropna() if flag is None else flag
        return purchases


def _level(side: str, text: str) -> "Level":
    from keras_commod.forecasting.results.outlook import Level

    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (text.endswith("%") and value < 0):
        raise SettingsError(
            f"--{side} takes a price such as 90.5, or a distance such as 10%, not {text!r}."
        )
    return Level(side, value, text.endswith("%"))
