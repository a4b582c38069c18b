"""The shipped power models on 2023 and on real quarter hours, over the losses of Chronos-2.

Origins are the last rows before every eighth local day from 2023-01-01, or for quarter hours every
third from 2026-01-01, without those whose days have a gap or a change of clock. The loss is the
pinball loss at 0.1, 0.2 ... 0.9.
"""

import dataclasses
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common, power_markets
from keras_commod.core.levels import on_grid
from keras_commod.errors import DataWarning
from keras_commod.forecasting.backtesting.rolling import Candidate, Schedule, rolling_forecasts
from keras_commod.forecasting.fitted import FittedModel
from keras_commod.forecasting.task import Trial
from keras_commod.saving.loading import shipped_root

LEVELS = np.arange(1, 10) / 10
# Chronos-2's losses. Finland's is far out of line with the rest, and is left out of the means.
TOMORROW = {"DE": 3.910, "NL": 4.672, "ES": 4.420, "FI": 11.50}
WEEK = {
    "DE": [6.708, 9.212, 10.513, 12.131, 12.250, 13.411, 14.171],
    "NL": [6.384, 7.916, 9.314, 10.767, 11.944, 12.140, 13.486],
    "ES": [6.676, 9.130, 9.579, 9.613, 9.878, 10.803, 9.959],
}
QUARTERS = {"ES": 4.987, "SE3": 5.733, "PT": 4.234}
CHRONOS_SECONDS = 1.9
PARTS = ("tomorrow", "alone", "week", "quarters", "simple", "tuned", "coverage", "speed")


@dataclasses.dataclass
class Test:
    """A market's table, its origins as rows of it, and the later prices, ``[origins, steps]``."""

    zone: str
    table: pd.DataFrame
    origins: np.ndarray
    actual: np.ndarray

    @classmethod
    def of(
        cls, data: Path, zone: str, days: int = 1, quarters: bool = False, every: int = 0
    ) -> "Test":
        table = power_markets.read(data, zone, "quarters" if quarters else "zones")
        table, slots = table.dropna(subset="price"), 96 if quarters else 24
        local = table.index.tz_localize(None).normalize()
        counts, origins = local.value_counts(), []
        first, step = ("2026-01-01", 3) if quarters else ("2023-01-01", 8)
        for day in pd.date_range(first, local[-1], freq=f"{every or step}D"):
            if (counts.reindex(day + pd.to_timedelta(range(-1, days), "D")) == slots).all():
                origins.append(local.searchsorted(day) - 1)
        later = np.array(origins)[:, None] + np.arange(1, slots * days + 1)
        return cls(zone, table, np.array(origins), table["price"].to_numpy()[later])

    def quantiles(self, model: Any, inputs: bool, update_every: int = 0) -> np.ndarray:
        """``[origins, steps, len(GRID)]``. A model that is not fitted yet is fitted from 2019."""
        table = self.table["2019":]
        ahead = {"known_ahead": table.iloc[:, 1:]} if inputs else {}
        tested = Candidate(model.task, model.fitted_model)
        tested = tested.with_calendar(power_markets.country(self.zone))
        given = tested.task.check_series(table["price"], None, {}, ahead, {})
        origins = self.origins - (len(self.table) - len(table))
        schedule = Schedule(update_every=update_every)
        rolled = rolling_forecasts(tested, {"": Trial(given, origins)}, schedule)
        return np.concatenate(rolled[""].run.parts)

    def loss(self, grid: np.ndarray) -> np.ndarray:
        """At each step."""
        errors = self.actual[..., None] - grid[..., on_grid(LEVELS)]
        return np.asarray(np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=(0, 2)))

    def inside(self, grid: np.ndarray) -> np.ndarray:
        """Whether each price is in its 90% interval."""
        low, high = np.moveaxis(grid[..., on_grid([0.05, 0.95])], -1, 0)
        return np.asarray((low <= self.actual) & (self.actual <= high))


def row(label: str, tests: Sequence[Test], grids: Any, theirs: Mapping[str, Any]) -> dict[str, str]:
    """Each market's loss over Chronos-2's, their geometric mean, and the coverage."""
    pairs = list(zip(tests, grids, strict=True))
    ratios = {one.zone: one.loss(grid).mean() / np.mean(theirs[one.zone]) for one, grid in pairs}
    averaged = [ratio for zone, ratio in ratios.items() if zone != "FI"]
    ratios["Mean"] = np.exp(np.log(averaged).mean())
    ratios["In 90%"] = np.mean([one.inside(grid).mean() for one, grid in pairs])
    return {"Model": label} | {name: f"{value:.3f}" for name, value in ratios.items()}


def scores(data: Path, part: str, models: Mapping[str, Any]) -> list[dict[str, str]]:
    """A row for each model in ``tomorrow``, ``alone``, ``week`` or ``quarters``."""
    first_days = {zone: losses[0] for zone, losses in WEEK.items()}
    theirs: Any = {"tomorrow": TOMORROW, "alone": first_days, "week": WEEK, "quarters": QUARTERS}
    days = 7 if part in ("week", "alone") else 1
    tests = [Test.of(data, zone, days, part == "quarters") for zone in theirs[part]]
    if part == "alone":  # Chronos-2's losses are those of the week's origins
        tests = [dataclasses.replace(one, actual=one.actual[:, :24]) for one in tests]
    return [
        row(label, tests, [one.quantiles(model, part == "tomorrow") for one in tests], theirs[part])
        for label, model in models.items()
    ]


