"""A mesh cache keeps every vertex within the bound in the world, in the mesh's own order."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mcz
from mcz import limits
from mcz.encoder.shots.encoding import encode_shot_steps
from mcz.format import chunks
from mcz.format.shot import pack_shot, unpack_shot
from mcz.model.shot import world_vertices
from tests.core import shots


def worst(original, decoded):
    return np.linalg.norm(decoded.astype(float) - original, axis=-1).max()


def in_world(actor):
    return np.array([world_vertices(actor, frame) for frame in range(len(actor.vertices))])


@pytest.mark.parametrize(
    "fields", [{}, {"mode": "frame"}, {"clip_length": 1}, {"clip_length": 1000, "max_error": 1e-5}]
)
def test_an_array_comes_back_within_the_bound_and_pinned_vertices_stay_still(fields):
    flag = shots.flag(150, 8, 9)
    decoded = mcz.decode_cache(mcz.encode_cache(flag, 24, **fields))
    assert decoded.dtype == np.float32
    assert worst(flag, decoded) <= fields.get("max_error", 0.001)
    assert (decoded[:, :9] == decoded[0, :9]).all()


@pytest.mark.parametrize(("frames", "count"), [(1, 1), (1, 70), (2, 32), (5, 33), (170, 2)])
def test_any_size_and_order_comes_back(frames, count):
    noise = np.random.default_rng(count).normal(size=(frames, count, 3))
    assert worst(noise, mcz.decode_cache(mcz.encode_cache(noise, 24))) <= 0.001


@pytest.mark.parametrize(
    "matrices",
    [
        shots.placed(20, (100, -3, 2), (1, 2, 3), (40, 40, 40)),
        shots.placed(20, scale=(0.01, 0.01, 0.01)),
        shots.moving(20, 1, (-5, 1, 0.2)),
        shots.moving(20, 2, (3, 1, 1)) @ shots.moving(20, 3),
        shots.moving(20, 4, np.outer(np.arange(20) // 4, (1, 1, 1))),
        shots.placed(20, scale=(0, 0, 0)),
    ],
    ids=["large", "small", "mirrored", "sheared", "growing", "collapsed"],
)
def test_the_bound_holds_in_the_world(matrices):
    actor = mcz.Actor("Flag", vertices=shots.flag(20, 6, 6) + np.float32(4), matrices=matrices)
    decoded = mcz.decode_shot(mcz.encode_shot(mcz.Shot([actor], 24)))["Flag"]
    assert worst(in_world(actor), in_world(decoded)) <= 0.001
    assert (decoded.vertices[:, :6] == decoded.vertices[0, :6]).all()


def test_a_shot_keeps_what_an_import_needs_and_split_vertices_stay_together():
    shot = shots.with_caches()
    data = mcz.encode_shot(shot)
    flag, _, sail = mcz.decode_shot(data).actors
    assert (flag.matrices, flag.replaced_modifiers, flag.fingerprint) == (None, 0, 0)
    assert (sail.parent, sail.replaced_modifiers, sail.fingerprint) == ("Cart", 2, 0xF00DCAFE)
    assert worst(in_world(shot["Sail"]), in_world(sail)) <= 0.001
    assert np.unique(sail.vertices, axis=1).shape[1] == 72
    given = shot["Sail"].vertices
    assert (sail.points.min(axis=0) <= given).all()
    assert (given <= sail.points.max(axis=0)).all()
    assert [it.cache and it.cache.vertices for it in mcz.shot_info(data).actors] == [20, None, 80]
    assert (mcz.decode_cache(data, actor="Sail") == sail.vertices).all()
    for actor, message in ((None, '2 mesh caches.*"Flag", "Sail"'), ("Cart", "no mesh cache")):
        with pytest.raises(mcz.MczError, match=message):
            mcz.decode_cache(data, actor=actor)


def test_a_cache_that_jumps_has_a_cut():
    flag = shots.flag(20, 4, 4, speed=0.1) + (np.arange(20) >= 12)[:, None, None]
    assert mcz.decode_shot(mcz.encode_cache(flag, 24))["Mesh"].cuts == (12,)


def shimmer(original, decoded):
    """The RMS of each vertex's error of acceleration, in bounds and frames."""
    return np.sqrt((np.diff(decoded - original, 2, axis=0) ** 2).sum(axis=2).mean(axis=0)) / 0.001


@pytest.mark.parametrize("speed", [0.005, 0.03])
def test_slow_cloth_does_not_shimmer(speed):
    flag = shots.flag(300, 10, 8, speed)
    decoded = mcz.decode_cache(mcz.encode_cache(flag, 24))
    assert shimmer(flag, decoded).max() < 0.04
    moves = np.linalg.norm(np.diff(decoded - flag, axis=0), axis=2)
    assert moves.max() < max(0.2 * np.linalg.norm(np.diff(flag, axis=0), axis=2).max(), 1e-4)


