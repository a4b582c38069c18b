"""neuralforecast's NBEATSx on one power market. ``benchmarks.power`` runs it in its Python."""

import json
import logging
import sys
import time
import warnings

import holidays
import pandas as pd
from neuralforecast import NeuralForecast
from neuralforecast.models import NBEATSx

# Not tuned: the library's defaults, but for the paper's look-back and generic stacks, whole days as
# windows, and early stopping.
SETTINGS = {
    "h": 24,
    "input_size": 168,
    "stack_types": ["identity", "identity"],
    "n_blocks": [1, 1],
    "mlp_units": [[512, 512]] * 2,
    "dropout_prob_theta": 0.1,
    "scaler_type": "robust",
    "step_size": 24,
    "windows_batch_size": 256,
    "max_steps": 1000,
    "val_check_steps": 50,
    "early_stop_patience_steps": 4,
}
VALIDATION_DAYS = 91


def main(file: str, country: str, test_days: str) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    table = pd.read_csv(file, parse_dates=["date"]).rename(columns={"date": "ds", "price": "y"})
    days_off = holidays.country_holidays(country)
    table["holiday"] = [float(day in days_off) for day in table["ds"]]
    table["saturday"], table["sunday"] = (1.0 * (table["ds"].dt.dayofweek == d) for d in (5, 6))
    inputs = list(table.columns.drop(["ds", "y"]))
    quiet = {"enable_progress_bar": False, "logger": False, "enable_model_summary": False}
    model = NeuralForecast([NBEATSx(futr_exog_list=inputs, **SETTINGS, **quiet)], freq="h")
    start = time.process_time()
    predicted = model.cross_validation(
        table.assign(unique_id=0),
        n_windows=int(test_days),
        step_size=24,
        val_size=24 * VALIDATION_DAYS,
    )
    error = float((predicted["y"] - predicted["NBEATSx"]).abs().mean())
    print(json.dumps({"seconds": time.process_time() - start, "mae": error}))


if __name__ == "__main__":
    main(*sys.argv[1:])
