"""Version 1 of the format stays as it is, and docs/format.md describes all of it."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

import mcz
from tests.core import takes
from tests.core.conformance import cases, golden_files, spec_decoder
from tests.core.conformance.golden_files import decoded_by_mcz, decoded_by_the_page
from tests.core.conformance.spec_fields import DATA

FEATURES = {
    *(f"chunk {tag}" for tag in "HTCcFfMEB"),
    *(f"later {tag} block" for tag in "CcFfM"),
    *(f"{content} {mode} best" for content in ("pose", "positions") for mode in ("clip", "frame")),
    *("positions clip paper", "positions frame paper", "max_error", "mean_error", "ratio"),
    *("real as a fraction", "real in binary", "shell", "learned", "travels"),
    *("parents", "no parents", "parent after child"),
    *("joints at tails", "free of scale", "placement", "echoes"),
    *(f"{kind} basis" for kind in ("no", "built-in", "stored", "external")),
    *("cmu_pose.mczb", "cmu_positions.mczb", "cmu_positions_paper.mczb"),
    *("stored best layer", "stored paper layer", "gains"),
    *("steps left out", "steps that are not rotations"),
    *("several takes", "shared layer", "base pose", "curves", "absent curves"),
    *("constants", "nothing moves", "lengths", "own layouts"),
    *(f"hold kind {kind}" for kind in range(5)),
    *("holds across parts", "holds part by part", "hold into an M block"),
    *("cyclic clip", "cut", "lapped border", "clips of several steps", "patches"),
    *("means that follow", "means that scatter", "change of step"),
}
DIGESTS = {
    "clip_network.json": "5c594f3399b684655e9463bdac47da0f10d7a29c529ae4317860b06b20774cf0",
    "cmu_pose.mczb": "66531189fefbfcdde89658e8d75f18e6e7fecc3710979bbb66a8e5a07dc6191f",
    "cmu_positions.mczb": "f91fd0cee34b4c7dc8fb2a3040f52a744cf01e8ff4f79b173363a1541540f22d",
    "cmu_positions_paper.mczb": "d1b4438e135680ea5bdf0e316ea14ac77731eb50a2ea7329b67168dd3f572d0b",
    "frame_network.json": "9740f5e9ad4d4a30ab7a01e5cc3fc48dbe8e6a8b9aa43c16d0459cea59b87d9f",
    "names.txt": "def622ad45776e428de91010811545aa6270728043881e9de31b322d488e5802",
}


def assert_alike(found, expected, tolerance):
    assert found[0] == expected[0]
    assert found[1].keys() == expected[1].keys()
    for name, array in expected[1].items():
        assert found[1][name].shape == array.shape, name
        np.testing.assert_allclose(found[1][name], array, tolerance, tolerance, err_msg=name)


def assert_both_decoders_agree(data):
    assert_alike(decoded_by_the_page(data), decoded_by_mcz(data), 1e-10)


@pytest.mark.parametrize("name", golden_files.NAMES)
@pytest.mark.parametrize("decode", [decoded_by_mcz, decoded_by_the_page])
def test_a_golden_file_decodes_to_its_recorded_values(decode, name):
    facts, arrays = decode(golden_files.content_of(name))
    assert_alike((facts, golden_files.kept(arrays)), golden_files.recorded(name), 2e-7)


@pytest.mark.parametrize("name", golden_files.NAMES)
def test_the_page_gives_every_frame_of_a_golden_file(name):
    assert_both_decoders_agree(golden_files.content_of(name))


def test_the_golden_files_use_every_feature_of_the_page():
    basis, files = golden_files.BASIS.read_bytes(), map(golden_files.content_of, golden_files.NAMES)
    assert set().union(*(spec_decoder.decode(data, basis).met for data in files)) == FEATURES


@pytest.mark.parametrize("name", cases.CASES)
def test_the_page_decodes_what_the_encoder_writes_today(name):
    assert name in golden_files.NAMES, "Run golden_files.py to record the new case"
    assert_both_decoders_agree(cases.CASES[name](golden_files.BASIS))


@pytest.mark.filterwarnings("ignore::mcz.MczWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_page_decodes_random_rigs(seed):
    take, mode = takes.awkward(seed), ("clip", "frame")[seed % 2]
    assert_both_decoders_agree(mcz.encode(take, mode=mode))
    for profile in ("best", "paper"):
        gappy = takes.with_gaps(take, seed)
        assert_both_decoders_agree(mcz.encode(gappy, mode=mode, profile=profile, clip_length=30))


def test_the_decoder_from_the_page_borrows_nothing_from_mcz():
    sources = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("spec_*.py"))
    modules = re.findall(r"^\s*(?:from|import) (\S+)", sources, re.MULTILINE)
    ours = {module for module in modules if module.startswith(("mcz", "tests"))}
    assert ours and all(module.startswith("tests.core.conformance.spec_") for module in ours)


def test_the_data_files_of_the_format_never_change():
    found = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in DATA.iterdir()}
    assert found == DIGESTS


def test_a_golden_file_is_never_recorded_twice(tmp_path):
    old, new = golden_files.content_of("pose_clip"), golden_files.content_of("pose_frame")
    assert golden_files.add_missing({"a": lambda _: old}, tmp_path) == ["a"]
    assert golden_files.add_missing({"a": lambda _: new, "b": lambda _: new}, tmp_path) == ["b"]
    assert (tmp_path / "a.mcz").read_bytes() == old
    assert_alike(golden_files.recorded("a", tmp_path), golden_files.recorded("pose_clip"), 2e-7)
