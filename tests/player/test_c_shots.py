"""What player/c/include/mcz.h promises of shots."""

import random
from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core import shots
from tests.core.conformance import golden_files
from tests.core.conformance.test_conformance import assert_alike
from tests.core.damage import forgery
from tests.player import c_api, shot_forgery
from tests.player.agreement import assert_same_outcome
from tests.player.c_api import Status
from tests.player.c_decoder import CountingAllocator, File, Stream
from tests.player.c_shots import Shot, decoded_by_c
from tests.player.shot_forgery import GOLDEN
from tests.player.test_c_library import CLIP, refusal

SHOT = GOLDEN["shot_every_kind"]


@pytest.mark.parametrize("name", GOLDEN)
def test_a_golden_shot_decodes_to_its_recorded_values(name):
    facts, arrays = decoded_by_c(GOLDEN[name])
    recorded = golden_files.recorded(name, golden_files.SHOTS)
    assert_alike((facts, golden_files.kept(arrays)), recorded, 2e-6)


@pytest.mark.filterwarnings("ignore::mcz.MczWarning")
def test_a_prop_follows_any_bone_of_a_rig_whose_bones_do_not_all_inherit_scale():
    take = mcz.decode(golden_files.content_of("pose_odd_rig"))[:6]
    assert not all(take.skeleton.inherits_scale)
    offset = shots.placed(1, (0.1, 0.2, 0), (0.3, 0, 1), (1, 2, 3))
    props = [
        mcz.Actor(f"On {bone}", matrices=world @ offset, parent="Rig", parent_bone=bone)
        for bone, world in zip(take.names, take.matrices().swapaxes(0, 1), strict=True)
    ]
    data = mcz.encode_shot(mcz.Shot([mcz.Actor("Rig", "character", motion=take), *props], 30))
    assert mcz.shot_info(data).members == 1
    assert assert_same_outcome(data)


def test_an_actor_is_blended_between_frames_but_not_over_a_cut_or_its_hiding():
    shot, expected = Shot(SHOT), mcz.decode_shot(SHOT)
    wide = expected["Wide"]
    assert wide.cuts == (20,)
    for frame, shares in ((18.25, {18: 0.75, 19: 0.25}), (19.9, {19: 1}), (20, {20: 1})):
        matrix, curves, _ = shot.sample("Wide", frame / 24)
        assert np.allclose(
            matrix, sum(it * wide.matrices[at] for at, it in shares.items()), 0, 1e-5
        )
        assert np.isclose(
            curves["lens"], sum(it * wide.curves["lens"][at] for at, it in shares.items())
        )
    hidden = [shot.state("Cloak", frame / 24).hidden for frame in (-5, 9.9, 10, 19.9, 20, 99)]
    assert hidden == [False, False, True, True, False, True]


@pytest.mark.parametrize("seed", range(6))
def test_the_cameras_switch_as_in_python(seed):
    chance = random.Random(seed)
    cameras = [mcz.Actor(name, "camera", matrices=shots.placed(8)) for name in "ABC"]
    markers = [("", chance.randint(-3, 8), chance.choice(["", *"ABC"])) for _ in range(2 * seed)]
    given = mcz.Shot(cameras, 29.97, first_frame=-2, camera="B", markers=markers)
    shot = Shot(mcz.encode_shot(given))
    for frame in np.arange(0, 8, 0.5):
        assert shot.camera(frame / 29.97) == given.camera_at(int(frame) - 2)


def test_one_actor_decodes_without_the_others_even_if_they_are_damaged():
    shot = Shot(shot_forgery.with_member(SHOT, 0, lambda member: member[:-9] + bytes(9)))
    assert refusal(shot.state, "Twin", 0) == Status.NOT_DECODED
    assert refusal(shot.decode, "Hero") == Status.BAD_CHECKSUM
    assert np.allclose(shot.sample("Twin", 1)[0], Shot(SHOT).sample("Twin", 1)[0])
    assert refusal(shot.state, "Hat", 0) == refusal(shot.state, "Cart", 0) == Status.NOT_DECODED


