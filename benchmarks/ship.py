"""Trains the shipped models and writes their cards.

Each is trained twice. A twin sees the rows before 2015 and gives the card's scores; the shipped one
sees all rows. It is saved as the next version, so delete the old one if it was never released.
"""

import dataclasses
import textwrap
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import keras_commod as kc
from benchmarks import common, curves, quality_checker
from keras_commod.forecasting.verdict import display_name
from keras_commod.serving.server import write_config

COMMODITY_DAILY = {
    "epochs": 12,
    "batch_size": 512,
    "learning_rate": 3e-3,
    "learning_rate_decay": 0.03,
    "patience": None,
    "validation_fraction": 0.05,
}
CROPS = ("corn", "wheat", "cotton", "soybean")

_PUBLISHERS = {
    "World Gold Council (inferred from the file's layout)": ["gold"],
    "Macrotrends (inferred from the files' layout)": ["palladium", *CROPS, "soybean_oil"],
    "US Energy Information Administration": ["wti", "brent"],
    "Investing.com": ["oats", "rice"],
}
_CURVE_DATA = (
    "WTI futures, nearby contracts 1 to 36, {} to {}, with their last trading days. Published by "
    "Morningstar Commodities, through the R package RTL."
)


@dataclasses.dataclass
class Card:
    """A shipped model, and what its card says."""

    model: Any
    about: str
    data: str
    use: str
    method: str
    scores: list[dict[str, str]]
    limits: str

    def text(self, name: str) -> str:
        header, lines = list(self.scores[0]), [row.values() for row in self.scores]
        table = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines)]
        parts = [
            f"# {name}",
            self.about,
            "## Data",
            f"{self.data} The model holds no price history.",
            "## Inputs and outputs",
            self.use.replace("(NAME)", f'("{name}")').replace("NAME", name),
            "## Scores",
            f"From a twin that saw nothing after 2014, tested on 2015-2019. {self.method}",
            "\n".join(table),
            "## Limits",
            self.limits,
            "## Retraining",
            f"```sh\npython -m benchmarks.ship DATA --models {name}\n```",
        ]
        wrap = partial(textwrap.fill, width=100, break_on_hyphens=False)
        return "\n\n".join(part if "\n" in part else wrap(part) for part in parts) + "\n"


def _sources(names: Iterable[str]) -> str:
    groups: dict[str, list[str]] = {}
    for name in names:
        found = (publisher for publisher, series in _PUBLISHERS.items() if name in series)
        groups.setdefault(next(found, "publisher not stated"), []).append(name.replace("_", " "))
    return "; ".join(f"{', '.join(series)}: {publisher}" for publisher, series in groups.items())


def forecaster(
    data: Path, about: str, model: str, names: Iterable[str] | None, **options: Any
) -> Card:
    everything = common.read_folder(data / "prices")
    pool = {name: everything[name] for name in names or everything}
    estimator, rows = kc.Forecaster(model, verbose=False, **options), []
    estimator.fit(common.before_test(pool))
    for name in (name for name in common.PANEL if name in pool):
        scores = kc.backtest(estimator, pool[name], common.START, common.END).scores
        own = scores.loc[model].loc[common.HORIZONS]
        columns = {f"Against {display_name(b)}": f"ratio_to_{b}" for b in ("garch", "no_change")}
        cells = {
            label: " / ".join(f"{value:.3f}" for value in own[column])
            for label, column in (columns | {"90% coverage": "coverage_90"}).items()
        }
        rows.append({"Series": name.replace("_", " "), **cells})
    estimator.fit(pool)
    first = min(series.index[0] for series in pool.values())
    return Card(
        estimator,
        about,
        f"Daily prices from {first.date()} to {estimator.trained_until.date()}. Futures are "
        f"front-month series, with their roll jumps. Sources: {_sources(pool)}.",
        "In: the last 500 daily prices of one series, in any units; 60 are enough. Out: price "
        "quantiles for each of the next 20 trading days. Use `kc.load(NAME).predict(prices)` or "
        "`keras-commod forecast FILE --saved NAME`.",
        "Each cell is at 1 / 5 / 20 days. A ratio is of pinball losses, and under 1 is better.",
        rows,
        "It forecasts ranges, not direction: expect its median at or near the last price. Its gaps "
        "to the baselines are small, and go either way. It reads past prices only, so "
        "it knows of no report dates, expiries or price limits. It was trained on daily rows. A "
        "backtest on dates that it has seen flatters it, and warns.",
    )


