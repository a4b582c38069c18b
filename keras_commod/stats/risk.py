"""Risk figures from simulated profit and loss. Losses are reported as positive numbers."""

import numpy as np


def value_at_risk(profits: np.ndarray, level: float) -> np.ndarray:
    """The loss that a share ``level`` of the paths (axis 0) does not exceed."""
    return np.quantile(-profits, level, axis=0, method="inverted_cdf") + 0.0  # never -0


def expected_shortfall(profits: np.ndarray, level: float) -> np.ndarray:
    """The mean loss of the worst ``1 - level`` of the paths (axis 0)."""
    threshold = value_at_risk(profits, level)
    return threshold + np.maximum(-profits - threshold, 0).mean(axis=0) / (1 - level)
