"""Damage behind a repaired checksum gives an `MczError` or a valid take."""

import random

import numpy as np
import pytest

import mcz
from mcz.format.basis import Layer, make_basis
from mcz.format.transform.spatial import Mixing
from tests.core.conformance import cases
from tests.core.conformance.golden_files import BASIS, NAMES, content_of
from tests.core.damage import crafted
from tests.core.damage.forgery import (
    joined,
    packed,
    repaired,
    split,
    transcripts,
    with_another_field,
    with_other_bytes,
    written,
)
from tests.core.damage.outcomes import try_as_basis, try_every_decoder

FORGERS = (with_other_bytes, with_another_field)


def forgeries(data, count):
    return [forge(data, random.Random(seed)) for seed in range(count) for forge in FORGERS]


def test_the_forgers_change_only_what_they_mean_to():
    data = content_of("pose_library")
    assert repaired(data[:-1] + bytes([data[-1] ^ 1])) == data
    assert list(map(written, transcripts(data))) == [payload for _, payload in split(data)]


@pytest.mark.parametrize("name", [name for name in NAMES if "blocks" not in name])
def test_a_forged_file_is_refused_or_valid(name):
    data = content_of(name)
    counts = [
        try_every_decoder(forged) for forged in forgeries(data, 6 if "stream" in name else 15)
    ]
    assert min(counts) < try_every_decoder(data) and max(counts) > 0


@pytest.mark.parametrize("profile", ["best", "paper"])
def test_a_forged_basis_is_refused_or_keeps_the_bound(profile, tmp_path):
    path = tmp_path / "forged.mczb"
    cases.trained(profile).save(path)
    usable = set()
    for forged in forgeries(path.read_bytes(), 50):
        path.write_bytes(forged)
        usable.add(try_as_basis(path))
    assert usable == {False, True}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("gain", "turns"), [(-255, []), (255, []), (0, [(16, -16)]), (0, [(15, -17)] * 30)]
)
def test_a_basis_that_would_overflow_the_encoder_is_refused(gain, turns):
    take, turns = cases.points(12), np.array(turns, np.int64).reshape(-1, 2)
    mixing = Mixing(np.tile([0, 1], (len(turns), 1)), turns, np.full(12, gain))
    basis = make_basis(Layer(np.arange(12), mixing), take.skeleton, "positions", ())
    with pytest.raises(mcz.MczError, match="cannot be inverted"):
        mcz.encode(take, basis=basis)


def test_a_basis_with_an_impossible_skeleton_is_named_as_damaged(tmp_path):
    steps = [
        (how, 0.0 if how == "real" else value) for how, value in transcripts(BASIS.read_bytes())[0]
    ]
    (tmp_path / "odd.mczb").write_bytes(joined([(ord("B"), written(steps))], b"MCB\x01"))
    with pytest.raises(mcz.MczError, match=r"odd\.mczb is damaged: its skeleton"):
        mcz.Basis.load(tmp_path / "odd.mczb")


def test_a_reserved_tag_is_refused_by_name():
    parts = split(content_of("pose_clip"))
    with pytest.raises(mcz.MczError, match=r"^[^.]* has a chunk of kind 'Q', .* Update mcz"):
        mcz.decode(joined([*parts[:2], (ord("Q"), b""), *parts[2:]]))


def test_only_frames_of_profile_best_can_be_continued():
    *parts, _ = split(content_of("paper_frame"))
    more = [crafted.numbers("M", 30, 0), crafted.numbers("E", 31)]
    with pytest.raises(mcz.MczError, match="follows no key frame"):
        mcz.decode(joined(parts + more))


def test_a_refused_packet_does_not_spoil_the_frames_after_it():
    data, decoder = content_of("pose_stream"), mcz.StreamDecoder()
    parts = split(data)
    header, take, key, *packets = packed(parts)
    decoder.push(data[:4] + header + take)
    decoder.push(key)
    # Its fields are sound, so it has been decoded by the time that its excess is noticed.
    overlong = written([*transcripts(data)[3], ("number", 7)])
    with pytest.raises(mcz.MczError, match="more than its fields"):
        decoder.push(packed([parts[0], (ord("M"), overlong)])[1])
    rest = [part.positions for part in map(decoder.push, packets) if part]
    assert np.array_equal(np.concatenate(rest), mcz.decode(data).positions[16:])
