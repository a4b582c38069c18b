"""A release's saved and shipped models keep their answers, and the check sees every network."""

import pytest

from tests.release import saved
from tests.release.freeze import RELEASES
from tests.saving.freeze import FROZEN

CASES = {
    f"{folder.parent.name.removeprefix('answers-')}-{folder.name}": saved.case_in(folder)
    for folder in sorted(FROZEN.glob("answers-*/*"))
}
# One question for each network of each version, as further ones would show nothing new.
NETWORKS = {
    (case.version, network): pytest.param(case, network, id=f"{name}-{network}")
    for name, case in reversed(CASES.items())
    for network in case.contributions
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_released_model_gives_its_released_answer(case):
    case.check()


@pytest.mark.slow
@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize(("case", "network"), NETWORKS.values())
def test_the_check_fails_when_a_networks_weights_are_off_by_a_tenth(case, network, tmp_path):
    changes = saved.changed_kernels(case.version, network, relative=0.1)
    with pytest.raises(AssertionError, match="Mismatched elements"):
        case.check(saved.rewritten(case.version, tmp_path, changes))


@pytest.mark.slow
@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("name", ["dp_maels", "day_ahead", "wgan_gp", "checker", "gain"])
def test_the_check_passes_on_a_copy_with_the_same_weights(name, tmp_path):
    case = CASES[f"605d92f-{name}"]
    case.check(saved.rewritten(case.version, tmp_path, {}))


def test_every_network_of_every_released_version_takes_part_in_an_answer():
    versions = {case.version for case in CASES.values()}
    shipped = {
        saved.SHIPPED / v for release in RELEASES.values() for v in release.get("shipped", ())
    }
    assert shipped <= versions
    assert set(NETWORKS) == {(v, network) for v in versions for network in saved.networks_of(v)}
