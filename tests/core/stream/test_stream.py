import numpy as np
import pytest

import mcz
from mcz.model.motion import joined
from tests.core import takes

MODES = pytest.mark.parametrize("mode", ["clip", "frame"])
pytestmark = pytest.mark.filterwarnings("ignore::mcz.MczWarning", "error::RuntimeWarning")


def sent(take, template=1, **fields):
    encoder = mcz.StreamEncoder(
        take[:template], **{"clip_length": 10, "key_interval": 10, "run": 1, **fields}
    )
    return encoder.header, [*encoder.push(take), *encoder.finish()]


def received(header, packets):
    decoder = mcz.StreamDecoder()
    pieces = [decoder.push(packet) for packet in [header, *packets]]
    return decoder, [piece for piece in pieces if piece is not None]


@pytest.mark.parametrize(("mode", "wait"), [("frame", 1), ("clip", 10)])
def test_a_packet_leaves_as_soon_as_its_frames_are_there(mode, wait):
    take = takes.dancer(25)
    encoder = mcz.StreamEncoder(take[:1], mode=mode, clip_length=10)
    counts = [len(encoder.push(take[frame : frame + 1])) for frame in range(25)]
    assert counts == [int((frame + 1) % wait == 0) for frame in range(25)]
    assert len(encoder.finish()) == 1 + (mode == "clip")


@pytest.mark.parametrize("seed", range(40))
def test_a_recorded_stream_is_a_file_within_the_bound(seed):
    take = takes.awkward(seed)[:45]
    take = takes.with_gaps(take, seed) if seed % 3 == 0 else take
    header, packets = sent(take, [1, 40][seed // 2 % 2], mode=["clip", "frame"][seed % 2])
    decoded = mcz.decode(header + b"".join(packets))
    assert takes.worst(take, decoded) <= 0.001
    live = joined(received(header, packets)[1])
    assert np.array_equal(live.positions, decoded.positions, equal_nan=True)
    for name, curve in take.curves.items():
        assert np.abs(live.curves[name] - curve).max() <= 0.001


@MODES
@pytest.mark.parametrize("content", ["pose", "positions"])
def test_loss_repeats_and_reordering_never_give_a_wrong_pose(mode, content):
    take, random = takes.dancer(120), np.random.default_rng(0)
    header, packets = sent(take, mode=mode, content=content)
    order = np.argsort(np.arange(len(packets) - 1) + random.normal(0, 0.4, len(packets) - 1))
    arrived = [packets[i] for i in order for _ in range(random.choice(3, p=[0.1, 0.8, 0.1]))]
    arrived.insert(3, packets[5][:-1] + b"?")
    decoder, pieces = received(header, [*arrived, packets[-1]])
    for piece in pieces:
        assert takes.worst(take[piece.first_frame : piece.first_frame + len(piece)], piece) <= 0.001
    assert (np.diff([piece.first_frame for piece in pieces]) > 0).all()
    assert 0 < decoder.lost == 120 - sum(map(len, pieces)) < 100
    assert decoder.finished and decoder.ignored == len(arrived) - len(pieces)


def test_a_late_receiver_joins_at_the_next_key():
    header, packets = sent(takes.dancer(40), mode="frame")
    assert [piece.first_frame for piece in received(header, packets[13:])[1]] == [*range(20, 40)]


def test_packets_of_another_stream_are_ignored():
    header, _ = sent(takes.dancer(10))
    decoder, pieces = received(header, sent(takes.dancer(10), max_error=0.002)[1])
    assert not pieces and decoder.ignored == 2


@MODES
def test_bytes_can_arrive_in_pieces_of_any_size(mode):
    take = takes.dancer(30)
    header, packets = sent(take, mode=mode)
    data, decoder = header + b"".join(packets), mcz.StreamDecoder()
    pieces = [piece for at in range(0, len(data), 7) for piece in decoder.feed(data[at : at + 7])]
    assert decoder.finished and takes.worst(take, joined(pieces)) <= 0.001


def test_a_hold_stays_still_from_clip_to_clip():
    take = takes.dancer(120, fps=30)
    take = takes.edited(take, "rotations", np.s_[25:100, 9], take.rotations[25, 9])
    header, packets = sent(take, clip_length=30)
    assert not np.ptp(mcz.decode(header + b"".join(packets)).rotations[25:100, 9], axis=0).any()


def test_a_refused_frame_leaves_the_stream_usable():
    take = takes.points_of(takes.dancer(9))
    encoder = mcz.StreamEncoder(take[:1], mode="frame")
    packets = encoder.push(take[:4])
    with pytest.raises(mcz.MczError, match="another skeleton"):
        encoder.push(takes.awkward(1))
    with pytest.raises(mcz.MczError, match="too small"):
        encoder.push(takes.edited(take[4:5], "points", (0, 0), 1e9))
    packets += encoder.push(take[4:]) + encoder.finish()
    assert takes.worst(take, mcz.decode(encoder.header + b"".join(packets))) <= 0.001
    with pytest.raises(mcz.MczError, match="finished"):
        encoder.push(take)


@MODES
@pytest.mark.parametrize("bad", [4, 12, 22], ids=["first packet", "later packet", "left waiting"])
@pytest.mark.parametrize(("part", "value"), [("translations", 1e9), ("scales", 1e4)])
def test_a_push_with_a_refused_frame_changes_nothing(mode, bad, part, value):
    take = takes.dancer(25)
    encoder = mcz.StreamEncoder(take[:1], mode=mode, clip_length=10, key_interval=10, run=1)
    packets = encoder.push(take[:3])
    with pytest.raises(mcz.MczError, match="No frame of this push was taken"):
        encoder.push(takes.edited(take, part, (bad, 0), value)[3:])
    packets += encoder.push(take[3:]) + encoder.finish()
    assert (encoder.header, packets) == sent(take, mode=mode)


def test_a_stream_takes_only_a_max_error():
    with pytest.raises(mcz.MczError, match="max error"):
        mcz.StreamEncoder(takes.dancer(1), ratio=20)


def test_a_source_may_reuse_its_array():
    take = takes.points_of(takes.dancer(25))
    encoder = mcz.StreamEncoder(take[:1], clip_length=10)
    latest, packets = np.empty((1, 17, 3)), []
    for latest[0] in take.positions:
        packets += encoder.push(mcz.Motion.from_positions(latest, names=take.names))
    data = encoder.header + b"".join(packets + encoder.finish())
    assert takes.worst(take, mcz.decode(data)) <= 0.001
