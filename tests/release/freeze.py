"""Records a release: ``python -m tests.release.freeze COMMIT``. What is recorded never changes."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.release import saved, surface
from tests.release.builders import BUILDERS, answer, tiny_model
from tests.saving.freeze import FROZEN

RECORDS = Path(__file__).parent / "records"
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(RECORDS.glob("*.json"))}


def freeze_builders(folder):
    folder.mkdir()
    for name in BUILDERS:
        model = tiny_model(name)
        model.save(folder / f"{name}.keras")
        np.save(folder / f"{name}.npy", answer(name, model))


def freeze_answers(folder, tiny, scratch):
    """``tiny`` has a saved version of each of the tiny kinds."""
    folder.mkdir()
    for name, version in tiny.items():
        noise = 0.05 if name.startswith("day_ahead") else 0.2  # whose outputs go through sinh
        saved.strengthened(version, folder / name / "1", noise)
        saved.case_in(folder / name).freeze(saved.TINY_KINDS[name].inputs(), scratch / name)
    for question, (inputs, _) in saved.SHIPPED_QUESTIONS.items():
        model, _, use = question.partition("+")
        for version in sorted((saved.SHIPPED / model).glob("[0-9]*")):
            if use not in ("front", "spot") or "covariates" in saved.networks_of(version):
                name = f"{question}@{version.name}"
                saved.case_in(folder / name).freeze(inputs(), scratch / name)


def write_record(path, tiny, scratch):
    shipped = sorted(saved.SHIPPED.glob("*/[0-9]*"))
    shipped = {version.relative_to(saved.SHIPPED).as_posix(): version for version in shipped}
    served = {name: v for name, v in (tiny | shipped).items() if (v / "saved_model.pb").exists()}
    record = {
        "names": {k: surface.arguments(v) for k, v in surface.public_names().items()},
        "flags": surface.flags(),
        "outputs": surface.outputs(scratch),
        "signatures": {name: surface.signatures(version) for name, version in served.items()},
        "shipped": {name: surface.checksums(version) for name, version in shipped.items()},
    }
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for section, entries in record.items()
    )
    with path.open("x") as file:
        file.write("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    release = sys.argv[1]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        tiny = {k: kind.fit().save(scratch / "tiny" / k) for k, kind in saved.TINY_KINDS.items()}
        (scratch / "outputs").mkdir()
        write_record(RECORDS / f"{release}.json", tiny, scratch / "outputs")
        freeze_answers(FROZEN / f"answers-{release}", tiny, scratch / "answers")
    freeze_builders(FROZEN / f"builders-{release}")
