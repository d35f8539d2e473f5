"""What player/c/include/mcz.h promises, beyond the frames that tests/core/conformance compares."""

import random
import re
from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core import takes
from tests.core.conformance import cases, golden_files
from tests.core.damage import forgery, outcomes
from tests.core.stream import restarts
from tests.player import c_api
from tests.player.agreement import assert_same_outcome
from tests.player.c_api import Status
from tests.player.c_decoder import CountingAllocator, Decoded, File, RefusalError, Stream

CLIP = golden_files.content_of("pose_clip")
pytestmark = pytest.mark.usefixtures("pure_python")


def refusal(function, *arguments, **options):
    with pytest.raises(RefusalError) as caught:
        function(*arguments, **options)
    return caught.value.status


@pytest.mark.parametrize("name", ["pose_frame", "pose_stream", "paper_clip_blocks"])
def test_ranges_in_any_order_are_parts_of_the_whole(name):
    file, chance = File(golden_files.content_of(name)), random.Random(0)
    whole = file.decode().positions
    for _ in range(12):
        first = chance.randrange(len(whole))
        count = chance.randint(1, min(40, len(whole) - first))
        part = file.decode(0, first, count).positions
        np.testing.assert_array_equal(part, whole[first : first + count])


def test_floats_are_the_doubles_rounded():
    doubles, floats = (File(CLIP).decode(kind=kind) for kind in (np.float64, np.float32))
    np.testing.assert_array_equal(floats.rotations, doubles.rotations.astype(np.float32))


def test_a_sample_blends_two_frames_and_stops_at_the_ends():
    file = File(CLIP)
    whole = file.decode()
    between = file.sample(0, 3.25 / whole.fps)
    turns = 0.75 * whole.rotations[3] + 0.25 * whole.rotations[4]
    assert np.allclose(between.rotations, turns / np.linalg.norm(turns, axis=1, keepdims=True))
    shifts = 0.75 * whole.translations[3] + 0.25 * whole.translations[4]
    assert np.allclose(between.translations, shifts)
    assert np.allclose(file.sample(0, -5).rotations, whole.rotations[0])
    assert np.allclose(file.sample(0, 1e9).rotations, whole.rotations[-1])


def test_a_sample_at_the_time_of_a_frame_has_only_the_gaps_of_that_frame():
    points = np.zeros((200, 2, 3))
    points[0::2, 0] = points[1::2, 1] = np.nan
    file = File(mcz.encode(mcz.Motion.from_positions(points, 29.97)))
    samples = [file.sample(0, frame / 29.97).positions[0] for frame in range(len(points))]
    np.testing.assert_array_equal(np.isnan(samples), np.isnan(points))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("name", golden_files.NAMES)
def test_a_decoded_take_gives_the_samples_of_its_file(name, kind):
    file = File(golden_files.content_of(name), golden_files.BASIS.read_bytes())
    chance = random.Random(name)
    for index, take in enumerate(file.takes):
        decoded, last = Decoded(file, index), take.frame_count - 1
        for frame in (-np.inf, 0, 1, last, np.inf, *(chance.uniform(0, last) for _ in range(4))):
            found = decoded.sample(frame / take.fps, kind)
            expected = file.sample(index, frame / take.fps)
            for part in {"rotations", "translations", "scales", "positions"} & set(vars(found)):
                np.testing.assert_allclose(vars(found)[part], vars(expected)[part], 1e-5, 1e-5)
            np.testing.assert_allclose(
                [*found.curves.values()], [*expected.curves.values()], 0, 1e-5
            )


def test_a_decoded_take_and_its_file_hold_little_more_than_the_floats():
    take, allocator = takes.dancer(3000), CountingAllocator()
    file = File(mcz.encode(take, max_error=0.02), **allocator.options)
    decoded = Decoded(file)
    assert 0 < allocator.held - 40 * len(take) * len(take.names) < 100_000
    file.close()
    decoded.free()
    assert allocator.held == 0


def test_a_decoded_take_keeps_to_the_memory_limit_and_leaves_its_file_usable():
    still = mcz.Motion.from_positions(np.ones((20_000, 10, 3)), 30)
    file = File(mcz.encode(still), memory_limit=1_000_000)
    assert refusal(Decoded, file) == Status.NO_MEMORY
    assert np.allclose(file.sample(0, 1).positions, 1, atol=0.001)
    assert refusal(Decoded(File(CLIP)).sample, np.nan) == Status.BAD_ARGUMENT


def test_the_header_has_the_version_of_the_release():
    header = (c_api.builder.PLAYER / "include" / "mcz.h").read_text()
    number = int(re.search(r"#define MCZ_VERSION (\d+)", header)[1])
    assert f"{number // 10000}.{number // 100 % 100}.{number % 100}" == mcz.__version__


def test_both_decoders_say_to_update_for_a_chunk_of_an_unknown_kind_and_salvage_up_to_it():
    *parts, end = forgery.split(CLIP)
    data = forgery.joined([*parts, (ord("Q"), b""), end])
    assert refusal(File, data) == refusal(Stream().feed, data) == Status.TOO_NEW
    assert b"Update" in c_api.library().mcz_message(Status.TOO_NEW)
    for read in (mcz.decode, mcz.StreamDecoder().feed):
        with pytest.raises(mcz.MczError, match="Update mcz") as caught:
            read(data)
        assert "damaged" not in str(caught.value)
    with pytest.warns(mcz.MczWarning, match="Update mcz"):
        (kept,) = mcz.decode_all(data, salvage=True)
    assert len(kept) == File(data, salvage=True).takes[0].frame_count == len(mcz.decode(CLIP))


