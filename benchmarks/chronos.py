"""Chronos-2 beside the shipped daily and monthly models, on dates that ours have not seen.

python -m benchmarks.chronos DATA [--parts daily monthly power] [--cache build/chronos]

It needs the chronos extra. Chronos-2's forecasts, and the CPU time that they took, are kept in the
cache as they are made, so a run that is stopped goes on where it was.
"""

import hashlib
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common, horizon_data
from benchmarks.shipping.horizons import MONTHLY
from keras_commod.errors import DataWarning
from keras_commod.forecasting.evaluation.scores import Outcomes, pooled_table
from keras_commod.forecasting.inputs.history import later_prices
from keras_commod.stats import metrics
from keras_commod.stats.volatility import volatility

# Every file of daily commodity prices that runs through most of 2023, each with its last row.
DAILY = {
    "gold": ("vendor/yfinance_three_headers.csv", None),
    "henry_hub": ("vendor/eia_henry_hub.xls", None),
    "wti": ("vendor/eia_wti.csv", None),
    "coffee": ("vendor/macrotrends_coffee.csv", "2023-11-24"),  # misplaced decimals follow
    "ttf": ("drivers/ttf.csv", None),
    "eu_carbon": ("drivers/eu_carbon.csv", None),
}
# Rows between origins, fixed before any score was seen. Each series starts a row after the last.
DAILY_EVERY, MONTHLY_EVERY = 6, 3
MONTHLY_START, POWER_ORIGINS = "2020-01-01", ("2023-01-08", "2023-01-16")
NAMES = {
    "chronos_2": "Chronos-2",
    "ours": "Ours",
    "blend": "The blend of the two",
    "garch": "GARCH-t",
    "no_change": "No-change",
}
_KEPT_TOGETHER = 32


def timed(model: kc.Forecaster, series: pd.Series, origins: np.ndarray) -> tuple[np.ndarray, float]:
    """The quantiles from each origin as one batch, and the seconds of CPU."""
    start = time.process_time()
    return model.fitted_model.past_quantiles(series, origins), time.process_time() - start


def kept(cache: Path) -> Callable[..., tuple[np.ndarray, float]]:
    """``timed``, with each answer kept under a digest of its question."""

    def forecasts(model: kc.Forecaster, series: pd.Series, origins: np.ndarray) -> tuple:
        grids, seconds = [], 0.0
        for rows in np.split(origins, range(_KEPT_TOGETHER, len(origins), _KEPT_TOGETHER)):
            question = repr((model.horizon, model.fitted_model.predictor.sizes(), rows.tolist()))
            digest = hashlib.sha256(question.encode() + series.to_numpy().tobytes()).hexdigest()
            if not (path := cache / f"{digest[:20]}.npz").exists():
                cache.mkdir(parents=True, exist_ok=True)
                np.savez(cache / "next.npz", *timed(model, series, rows))
                (cache / "next.npz").replace(path)
            with np.load(path) as saved:
                grids.append(saved["arr_0"])
                seconds += float(saved["arr_1"])
        return np.concatenate(grids), seconds

    return forecasts


def compare(
    title: str,
    ours: kc.Forecaster,
    pool: Mapping[str, pd.Series],
    every: int,
    steps: Sequence[int],
    cache: Path,
) -> dict[str, Outcomes]:
    """Print each method's loss over Chronos-2's, from origins after ``ours`` was trained."""
    outcomes, seconds = {}, dict.fromkeys(NAMES, 0.0)
    for number, (name, series) in enumerate(pool.items()):
        first, prices = series.index.searchsorted(ours.trained_until, "right"), series.to_numpy()
        origins, grids = np.arange(first + number % every, len(series) - 1, every), {}
        for method in ("chronos_2", "ours", "garch", "no_change"):
            model = ours
            if method != "ours":
                model = kc.Forecaster(method, ours.horizon).fit(series.iloc[:first])
            elif not number:
                timed(ours, series, origins)  # tracing is left out, as loading Chronos-2 is
            run = kept(cache) if method == "chronos_2" else timed
            grids[method], took = run(model, series, origins)
            seconds[method] += took
        grids["blend"] = (grids["ours"] + grids["chronos_2"]) / 2
        size = np.maximum(np.abs(prices), 5 * volatility(prices))[origins]  # as a backtest's
        actual = later_prices(prices, origins, ours.horizon)
        outcomes[name] = Outcomes(series.index[origins], prices[origins], size, actual, grids)
    seconds["blend"] = seconds["ours"] + seconds["chronos_2"]
    scores = pooled_table(list(outcomes.values()), list(NAMES), ["chronos_2"])
    count = sum(len(one.origins) for one in outcomes.values())
    table = common.Table(f"{title}: {len(pool)} series, {count} origins, at {steps} rows ahead")
    columns = {
        "Loss over Chronos-2's": ("ratio_to_chronos_2", 3),
        "p": ("p_vs_chronos_2", 2),
        "90% coverage": ("coverage_90", 2),
    }
    for method, label in NAMES.items():
        own = scores.loc[method].loc[list(steps)]
        cells = {k: " / ".join(f"{v:.{d}f}" for v in own[c]) for k, (c, d) in columns.items()}
        table.add({"Method": label, **cells, "CPU ms": f"{1000 * seconds[method] / count:.3g}"})
    return outcomes


