import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataWarning
from keras_commod.quality import tables


def test_one_negative_price_or_some_zeros_make_no_spread():
    assert tables.suits_logs(np.array([[20.0], [-37], [0], [0], [10]])).all()
    assert not tables.suits_logs(np.array([[1.0], [-1], [-2]]))[-1]


def test_another_products_columns_are_pointed_out():
    with pytest.warns(DataWarning, match="NG01 to NG02, and the model was fitted on CL01 to CL02"):
        tables.FittedTable(["CL01", "CL02"], True, None).matched(
            pd.DataFrame(3.0, pd.bdate_range("2024", periods=3), ["NG01", "NG02"])
        )
