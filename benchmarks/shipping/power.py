"""The shipped forecasters of power prices: one network, for tomorrow and for the week.

It is trained first without the test markets, which gives their scores as unseen ones, and then on
with them. Each epoch leaves a checkpoint in ``build/power``, from which the command resumes.
"""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

import keras_commod as kc
from benchmarks import power_markets, power_zones
from benchmarks.shipping import power_training as training
from benchmarks.shipping.cards import Card
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, Days
from keras_commod.forecasting.fitted import FittedModel
from keras_commod.forecasting.forecaster import forecaster_of
from keras_commod.forecasting.inputs.history import Split
from keras_commod.forecasting.inputs.schema import InputSchema, MarketInputs

FOLDER = Path(__file__).parents[2] / "build" / "power"
UPDATE_RATE = 1e-3  # of which an update takes a sixth
_DATA = (
    "Hourly day-ahead prices of 43 markets in Europe, the US and Asia up to 2022, most with load, "
    "solar and wind forecasts, from ENTSO-E, Energy-Charts and the exchanges; and random "
    "variations on them. Only the small network of shapes within the hour has seen later prices: "
    "the quarter hours of 12 European markets from October to December 2025, beside Tokyo's half "
    "hours of 2022."
)
_USE = (
    "In: 14 to 56 days of hours, half hours or quarter hours, and any of load, solar and wind "
    "forecasts, each in any unit. Out: price quantiles for each row of {}. "
    '`kc.load(NAME).predict(prices, known_ahead=table, calendar="DE")` or `keras-commod forecast '
    "FILE --calendar DE{} --known-ahead load --known-ahead wind`."
)
_METHOD = (
    "Figures are pinball losses over those of Chronos-2 with the same inputs, by `python -m "
    "benchmarks.power_zones DATA`. The mean leaves out Finland."
)
_LIMITS = (
    "It knows no fuel prices, outages or neighbours until `update` adds them. Its ranges hold on "
    "average, and miss far more spikes and negative prices than ordinary ones. A backtest before "
    "2023, or on quarter hours of 2025, flatters it."
)


def assembled(days: int, weights: list[np.ndarray] | None = None, dropout: float = 0.25) -> Any:
    """The fitted model around an hourly network, to which any user's rows are new."""
    options: dict[str, Any] = {"batch_size": training.BATCH, "learning_rate": UPDATE_RATE}
    options["sizes"] = {"dropout": dropout}
    task = kc.Forecaster("similar_days", day_ahead=True, days=days, conformal=False, **options).task
    schema = InputSchema(market=MarketInputs(["known_ahead"], known_ahead=power_markets.ROLES))
    model = FittedModel.untrained(dataclasses.replace(task, schema=schema))
    if weights:
        model.predictor.network().set_weights(weights)
    dates = {"first_date": "2015-01-01", "last_date": "2022-12-31T23:00", "adapted_until": "1900"}
    model.facts = {"series": {}, **dates, "step": "hour", "history": {}}
    return model


def shorter_rows(data: Path) -> list[Split]:
    """Quarter hours before 2026, also as if they had only just begun; and Japan's half hours."""
    splits = []
    files = [(path.stem, "quarters") for path in sorted((data / "power/quarters").glob("*.csv"))]
    for zone, folder in [*files, ("JEPX_TOKYO", "zones")]:
        table, quarters = power_markets.read(data, zone, folder), folder == "quarters"
        before, slots = ("2026-01-01", 96) if quarters else ("2023-01-01", 48)
        market = {k: v[-200:] for k, v in power_markets.by_day(table, zone, before, slots).items()}
        prices = market.pop("prices")[:-1]
        for start in [0, *range(20, len(prices) - 5, 30)]:
            hourly = prices[:start].reshape(-1, 24, slots // 24).mean(axis=2)
            own = np.concatenate([hourly.repeat(slots // 24, axis=1), prices[start:]])
            days = Days(np.arange(len(own)), own, np.ones((len(own), 0)), **market)  # type: ignore[arg-type]
            origins = np.arange(start, start + 3) if start else days.origins(MIN_DAYS // 2, 1)
            splits.append(Split(days, origins, origins[:0]))
    return splits


def finished(data: Path, weights: list[np.ndarray], hours: dict[str, int]) -> list[kc.Forecaster]:
    """The models of one day and of seven, with shapes within the hour fitted to these weights."""
    day, week = assembled(1, weights), assembled(7)
    day.predictor.fit_shapes(shorter_rows(data))
    week.predictor.restore(day.predictor.arrays(), day.predictor.config())
    day.facts["series"] = week.facts["series"] = hours
    return [forecaster_of(day), forecaster_of(week)]


@functools.cache
def _trained(data: Path) -> list[list[kc.Forecaster]]:
    """``finished`` after each of the two stages."""
    every = power_markets.hourly_markets(data, "2023-01-01")
    weights, stages = None, []
    for stage, markets in zip(
        training.STAGES, [training.without_left_out(every), every], strict=True
    ):
        trainer = assembled(1, dropout=stage.dropout).predictor.trainer
        examples, folder = training.lessons_of(markets, stage), FOLDER / f"stage-{stage.seed}"
        weights = training.train(trainer, examples, weights, stage, folder)
        stages.append(finished(data, weights, {k: v["prices"].size for k, v in markets.items()}))
    stages[0][0].save(FOLDER / "left-out")
    return stages


def day_ahead(data: Path) -> Card:
    (unseen, _), (model, _) = _trained(data)
    models = {"This model": model, "Before it was trained on these markets": unseen}
    return Card(
        model,
        "Forecasts all of tomorrow's power prices in any market, which it learns from the last "
        "eight weeks as it forecasts. Version 1, beside it, reads only prices and the calendar.",
        _DATA,
        _USE.format("the next day", ""),
        _METHOD,
        power_zones.scores(data, "tomorrow", models),
        _LIMITS,
        "every eighth day of 2023, with load, solar and wind forecasts",
    )


def week_ahead(data: Path) -> Card:
    (_, unseen), (_, model) = _trained(data)
    models = {"This model": model, "Before it was trained on these markets": unseen}
    return Card(
        model,
        "Forecasts the next seven days of power prices in any market. It is the network of "
        "`power-day-ahead`, asked for each day in turn.",
        _DATA,
        _USE.format("the next seven days. Inputs may end before the week does", " --days 7"),
        _METHOD,
        power_zones.scores(data, "week", models),
        f"{_LIMITS} It learned inputs beyond tomorrow from day-ahead forecasts with errors added, "
        "and was not scored on real ones.",
        "days 1 to 7 from every eighth day of 2023, from prices alone",
    )


SHIPPED = {"power-day-ahead": day_ahead, "power-week-ahead": week_ahead}
