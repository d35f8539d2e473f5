from dataclasses import replace

import numpy as np
import pytest

import mcz
from mcz.format import annotations
from tests.core.conformance import cases

ABOUT = ("markers", "cyclic", "manual_range")


def facts(take, skeleton):
    return [getattr(take, name) for name in ABOUT], skeleton.deforms, skeleton.bendy


@pytest.mark.parametrize("mode", ["clip", "frame"])
def test_annotations_come_back_from_files_streams_and_salvage(mode):
    take = cases.annotated(20)
    data = mcz.encode(take, mode=mode)
    stream = cases.stream(take, take, 5, mode=mode, clip_length=5)
    with pytest.warns(mcz.MczWarning, match="recovered"):
        (saved,) = mcz.decode_all(stream[:-20], salvage=True)
    found = [mcz.decode(data), mcz.decode(data, frames=slice(3, 5)), saved]
    for other in found + mcz.StreamDecoder().feed(stream):
        assert facts(other, other.skeleton) == facts(take, take.skeleton)
    info = mcz.info(data)
    assert info.version == 2 and facts(info.takes[0], info.skeleton) == facts(take, take.skeleton)


def test_cycles_come_back_and_a_reader_that_does_not_know_them_skips_them(monkeypatch):
    cycles = [
        ("translations", 2, "NONE", "REPEAT_OFFSET", (0.123456, 0, -2)),
        ("curves", "Smile", "MIRROR", "REPEAT"),
        ("rotations", 0),
    ]
    take = replace(cases.annotated(8), cycles=cycles)
    data = mcz.encode(take)
    assert mcz.decode(data).cycles == mcz.info(data).takes[0].cycles == take.cycles
    monkeypatch.setattr(annotations, "_TAKE_KINDS", range(3))
    skipped = mcz.decode(data)
    assert not skipped.cycles and facts(skipped, skipped.skeleton) == facts(take, take.skeleton)


def test_only_a_file_with_annotations_is_version_2_and_they_cost_little():
    take = cases.legs(20)
    plain = mcz.encode(take)
    assert plain[3] == 1
    assert len(mcz.encode(replace(take, cyclic=True))) <= len(plain) + 2
    rig = replace(take, skeleton=replace(take.skeleton, deforms=[False, True, True, True]))
    assert len(mcz.encode(rig)) <= len(plain) + 5
    assert mcz.encode(rig, content="positions")[3] == 1


@pytest.mark.parametrize("take", [cases.legs(5), cases.annotated(5)])
def test_an_altered_version_byte_is_refused(take):
    data = bytearray(mcz.encode(take))
    data[3] ^= 3
    with pytest.raises(mcz.MczError, match="checksum"):
        mcz.decode(data)


@pytest.mark.parametrize("place", [0, 1], ids=["header", "take"])
def test_an_unknown_annotation_is_skipped_unless_it_is_required(place):
    take = cases.annotated(8)
    known = mcz.decode(mcz.encode(take))
    decoded = mcz.decode(cases.from_the_future(take))
    assert np.array_equal(decoded.rotations, known.rotations)
    assert facts(decoded, decoded.skeleton) == facts(take, take.skeleton)
    with pytest.raises(mcz.MczError, match=r"kind 90\d.*Update mcz"):
        mcz.info(cases.from_the_future(take, [900 + place]))


def test_controls_are_never_taken_for_a_pose_without_a_word(tmp_path):
    data = mcz.encode(cases.controls(8))
    for read in (mcz.decode, mcz.decode_all, mcz.StreamDecoder().feed):
        with pytest.warns(mcz.MczWarning, match="controls of a rig"):
            read(data)
    take = mcz.decode(data)
    assert take.skeleton.controls and mcz.info(data).skeleton.controls
    for name in ("take.bvh", "take.npz"):
        with pytest.raises(mcz.MczError, match="controls of a rig"):
            mcz.write(tmp_path / name, take)
    with pytest.raises(mcz.MczError, match="no positions"):
        mcz.encode(take, content="positions")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "fields",
    [
        {"markers": [("Step", 1.5)]},
        {"markers": ["Step"]},
        {"markers": [("a\0b", 1)]},
        {"markers": [("Step", float("nan"))]},
        {"manual_range": (5, 2)},
        {"cycles": [("rotations", -1)]},
        {"cycles": [("curves", 0)]},
        {"cycles": [("scales", 0, "NONE", "TWICE")]},
        {"cycles": [("translations", 0, "NONE", "REPEAT_OFFSET", (1.0,))]},
        {"manual_range": (0, float("inf"))},
    ],
)
def test_what_a_file_could_not_hold_is_refused(fields):
    with pytest.raises(mcz.MczError):
        replace(cases.legs(2), **fields)


def test_markers_are_bounded_in_a_whole_file(monkeypatch):
    library = [replace(cases.annotated(2), name=name) for name in "ab"]
    data = mcz.encode(library)
    monkeypatch.setattr(annotations.limits, "MAX_MARKERS", 4)
    for refuse in (lambda: mcz.encode(library), lambda: mcz.info(data)):
        with pytest.raises(mcz.MczError, match="markers"):
            refuse()
