import numpy as np
import pytest

from benchmarks.planted_curves import PlantedCurves


@pytest.mark.slow
def test_a_gans_paths_show_what_was_planted_in_its_curves():
    """With ``learning_rate=1e-12`` the skew and the clustering are 0, and both ratios 1 or less."""
    planted = PlantedCurves(days=3000)
    generator = planted.fitted("cgan", epochs=16)
    found = planted.measures(lambda row: planted.simulated(generator, row), each=6)
    assert found["skew"] < -0.4
    assert found["regime"] > 1.1
    assert found["clustering"] > 0.02
    assert found["season"] > 1.3
    assert np.argmin(generator.losses["val_loss"]) > 3
