import pytest

import mcz
from tests.core.conformance import cases
from tests.core.stream import restarts


def assert_frames_of(takes, pieces):
    expected = [take[frame : frame + 1] for take in takes for frame in range(len(take))]
    assert [piece.first_frame for piece in pieces] == [it.first_frame for it in expected]
    assert max(mcz.measure(*pair).max() for pair in zip(expected, pieces, strict=True)) <= 0.001


@pytest.mark.parametrize("name", restarts.NAMES)
def test_the_receiver_follows_the_latest_run(name):
    (packets, takes, count), decoder = restarts.scenarios()[name], mcz.StreamDecoder()
    assert_frames_of(takes, list(filter(None, map(decoder.push, packets))))
    assert (decoder.restarts, decoder.lost, decoder.finished) == (count, 0, True)


@pytest.mark.parametrize("size", [1, 7, 10_000])
@pytest.mark.parametrize("name", restarts.IN_A_PIPE)
def test_a_pipe_may_carry_one_run_after_another(name, size):
    (packets, takes, count), decoder = restarts.scenarios()[name], mcz.StreamDecoder()
    data = b"".join(packets)
    pieces = [it for at in range(0, len(data), size) for it in decoder.feed(data[at : at + size])]
    assert_frames_of(takes, pieces)
    assert decoder.restarts == count


def test_without_a_run_a_stream_is_of_version_1_and_always_the_same():
    first, second, numbered = (restarts.sent(cases.points(3), run=run) for run in (0, 0, None))
    assert first == second
    assert [mcz.info(b"".join(packets)).version for packets in (first, numbered)] == [1, 2]
    with pytest.raises(mcz.MczError, match="run must be a whole number"):
        restarts.sent(cases.points(3), run=-1)


def test_a_late_joiner_ignores_a_packet_that_starts_like_a_header():
    decoder = mcz.StreamDecoder()
    assert (decoder.push(b"MCZ".ljust(73, b"\7")), decoder.ignored) == (None, 1)


@pytest.mark.parametrize("name", ["after a crash", "after the end", "a repeated header"])
def test_a_recording_with_a_second_header_is_refused_with_the_way_to_read_it(name):
    with pytest.raises(mcz.MczError, match=r"a second header starts at .*StreamDecoder\.feed"):
        mcz.decode(b"".join(restarts.scenarios()[name][0]))


def test_a_recording_that_starts_late_is_refused_with_the_way_to_read_it():
    header, *packets = restarts.sent(take := cases.legs(12))
    data = b"".join([header, *packets[3:]])
    with pytest.raises(mcz.MczError, match=r"lacks its first 3 frames \(StreamDecoder\.feed"):
        mcz.decode(data)
    assert_frames_of([take[5:]], mcz.StreamDecoder().feed(data))
