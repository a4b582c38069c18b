import numpy as np
import pytest
import tensorflow as tf

from keras_commod.saving import guards


@tf.function(input_signature=[tf.TensorSpec([None, 2]), tf.TensorSpec([None], tf.bool)])
def serve(prices, valid):
    outputs = {"log": tf.math.log(prices[:, :1]), "inverse": 1 / prices[:, 1]}
    return guards.validated(outputs, valid, prices, may_be_nan=["inverse"])


@pytest.mark.parametrize(
    "bad", [[3e38, 1], [1, -3e38], [1, np.inf], [-1, 1], [0, 1], [np.nan, 1], [1, 0]], ids=str
)
def test_an_absurd_input_or_an_output_that_is_not_finite_spoils_only_its_row(bad):
    answer = serve([[1.0, 4.0], [float(value) for value in bad]], [True, True])
    assert answer["valid"].numpy().tolist() == [True, False]
    np.testing.assert_array_equal(answer["log"], [[0], [np.nan]])
    np.testing.assert_array_equal(answer["inverse"], [0.25, np.nan])


def test_the_callers_checks_count_and_nan_may_be_an_answer():
    answer = serve([[1e12, np.nan], [1.0, 1.0]], [True, False])
    assert answer["valid"].numpy().tolist() == [True, False]
    assert np.isnan(answer["log"][:, 0]).tolist() == [False, True]
    assert serve.get_concrete_function().structured_outputs["log"].shape.as_list() == [None, 1]
