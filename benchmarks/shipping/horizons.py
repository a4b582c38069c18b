"""The shipped forecasters of the year ahead, and of weekly and monthly prices."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import keras_commod as kc
from benchmarks import common, horizon_data
from benchmarks.horizon_data import Pool, commodities, resampled, spiky, world_bank
from benchmarks.horizon_scores import Trial, method_of, pooled_regression, untrained
from benchmarks.shipping.cards import Card, sources
from keras_commod.errors import DataWarning
from keras_commod.forecasting.inputs.splitting import rows_to_fit
from keras_commod.forecasting.neural.transforms.choice import rows_read
from keras_commod.forecasting.steps_ahead import shipped

_TRAINING = {
    "batch_size": 256,
    "learning_rate": 5e-3,
    "learning_rate_decay": 0.03,
    "patience": None,
    "validation_fraction": 0.01,
    "verbose": False,
}


@dataclasses.dataclass(frozen=True)
class Plan:
    """How one model is trained and tested.

    Attributes:
        groups: From the data folder, the series that are scored, in groups by name.
        spans: The past moves that the pooled regression reads; the last is a year.
    """

    name: str
    pool: Callable[[Path], Pool]
    groups: Callable[[Path], dict[str, Pool]]
    steps: Sequence[int]
    spans: Sequence[int]
    start: str
    end: str | None
    epochs: int

    @property
    def model(self) -> shipped.Shipped:
        """Its step, horizon and shortest history."""
        return next(model for model in shipped.SHIPPED if model.name == self.name)

    def fit(self, pool: Pool, before: str = "2200", seed: int = 0) -> kc.Forecaster:
        """The recipe, fitted on the rows before a date."""
        horizon = self.model.horizon
        model = kc.Forecaster(
            "mlp", horizon, seed=seed, sizes={"layers": 1}, epochs=self.epochs, **_TRAINING
        )
        rows = rows_to_fit(self.model.min_history, horizon)
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # true spikes
            return model.fit(horizon_data.before(pool, before, rows))


def _panel(data: Path) -> Pool:
    return {name: commodities(data)[name] for name in common.PANEL}


def _long_panel(data: Path) -> Pool:
    """Without gas, which has too few months before 2010 to fit the baselines on."""
    return {name: series for name, series in _panel(data).items() if name != "natural_gas"}


def _daily(data: Path) -> Pool:
    return commodities(data) | spiky(data)


def _both_kinds(pool: Pool, rule: str) -> Pool:
    return resampled(pool, rule, "mean") | resampled(pool, rule, "last")


def _daily_groups(data: Path) -> dict[str, Pool]:
    gas, *_ = spiky(data)
    power = {name: one for name, one in spiky(data).items() if name != gas}
    return {
        "Eight commodities": _panel(data),
        "Spot gas": {gas: spiky(data)[gas]},
        "Daily power": {name: one for name, one in power.items() if one.index[0].year < 2014},
    }


YEAR = Plan(
    "commodity-year", _daily, _daily_groups, (60, 130, 260), (5, 20, 60, 250), "2015", None, 6
)
WEEKLY = Plan(
    "commodity-weekly",
    lambda data: _both_kinds(commodities(data), "W-FRI") | resampled(spiky(data), "W-FRI", "mean"),
    lambda data: {
        "Weekly averages": resampled(_panel(data), "W-FRI", "mean"),
        "Friday prices": resampled(_panel(data), "W-FRI", "last"),
    },
    (1, 13, 52),
    (1, 2, 13, 52),
    "2015",
    None,
    4,
)
MONTHLY = Plan(
    "commodity-monthly",
    lambda data: (
        world_bank(data)
        | resampled(commodities(data), "MS", "last")
        | resampled(spiky(data), "MS", "mean")
    ),
    lambda data: {
        "Monthly averages": world_bank(data),
        "Month-end prices": resampled(_long_panel(data), "MS", "last"),
    },
    (1, 3, 12),
    (1, 2, 3, 12),
    "2010",
    "2019",
    12,
)


def comparison(
    plan: Plan, data: Path, model: kc.Forecaster, start: str, end: str | None
) -> list[dict[str, str]]:
    """Rows that set a model fitted before ``start`` beside the simple methods, for each group."""
    # Power reverts so fast that it would spoil the regression's one set of slopes.
    calm = {name: one for name, one in plan.pool(data).items() if not name.startswith("power")}
    methods = {
        "pooled regression": pooled_regression(horizon_data.before(calm, start, 1), plan.spans),
        "untrained": method_of(untrained(model)),
        "network": method_of(model),
    }
    rows = []
    for group, pool in plan.groups(data).items():
        trial = Trial(pool, plan.steps, start, end)
        scores = {"no-change": trial.baselines["no_change"], "GARCH-t": trial.baselines["garch"]}
        scores |= {name: trial.scores(method) for name, method in methods.items()}
        rows += [
            {"Series": group, "Method": name, **trial.cells(one), "Periods": trial.periods()}
            for name, one in scores.items()
        ]
    return rows


def card(plan: Plan, about: str, data: Path) -> Card:
    """The model fitted on all rows, with the scores of one fitted before the test."""
    pool, (_, step, horizon, needed) = plan.pool(data), plan.model
    rows = comparison(plan, data, plan.fit(pool, plan.start), plan.start, plan.end)
    model = plan.fit(pool)
    recipe, count = model.task.settings.recipe, len(model.fitted_model.facts["series"])
    lookback = rows_read(recipe.rows_a_year or 0, recipe.window, 1)
    own = "World Bank commodity prices (the Pink Sheet); " if plan is MONTHLY else ""
    return Card(
        model,
        about,
        f"{count} series, to {model.trained_until.date()}. Futures are "
        f"front-month series, with their roll jumps. Sources: {own}"
        f"{sources(common.read_folder(data / 'prices'))}; cocoa, lean hogs, lumber: Yahoo Finance "
        "(inferred from the files' layout); Henry Hub spot gas: US Energy Information "
        "Administration; day-ahead power: Lago, Marcjasz, De Schutter and Weron, and ENTSO-E.",
        f"In: the last {lookback:,} prices of one series, a row a {step}, in any units; {needed} "
        f"are enough, and a season needs two years. Out: price quantiles for each of the next "
        f"{horizon} rows. Use `kc.load(NAME).predict(prices)` or "
        "`keras-commod forecast FILE --saved NAME`.",
        f"Each cell is at {' / '.join(map(str, plan.steps))} {step}s. A ratio is of pinball "
        "losses, and under 1 is better. `untrained` is the same model with its last layer at "
        "zero. The pooled regression reads past moves, the gap to a slow mean and the season. "
        "`Periods` counts those that do not overlap, in one series.",
        rows,
        "It reads past prices only, so it knows nothing of the futures curve, stocks or weather. "
        f"{_FINDINGS[plan.name]} The far steps rest on a handful of independent periods, in "
        "series that move together, so small gaps there mean little. A backtest on dates that it "
        "has seen flatters it, and warns.",
        f"origins from {plan.start} to {plan.end or 'the end of the data'}, after training on the "
        f"rows before {plan.start}",
    )


_FINDINGS = {
    YEAR.name: "On commodities it is level with the pooled regression, and its ranges are a little "
    "wide. On daily power the network adds nothing to the untrained model, and its ranges are "
    "a little narrow.",
    WEEKLY.name: "It gains about 3% on GARCH-t for weekly averages, and 1% for Friday prices.",
    MONTHLY.name: "On averages most of its gain is there untrained, and at 12 months the pooled "
    "regression is better. On month-end prices it is level with GARCH-t.",
}
_ABOUT = {
    YEAR: "Any daily price, up to 260 trading days ahead. It follows the series' own season, and "
    "stops widening for a price that returns to its mean.",
    WEEKLY: "Any weekly price, up to 52 weeks ahead. It tells weekly averages from end-of-week "
    "prices, and follows the series' own season and reversion.",
    MONTHLY: "Any monthly price, up to 24 months ahead. It tells monthly averages from month-end "
    "prices, and follows the series' own season and reversion.",
}
SHIPPED = {plan.name: functools.partial(card, plan, about) for plan, about in _ABOUT.items()}
