import numpy as np
import pytest

from keras_commod.markets.series.positivity import positive_so_far
from keras_commod.markets.series.positivity_graph import is_positive

PRICES = np.array([5, 0, np.nan, 5, -1, 5, 5, 5])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"share": 0}, "10000000"),
        ({"share": 0.34}, "10010011"),
        ({"at_least": 1}, "11110000"),
        ({"zero_is_missing": True}, "11110000"),
        ({"share": 1, "recent": 2}, "10010011"),
    ],
)
def test_each_row_is_judged_by_the_rows_up_to_it(options, expected):
    assert "".join(str(int(flag)) for flag in positive_so_far(PRICES, **options)) == expected


@pytest.mark.parametrize("recent", [0, 20])
def test_the_graph_agrees(recent):
    prices = np.random.default_rng(0).normal(2.5, 1, (200, 300)).astype(np.float32)
    prices[::2, :90] = np.nan
    expected = positive_so_far(prices.T, share=0.005, recent=recent)[-1]
    assert 0.2 < expected.mean() < 0.8
    assert (is_positive(prices, share=0.005, recent=recent).numpy()[:, 0] == expected).all()
