"""The format stays as it is, and the Python decoder and the C decoder read it alike."""

import hashlib

import numpy as np
import pytest

import mcz
from mcz.format.entropy.fitted import DATA
from tests.core import takes
from tests.core.conformance import cases, golden_files, golden_shots
from tests.core.conformance.golden_files import decoded_by_c, decoded_by_mcz

DIGESTS = {
    "clip_network.json": "5c594f3399b684655e9463bdac47da0f10d7a29c529ae4317860b06b20774cf0",
    "cmu_pose.mczb": "66531189fefbfcdde89658e8d75f18e6e7fecc3710979bbb66a8e5a07dc6191f",
    "cmu_positions.mczb": "f91fd0cee34b4c7dc8fb2a3040f52a744cf01e8ff4f79b173363a1541540f22d",
    "cmu_positions_paper.mczb": "d1b4438e135680ea5bdf0e316ea14ac77731eb50a2ea7329b67168dd3f572d0b",
    "frame_network.json": "9740f5e9ad4d4a30ab7a01e5cc3fc48dbe8e6a8b9aa43c16d0459cea59b87d9f",
    "names.txt": "def622ad45776e428de91010811545aa6270728043881e9de31b322d488e5802",
}

pytestmark = pytest.mark.usefixtures("pure_python")


def assert_alike(found, expected, tolerance):
    assert found[0] == expected[0]
    assert found[1].keys() == expected[1].keys()
    for name, array in expected[1].items():
        assert found[1][name].shape == array.shape, name
        np.testing.assert_allclose(found[1][name], array, tolerance, tolerance, err_msg=name)


def assert_both_decoders_agree(data):
    assert_alike(decoded_by_c(data), decoded_by_mcz(data), 1e-10)


@pytest.mark.parametrize("name", golden_files.NAMES)
@pytest.mark.parametrize("decode", [decoded_by_mcz, decoded_by_c])
def test_a_golden_file_decodes_to_its_recorded_values(decode, name):
    facts, arrays = decode(golden_files.content_of(name))
    assert_alike((facts, golden_files.kept(arrays)), golden_files.recorded(name), 2e-7)


@pytest.mark.parametrize("name", golden_files.NAMES)
def test_both_decoders_agree_on_every_frame_of_a_golden_file(name):
    assert_both_decoders_agree(golden_files.content_of(name))


@pytest.mark.parametrize("name", cases.CASES)
def test_both_decoders_agree_on_what_the_encoder_writes_today(name):
    assert name in golden_files.NAMES, "Run golden_files.py to record the new case"
    assert_both_decoders_agree(cases.CASES[name](golden_files.BASIS))


@pytest.mark.filterwarnings("ignore::mcz.MczWarning")
@pytest.mark.parametrize("seed", range(16))
def test_both_decoders_agree_on_random_rigs(seed):
    take, mode = takes.awkward(seed), ("clip", "frame")[seed % 2]
    assert_both_decoders_agree(mcz.encode(take, mode=mode))
    for profile in ("best", "paper"):
        gappy = takes.with_gaps(take, seed)
        assert_both_decoders_agree(mcz.encode(gappy, mode=mode, profile=profile, clip_length=30))


@pytest.mark.parametrize("name", golden_shots.CASES)
def test_a_golden_shot_decodes_to_its_recorded_values(name):
    facts, arrays = golden_shots.decoded_by_mcz((golden_files.SHOTS / f"{name}.mcz").read_bytes())
    found = facts, golden_files.kept(arrays)
    assert_alike(found, golden_files.recorded(name, golden_files.SHOTS), 2e-7)


def test_the_data_files_of_the_format_never_change():
    found = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in DATA.iterdir()}
    assert found == DIGESTS


def test_a_golden_file_is_never_recorded_twice(tmp_path):
    old, new = golden_files.content_of("pose_clip"), golden_files.content_of("pose_frame")
    assert golden_files.add_missing({"a": lambda _: old}, tmp_path) == ["a"]
    assert golden_files.add_missing({"a": lambda _: new, "b": lambda _: new}, tmp_path) == ["b"]
    assert (tmp_path / "a.mcz").read_bytes() == old
    assert_alike(golden_files.recorded("a", tmp_path), golden_files.recorded("pose_clip"), 2e-7)
