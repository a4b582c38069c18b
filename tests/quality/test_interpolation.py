import numpy as np
from numpy import nan
from numpy.testing import assert_array_equal

from keras_commod.quality.interpolation import across_tenors, in_time

TABLE = np.array([[nan, 2, 4], [1, nan, 7], [nan, nan, nan], [3, 8, nan]])


def test_in_time_joins_the_ends_and_repeats_a_single_end():
    assert_array_equal(in_time(TABLE), [[1, 2, 4], [1, 4, 7], [2, 6, 7], [3, 8, 7]])


def test_causal_carries_forward_and_leaves_the_start_empty():
    assert_array_equal(in_time(TABLE, True), [[nan, 2, 4], [1, 2, 7], [1, 2, 7], [3, 8, 7]])


def test_across_tenors_fills_empty_rows_in_time():
    assert_array_equal(across_tenors(TABLE), [[2, 2, 4], [1, 4, 7], [2, 6, 7.5], [3, 8, 8]])
