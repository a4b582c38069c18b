import numpy as np
import pytest
from numpy.testing import assert_array_equal

from keras_commod.errors import DataWarning
from keras_commod.markets.rolling.expiries import roll_counts
from keras_commod.markets.synthetic.curves import synthetic_curves
from keras_commod.quality.moves import UNKNOWN_ROLL
from keras_commod.quality.tables import FittedTable, suits_logs

CURVES, EXPIRIES = synthetic_curves(120, 3)
WTI = CURVES.set_axis(["CL01", "CL02", "CL03"], axis=1)
FITTED = FittedTable.restored(FittedTable.of(WTI, EXPIRIES).saved())
CONSTANT = CURVES.set_axis(["30d", "60d", "90d"], axis=1)


def test_one_negative_price_or_some_zeros_make_no_spread():
    assert suits_logs(np.array([[20.0], [-37], [0], [0], [10]])).all()
    assert not suits_logs(np.array([[1.0], [-1], [-2]]))[-1]


@pytest.mark.parametrize("table", [WTI.add_prefix("X"), CONSTANT])
def test_other_columns_do_not_roll_on_the_models_expiries(table):
    with pytest.warns(DataWarning, match="fitted on CL01 to CL03.*expiries are not used"):
        calendar = FITTED.matched(table)[1]
    assert (calendar.rolls == UNKNOWN_ROLL).all()
    assert not calendar.expiring.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", [WTI, WTI.rename(columns=str.lower), CURVES])
def test_the_same_contracts_under_other_names_do(table):
    rolls = FITTED.matched(table)[1].rolls
    assert_array_equal(rolls[-90:], roll_counts(WTI.index, EXPIRIES)[-90:])


def test_another_product_under_the_same_names_is_pointed_out():
    with pytest.warns(DataWarning, match="another product"):
        FITTED.matched(WTI / 20)


def test_constant_maturities_take_no_expiries():
    with pytest.warns(DataWarning, match="do not roll"):
        assert FittedTable.of(CONSTANT, EXPIRIES).expiries is None
