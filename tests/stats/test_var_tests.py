import itertools

import numpy as np
import pytest
from scipy import stats

from keras_commod.stats.var_tests import christoffersen, kupiec, var_table


def likelihood_ratios(breaches, probability):
    """Kupiec's and Christoffersen's statistics, straight from their definitions."""

    def log_likelihood(sample, rate=None):
        rate = sample.sum() / max(len(sample), 1) if rate is None else rate
        return np.log(np.where(sample, rate, 1 - rate)).sum()

    before, after = breaches[:-1], breaches[1:]
    apart = log_likelihood(after[before]) + log_likelihood(after[~before])
    frequency = log_likelihood(breaches) - log_likelihood(breaches, probability)
    return 2 * frequency, 2 * (apart - log_likelihood(after))


@pytest.mark.parametrize("periods", [1, 2, 8])
def test_p_values_agree_with_a_count_of_every_possible_history(periods):
    histories = np.array(list(itertools.product([False, True], repeat=periods)))
    hits = histories.sum(axis=1)
    chances = 0.2**hits * 0.8 ** (periods - hits)
    frequency, clustering = np.array([likelihood_ratios(one, 0.2) for one in histories]).T
    both = frequency + clustering
    for i, history in enumerate(histories):
        expected = [
            chances[frequency > frequency[i] - 1e-9].sum(),
            np.mean(clustering[hits == hits[i]] > clustering[i] - 1e-9),
            chances[both > both[i] - 1e-9].sum(),
        ]
        assert [kupiec(history, 0.2), *christoffersen(history, 0.2)] == pytest.approx(expected)


@pytest.mark.parametrize("probability", [0.01, 0.05])
@pytest.mark.parametrize("periods", [12, 50, 100, 250])
def test_a_correct_var_fails_kupiec_at_most_5_percent_of_the_time(periods, probability):
    counts = np.arange(periods + 1)
    failed = [kupiec(np.arange(periods) < count, probability) < 0.05 for count in counts]
    assert 0 < stats.binom(periods, probability).pmf(counts)[failed].sum() <= 0.05


def test_long_samples_approach_the_chi_squared_limit():
    breaches = np.random.default_rng(0).random(5000) < 0.055
    frequency, clustering = likelihood_ratios(breaches, 0.05)
    limits = stats.chi2([1, 1, 2]).sf([frequency, clustering, frequency + clustering])
    found = [kupiec(breaches, 0.05), *christoffersen(breaches, 0.05)]
    assert found == pytest.approx(limits, abs=0.08)


def test_the_table_tells_too_many_breaches_from_clustered_ones():
    days = np.arange(500)
    cases = {("a", 1, "long", 0.95): days % 7 == 0, ("b", 1, "long", 0.95): days % 100 < 5}
    many, clustered = var_table(cases).itertuples()
    assert (many.periods, many.breaches, many.expected) == pytest.approx((500, 72, 25))
    assert many.kupiec_p < 1e-6 < 0.9 < clustered.kupiec_p
    assert max(clustered.independence_p, clustered.christoffersen_p) < 1e-6
