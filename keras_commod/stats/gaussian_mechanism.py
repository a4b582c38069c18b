"""The exact calibration of Gaussian noise, after Balle and Wang, "Improving the Gaussian Mechanism
for Differential Privacy" (2018). The classic formula holds only for epsilon below 1."""

import numpy as np
from scipy import optimize, special


def delta_for(epsilon: float, ratio: float) -> float:
    """The smallest delta at ``epsilon``, where ``ratio`` is the deviation over the sensitivity."""
    near, far = 0.5 / ratio - epsilon * ratio, -0.5 / ratio - epsilon * ratio
    return float(special.ndtr(near) - np.exp(epsilon + special.log_ndtr(far)))


def deviation_for(epsilon: float, delta: float, sensitivity: float) -> float:
    """The least noise that makes a map of this L2 sensitivity (epsilon, delta)-private."""
    log_ratio = optimize.brentq(lambda x: delta_for(epsilon, np.exp(x)) - delta, -15, 25)
    return sensitivity * float(np.exp(log_ratio))


def epsilon_for(deviation: float, delta: float, sensitivity: float) -> float:
    """The smallest epsilon that this noise gives at this sensitivity."""
    ratio = deviation / sensitivity
    if delta_for(0.0, ratio) <= delta:
        return 0.0
    highest = 0.5 / ratio**2 + 40 / ratio
    return float(optimize.brentq(lambda epsilon: delta_for(epsilon, ratio) - delta, 0, highest))