def test_each_kind_of_bad_input_has_its_code_and_message():
    external = golden_files.content_of("positions_external")
    other_basis = mcz.train([takes.points_of(takes.dancer(30))])._data
    assert refusal(File, b"RIFF....") == Status.NOT_MCZ
    assert refusal(File, b"MCZ\x63" + CLIP[4:]) == Status.TOO_NEW
    assert refusal(File, CLIP[:-3]) == Status.CUT_SHORT
    assert refusal(File, CLIP[:20] + bytes([CLIP[20] ^ 1]) + CLIP[21:]) == Status.BAD_CHECKSUM
    assert refusal(File, CLIP + b"\0") == Status.DAMAGED
    assert refusal(File(external).decode) == Status.NEEDS_BASIS
    assert refusal(File(external, other_basis).decode) == Status.WRONG_BASIS
    assert refusal(File, CLIP, memory_limit=1000) == Status.NO_MEMORY
    assert refusal(File(CLIP).decode, 0, 10_000, 1) == Status.BAD_ARGUMENT
    assert len({c_api.library().mcz_message(status) for status in Status}) == len(Status)


def test_salvage_keeps_the_frames_that_python_keeps():
    data = golden_files.content_of("pose_stream")
    data = data[: len(data) * 3 // 4]
    with pytest.warns(mcz.MczWarning):
        (kept,) = mcz.decode_all(data, salvage=True)
    assert np.allclose(File(data, salvage=True).decode().rotations, kept.rotations)


@pytest.mark.parametrize("seed", range(4))
def test_a_lossy_stream_gives_what_it_gives_in_python(seed):
    chance, by_c, by_python = random.Random(seed), Stream(), mcz.StreamDecoder()
    header, *packets = outcomes.packets_of(golden_files.content_of("pose_stream"))
    arriving = [each for packet in packets for each in [packet] * chance.choice([0, 2, *[1] * 9])]
    for packet in (packets[0], header, *arriving):
        found, expected = by_c.push(packet), by_python.push(packet)
        assert (found is None) == (expected is None)
        assert (by_c.state.lost, by_c.state.ignored) == (by_python.lost, by_python.ignored)
        if expected:
            assert found.first_frame == expected.first_frame
            assert np.allclose(found.rotations, expected.rotations)


@pytest.mark.parametrize("name", restarts.NAMES)
def test_a_restarted_sender_is_followed_as_in_python(name):
    allocator, by_python = CountingAllocator(), mcz.StreamDecoder()
    by_c = Stream(any_skeleton=True, **allocator.options)
    for packet in (b"MCZ".ljust(73, b"\7"), *restarts.scenarios()[name][0]):
        found, expected = by_c.push(packet), by_python.push(packet)
        assert (found is None) == (expected is None)
        for count in ("lost", "ignored", "finished", "restarts"):
            assert getattr(by_c.state, count) == getattr(by_python, count)
        assert not expected or np.allclose(found.positions, expected.positions)
    by_c.close()
    assert allocator.held == 0


@pytest.mark.parametrize("name", restarts.IN_A_PIPE)
def test_a_pipe_may_carry_one_run_after_another(name):
    (packets, sent, count), stream = restarts.scenarios()[name], Stream(any_skeleton=True)
    data = b"".join(packets)
    parts = [part for at in range(0, len(data), 2) for part in stream.feed(data[at : at + 2])]
    assert (len(parts), stream.state.restarts) == (sum(map(len, sent)), count)
    np.testing.assert_allclose(parts[-1].positions, sent[-1][-1:].positions, atol=0.001)


def test_a_restart_keeps_the_first_header_and_the_size_of_the_arrays():
    stream, (header, packet, *_) = Stream(), restarts.sent(cases.legs(2))
    stream.push(header)
    names = c_api.Skeleton.from_buffer_copy(stream.state.header[0].skeleton).names
    for _ in range(2):
        header, packet, *_ = restarts.sent(cases.legs(2))
        stream.push(header)
    assert refusal(stream.push, restarts.sent(cases.points(2))[0]) == Status.OTHER_SKELETON
    assert (names[0], stream.state.restarts) == (b"Hips", 2)
    assert stream.push(packet).rotations.shape == (1, 4, 4)


def test_a_file_can_be_fed_in_pieces():
    data, stream = golden_files.content_of("pose_stream"), Stream()
    parts = [part for at in range(0, len(data), 7) for part in stream.feed(data[at : at + 7])]
    assert stream.state.finished
    whole = File(data).decode().rotations
    np.testing.assert_array_equal(np.concatenate([part.rotations for part in parts]), whole)


@pytest.mark.parametrize("name", [name for name in golden_files.NAMES if "blocks" not in name])
def test_it_refuses_the_forgeries_that_python_refuses(name):
    data, chance = golden_files.content_of(name), random.Random(name)
    assert assert_same_outcome(data)
    for forge in [forgery.with_another_field] * 6 + [forgery.with_other_bytes] * 2:
        assert_same_outcome(forge(data, chance))


def test_the_annotation_of_cycles_is_skipped():
    take = replace(
        cases.annotated(8), cycles=[("translations", 2, "NONE", "REPEAT_OFFSET", (1, 0, 2))]
    )
    assert assert_same_outcome(mcz.encode(take))
