"""A shot keeps every actor within the bound, and gives back what is not motion unchanged."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mcz
from mcz.format import chunks
from mcz.model.optics import View, view_errors, view_limit
from mcz.model.shot import view_of
from tests.core import shots, takes


@cache
def every_kind():
    shot = shots.every_kind()
    data = mcz.encode_shot(shot)
    return shot, data, mcz.decode_shot(data)


def assert_within(shot, decoded, bound):
    for actor in shot.actors:
        other = decoded[actor.name]
        if actor.motion:
            assert takes.worst(actor.motion, other.motion) <= bound
        elif actor.matrices is not None:
            points = actor.points if len(actor.points) else np.zeros((1, 3))
            sides = [shots.vertices(it, points, actor.shapes) for it in (actor, other)]
            assert np.linalg.norm(sides[0] - sides[1], axis=-1).max() <= bound, actor.name
        if actor.kind in ("camera", "light"):
            errors = view_errors(actor.camera, view_of(actor), view_of(other))
            assert errors.max() <= view_limit(actor.camera), actor.name


def test_every_kind_of_actor_keeps_to_the_bound():
    shot, _, decoded = every_kind()
    assert_within(shot, decoded, 0.001)


@pytest.mark.parametrize("seed", range(8))
def test_objects_of_any_size_and_cameras_of_any_lens_keep_to_the_bound(seed):
    random, frames = np.random.default_rng(seed), (1, 2, 30, 50)[seed % 4]
    actors = []
    for index in range(4):
        size = 10 ** random.uniform(-2, 2)
        matrices = shots.moving(frames, 10 * seed + index, random.uniform(0.2, 2, 3) / size)
        points = random.normal(random.normal(0, 2), 1, (40, 3)) * size * 10 ** random.uniform(-2, 1)
        actors.append(mcz.Actor(f"Prop {index}", matrices=matrices, points=points))
    lens = {"lens": 10 ** random.uniform(1, 2.8) * np.linspace(1, 1.5, frames)}
    camera = mcz.Camera(picture=(int(random.integers(100, 8000)), 2000))
    matrices = shots.moving(frames, seed, random.uniform(0.01, 9))
    actors.append(mcz.Actor("Camera", "camera", matrices=matrices, curves=lens, camera=camera))
    shot, bound = mcz.Shot(actors, 24), 10 ** random.uniform(-3.7, -2)
    mode = (None, "clip", "frame")[seed % 3]
    assert_within(shot, mcz.decode_shot(mcz.encode_shot(shot, max_error=bound, mode=mode)), bound)


def test_a_turn_and_a_zoom_are_measured_in_pixels_of_a_picture_at_least_1920_wide():
    still = mcz.Actor("Camera", "camera", matrices=shots.placed(1))
    camera, view = mcz.Camera(picture=(640, 360)), view_of(still)
    rolled = View(shots.placed(1, turn=(0.001, 0, 0)), view.curves)
    zoomed = View(view.matrices, {**view.curves, "lens": np.array([50.05])})
    for other in (rolled, zoomed):
        assert view_errors(camera, view, other) == pytest.approx(np.hypot(960, 540) / 1000, 1e-3)
    assert view_errors(None, view, rolled) == pytest.approx(np.degrees(0.001))


def test_all_that_is_no_motion_comes_back():
    shot, _, decoded = every_kind()
    for name in ("name", "fps", "first_frame", "up", "camera", "markers"):
        assert getattr(decoded, name) == getattr(shot, name)
    for actor, other in zip(shot.actors, decoded.actors, strict=True):
        for name in (
            "name",
            "kind",
            "parent",
            "parent_bone",
            "camera",
            "hidden",
            "hidden_in_viewport",
        ):
            assert np.array_equal(getattr(other, name), getattr(actor, name))
        assert list(other.curves) == list(actor.curves)
    assert np.array_equal(decoded["Cart"].points, shots.CUBE)
    assert [decoded.camera_at(frame) for frame in (0, 34, 35)] == ["Wide", "Wide", "Top"]


def test_a_jump_is_a_cut_and_smooth_motion_has_none():
    cuts = {actor.name: actor.cuts for actor in every_kind()[2].actors if actor.cuts}
    assert cuts == {"Wide": (20,)}


def test_what_is_fixed_to_its_parent_shares_its_joint():
    actors = {actor.name: actor for actor in mcz.shot_info(every_kind()[1]).actors}
    assert actors["Hat"].member == actors["Hero"].member
    assert (actors["Load"].member, actors["Load"].joint) == (
        actors["Cart"].member,
        actors["Cart"].joint,
    )


def test_bodies_that_come_to_rest_stay_exactly_still_and_keep_their_size():
    for actor in mcz.decode_shot(mcz.encode_shot(shots.bouncing(10))).actors:
        assert (actor.matrices[42:] == actor.matrices[42]).all()
        sizes = np.linalg.norm(actor.matrices[:, :3, :3], axis=1)
        assert np.allclose(sizes, (0.2, 0.1, 0.1), rtol=1e-12)


def test_each_group_gets_the_mode_that_suits_it_unless_one_is_chosen():
    smooth = [
        mcz.Actor(f"Prop {i}", matrices=shots.moving(60, i), points=shots.CUBE) for i in range(9)
    ]
    shot = mcz.Shot([*smooth, *shots.bouncing(9).actors], 30)
    chosen = mcz.encode_shot(shot)
    assert [file.mode for file in mcz.shot_info(chosen).files] == ["clip", "frame"]
    for mode in ("clip", "frame"):
        data = mcz.encode_shot(shot, mode=mode)
        assert {file.mode for file in mcz.shot_info(data).files} == {mode}
        assert len(chosen) < len(data)


def test_one_actor_decodes_over_a_range_without_the_others():
    _, data, whole = every_kind()
    first = chunks.first_chunk(data)
    hero, *others = chunks.following(data, first)
    spoiled = chunks.pack(hero.tag, hero.payload[:2] + b"nothing", first.checksum)
    data = data[: first.end] + spoiled + data[hero.end :]
    part = mcz.decode_shot(data, actors=["Wide", "Cloak"], frames=slice(15, 25))
    assert others
    assert (part.first_frame, len(part), part["Wide"].cuts) == (25, 10, (5,))
    assert np.allclose(part["Wide"].matrices, whole["Wide"].matrices[15:25], rtol=0, atol=1e-12)
    assert np.array_equal(part["Cloak"].hidden, whole["Cloak"].hidden[15:25])
    with pytest.raises(mcz.MczError, match=r"Member 0 of the data is not an \.mcz file"):
        mcz.decode_shot(data)


def test_the_calls_for_a_skeleton_and_for_a_shot_name_each_other():
    data = every_kind()[1]
    for call in (mcz.decode, mcz.decode_all, mcz.info, mcz.StreamDecoder().push):
        with pytest.raises(mcz.MczError, match=r"holds a shot.*mcz\.decode_shot"):
            call(data)
    with pytest.raises(mcz.MczError, match=r"no shot.*mcz\.decode "):
        mcz.decode_shot(mcz.encode(takes.dancer(3)))
    with pytest.raises(mcz.MczError, match=r"mcz\.encode_shot"):
        mcz.encode(every_kind()[0])


def test_no_damage_to_a_shot_goes_unnoticed():
    data, random = mcz.encode_shot(shots.bouncing(2, 8)), np.random.default_rng(0)
    for place in range(len(data)):
        flipped = bytearray(data)
        flipped[place] ^= 1 << int(random.integers(8))
        for damaged in (flipped, data[:place]):
            with pytest.raises(mcz.MczError):
                mcz.decode_shot(damaged)


def test_a_forged_list_of_actors_is_refused_or_read_and_nothing_else():
    data, random = every_kind()[1], np.random.default_rng(0)
    first, refused = chunks.first_chunk(data), 0
    for _ in range(300):
        payload = bytearray(first.payload)
        payload[random.integers(len(payload))] = random.integers(256)
        opening = chunks.opening(chunks.MAGIC, 3, first.tag, bytes(payload))
        rest = [
            chunks.pack(*it[:2], chunks.seed_of(opening)) for it in chunks.following(data, first)
        ]
        try:
            mcz.decode_shot(opening + b"".join(rest), frames=slice(2))
        except mcz.MczError:
            refused += 1
    assert 100 < refused < 300


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: [it, replace(it, name="B", matrices=it.matrices[:3])], '"B" has 3 frames'),
        (lambda it: [it, it], '2 actors are named "A"'),
        (lambda it: [replace(it, parent="B"), replace(it, name="B")], "must come after its parent"),
        (lambda it: [replace(it, matrices=it.matrices * np.nan)], 'matrices of actor "A".*NaN'),
        (lambda it: [replace(it, kind="prop")], "Choose from character"),
        (lambda it: [replace(it, matrices=None)], "has nothing to store"),
        (lambda it: [replace(it, cuts=[5])], "a cut outside"),
        (lambda _: [], "at least one"),
    ],
)
def test_a_shot_that_makes_no_sense_is_refused_with_the_cause(change, message):
    with pytest.raises(mcz.MczError, match=message):
        mcz.Shot(change(mcz.Actor("A", matrices=shots.moving(5, 0))), 24)
