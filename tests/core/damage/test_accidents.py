"""Files that were cut, flipped or mixed up are refused, or give only frames that are right."""

import random
from contextlib import suppress
from functools import partial
from itertools import accumulate

import numpy as np
import pytest

import mcz
from tests.core.conformance import cases
from tests.core.conformance.golden_files import BASIS, NAMES, content_of
from tests.core.damage.forgery import packed, split
from tests.core.damage.outcomes import packets_of

pytestmark = pytest.mark.filterwarnings("error")
STREAMS = ["pose_stream", "positions_stream"]


def flipped(data, bit):
    return (int.from_bytes(data, "little") ^ 1 << bit).to_bytes(len(data), "little")


def accidents(data, count=None):
    """Every cut and every flip of one bit, or a seeded `count` of each."""
    cuts, bits = range(len(data)), range(8 * len(data))
    if count:
        cuts, bits = (random.Random(len(data)).sample(places, count) for places in (cuts, bits))
    return [data[:size] for size in cuts] + [flipped(data, bit) for bit in bits]


def assert_part_of(whole, part):
    start = part.first_frame - whole.first_frame
    np.testing.assert_array_equal(part.positions, whole.positions[start : start + len(part)])


def test_every_cut_and_flip_of_a_file_is_refused():
    for data in accidents(content_of("positions_stream")):
        with pytest.raises(mcz.MczError):
            mcz.decode_all(data)


@pytest.mark.parametrize("name", NAMES)
def test_cuts_and_flips_are_refused_by_every_way_in(name):
    one_frame = partial(mcz.decode, frames=slice(1), basis=BASIS)
    for data in accidents(content_of(name), 10):
        for read in (mcz.info, one_frame, partial(mcz.decode_all, basis=BASIS)):
            with pytest.raises(mcz.MczError):
                read(data)


def test_every_cut_and_flip_of_a_basis_is_refused_by_its_name(tmp_path):
    path = tmp_path / "hurt.mczb"
    for data in accidents(BASIS.read_bytes()):
        path.write_bytes(data)
        with pytest.raises(mcz.MczError, match=r"hurt\.mczb"):
            mcz.Basis.load(path)


def test_a_chunk_that_is_missing_repeated_swapped_or_foreign_is_refused():
    chunks = packed(split(content_of("positions_stream")))
    foreign = packed(split(content_of("positions_cut")))[2]
    for at, chunk in enumerate(chunks):
        before, after = chunks[:at], chunks[at + 1 :]
        middles = [[], [chunk, chunk], [foreign]]
        orders = [before + middle + after for middle in middles]
        orders += [[*before, after[0], chunk, *after[1:]]] if after else []
        for order in orders:
            with pytest.raises(mcz.MczError, match="damaged"):
                mcz.decode_all(b"MCZ\x01" + b"".join(order))


@pytest.mark.parametrize("name", STREAMS)
def test_salvage_gives_exactly_the_packets_before_the_damage(name):
    data, decoder = content_of(name), mcz.StreamDecoder()
    whole, packets = mcz.decode(data), packets_of(data)
    ends = np.cumsum([len(packet) for packet in packets])
    frames = [0, *accumulate(len(decoder.push(packet) or ()) for packet in packets)]
    for place in {*ends[:4], *ends[:4] - 1, *random.Random(0).sample(range(len(data)), 12)}:
        expected = frames[np.searchsorted(ends, place, "right")]
        for damaged in (data[:place], flipped(data, 8 * int(place))):
            if not expected:
                with pytest.raises(mcz.MczError):
                    mcz.decode_all(damaged, salvage=True)
                continue
            with pytest.raises(mcz.MczError, match=f"Salvage can recover {expected} frames"):
                mcz.decode_all(damaged)
            with pytest.warns(mcz.MczWarning, match=f" {expected} frames were recovered"):
                (saved,) = mcz.decode_all(damaged, salvage=True)
            assert len(saved) == expected
            assert_part_of(whole, saved)