def test_a_blow_does_not_make_the_calm_frames_round_it_shimmer():
    flag, times = shots.flag(240, 8, 8, 0.01), np.arange(240)[:, None, None]
    flag += np.random.default_rng(0).normal(0, 0.02, flag.shape) * (np.abs(times - 170) < 4)
    decoded = mcz.decode_cache(mcz.encode_cache(flag, 24))
    assert shimmer(flag[:130], decoded[:130]).max() < 0.05


@pytest.mark.parametrize("fields", [{}, {"mode": "frame"}])
def test_vertices_that_come_to_rest_stay_exactly_still_also_from_block_to_block(fields):
    flag = shots.flag(300, 8, 6)
    flag[100:260, 20:] = flag[100, 20:]
    decoded = mcz.decode_cache(mcz.encode_cache(flag, 24, **fields))
    assert worst(flag, decoded) <= 0.001
    assert (decoded[100:260, 20:] == decoded[100, 20:]).all()


def peak(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("mode", ["clip", "frame"])
def test_a_range_is_that_of_the_whole_and_needs_no_more_memory_in_a_long_cache(mode):
    short, long = (mcz.encode_cache(shots.flag(n, 8, 4), 24, mode=mode) for n in (250, 1000))
    some = slice(150, 170)
    assert (mcz.decode_cache(long, frames=some) == mcz.decode_cache(long)[some]).all()
    peaks = [peak(lambda data=data: mcz.decode_cache(data, frames=some)) for data in (short, long)]
    assert peaks[1] < 1.1 * peaks[0] + 4 * len(long)


def test_float32_is_not_copied_and_progress_only_rises():
    flag = shots.flag(10, 40, 40)
    shot = mcz.Shot([mcz.Actor("Flag", vertices=flag)], 24)
    assert np.shares_memory(shot["Flag"].vertices, flag)
    shares = list(encode_shot_steps(shot, mcz.Settings(), {}, choose=True))
    assert shares == sorted(shares)
    assert np.diff([0, *shares, 1]).max() < 0.11


def test_float64_that_float32_cannot_hold_is_warned_of():
    with pytest.warns(mcz.MczWarning, match="float32"):
        mcz.encode_cache(shots.flag(3, 2, 2).astype(float) + 1e5, 24)


def test_float32_far_from_the_origin_keeps_the_bound():
    far = shots.flag(20, 6, 6) + np.float32(9000)
    assert worst(far, mcz.decode_cache(mcz.encode_cache(far, 24))) <= 0.001


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"vertices": np.zeros((4, 3))}, r"shape \(4, 3\)"),
        ({"vertices": np.zeros((4, 0, 3))}, "no vertices"),
        ({"vertices": np.zeros((0, 4, 3))}, "no frames"),
        ({"vertices": np.full((4, 2, 3), np.nan, np.float32)}, "NaN"),
        ({"matrices": shots.moving(3, 0)}, "3 frames|4 frames"),
        ({"kind": "light"}, "must be an object without curves"),
        ({"curves": {"Smile": np.zeros(4)}}, "must be an object without curves"),
        ({"fingerprint": -1}, "from 0 to 4,294,967,295"),
        ({"vertices": np.broadcast_to(0.0, (1, limits.MAX_CACHE_VERTICES + 1, 3))}, "the limit"),
    ],
)
def test_a_cache_that_makes_no_sense_is_refused_with_the_cause(fields, message):
    with pytest.raises(mcz.MczError, match=message):
        mcz.Shot([mcz.Actor("A", **{"vertices": np.zeros((4, 2, 3))} | fields)], 24)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": np.zeros(40, int)}, "each of its vertices once"),
        ({"order": np.arange(41), "originals": np.array([40])}, "each of its vertices once"),
        ({"order": np.arange(39)}, "too many vertices"),
        ({"order": np.arange(41)}, "too few vertices"),
        ({"members": range(1, 3)}, "members are out of range"),
        ({"block_frames": 5}, "does not match the list of actors"),
        ({"block_frames": 257}, "block length"),
    ],
)
def test_a_forged_cache_is_refused(change, message):
    data = mcz.encode_cache(shots.flag(6, 8, 5), 24)
    first = chunks.first_chunk(data)
    record = unpack_shot(first.payload)
    actor = replace(record.actors[0], cache=replace(record.actors[0].cache, **change))
    payload = pack_shot(replace(record, actors=(actor,)))
    opening = chunks.opening(chunks.MAGIC, 3, first.tag, payload)
    rest = [chunks.pack(*it[:2], chunks.seed_of(opening)) for it in chunks.following(data, first)]
    with pytest.raises(mcz.MczError, match=message):
        mcz.decode_cache(opening + b"".join(rest))
