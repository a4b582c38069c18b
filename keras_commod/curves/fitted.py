"""A scenario generator's settings and its fitted state, as backtests and benchmarks use them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from keras_commod.curves.baselines.andersen import AndersenModel
from keras_commod.curves.baselines.historical import HistoricalSimulation
from keras_commod.curves.compression.codec import Codec, CodecSpec
from keras_commod.curves.generators.classical import CLASSICAL, ClassicalEngine
from keras_commod.curves.generators.engine import Engine
from keras_commod.curves.generators.request import LEAST_ROWS, PATHS_PER_ROW, ScenarioRequest
from keras_commod.curves.results.scenarios import Scenarios
from keras_commod.errors import DataError, SettingsError
from keras_commod.markets.curves.carry import fit_roll_matrix
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.series.steps import step_name
from keras_commod.saving.store import Contents
from keras_commod.training.settings import TrainingSettings

GANS = ("cgan", "cgan_conv", "wgan", "wgan_gp")
CONTRACT_NET = "contract_net"
MODELS = (CONTRACT_NET, *GANS, *CLASSICAL)

_FACTORS_PER_PRODUCT = {"default": 3, "paper": 2}
_ROWS_TO_FIT = dict.fromkeys(MODELS, 200) | {"andersen": LEAST_ROWS, "historical": 60}
_PRICES_PER_PASS = 2**22  # small enough for freed memory to be reused, not mapped anew


@dataclasses.dataclass(frozen=True)
class FittedGenerator:
    """An engine, the products that it simulates, and ``Contents.training`` as ``facts``.

    With ``draws_by_curves``, ``simulate`` gives each product's curves their own random draws.
    """

    model: str
    engine: Engine
    products: FittedProducts
    facts: dict[str, Any]
    draws_by_curves: bool = True

    def scenarios(self, request: ScenarioRequest) -> Scenarios:
        """The paths that ``request`` asks for."""
        shape = (len(request.dates), request.recent.prices.shape[1])
        prices = np.empty((request.paths, *shape), np.float32)
        rows = max(1, _PRICES_PER_PASS // (PATHS_PER_ROW * prices[0].size))
        for number, part in enumerate(request.parts(rows)):
            prices[number * rows * PATHS_PER_ROW :][: part.paths] = self.engine.prices(part)
        return request.scenarios(prices, self.model)

    @classmethod
    def restored(cls, contents: Contents) -> "FittedGenerator":
        """From a saved generator. Networks are imported late, as a classical model needs none."""
        config, arrays, model = contents.config, contents.arrays, contents.config["model"]
        products = FittedProducts.restored(config["products"])
        engine: Engine
        if model in CLASSICAL:
            engine = ClassicalEngine.restored(model, arrays)
        elif model == CONTRACT_NET:
            from keras_commod.curves.generators.contract_net.engine import ContractEngine

            engine = ContractEngine.restored(products, config, arrays)
        else:
            from keras_commod.curves.generators.gan.engine import GanEngine
            from keras_commod.curves.legacy import saved_pipeline

            engine = GanEngine.restored(saved_pipeline(config), products, config, arrays)
        return cls(model, engine, products, contents.training, bool(config["draws_by_curves"]))


@dataclasses.dataclass(frozen=True)
class GeneratorSpec:
    """The checked arguments of ``ScenarioGenerator``. The last three are for a GAN's compressor."""

    model: str
    recipe: str
    seasonal: bool
    seed: int
    settings: TrainingSettings
    codec: CodecSpec
    codec_settings: TrainingSettings
    factors: int | None

    def fit(self, histories: Sequence[CurveHistory], pooled: bool = False) -> FittedGenerator:
        """Learn from all ``histories`` to simulate the first or, if ``pooled``, any curves."""
        history = histories[0]
        for one in histories:
            one.require_rows(_ROWS_TO_FIT[self.model], f"fitting {self.model!r}")
            if not one.moves().any():
                raise DataError("These prices never change, so there are no moves to learn from.")
        if self.seasonal and all(table is None for table in history.expiries):
            raise SettingsError("seasonal needs each contract's delivery month. Give expiries.")
        products = FittedProducts.restored([]) if pooled else FittedProducts.of(history)
        engine, losses = self._fit_engine(histories, products)
        facts = {
            "first_date": min(one.dates[0] for one in histories),
            "last_date": max(one.dates[-1] for one in histories),
            "rows": sum(map(len, histories)),
            "losses": losses,
            "step": step_name(history.dates),
        }
        return FittedGenerator(self.model, engine, products, facts)

    def _fit_engine(
        self, histories: Sequence[CurveHistory], products: FittedProducts
    ) -> tuple[Engine, dict[str, list[float]]]:
        history = histories[0]
        if self.model == CONTRACT_NET:
            from keras_commod.curves.generators.contract_net.engine import ContractEngine

            return ContractEngine.fit(histories, products, self.settings, self.seed)
        matrix = fit_roll_matrix(history)
        if self.model == "historical":
            return ClassicalEngine(HistoricalSimulation.fit(history), matrix), {}
        if self.model == "andersen":
            model = AndersenModel.fit(history, self.seasonal, rescaled=self.recipe != "paper")
            return ClassicalEngine(model, matrix), {}
        from keras_commod.curves.generators.gan.engine import PIPELINES, GanEngine

        tenors = len(history.layout.labels)
        default = min(_FACTORS_PER_PRODUCT[self.recipe] * len(history.layout.products), tenors)
        codec = Codec(dataclasses.replace(self.codec, factors=self.factors or default), tenors)
        pipeline = PIPELINES[self.recipe].fit(
            histories, codec, self.codec_settings, self.model, self.settings, self.seed
        )
        return GanEngine(pipeline, products, matrix), pipeline.gan.losses
