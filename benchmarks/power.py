"""Day-ahead power: the open benchmark, the crisis years, the choice of network, and NBEATSx."""

import json
import subprocess
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import keras_commod as kc
from benchmarks import common
from keras_commod.core.levels import MEDIAN
from keras_commod.errors import DataWarning
from keras_commod.forecasting.backtesting.rolling import Candidate, Schedule, rolling_forecasts
from keras_commod.forecasting.task import Trial
from keras_commod.stats.significance import diebold_mariano

COUNTRIES = {"NP": "NO", "PJM": "US", "BE": "BE", "FR": "FR", "DE": "DE"}
RECENT = {"BE": "BE", "FI": "FI", "FR": "FR", "SE3": "SE"}
TEST_DAYS, YEAR = 728, 364
PARTS = ("validation", "markets", "untrained", "recent", "peer")
DEFAULT = kc.Forecaster(day_ahead=True).model
BLOCKS = ("mlp", "skip_gru", "attention")
UNTRAINED: dict[str, Any] = {"epochs": 1, "learning_rate": 1e-12, "ensemble": 1}


def read(data: Path, name: str) -> pd.DataFrame:
    """A market's ``price``, then its inputs known ahead."""
    return pd.read_csv(data / "power" / f"{name}.csv", index_col="date", parse_dates=True)


def first_origin(table: pd.DataFrame, days: int) -> pd.Timestamp:
    """The day before the last so many."""
    return table.index[-24 * (days + 1)]


def forecaster(model: str = DEFAULT, **options: Any) -> kc.Forecaster:
    """It takes the holidays of a series that is named after its market."""
    calendar = COUNTRIES | RECENT
    return kc.Forecaster(model, day_ahead=True, calendar=calendar, verbose=False, **options)


def backtest(table: pd.DataFrame, name: str, days: int) -> tuple[Any, float]:
    """The default recipe on the last so many days, and the seconds of CPU that it took."""
    start, prices, inputs = time.process_time(), table["price"].rename(name), table.iloc[:, 1:]
    result = kc.backtest(forecaster(), prices, first_origin(table, days), known_ahead=inputs)
    return result, time.process_time() - start


def errors_alone(
    model: kc.Forecaster, table: pd.DataFrame, name: str, days: int, updates: Sequence[int]
) -> list[float]:
    """The MAE on the last so many days under each schedule of updates, without the baselines."""
    # With the same names in every market, a model compiles once for all.
    prices, inputs = table["price"].rename(name), table.iloc[:, 1:].set_axis(["a", "b"], axis=1)
    model.fit(prices[: -24 * days], known_ahead=inputs)
    given = model.task.check_series(prices, None, {}, {"known_ahead": inputs}, {})
    trials = {name: Trial(given, model.task.origins(prices, first_origin(table, days), None))}
    tested = Candidate(model.task, model.fitted_model)
    runs = [rolling_forecasts(tested, trials, Schedule(update_every=n))[name].run for n in updates]
    medians = [np.concatenate(run.parts)[..., MEDIAN].ravel() for run in runs]
    return [float(np.abs(one - prices[-24 * days :]).mean()) for one in medians]


def validation(data: Path, blocks: Sequence[str], members: int) -> None:
    table = common.Table(f"MAE on each file's fourth year: {members} members, updated weekly")
    years = {name: read(data, name).iloc[: -24 * TEST_DAYS] for name in COUNTRIES}
    for block in blocks:
        model, start = forecaster(block, ensemble=members), time.process_time()
        errors = {k: errors_alone(model, one, k, YEAR, [7])[0] for k, one in years.items()}
        errors["Geometric mean"] = np.exp(np.log(list(errors.values())).mean())
        cells = {market: f"{error:.3f}" for market, error in errors.items()}
        table.add({"Network": block, **cells, "Seconds": f"{time.process_time() - start:.0f}"})


def untrained(data: Path, names: Sequence[str]) -> None:
    table, model = common.Table("The network before any training"), forecaster(**UNTRAINED)
    for name in names:
        (error,) = errors_alone(model, read(data, name), name, TEST_DAYS, [0])
        table.add({"Market": name, "MAE": f"{error:.3f}"})


