import functools

import pytest

import keras_commod as kc
from keras_commod.saving.estimator import restored
from tests.curves import tiny


@pytest.fixture(scope="session")
def fitted():
    """Tiny generators by name, each fitted once."""

    @functools.cache
    def fit(model):
        if model == "contract_net":  # the shipped weights, on the tiny curves' product
            contents, tiny_one = (
                one._copied_contents() for one in (kc.load("energy-scenarios"), fit("historical"))
            )
            contents.config["products"] = tiny_one.config["products"]
            contents.training.update(tiny_one.training)
            return restored(kc.ScenarioGenerator, contents)
        if model in ("andersen", "historical"):
            return tiny.tiny_classical_generator(model)
        return tiny.tiny_generator(model)

    return fit