def scenarios(data: Path) -> Card:
    table, expiries = curves.read(data, "wti")
    generator = kc.ScenarioGenerator(verbose=False)
    scores = kc.backtest_scenarios(
        generator, table, common.START, common.END, expiries=expiries
    ).scores
    rows = [
        {
            "Model": str(model),
            "Energy x1000": f"{1000 * row['energy']:.2f}",
            "Spread x1000": f"{1000 * row['spread']:.2f}",
            "90% coverage": f"{row['coverage']:.3f}",
        }
        for model, row in scores.iterrows()
    ]
    return Card(
        generator.fit(table, expiries),
        "The default scenario generator, for the WTI futures curve.",
        _CURVE_DATA.format(table.index[0].date(), table.index[-1].date()),
        "In: the last 250 curves of 36 nearby contracts; 30 are enough. Out: price paths, "
        "`[paths, steps, 36]`, that follow contracts through their rolls. Use "
        "`kc.load(NAME).simulate(curves)` or `keras-commod simulate FILE --saved NAME`.",
        "From every tenth day, 1,000 paths of 42 steps. Energy scores are of the whole curve and "
        "of tenor 1 less tenor 12; lower is better.",
        rows,
        _expiry_limit(expiries) + " Paths cannot start from a price at or below zero, and never "
        "reach one. It is about as good as historical simulation that follows contracts.",
    )


def checker(data: Path) -> Card:
    table, expiries = curves.read(data, "wti")
    training, test = table[table.index < common.START], table[common.START : common.END]
    estimator = kc.CurveChecker(verbose=False)
    ours = quality_checker.rates(quality_checker.flags_of(estimator.fit(training, expiries)), test)
    simple = quality_checker.rates(quality_checker.largest_move(training), test)
    return Card(
        estimator.fit(table, expiries),
        "The default curve checker, for the WTI futures curve.",
        _CURVE_DATA.format(table.index[0].date(), table.index[-1].date()),
        "In: a table of 36 nearby contracts, a row a day. Out: a score, a flag and a reason for "
        "each date. Use `kc.load(NAME).check(curves)`.",
        "The share of days flagged, beside a rule that flags the largest daily moves.",
        [{"Days": kind, "Checker": ours[kind], "Largest move": simple[kind]} for kind in ours],
        _expiry_limit(expiries) + " The faults above were injected. A true shock, such as April "
        "2020, is flagged too: a flag is a reason to look, not proof of an error.",
    )


def _expiry_limit(expiries: pd.Series) -> str:
    return f"Its expiry table ends on {expiries.max().date()}; pass a newer one after that."


SHIPPED: Mapping[str, Callable[[Path], Card]] = {
    "commodity-daily": partial(
        forecaster,
        about="A CNN-GRU, pooled over twenty commodities, for any daily price.",
        model="cnn_gru",
        names=None,
        **COMMODITY_DAILY,
    ),
    "gold-rsar": partial(forecaster, about="RSAR, default recipe.", model="rsar", names=["gold"]),
    "soybean-dp-maels": partial(
        forecaster,
        about="DP-MAELS, default recipe. It takes no drivers, so that a price file is enough.",
        model="dp_maels",
        names=["soybean"],
    ),
    "crops-vrnn": partial(
        forecaster, about="VRNN, default recipe, pooled.", model="vrnn", names=CROPS
    ),
    "crops-cnn-gru": partial(
        forecaster, about="CNN-GRU, default recipe, pooled.", model="cnn_gru", names=CROPS
    ),
    "wti-scenarios": scenarios,
    "wti-checker": checker,
}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--models", nargs="+", choices=SHIPPED, default=list(SHIPPED))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "saved_models")
    arguments = parser.parse_args()
    for name in arguments.models:
        card = SHIPPED[name](arguments.data)
        print(card.model.save(arguments.out / name), flush=True)
        (arguments.out / name / "README.md").write_text(card.text(name))
    write_config(arguments.out, arguments.out, "docker")


if __name__ == "__main__":
    main()
