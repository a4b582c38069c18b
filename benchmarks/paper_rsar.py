"""Tables 1 and 2 of Zhou et al.: one-day forecasts of gold and palladium, on the last 20%."""

from typing import Any

import pandas as pd

import keras_commod as kc
from benchmarks import common
from keras_commod.forecasting.steps_ahead.models import RECIPES

LAST_DATES = {"gold": "2019-02-15", "palladium": "2019-05-10"}

# Our model and sizes, then the paper's RMSE, MAE and MAPE (%) for gold and for palladium.
TABLE_1: dict[str, tuple[str, dict[str, Any], str, str]] = {
    "SVR": ("svr", {}, "1040 / 1011 / 77.7", "1280 / 1069 / 126"),
    "ARIMA": ("arima", {}, "884 / 790 / 58.1", "1660 / 1018 / 174"),
    "Two tanh layers": ("mlp", {}, "163 / 135 / 9.37", "152 / 106 / 11.7"),
    "CNN": ("cnn", {}, "66.7 / 60.4 / 4.33", "186 / 174 / 21.6"),
    "LSTM": ("lstm", {}, "60.4 / 54.0 / 3.23", "56.0 / 31.6 / 3.65"),
    "LSTM-CNN": ("lstm_cnn", {}, "42.5 / 30.5 / 2.12", "49.5 / 40.2 / 5.03"),
    "RSAR, plain": ("rsar", {"variant": "none"}, "31.3 / 22.1 / 1.56", "48.4 / 32.9 / 3.99"),
    "RSAR, R1": ("rsar", {"variant": "r1"}, "30.5 / 22.3 / 1.61", "48.7 / 32.8 / 3.96"),
    "RSAR, R2": ("rsar", {"variant": "r2"}, "30.1 / 21.6 / 1.55", "48.8 / 31.8 / 3.81"),
    "RSAR, R3": ("rsar", {"variant": "r3"}, "28.5 / 20.3 / 1.46", "48.6 / 31.4 / 3.75"),
}
TABLE_2: dict[str, tuple[dict[str, Any], str]] = {
    "Window 7, 1 layer, 64 filters": ({}, "0.0047 to 0.0056"),
    "Window 10": ({"window": 10}, "0.0070"),
    "Window 13": ({"window": 13}, "0.0076"),
    "2 LSTM layers": ({"sizes": {"lstm_layers": 2}}, "0.0075"),
    "32 filters": ({"sizes": {"filters": 32}}, "0.0077"),
    "128 filters": ({"sizes": {"filters": 128}}, "0.0068"),
}
# The paper reads Table 2 after 1,200 steps, which is 12 epochs at its batch size.
TABLE_2_EPOCHS = 12


def errors(model: Any, prices: pd.Series) -> str:
    split = int(0.8 * len(prices))
    model.fit(prices.iloc[:split])
    row = kc.backtest(model, prices, prices.index[split - 1]).scores.loc[model.model, 1]
    return f"{row.rmse:.2f} / {row.mae:.2f} / {100 * row.mape:.2f}"


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--rows", nargs="+", choices=[*TABLE_1, "Table 2"], help="default: all")
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, default=RECIPES)
    arguments = parser.parse_args()
    wanted = arguments.rows or [*TABLE_1, "Table 2"]
    folder = arguments.data / "prices"
    prices = {
        name: kc.read_prices(folder / f"{name}.csv")[:end] for name, end in LAST_DATES.items()
    }

    table = common.Table("Table 1: RMSE / MAE / MAPE (%)")
    for label, (name, sizes, *published) in TABLE_1.items():
        if label in wanted:
            models = {
                f"{recipe.title()} recipe": kc.Forecaster(
                    name, 1, recipe=recipe, sizes=sizes, verbose=False
                )
                for recipe in arguments.recipes
            }
            for (metal, series), figure in zip(prices.items(), published, strict=True):
                table.add(
                    {
                        "Model": label,
                        "Metal": metal,
                        "Paper": figure,
                        **{title: errors(model, series) for title, model in models.items()},
                        "No-change": errors(kc.Forecaster("no_change", 1), series),
                    }
                )
    if "Table 2" in wanted:
        table, gold = common.Table("Table 2: gold after 1,200 steps"), prices["gold"]
        for label, (changes, figure) in TABLE_2.items():
            model = kc.Forecaster(
                "rsar", 1, recipe="paper", epochs=TABLE_2_EPOCHS, verbose=False, **changes
            )
            tested = errors(model, gold)
            loss = f"{model.history['loss'].iloc[-1]:.4f}"
            table.add(
                {"Setting": label, "Paper's loss": figure, "Our loss": loss, "Test errors": tested}
            )


if __name__ == "__main__":
    main()
