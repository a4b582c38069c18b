"""How much of a network's forecast of direction to believe."""

import numpy as np

from keras_commod.stats.significance import standard_error

# A direction counts once the validation rows show it at this many standard errors. The bar is high
# because every step is a test, and because trends that held for a decade have then reversed.
_EVIDENCE = 4.0
_MIN_PERIODS = 10


def trust_in_drift(drift: np.ndarray, outcome: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """A factor from 0 to 1 for each step's forecast move, from validation rows.

    It is the slope of ``outcome`` on ``drift``, both ``[n, horizon]``, shrunk to zero unless it is
    significant. Most prices have no forecastable direction, and a drift learned from noise costs
    more than the rest of the network gains.
    """
    # Pooled series move together, so all rows of a date count as one observation.
    _, day = np.unique(dates, return_inverse=True)
    trust = np.zeros(drift.shape[1])
    for step in range(drift.shape[1]):
        predicted = drift[:, step].astype(float)
        limit = np.quantile(np.abs(outcome[:, step]), 0.99)
        actual = np.clip(outcome[:, step], -limit, limit)
        if not predicted.any() or day.max() < _MIN_PERIODS * (step + 1):
            continue
        slope = predicted @ actual / (predicted @ predicted)
        scores = np.bincount(day, predicted * (actual - slope * predicted))
        slope_error = standard_error(scores, step + 1) * len(scores) / (predicted @ predicted)
        if slope > 0:
            trust[step] = np.clip(slope * (1 - (_EVIDENCE * slope_error / slope) ** 2), 0, 1)
    return trust
