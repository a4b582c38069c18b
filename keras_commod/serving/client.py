"""A client for models under TensorFlow Serving. It needs no TensorFlow itself."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.curves.generators.request import (
    DATED,
    PATHS_PER_ROW,
    ScenarioRequest,
    scenario_request,
)
from keras_commod.curves.results.scenarios import Scenarios
from keras_commod.errors import ServingError, warn
from keras_commod.forecasting.inputs.checking import only_one
from keras_commod.forecasting.inputs.market import MarketOptions
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.markets.series.drivers import Drivers
from keras_commod.saving.graph import SIGNATURE
from keras_commod.saving.migrations import upgraded_description
from keras_commod.serving.forecaster import invalid_request, served_model
from keras_commod.serving.rest import Endpoint, rows_per_call


class ServingClient:
    """Calls one model over REST, and returns what the model itself would in Python.

    Args:
        url: The server's REST address.
        model: The model's name there, which is its folder's name.
        version: A version number. By default each call takes the newest that is ready.
        timeout: Seconds to wait for each answer.

    Example:
        >>> client = kc.ServingClient("http://localhost:8501", "commodity-daily")
        >>> client.predict(prices).interval(0.9)
    """

    def __init__(
        self, url: str, model: str, *, version: int | None = None, timeout: float = 30.0
    ) -> None:
        self._endpoint, self._model = Endpoint(url, model, timeout), model
        self._version = None if version is None else checks.whole_number("version", version, 0)

    def versions(self) -> list[int]:
        """The model's versions that are ready to answer, oldest first."""
        return self._endpoint.versions()

    def predict(
        self,
        prices: pd.Series | pd.DataFrame,
        drivers: Drivers = None,
        *,
        calendar: str | None = None,
        repair: bool = False,
        **market: Unpack[MarketOptions],
    ) -> Forecast:
        """As ``Forecaster.predict``, for one series."""
        version, description = self._describe("forecaster")
        send = functools.partial(self._endpoint.predict, version)
        model = served_model(self._model, description, send).with_calendar(calendar)
        request = only_one(model.requests(prices, drivers, market, repair), "The client")
        return model.forecasts({"": request})[""]

    def simulate(
        self,
        curves: Any,
        paths: int = 1000,
        steps: int | None = None,
        seed: int = 0,
        dates: Any = None,
        *,
        expiries: Any = None,
        calendar: str | None = None,
        repair: bool = False,
    ) -> Scenarios:
        """As ``ScenarioGenerator.simulate``. A large request is sent in parts."""
        version, description = self._describe("scenario_generator")
        options = {"dates": dates, "calendar": calendar, "repair": repair}
        request, signature = simulation_request(
            self._model, description, curves, expiries, paths, steps, seed, **options
        )

        def answered(part: ScenarioRequest) -> np.ndarray:
            inputs = part.dated_inputs if signature == DATED else part.inputs
            return part.prices_in(self._run(version, inputs, signature))

        prices_per_row = PATHS_PER_ROW * len(request.dates) * request.recent.prices.shape[1]
        rows = rows_per_call(next(request.parts(1)).dated_inputs, prices_per_row)
        prices = np.concatenate([answered(part) for part in request.parts(rows)])
        return request.scenarios(prices, description["config"]["model"])

    def _describe(self, kind: str) -> tuple[int, dict[str, Any]]:
        """One version for all of a call's requests, and its ``description`` signature's answer."""
        version = self._version if self._version is not None else max(self.versions(), default=None)
        if version is None:
            raise ServingError(f"No version of {self._model} is ready yet. See the server's log.")
        description = self._endpoint.describe(version)
        if (served := description["kind"]) != kind:
            raise ServingError(f"{self._model} is a {served}, and this call needs a {kind}.")
        return version, upgraded_description(description)

    def _run(
        self, version: int, inputs: dict[str, np.ndarray], signature: str = SIGNATURE
    ) -> dict[str, np.ndarray]:
        outputs = self._endpoint.predict(version, inputs, signature)
        # Graphs saved by 0.1.0 can call an answer valid that has overflowed.
        finite = all(np.isfinite(values).all() for values in outputs.values())
        if not (outputs["valid"].all() and finite):
            raise invalid_request(self._model)
        return outputs


def simulation_request(
    name: str, description: Mapping[str, Any], *arguments: Any, **options: Any
) -> tuple[ScenarioRequest, str]:
    """``scenario_request`` for a served generator, and the signature to send it to."""
    config = description["config"]
    products = FittedProducts.restored(config["products"])
    dated = DATED in description["signatures"]
    if products.layout.maturities and not dated:
        warn(
            f"{name} was saved by 0.1.0, and does not slide constant maturities along "
            "the curve. Open it with kc.load, and save it again."
        )
        products = dataclasses.replace(products, layout=CurveLayout(products.layout.tenors))
    request = scenario_request(*arguments, fitted=products, **options)
    request = request.seeded_by_curves() if config["draws_by_curves"] else request
    return request, DATED if dated else SIGNATURE
