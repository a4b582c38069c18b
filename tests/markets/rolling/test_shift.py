import numpy as np
import pytest

from keras_commod.markets.rolling import shift as roll_shift
from keras_commod.markets.rolling import shift_graph as roll_shift_graph

CURVES = np.arange(12.0).reshape(4, 3)
ROLLS = np.array([0, 1, 5, -1], np.int32)


def test_contracts_come_nearer():
    assert roll_shift.shifted(CURVES, ROLLS).tolist() == [[0, 1, 2], [4, 5, 5], [8] * 3, [9, 9, 10]]
    assert roll_shift.shifted(CURVES[0], 2, -1).tolist() == [2, -1, -1]


@pytest.mark.parametrize("beyond", [None, np.nan])
def test_the_graph_agrees(beyond):
    np.testing.assert_array_equal(
        roll_shift_graph.shifted(CURVES, ROLLS, beyond), roll_shift.shifted(CURVES, ROLLS, beyond)
    )


@pytest.mark.parametrize("module", [roll_shift, roll_shift_graph])
def test_a_roll_stays_within_its_product(module):
    rolls, last = np.array([1, 1, 1, 0, 0], np.int32), np.array([2, 2, 2, 4, 4])
    assert np.asarray(module.source_columns(rolls, last)).tolist() == [1, 2, 2, 3, 4]
