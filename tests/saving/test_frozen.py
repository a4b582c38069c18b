import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.saving.loading import _CLASSES
from keras_commod.saving.store import read_version
from tests.kinds import KINDS
from tests.saving.freeze import FROZEN


@pytest.mark.slow
@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize(
    "folder", sorted(FROZEN.glob("format*/*")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
def test_a_frozen_model_gives_its_frozen_answer(folder):
    inputs = pd.read_csv(folder / "inputs.csv", index_col=0, parse_dates=True)
    answer = KINDS[folder.name].answer(kc.load(folder), inputs)
    np.testing.assert_allclose(answer, np.load(folder / "expected.npy"), rtol=2e-4, atol=1e-4)


def test_every_class_has_a_frozen_model():
    assert {read_version(folder)[1] for folder in FROZEN.glob("format*/*")} == set(_CLASSES)
