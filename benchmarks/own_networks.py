"""A user's copy of CNN-GRU beside ours, and what RSAR's attention finds."""

import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import keras_commod as kc
from benchmarks import common

RUNS = ("copy", "lags", "panel")


def in_plain_keras(window: int, n_features: int, horizon: int, head: str, n_context: int) -> Any:
    """``build_cnn_gru`` from Keras's own layers, for an even window."""
    from keras import layers, regularizers

    penalty = {"kernel_regularizer": regularizers.L2(1e-4)}
    inputs = kc.models.forecast_inputs(window, n_features, n_context)
    x = layers.Conv1D(16, 3, padding="causal", activation="relu", **penalty)(inputs[0])
    x = layers.GRU(16, use_cudnn=False, **penalty)(layers.MaxPooling1D()(x))
    return kc.models.forecast_model("mine", inputs, x, horizon, head, dropout=0.1)


def copy(rounds: int) -> None:
    prices = kc.datasets.wti()
    models = {"cnn_gru": "cnn_gru", "Our builder": kc.models.build_cnn_gru}
    models["In Keras's layers"] = in_plain_keras
    kc.Forecaster(epochs=1, verbose=False).fit(prices[:500])  # a process's first fit is slower
    seconds, answers = defaultdict(list), {}
    for _ in range(rounds):
        for label, model in models.items():
            start = time.process_time()
            fitted = kc.Forecaster(model, verbose=False).fit(prices)
            seconds[label].append(time.process_time() - start)
            answers[label] = fitted.predict(prices).quantiles().to_numpy()
    table = common.Table(f"Fitting WTI, compiling included: the median of {rounds} rounds")
    for label, own in seconds.items():
        ratio = np.median(own) / np.median(seconds["cnn_gru"])
        gap = np.abs(answers[label] / answers["cnn_gru"] - 1).max()
        row = {"CPU seconds": f"{np.median(own):.1f}", "Ratio": f"{ratio:.2f}"}
        table.add({"Model": label, **row, "Largest relative gap": f"{gap:.1g}"})


def with_lag(lag: int, share: float = 0.7, rows: int = 5000, seed: int = 0) -> pd.Series:
    """Prices whose return repeats a ``share`` of the return ``lag`` rows before it."""
    shocks = np.random.default_rng(seed).standard_normal(rows)
    returns = lfilter([1], [1, *[0] * (lag - 1), -share], 0.005 * shocks)
    return pd.Series(100 * np.exp(np.cumsum(returns)), pd.bdate_range("2000", periods=rows))


def _rsar(positions: bool, horizon: int) -> Any:
    return kc.Forecaster("rsar", horizon, sizes={"positions": positions}, verbose=False)


def lags() -> None:
    table = common.Table("A planted lag: the weight on that row, and the validation loss")
    models = {"Without positions": _rsar(False, 1), "With": _rsar(True, 1)}
    for lag, share in ((3, 0.7), (6, 0.7), (9, 0.7), (6, 0.3), (6, 0.0)):
        prices, row = with_lag(lag, share, seed=1), {"Lag": lag, "Share": share}
        for label, model in models.items():
            weights, loss = model.fit(prices).attention(prices), model.history["val_loss"].min()
            row[label] = f"{weights.iloc[-lag]:.2f} (largest {weights.max():.2f}), {loss:.3f}"
        table.add(row)


def panel(data: Path) -> None:
    prices = {c: kc.read_prices(data / "prices" / f"{c}.csv").rename(c) for c in common.PANEL}
    training, gold = common.before_test(prices), prices["gold"]
    shipped = kc.load("gold-rsar")
    weights = pd.concat(shipped.attention(gold[:-back]) for back in range(1, 2000, 50))
    best = shipped.history["val_loss"].idxmin()
    print(f"gold-rsar: weights {weights.min():.4f} to {weights.max():.4f}; best epoch {best}")
    table = common.Table("RSAR, one series at a time, against GARCH-t")
    for positions in (False, True):
        model, scores = _rsar(positions, 20), []
        for name in common.PANEL:
            scores.append(common.panel_scores(model.fit(training[name]), prices[name]))
            if name == "gold":
                table.add({"Positions": positions, "Series": name, **common.panel_row(scores[-1:])})
        table.add({"Positions": positions, "Series": "panel", **common.panel_row(scores)})


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if "copy" in arguments.runs:
        copy(arguments.rounds)
    if "lags" in arguments.runs:
        lags()
    if "panel" in arguments.runs:
        panel(arguments.data)


if __name__ == "__main__":
    main()