def test_the_memory_limit_covers_all_members_together():
    take = mcz.Motion.from_pose(mcz.Skeleton(["Root"]), np.tile([1, 0, 0, 0], (4000, 1, 1)))
    actors = [mcz.Actor(str(number), "character", motion=take) for number in range(12)]
    data = mcz.encode_shot(mcz.Shot(actors, 30))
    allocator, limit = CountingAllocator(), 1_000_000
    shot = Shot(data, memory_limit=limit, **allocator.options)
    shot.decode("0")
    assert refusal(lambda: [shot.decode(name) for name in shot.names]) == Status.NO_MEMORY
    assert limit / 3 < allocator.held <= limit
    shot.close()
    assert allocator.held == 0


def test_each_kind_of_file_names_the_call_that_reads_it():
    message = c_api.library().mcz_message
    for read in (File, Stream().feed, Stream().push):
        assert b"Use mcz_shot_open" in message(refusal(read, SHOT))
    assert b"Use mcz_open" in message(refusal(Shot, CLIP))
    assert refusal(Shot, b"MCZ\x04" + SHOT[4:]) == Status.TOO_NEW
    first, *rest = forgery.split(SHOT)
    unknown = forgery.joined([first, (ord("Q"), b""), *rest], SHOT[:4])
    assert refusal(Shot, unknown) == Status.TOO_NEW


def test_no_cut_or_changed_byte_of_a_shot_goes_unnoticed():
    data = GOLDEN["shot_bricks"]
    assert {refusal(Shot, data[:size]) for size in range(4, len(data))} == {Status.CUT_SHORT}
    for at in range(len(data)):
        assert refusal(Shot, data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :])
    assert refusal(Shot, data + b"\0") == Status.DAMAGED


def test_any_range_of_a_cache_is_that_of_python_and_a_wrong_one_is_refused():
    data = GOLDEN["shot_cache_blocks"]
    shot, expected = Shot(data), mcz.decode_cache(data)
    for first, count in ((169, 1), (0, 1), (84, 2), (3, 160), (85, 85)):
        assert np.allclose(shot.vertices("Mesh", first, count), expected[first:][:count], 0, 1e-6)
    for first, count in ((170, 1), (0, 171), (5, 0), (2**32 - 1, 2)):
        assert refusal(shot.vertices, "Mesh", first, count) == Status.BAD_ARGUMENT
    assert refusal(Shot(SHOT).vertices, "Cart", 0, 1) == Status.BAD_ARGUMENT


def test_a_long_cache_plays_in_the_memory_of_two_blocks():
    vertices = shots.flag(1500, 8, 4)
    data, allocator = mcz.encode_cache(vertices, 24, mode="clip"), CountingAllocator()
    shot, held = Shot(data, **allocator.options), []
    for frame in range(0, 1500, 50):
        assert (
            np.linalg.norm(shot.vertices("Mesh", frame, 1) - vertices[frame], axis=2).max() < 1e-3
        )
        held.append(allocator.held)
    assert max(held) == held[6] < 12 * vertices[..., 0].size / 2
    shot.close()
    assert allocator.held == 0


def test_a_cache_that_ran_out_of_memory_leaves_the_shot_usable():
    shot = Shot(GOLDEN["shot_cache_blocks"], memory_limit=60_000)
    assert [refusal(shot.vertices, "Mesh", 0, 1) for _ in range(2)] == [Status.NO_MEMORY] * 2
    assert not shot.state("Mesh", 0).hidden


@pytest.mark.parametrize("name", ["shot_cache_blocks", "shot_caches"])
def test_it_refuses_the_forged_caches_that_python_refuses(name):
    chance = random.Random(0)
    accepted = [assert_same_outcome(it(GOLDEN[name], chance)) for it in shot_forgery.FORGERS * 15]
    assert any(accepted) and not all(accepted)


@pytest.mark.parametrize("seed", range(4))
def test_it_refuses_the_forged_shots_that_python_refuses(seed):
    chance, given = random.Random(seed), shots.every_kind(4)
    data = mcz.encode_shot(replace(given, actors=given.actors[1:2] + given.actors[4:]))
    accepted = [assert_same_outcome(forge(data, chance)) for forge in shot_forgery.FORGERS * 8]
    assert any(accepted) and not all(accepted)
