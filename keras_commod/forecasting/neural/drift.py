"""How much of a network's forecast of direction to believe."""

import numpy as np

from keras_commod.stats.significance import standard_error

# A direction counts once the validation rows show it at this many standard errors. The bar is high
# because every step is a test, and because trends that held for a decade have then reversed.
_EVIDENCE = 4.0
_EVIDENCE_ONCE_PROVEN = 2.0
_MIN_PERIODS = 10


def trust_in_drift(
    drift: np.ndarray, outcome: np.ndarray, dates: np.ndarray, has_cause: bool = False
) -> np.ndarray:
    """A factor from 0 to 1 for each step's forecast move, from validation rows.

    It is the slope of ``outcome`` on ``drift``, both ``[n, horizon]``, shrunk to zero unless it is
    significant. Most prices have no forecastable direction, and a drift learned from noise costs
    more than the rest of the network gains. If it ``has_cause``, such as a spread that closes, one
    step's proof lowers the bar for the others.
    """
    slopes, evidence = evidence_of_drift(drift, outcome, dates)
    bar = _EVIDENCE_ONCE_PROVEN if has_cause and passes_gate(evidence).any() else _EVIDENCE
    shrinkage = 1 - np.square(bar / np.maximum(evidence, bar))
    return np.asarray(np.clip(slopes * shrinkage, 0, 1))


def passes_gate(evidence: np.ndarray) -> np.ndarray:
    """At which steps an input's drift is used: once one step proves it, the others need less."""
    return np.asarray((evidence > _EVIDENCE_ONCE_PROVEN) & (evidence.max() > _EVIDENCE))


def evidence_of_drift(
    drift: np.ndarray, outcome: np.ndarray, dates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each step's slope of ``outcome`` on ``drift``, and its standard errors above zero."""
    # Pooled series move together, so all rows of a date count as one observation.
    _, day = np.unique(dates, return_inverse=True)
    slopes, evidence = np.zeros((2, drift.shape[1]))
    for step in range(drift.shape[1]):
        predicted = drift[:, step].astype(float)
        limit = np.quantile(np.abs(outcome[:, step]), 0.99)
        actual = np.clip(outcome[:, step], -limit, limit)
        if not predicted.any() or day.max() < _MIN_PERIODS * (step + 1):
            continue
        slopes[step] = predicted @ actual / (predicted @ predicted)
        scores = np.bincount(day, predicted * (actual - slopes[step] * predicted))
        error = standard_error(scores, step + 1) * len(scores) / (predicted @ predicted)
        evidence[step] = slopes[step] / max(error, 1e-12)
    return slopes, evidence
