"""Records a release: ``python -m tests.release.freeze COMMIT``. What is recorded never changes."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.release import surface
from tests.release.builders import BUILDERS, answer, tiny_model
from tests.saving.freeze import FROZEN

RECORDS = Path(__file__).parent / "records"

if __name__ == "__main__":
    release = sys.argv[1]
    with tempfile.TemporaryDirectory() as scratch:
        record = {
            "names": {k: surface.arguments(v) for k, v in surface.public_names().items()},
            "flags": surface.flags(),
            "outputs": surface.outputs(scratch),
        }
    RECORDS.mkdir(exist_ok=True)
    with (RECORDS / f"{release}.json").open("x") as file:
        sections = (
            f'"{section}": {{\n'
            + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
            + "\n}"
            for section, entries in record.items()
        )
        file.write("{" + ",\n".join(sections) + "}\n")
    folder = FROZEN / f"builders-{release}"
    folder.mkdir()
    for name in BUILDERS:
        model = tiny_model(name)
        model.save(folder / f"{name}.keras")
        np.save(folder / f"{name}.npy", answer(name, model))
