"""Adds a frozen model for each kind that has none: ``python -m tests.saving.freeze``.

What is frozen is never written again. Every later release must open it and give these answers.
The networks are made to matter, and the graphs, which ``kc.load`` does not read, are left out.
"""

import tempfile
from pathlib import Path

import numpy as np

import keras_commod as kc
from keras_commod.saving.store import FORMAT_VERSION
from tests.kinds import KINDS
from tests.release.saved import strengthened

FROZEN = Path(__file__).parent / "frozen"

if __name__ == "__main__":
    for name, kind in KINDS.items():
        folder = FROZEN / f"format{FORMAT_VERSION}" / name
        if not folder.exists():
            with tempfile.TemporaryDirectory() as scratch:
                noise = 0.05 if "day" in name else 0.2  # whose outputs go through sinh
                strengthened(kind.fit().save(scratch), folder / "1", noise)
            (inputs := kind.inputs().round(4)).to_csv(folder / "inputs.csv")
            np.save(folder / "expected.npy", kind.answer(kc.load(folder), inputs))
