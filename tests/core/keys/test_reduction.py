"""The fitting, judged by an evaluation of the Bezier handles that shares no code with it."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import mcz
from mcz.keys.bounds import WorldBounds
from mcz.keys.fit import DenseCurves
from mcz.keys.reduction import Reduction, reduce_alone_steps
from mcz.keys.rig import CHANNELS, ROTATION, SCALE, PlainRig
from mcz.progress import finish

LIMIT = 0.001
FRAMES = np.arange(240)


def reduce_alone(source):
    return finish(reduce_alone_steps(source))


def dense(values, limit=LIMIT, stepped=False):
    values = np.atleast_2d(values).astype(np.float32)
    curves, frames = values.shape
    flags = np.full((curves, frames - 1), stepped), np.zeros(curves, bool)
    return DenseCurves(values, *flags, np.full(curves, frames), np.full(curves, limit))


def played(curve, times):
    lefts, keys, rights = curve.points(0).astype(np.float64)
    if len(keys) == 1:
        return np.full(len(times), keys[0, 1])
    at = np.clip(np.searchsorted(keys[:, 0], times, "right") - 1, 0, len(keys) - 2)
    t = (times - keys[at, 0]) / (keys[at + 1, 0] - keys[at, 0])
    t = np.where(curve.steps[at], np.floor(t), t)
    points = [keys[at, 1], rights[at, 1], lefts[at + 1, 1], keys[at + 1, 1]]
    while len(points) > 1:
        points = [a + t * (b - a) for a, b in pairwise(points)]
    return points[0]


def reduced(values, **options):
    (curve,) = reduce_alone(dense(values, **options))
    return curve


def wander(random, frames=FRAMES):
    speeds, phases = random.uniform(0.01, 0.1, (2, 3, 1))
    return 0.2 * np.sin(speeds * frames + 60 * phases).sum(axis=0)


def test_one_cubic_needs_two_keys():
    values = (FRAMES / 239) ** 2 * (3 - 2 * FRAMES / 239)
    curve = reduced(values)
    assert len(curve) == 2
    assert np.abs(played(curve, FRAMES) - values).max() < LIMIT


def test_a_still_curve_gets_one_key_and_noise_is_left_as_it_is():
    noise = np.random.default_rng(0).normal(size=len(FRAMES))
    still, noisy = reduce_alone(dense([0.5 + 1e-7 * noise, noise]))
    assert len(still) == 1
    assert noisy is None


def test_a_hold_stays_exactly_still():
    values = wander(
        np.random.default_rng(1), np.interp(FRAMES, [0, 80, 140, 239], [0, 80, 80, 179])
    )
    during = played(reduced(values), np.arange(80, 140.1, 0.25))
    assert (during == np.float32(values[80])).all()


@pytest.mark.parametrize("tread", [2, 3, 20])
def test_baked_steps_stay_steps(tread):
    values = np.float32(0.1 * (FRAMES // tread))
    curve = reduced(values)
    assert len(curve) <= len(FRAMES) // tread + 1
    assert (played(curve, FRAMES[:-1] + 0.9) == values[:-1]).all()


def test_a_loop_closes_with_one_slope():
    values = np.sin(2 * np.pi * FRAMES / 239 + 1) + 0.3 * np.sin(6 * np.pi * FRAMES / 239)
    values[-1] = values[0]
    curve = reduced(values)
    assert curve.values[0] == curve.values[-1] == np.float32(values[0])
    assert curve.slopes[0, 1] == curve.slopes[-1, 0] != 0


@pytest.mark.parametrize("seed", range(24))
def test_any_curve_stays_within_its_limit_and_does_not_overshoot(seed):
    random = np.random.default_rng(seed)
    frames = np.arange([2, 3, 4, 5, 9, 60, 300, 2500][seed % 8])
    values = wander(random, np.cumsum(random.random(len(frames)) < random.choice([0.3, 0.9, 1])))
    values += np.cumsum(random.normal(size=len(frames)) * (random.random(len(frames)) < 0.02))
    values += random.choice([0, 0.3, 1]) * LIMIT * random.normal(size=len(frames))
    source = dense([values, wander(random, frames)])
    for curve, true in zip(reduce_alone(source), source.values, strict=True):
        if curve is not None:
            assert np.abs(played(curve, frames) - true).max() <= 1.002 * LIMIT
            between = np.array([played(curve, frames[:-1] + t) for t in np.arange(0.1, 1, 0.1)])
            assert (between <= np.maximum(true[:-1], true[1:]) + 1.1 * LIMIT).all()
            assert (between >= np.minimum(true[:-1], true[1:]) - 1.1 * LIMIT).all()


@pytest.mark.parametrize("thorough", [False, True])
def test_errors_down_a_chain_stay_within_each_bones_own_bound(thorough):
    bones, random = 6, np.random.default_rng(2)
    along = np.tile([0, 0.3, 0], (bones, 1))
    skeleton = mcz.Skeleton(list("abcdef"), range(-1, bones - 1), offsets=along, tails=along)
    resting = np.tile(np.arange(CHANNELS) >= SCALE, (bones, 1)).astype(float)
    targets = (CHANNELS * np.arange(bones)[:, None] + ROTATION + np.arange(3)).reshape(-1)
    rig = PlainRig(skeleton, ("XYZ",) * bones, resting, targets, np.ones(bones))
    source = dense([wander(random) for _ in targets], limit=0.03)
    bounds = np.array([1, 1, 0.1, 1, 1, 1]) / 1000
    judge = WorldBounds(skeleton, rig.world(source.values), bounds, 0.03, {})

    def play(values, frames):
        yield 0.0
        return rig.world(values)

    def check(reduction, frames):
        return judge.errors((yield from play(reduction.values(frames), frames)), frames)

    reduction = Reduction(source, finish(judge.lever_steps(source, play)))
    coupling = partial(judge.coupling, source, rig.world) if thorough else None
    finish(reduction.fit_steps(check, coupling))
    finish(reduction.repair_steps(check))
    curves = reduction.curves()
    world = rig.world(np.array([played(curve, FRAMES) for curve in curves]))
    errors = judge.distances(world, FRAMES).max(axis=1) / bounds
    assert errors.max() <= 1.01
    assert min(errors[2], errors[-1]) > 0.7
    assert sum(map(len, curves)) < source.values.size / 10


def test_curves_that_move_different_bones_are_tried_in_the_same_frames():
    bones, plays = 200, []
    skeleton = mcz.Skeleton([f"{number}" for number in range(bones)])
    resting = np.tile(np.arange(CHANNELS) >= SCALE, (bones, 1)).astype(float)
    targets = (CHANNELS * np.arange(bones)[:, None] + np.arange(3)).reshape(-1)
    sizes = np.linspace(1, 3, bones)
    rig = PlainRig(skeleton, ("XYZ",) * bones, resting, targets, sizes)
    source = dense([np.linspace(0, 0.1, 11)] * len(targets), limit=0.03)
    judge = WorldBounds(skeleton, rig.world(source.values), np.full(bones, 0.001), 0.03, {})
    own = np.eye(bones, dtype=bool).repeat(3, axis=0)

    def play(values, frames):
        plays.append(frames)
        yield 0.0
        return rig.world(values)

    levers = finish(judge.lever_steps(source, play, own.__getitem__))
    assert levers == pytest.approx(1000 * sizes * own, rel=1e-3)
    assert len(plays) == 1


def test_curves_that_have_no_say_in_each_other_need_about_as_few_keys_together_as_alone():
    random = np.random.default_rng(5)
    curves = [wander(random) + random.uniform(-0.0013, 0.0013, len(FRAMES)) for _ in range(200)]
    together = sum(map(len, reduce_alone(dense(curves, limit=0.001))[:20]))
    alone = sum(len(reduce_alone(dense([curve], limit=0.001))[0]) for curve in curves[:20])
    assert together <= 1.01 * alone
