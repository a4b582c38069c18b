"""The engine of the contract network: fitting, saving and its serving graphs."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import keras
import numpy as np

from keras_commod.core import checks
from keras_commod.curves.generators.contract_net import training
from keras_commod.curves.generators.contract_net.features import FEATURES, LEVEL_TENORS
from keras_commod.curves.generators.contract_net.paths import paths_of
from keras_commod.curves.generators.engine import Engine
from keras_commod.curves.generators.path_graph import serving_graphs
from keras_commod.curves.generators.request import LEAST_ROWS
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.models.contract_net import build_contract_net
from keras_commod.saving.graph import ServingGraph
from keras_commod.saving.store import in_order, numbered
from keras_commod.training.building import build_seeded
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

_SIZES = {"units": 32, "layers": 1}


@dataclasses.dataclass
class ContractEngine(Engine):
    """A contract network, and the products that it simulates; with none, it takes any."""

    network: keras.Model
    products: FittedProducts
    sizes: Mapping[str, int]
    widens: bool = True  # constant maturities' moves, as volatility rises
    couples: bool = True  # products, by their contracts' moves
    level_tenors: int | None = LEVEL_TENORS  # or all

    @classmethod
    def fit(
        cls,
        histories: Sequence[CurveHistory],
        products: FittedProducts,
        settings: TrainingSettings,
        seed: int,
    ) -> tuple["ContractEngine", dict[str, list[float]]]:
        """Train one network on every product of ``histories``. The losses by epoch come too."""
        alone = [one.product(number) for one in histories for number in range(len(one.expiries))]
        trainer = Trainer(
            lambda: training.compiled_for_portfolios(build_contract_net(FEATURES, **_SIZES)),
            settings,
            seed,
            training.state_and_targets,
            label="contract_net",
        )
        progress = trainer.fit(*training.examples_of(alone, settings.validation_fraction, seed))
        return cls(trainer.network, products, _SIZES), progress.history

    @functools.cached_property
    def graphs(self) -> dict[str, ServingGraph]:
        layout, expiries = self.products.layout, self.products.expiries
        columns = layout.grid(expiries) if expiries else None
        paths = paths_of(self.network, self.widens, self.couples, self.level_tenors)
        return serving_graphs(paths, columns, LEAST_ROWS, [self.network])

    def keras_model(self) -> keras.Model:
        return self.network

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        config = {name: getattr(self, name) for name in ("widens", "couples", "level_tenors")}
        weights = numbered("network", self.network.get_weights())
        return {"sizes": dict(self.sizes), **config}, weights

    @classmethod
    def restored(
        cls, products: FittedProducts, config: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "ContractEngine":
        sizes = {name: config["sizes"][name] for name in _SIZES}
        network = build_seeded(lambda: build_contract_net(FEATURES, **sizes))
        network.set_weights(in_order("network", arrays))
        if (level := config["level_tenors"]) is not None:
            level = checks.whole_number("level_tenors", level, 1, 10_000)
        return cls(network, products, sizes, bool(config["widens"]), bool(config["couples"]), level)