def untrained(model: kc.Forecaster) -> kc.Forecaster:
    """The first guess that the network starts from, a local regression, with conformal ranges."""
    from keras_commod.forecasting.forecaster import forecaster_of

    settings = dataclasses.replace(model.task.settings, conformal=True)
    fitted = FittedModel.untrained(dataclasses.replace(model.task, settings=settings))
    fitted.facts = model.fitted_model.facts  # type: ignore[union-attr]
    return forecaster_of(fitted)


def simple(data: Path) -> None:
    tests = [Test.of(data, zone) for zone in TOMORROW]
    table = common.Table("Tomorrow, fitted from 2019 and refitted at every fourth origin")
    for name in ("lear", "last_week"):
        model, grids = kc.Forecaster(name, day_ahead=True), []
        for one in tests:
            roles = dataclasses.replace(one, table=one.table[["price", *power_markets.ROLES]])
            grids.append(roles.quantiles(model, True, update_every=4))
        table.add(row(name, tests, grids, TOMORROW))


def tuned(data: Path, model: kc.Forecaster, every: int) -> None:
    tests, grids = [Test.of(data, zone) for zone in WEEK], []
    model.task = model.task.with_calendar({zone: zone for zone in WEEK})
    model.fitted_model = model.fitted_model.with_calendar(model.task.settings.calendar)  # type: ignore[union-attr]
    for one in tests:
        known = one.table.iloc[: one.origins[0] + 1]["2019":]
        own = model.update(known["price"].rename(one.zone), known_ahead=known.iloc[:, 1:])
        grids.append(one.quantiles(own, True, every))
    label = f"Updated on 2019-2022, then every {8 * every} days" if every else "Updated once"
    common.Table("Tomorrow, adapted to the market").add(row(label, tests, grids, TOMORROW))


def coverage(data: Path, day: kc.Forecaster, week: kc.Forecaster) -> None:
    table = common.Table("Shares inside the 90% interval, from every day. Spikes are the top 1%")
    for label, zones, quarters in (("Hours", TOMORROW, False), ("Quarters", QUARTERS, True)):
        tests = [Test.of(data, zone, 1, quarters, every=1) for zone in zones]
        inside = np.concatenate([one.inside(one.quantiles(day, not quarters)) for one in tests])
        negative = np.concatenate([one.actual < 0 for one in tests])
        spikes = np.concatenate([one.actual > np.quantile(one.actual, 0.99) for one in tests])
        parts = {"All": inside, "Negative": inside[negative], "Spikes": inside[spikes]}
        table.add({"Rows": label} | {k: f"{v.mean():.3f} of {v.size}" for k, v in parts.items()})
    held = []
    for one in (Test.of(data, zone, 7, every=4) for zone in TOMORROW):
        for origin, actual in zip(one.origins, one.actual.mean(axis=1), strict=True):
            prices = one.table["price"].iloc[origin - 24 * 400 + 1 : origin + 1]
            forecast = week.predict(prices, calendar=one.zone)
            low, high = forecast.average("horizon", [0.05, 0.95], paths=1000).to_numpy()[0]
            held.append(low <= actual <= high)
    print(f"\nThe week's base average, from every fourth day: {np.mean(held):.3f} of {len(held)}")


def speed(data: Path, day: kc.Forecaster, week: kc.Forecaster) -> None:
    one, table = Test.of(data, "DE"), common.Table("CPU time of a forecast from 400 new days")
    for label, model, inputs in (
        ("Inputs", day, True),
        ("Alone", day, False),
        ("Week", week, False),
    ):
        seconds = []
        for origin in one.origins[:25]:
            known = one.table.iloc[origin - 24 * 400 + 1 : origin + 25]
            prices, ahead = known["price"][:-24], known.iloc[:, 1:] if inputs else None
            start = time.process_time()
            model.predict(prices, known_ahead=ahead, calendar="DE")
            seconds.append(time.process_time() - start)
        median = float(np.median(seconds))
        cells = {
            "ms": f"{1e3 * median:.1f}",
            "Chronos-2 over it": f"{CHRONOS_SECONDS / median:.0f}",
        }
        table.add({"Forecast": label} | cells)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--left-out", type=Path, help="the model that benchmarks.ship trains first")
    parser.add_argument("--update-every", type=int, default=4, help="origins, in the part tuned")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)  # of gaps, and of inputs that version 1 ignores
    data, day, week = arguments.data, kc.load("power-day-ahead"), kc.load("power-week-ahead")
    models = {"power-day-ahead": day, "Untrained": untrained(day)}
    models["Version 1"] = kc.load(shipped_root() / "power-day-ahead" / "1")
    if arguments.left_out:
        models["Markets left out"] = kc.load(arguments.left_out)
    for part in arguments.parts:
        if part in ("tomorrow", "alone", "week", "quarters"):
            table = common.Table(f"Over Chronos-2: {part}")
            weekly = part == "week" and {"power-week-ahead": week, "Untrained": untrained(week)}
            for cells in scores(data, part, weekly or models):
                table.add(cells)
        elif part == "simple":
            simple(data)
        elif part == "tuned":
            tuned(data, kc.load("power-day-ahead"), arguments.update_every)
        else:
            {"coverage": coverage, "speed": speed}[part](data, day, week)


if __name__ == "__main__":
    main()