def test_salvage_keeps_the_whole_takes_of_a_library():
    data = content_of("pose_library")
    with pytest.warns(mcz.MczWarning, match="cut short"):
        saved = mcz.decode_all(data[:-12], salvage=True)
    assert [take.name for take in saved] == ["Walk 0", "Walk 1", "Walk 2"]
    for whole, part in zip(mcz.decode_all(data), saved, strict=False):
        assert_part_of(whole, part)


@pytest.mark.parametrize("name", STREAMS)
def test_a_damaged_byte_stream_never_finishes_or_gives_a_wrong_frame(name):
    whole = mcz.decode(content_of(name))
    for data in accidents(content_of(name), 15):
        decoder = mcz.StreamDecoder()
        with suppress(mcz.MczError):
            for start in range(0, len(data), 100):
                for part in decoder.feed(data[start : start + 100]):
                    assert_part_of(whole, part)
        assert not decoder.finished


@pytest.mark.parametrize("name", STREAMS)
def test_every_cut_and_flip_of_a_packet_is_ignored(name):
    whole, decoder = mcz.decode(content_of(name)), mcz.StreamDecoder()
    header, *packets, _ = packets_of(content_of(name))
    decoder.push(header)
    for packet in packets:
        assert all(decoder.push(damaged) is None for damaged in accidents(packet))
        assert_part_of(whole, decoder.push(packet))
    assert (decoder.lost, decoder.ignored) == (0, 9 * sum(map(len, packets)))


def test_a_damaged_header_leaves_the_receiver_ready_for_a_sound_one():
    header, packet, *_ = packets_of(content_of("positions_stream"))
    decoder = mcz.StreamDecoder()
    for damaged in accidents(header):
        with suppress(mcz.MczError):
            decoder.push(damaged)
        assert decoder.push(packet) is None
    decoder.push(header)
    assert_part_of(mcz.decode(content_of("positions_stream")), decoder.push(packet))


def test_a_sender_without_runs_that_starts_again_is_not_continued_from_the_old_frames():
    old, new = cases.points(5), cases.points(12, seed=5)
    senders = [mcz.StreamEncoder(old, mode="frame", key_interval=10, run=0) for _ in range(2)]
    decoder = mcz.StreamDecoder()
    for packet in [senders[0].header, *senders[0].push(old), senders[1].header]:
        decoder.push(packet)
    parts = list(filter(None, map(decoder.push, senders[1].push(new))))
    assert [part.first_frame for part in parts] == [10, 11]
    assert mcz.measure(new[11:], parts[1]).max() <= 0.001


def test_a_newer_version_is_refused_by_its_number(tmp_path):
    data = b"MCZ\x04" + content_of("pose_clip")[4:]
    salvage = partial(mcz.decode_all, salvage=True)
    for read in (mcz.info, mcz.decode, salvage, mcz.StreamDecoder().push, mcz.StreamDecoder().feed):
        with pytest.raises(mcz.MczError, match=r"format version 4.*up to version 3\. Update"):
            read(data)
    (tmp_path / "new.mczb").write_bytes(b"MCB\x07" + BASIS.read_bytes()[4:])
    with pytest.raises(mcz.MczError, match=r"new\.mczb has format version 7"):
        mcz.Basis.load(tmp_path / "new.mczb")


@pytest.mark.parametrize(
    "read",
    [mcz.decode, mcz.decode_all, lambda data, basis: mcz.StreamDecoder(basis=basis).feed(data)],
)
def test_a_missing_or_wrong_external_basis_is_named(read, tmp_path):
    data, right = content_of("positions_external"), mcz.Basis.load(BASIS)
    wrong = mcz.train(cases.points(50, seed=9))
    with pytest.raises(mcz.MczError, match=f"needs the external basis {right.digest}"):
        read(data, basis=None)
    with pytest.raises(mcz.MczError, match=f"{right.digest}, but the one given is {wrong.digest}"):
        read(data, basis=wrong)
    with pytest.raises(mcz.MczError, match=r"gone\.mczb.* cannot be read"):
        read(data, basis=tmp_path / "gone.mczb")
