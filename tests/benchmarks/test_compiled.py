from types import SimpleNamespace

import pytest

import mcz
from benchmarks.page import NotInstalledError
from benchmarks.paths import PATHS, first_release, on_path
from benchmarks.sections import compiled
from benchmarks.targets import Targets
from mcz import accelerator
from tests.core import takes
from tests.player import c_api


@pytest.fixture(autouse=True)
def built_library():
    c_api.library()
    accelerator._obstacle.cache_clear()


def test_each_path_is_the_one_that_it_is_called():
    assert {path: on_path(path, accelerator.in_use)() for path in PATHS} == {
        "C": True,
        "Python": False,
    }


def test_the_first_release_runs_beside_both_paths(tmp_path):
    try:
        with first_release() as released:
            assert "accelerator" not in vars(released)
    except NotInstalledError as absent:
        pytest.skip(str(absent))
    mcz.write(tmp_path / "take.bvh", takes.dancer(8))
    poses = {"take.bvh": mcz.read(tmp_path / "take.bvh", unit=1.0)}
    data = SimpleNamespace(poses=poses, folder=tmp_path, unit=lambda file: 1.0)
    compiled.run(data, targets := Targets(), tmp_path)
    assert [row[0].partition(", compiled")[0] for row in targets.rows] == list(compiled._FLOORS)
