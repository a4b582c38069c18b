"""One REST request for each kind of saved model, from the tables that its Python class takes."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.curves.compression.product import Product
from keras_commod.curves.compression.seasonality import MONTHS
from keras_commod.curves.compression.transforms import LogReturns
from keras_commod.curves.generators.request import DATED
from keras_commod.errors import warn
from keras_commod.forecasting.inputs.checking import only_one
from keras_commod.forecasting.inputs.raw import RAW_SIGNATURE, raw_request
from keras_commod.forecasting.predictor import Arrays
from keras_commod.markets.series.checks import as_table
from keras_commod.markets.series.price_faults import checked
from keras_commod.quality.moves import with_inferred_rolls
from keras_commod.quality.quote_fields import prices_only
from keras_commod.quality.tables import FittedTable, to_levels
from keras_commod.saving.graph import SIGNATURE
from keras_commod.serving.client import simulation_request
from keras_commod.serving.forecaster import Send, ServedPredictor, served_model


class Call(NamedTuple):
    """A signature, its inputs, and the dates and columns that its reply is for."""

    signature: str
    inputs: Arrays
    dates: pd.DatetimeIndex
    columns: list[str]


@dataclasses.dataclass(frozen=True)
class Requests:
    """Makes the calls to a model that has this ``description``, and whose graph ``run`` runs."""

    name: str
    description: Mapping[str, Any]
    run: Send
    repair: bool = False

    def forecast(self, prices: Any, drivers: Any, calendar: str | None, **market: Any) -> Call:
        """What the client sends for the last row, or the raw inputs that get the same answer."""
        sent: list[tuple[str, Arrays]] = []

        def send(inputs: Arrays, signature: str) -> Arrays:
            sent.append((signature, inputs))
            return self.run(inputs, signature)

        model = served_model(self.name, self.description, send).with_calendar(calendar)
        request = only_one(model.requests(prices, drivers, market, self.repair), "A request")
        served = ServedPredictor(self.name, model.task, self.description["inputs"], send)
        served.latest([request.history])
        signature, first = sent[0]
        inputs = {name: np.concatenate([part[name] for _, part in sent]) for name in first}
        call, covariates = Call(signature, inputs, request.dates, []), request.history.covariates
        if covariates is None or RAW_SIGNATURE not in self.description["signatures"]:
            return call
        raw = {name: values for name, values in inputs.items() if name == "drivers"}
        raw |= raw_request(covariates, model.task.schema.market)
        answer, expected = self.run(raw, RAW_SIGNATURE), self.run(inputs, signature)["quantiles"]
        if np.allclose(answer["quantiles"], expected, 1e-6, 1e-5 * np.ptp(expected)):
            return call._replace(signature=RAW_SIGNATURE, inputs=raw)
        reason = answer["problem"][0].decode() or (
            "It takes no --seasons, nor a last price on a day that the calendar has closed."
        )
        warn(
            f"This request is for {signature}, as {RAW_SIGNATURE} would answer otherwise. {reason}"
        )
        return call

    def simulation(self, curves: Any, expiries: Any, **options: Any) -> Call:
        """With the ``options`` of ``simulate``."""
        arguments = self.name, self.description, curves, expiries
        request, signature = simulation_request(*arguments, repair=self.repair, **options)
        inputs = request.dated_inputs if signature == DATED else request.inputs
        return Call(signature, inputs, request.dates, list(request.recent.layout.labels))

    def compression(self, curves: pd.DataFrame, expiries: Any, product: str | None) -> Call:
        """For the last curve."""
        config, shapes = self.description["config"], self.description["inputs"]
        names = [str(one["name"]) for one in config["products"]]
        only = names[0] if len(names) == 1 else None
        number = names.index(checks.one_of("--product", product or only, names))
        fitted = Product.restored(config["products"][number], number).renewed(expiries)
        returns = (
            LogReturns(config["k"], config["c"]) if config["scaling"] == "log_returns" else None
        )
        shape = [1, *shapes["curves"][1:]]
        rows = shape[1] if len(shape) == 3 else 1
        table = fitted.matched(curves, returns, self.repair, rows)[-rows:]
        inputs = {
            "curves": table.to_numpy().reshape(shape),
            "product": np.array([number]),
            "months": fitted.seasons(table.index).reshape(shape) % MONTHS + 1,
        }
        return Call(SIGNATURE, {k: inputs[k] for k in shapes}, table.index[-1:], fitted.tenors)

    def check(self, curves: pd.DataFrame, expiries: Any) -> Call:
        """For every row."""
        fitted = FittedTable.restored(self.description["config"])
        frame = prices_only(as_table(curves), fitted.columns, closes=True)
        frame, calendar = fitted.matched(frame, expiries)
        arrays = calendar.request(frame.to_numpy()[None])
        inputs = dict(zip(("curves", "rolls", "expiring"), arrays, strict=True))
        return Call(SIGNATURE, inputs, frame.index, list(map(str, frame)))

    def fill(self, table: pd.DataFrame, expiries: Any, seed: int) -> Call:
        """For every gap."""
        config = self.description["config"]
        fitted = FittedTable.restored(config)
        frame = prices_only(as_table(table), fitted.columns, closes=False)
        frame = checked(frame, "The table", repair=self.repair).reindex(frame.index)
        frame, calendar = fitted.matched(frame, expiries)
        prices = frame.to_numpy()
        rolls = with_inferred_rolls(
            to_levels(prices, fitted.logs), calendar.rolls, config["causal"]
        )
        seeds = np.array([checks.random_seed(seed) % 2**31])
        inputs = {"prices": prices[None], "rolls": rolls[None], "seed": seeds}
        return Call(SIGNATURE, inputs, frame.index, list(map(str, frame)))
