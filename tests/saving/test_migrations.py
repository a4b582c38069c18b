import copy

import pytest

import keras_commod as kc
from keras_commod.core.files import to_json
from keras_commod.saving.migrations import upgraded
from keras_commod.saving.store import read_version
from tests.saving.freeze import FROZEN


@pytest.mark.parametrize("name", ["andersen", "pca", "imputer"])
def test_an_old_manifest_gains_todays_keys_once(name, tmp_path):
    _, kind, old = read_version(FROZEN / "format1" / name)
    before, new = copy.deepcopy(old.config), upgraded(kind, old)
    assert old.config == before != new.config
    today = read_version(kc.load(FROZEN / "format1" / name).save(tmp_path))[2]
    assert new.config.keys() == today.config.keys()
    assert to_json(upgraded(kind, today).config) == to_json(today.config)
