"""Programs written against a release keep working. Additions pass; removals fail."""

import keras
import numpy as np
import pytest

import keras_commod as kc
from tests.release import surface
from tests.release.builders import BUILDERS, answer
from tests.release.freeze import RELEASES
from tests.release.saved import SHIPPED
from tests.saving.freeze import FROZEN

each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)

# Users get these from a function, and never call their constructors.
RESULTS = ("Forecast", "Budget", "Backtest", "Scenarios", "ScenarioBacktest")


def broken_calls(released, current):
    """The arguments that a call which was valid then could now trip over."""

    def positional(parameters):
        return [name for name, kind, _ in parameters if kind == "POSITIONAL_OR_KEYWORD"]

    def keywords(parameters):  # a call cannot name *args or **kwargs
        kept = [(name, kind) for name, kind, _ in parameters if kind != "VAR_POSITIONAL"]
        return {"**" if kind == "VAR_KEYWORD" else name for name, kind in kept}

    broken = [
        a for i, a in enumerate(positional(released)) if positional(current)[i : i + 1] != [a]
    ]
    broken += keywords(released) - keywords(current)
    required = {name for name, _, needed in released if needed}
    return broken + [name for name, _, needed in current if needed and name not in required]


def test_the_comparison_finds_each_kind_of_break():
    a, b = (["a", "POSITIONAL_OR_KEYWORD", True], ["b", "POSITIONAL_OR_KEYWORD", False])
    assert not broken_calls([a], [a, b])
    assert broken_calls([a, b], [a])
    assert broken_calls([a, b], [b, a])
    assert broken_calls([b], [b, a])
    assert broken_calls([a, ["options", "VAR_KEYWORD", False]], [a])


@each_release
def test_names_and_arguments_remain(release):
    names = surface.public_names()
    assert [name for name in release["names"] if name not in names] == []
    broken = {
        name: broken_calls(released, surface.arguments(names[name]))
        for name, released in release["names"].items()
        if name not in RESULTS
    }
    assert {name: arguments for name, arguments in broken.items() if arguments} == {}


@each_release
def test_commands_and_flags_remain(release):
    for command, released in release["flags"].items():
        current = surface.flags()[command]
        for flag, was in released.items():
            assert current[flag]["switch"] == was["switch"], (command, flag)
            assert current[flag]["repeats"] >= was["repeats"], (command, flag)
        for flag, now in current.items():
            assert now["required"] <= released.get(flag, {}).get("required", False), (command, flag)


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return surface.outputs(tmp_path_factory.mktemp("outputs"))


@pytest.mark.slow
@each_release
def test_output_columns_and_keys_remain_in_order(release, current):
    for name, released in release["outputs"].items():
        assert [field for field in current[name] if field in released] == released, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(FROZEN.glob("builders-*/*.keras")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
@pytest.mark.filterwarnings("ignore:Skipping variable loading for optimizer")  # never trained
def test_a_builders_file_gives_its_frozen_answer(path):
    assert path.stem in kc.models.__all__
    model = keras.models.load_model(path)
    expected = np.load(path.with_suffix(".npy"))
    np.testing.assert_allclose(answer(path.stem, model), expected, rtol=1e-4, atol=1e-5)


def test_every_builder_can_be_frozen():
    assert set(BUILDERS) == {name for name in kc.models.__all__ if name.startswith("build_")}


@each_release
def test_no_shipped_version_has_changed(release):
    for version, files in release.get("shipped", {}).items():
        assert surface.checksums(SHIPPED / version) == files, version


@each_release
def test_a_shipped_models_newest_version_keeps_the_released_signatures(release):
    for version in release.get("shipped", {}):
        newest = max((SHIPPED / version).parent.glob("[0-9]*"), key=lambda path: int(path.name))
        assert not surface.broken_signatures(release["signatures"][version], newest), version


def test_the_comparison_of_signatures_finds_each_kind_of_break():
    version = SHIPPED / "commodity-daily" / "1"
    assert not surface.broken_signatures(surface.signatures(version), version)
    for side, name in (("inputs", "prices"), ("inputs", "other"), ("outputs", "other")):
        released = surface.signatures(version)
        released["serving_default"][side][name] = [1, [-1, 7]]
        assert surface.broken_signatures(released, version) == ["serving_default"]
    assert surface.broken_signatures({"gone": released["description"]}, version) == ["gone"]