def daily(data: Path, cache: Path) -> None:
    pool = {name: kc.read_prices(data / file)[:last] for name, (file, last) in DAILY.items()}
    ours = kc.load("commodity-daily")
    title = f"commodity-daily, trained to {ours.trained_until.date()}"
    outcomes = compare(title, ours, pool, DAILY_EVERY, common.HORIZONS, cache)
    year = kc.load("commodity-year")  # it has seen the same years, and models reversion
    for name, one in outcomes.items():
        grid, _ = timed(year, pool[name], pool[name].index.get_indexer(one.origins))
        one.quantiles["year"] = grid[:, : ours.horizon]
    groups = {name: [name] for name in pool} | {"All": list(pool)}
    groups["All but henry_hub"] = [name for name in pool if name != "henry_hub"]
    table = common.Table("Loss over Chronos-2's, by series")
    for label, names in groups.items():
        scores = pooled_table([outcomes[n] for n in names], ["ours", "year"], ["chronos_2"])
        cells = {
            title: " / ".join(
                f"{scores['ratio_to_chronos_2'][key, h]:.3f}" for h in common.HORIZONS
            )
            for key, title in (("ours", "commodity-daily"), ("year", "commodity-year"))
        }
        table.add({"Series": label, **cells})
    every = pooled_table(list(outcomes.values()), ["ours"], ["chronos_2"]).loc["ours"]
    print("\ncommodity-daily at each horizon:", *every["ratio_to_chronos_2"].round(3))


def monthly(data: Path, cache: Path) -> None:
    """The shipped model has seen every month of these series, so its recipe is fitted again."""
    ours = MONTHLY.fit(MONTHLY.pool(data), MONTHLY_START)
    title = f"commodity-monthly's recipe, trained to {ours.trained_until.date()}"
    compare(title, ours, horizon_data.world_bank(data), MONTHLY_EVERY, [1, 3, 12, 24], cache)


def power(data: Path, cache: Path) -> None:
    """Two single forecasts of Germany's next day, with load, solar and wind, to time them."""
    rows = pd.read_csv(data / "power" / "zones" / "DE.csv", index_col="date", parse_dates=True)
    rows = rows["2022":].tz_localize("UTC").tz_convert("Europe/Berlin")
    prices, ahead, levels = rows["price"], rows[["load", "solar", "wind"]], np.arange(1, 10) / 10
    model = kc.Forecaster("chronos_2", day_ahead=True, calendar="DE")
    model.fit(prices[:"2022"], known_ahead=ahead)
    table = common.Table("Chronos-2 a day ahead")
    for day in POWER_ORIGINS:
        start = time.process_time()
        forecast = model.predict(prices[:day], known_ahead=ahead)
        seconds, actual = time.process_time() - start, prices[forecast.dates].to_numpy()
        loss = metrics.pinball(actual, forecast.quantiles(levels).to_numpy(), levels).mean()
        table.add({"Origin": day, "Pinball loss": f"{loss:.3f}", "CPU s": f"{seconds:.1f}"})


def main() -> None:
    parts, parser = {"daily": daily, "monthly": monthly, "power": power}, common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--cache", type=Path, default=Path("build/chronos"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)  # true spikes
    for part in arguments.parts:
        parts[part](arguments.data, arguments.cache)


if __name__ == "__main__":
    main()
