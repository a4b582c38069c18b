import pytest

import keras_commod as kc
from tests.quality.tiny import CLEAN, EXPIRIES


@pytest.fixture(scope="package")
def checker():
    return kc.CurveChecker(epochs=3, verbose=False).fit(CLEAN, EXPIRIES)