def markets(data: Path, names: list[str]) -> None:
    table, ratios = common.Table("The open benchmark"), []
    for name in names:
        result, seconds = backtest(read(data, name), name, TEST_DAYS)
        predicted, summary = result.predictions, result.summary
        errors = read(data, f"published/{name}").assign(ours=predicted["q0.5"].to_numpy())
        errors = errors.sub(predicted["actual"].to_numpy(), axis=0).abs().resample("D").mean()
        ratios.append(errors["ours"].mean() / errors["dnn_ensemble"].mean())
        row = {"Market": name, "MAE": f"{summary.loc[DEFAULT, 'mae']:.3f}"}
        row["Published DNN"] = f"{errors['dnn_ensemble'].mean():.3f}"
        row["rMAE"] = f"{summary.loc[DEFAULT, 'rmae']:.3f}"
        for label, other in (("DNN", "dnn_ensemble"), ("LEAR", "lear_ensemble")):
            _, p = diebold_mariano(errors["ours"].to_numpy(), errors[other].to_numpy(), 1)
            ratio = errors["ours"].mean() / errors[other].mean()
            row[f"Over published {label} (p)"] = f"{ratio:.3f} ({p:.3f})"
        table.add(row | _shared_cells(summary, seconds))
    print(f"\nGeometric mean over the published DNN: {np.exp(np.log(ratios).mean()):.3f}")


def recent(data: Path, names: list[str]) -> None:
    table = common.Table("2021 and 2022")
    for name in names:
        result, seconds = backtest(read(data, f"recent/{name}"), name, 730)
        own = result.summary.loc[DEFAULT]
        row = {"Market": name, "MAE": f"{own['mae']:.2f}", "rMAE": f"{own['rmae']:.3f}"}
        table.add(row | _shared_cells(result.summary, seconds))


def peer(data: Path, names: list[str], python: Path) -> None:
    table = common.Table("Against NBEATSx, both fitted once")
    for name in names:
        file, country = data / "power" / f"{name}.csv", COUNTRIES[name]
        command: list[str | Path] = [
            python,
            Path(__file__).with_name("peer_nbeatsx.py"),
            file,
            country,
            str(TEST_DAYS),
        ]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
        theirs, start = json.loads(done.stdout.splitlines()[-1]), time.process_time()
        (error,) = errors_alone(forecaster(), read(data, name), name, TEST_DAYS, [0])
        ours = {"mae": error, "seconds": time.process_time() - start}
        for label, one in (("Ours", ours), ("NBEATSx", theirs)):
            cells = {"MAE": f"{one['mae']:.3f}", "Seconds": f"{one['seconds']:.0f}"}
            table.add({"Market": name, "Model": label, **cells})


def _shared_cells(summary: pd.DataFrame, seconds: float) -> dict[str, str]:
    own = summary.loc[DEFAULT]
    return {
        "Our LEAR": f"{summary.loc['lear', 'mae']:.3f}",
        "Over our LEAR (p)": f"{own['mae_to_lear']:.3f} ({own['p_vs_lear']:.3f})",
        "In 50% / 90% / 98%": " / ".join(f"{own[f'coverage_{n}']:.3f}" for n in (50, 90, 98)),
        "Seconds": f"{seconds:.0f}",
    }


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:-1])
    parser.add_argument("--markets", nargs="+", choices=COUNTRIES | RECENT)
    parser.add_argument("--blocks", nargs="+", choices=BLOCKS, default=BLOCKS)
    parser.add_argument("--members", type=int, default=4, help="of the ensembles in validation")
    parser.add_argument("--peer-python", type=Path, help="a Python that has neuralforecast")
    arguments = parser.parse_args()
    if "peer" in arguments.parts and arguments.peer_python is None:
        parser.error("the part peer needs --peer-python")
    warnings.simplefilter("ignore", DataWarning)  # the recent files have gaps in load
    classic, new = (
        [m for m in some if m in (arguments.markets or some)] for some in (COUNTRIES, RECENT)
    )
    if "validation" in arguments.parts:
        validation(arguments.data, arguments.blocks, arguments.members)
    if "markets" in arguments.parts:
        markets(arguments.data, classic)
    if "untrained" in arguments.parts:
        untrained(arguments.data, classic)
    if "recent" in arguments.parts:
        recent(arguments.data, new)
    if "peer" in arguments.parts:
        peer(arguments.data, classic, arguments.peer_python)


if __name__ == "__main__":
    main()
