"""Adds a frozen model for each kind that has none: ``python -m tests.saving.freeze``.

What is frozen is never written again. Every later release must open it and give these answers.
"""

from pathlib import Path

import numpy as np

from keras_commod.saving.store import FORMAT_VERSION
from tests.kinds import KINDS

FROZEN = Path(__file__).parent / "frozen"

if __name__ == "__main__":
    for name, kind in KINDS.items():
        folder = FROZEN / f"format{FORMAT_VERSION}" / name
        if not folder.exists():
            model, inputs = kind.fit(), kind.inputs().round(4)
            model.save(folder)
            inputs.to_csv(folder / "inputs.csv")
            np.save(folder / "expected.npy", kind.answer(model, inputs))
