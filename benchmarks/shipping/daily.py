"""The shipped forecasters of daily prices."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import keras_commod as kc
from benchmarks import common
from benchmarks.shipping.cards import CROPS, Card, findings, sources
from keras_commod.forecasting.reports.verdict import display_name

COMMODITY_DAILY = {
    "epochs": 12,
    "batch_size": 512,
    "learning_rate": 3e-3,
    "learning_rate_decay": 0.03,
    "patience": None,
    "validation_fraction": 0.05,
}
_FRONT_MONTHS = "Futures are front-month series, with their roll jumps. "


def forecaster(
    data: Path, about: str, model: str, names: Iterable[str] | None, limit: str = "", **options: Any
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
    futures = "" if list(pool) == ["gold"] else _FRONT_MONTHS
    return Card(
        estimator,
        about,
        f"Daily prices from {first.date()} to {estimator.trained_until.date()}. {futures}"
        f"Sources: {sources(pool)}.",
        "In: the last 500 daily prices of one series, in any units; 60 are enough. Out: price "
        "quantiles for each of the next 20 trading days. Use `kc.load(NAME).predict(prices)` or "
        "`keras-commod forecast FILE --saved NAME`.",
        "Each cell is at 1 / 5 / 20 days. A ratio is of pinball losses, and under 1 is better.",
        rows,
        f"{findings(rows)} It forecasts ranges, not direction: expect its median at or near the "
        "last price. It reads past prices only, so it knows of no report dates, expiries or price "
        "limits. It was trained on daily rows. A backtest on dates that it has seen flatters it, "
        f"and warns.{limit}",
    )


SHIPPED = {
    "gold-rsar": partial(
        forecaster,
        about="RSAR, default recipe, with the paper's attention (`positions=False`).",
        model="rsar",
        names=["gold"],
        limit=" Its attention does nothing: every day gets the same weight. Gold's last ten "
        "moves hold nothing that it can use, so training kept the first epoch's weights, "
        "and letting the attention choose days gains less than 0.4%.",
        sizes={"positions": False},
    ),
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
}
