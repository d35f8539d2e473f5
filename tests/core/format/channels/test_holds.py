from dataclasses import replace

import numpy as np
import pytest

import mcz
from tests.core import takes

MODES = pytest.mark.parametrize("mode", ["clip", "frame"])


def there_and_back(take, **fields):
    decoded = mcz.decode(mcz.encode(take, max_error=0.005, **fields))
    assert takes.worst(take, decoded) <= 0.005
    return decoded


@MODES
def test_a_bone_that_holds_still_does_not_wobble(mode):
    take = takes.dancer(300)
    take = takes.edited(take, "rotations", np.s_[100:200, 9], take.rotations[100, 9])
    assert not np.ptp(there_and_back(take, mode=mode).rotations[100:200, 9], axis=0).any()


@MODES
@pytest.mark.parametrize("content", ["pose", "positions"])
def test_a_whole_pose_that_holds_still_does_not_wobble(mode, content):
    take = takes.dancer(300)
    for part in ("rotations", "translations"):
        take = takes.edited(take, part, np.s_[90:170], getattr(take, part)[90])
    decoded = there_and_back(take, mode=mode, content=content)
    assert np.ptp(decoded.positions[90:170], axis=0).max() < 1e-12


def test_a_hold_stays_still_from_block_to_block():
    points = takes.waves(np.random.default_rng(0), 6_000, 6).reshape(-1, 2, 3)
    points[2_000:4_000, 1] = points[2_000, 1]
    decoded = there_and_back(mcz.Motion.from_positions(points))
    assert not np.ptp(decoded.positions[2_000:4_000, 1], axis=0).any()


@MODES
@pytest.mark.parametrize("frames", [30, 300])
def test_a_loop_stays_seamless(mode, frames):
    take = takes.dancer(frames)
    for part in ("rotations", "translations"):
        take = takes.edited(take, part, -1, getattr(take, part)[0])
    decoded = there_and_back(take, mode=mode)
    assert np.abs(decoded.matrices()[0] - decoded.matrices()[-1]).max() < 1e-12


@MODES
def test_a_loop_that_turns_once_round_stays_seamless(mode):
    take = takes.dancer(60)
    spin = takes.turned(np.linspace(0, 2 * np.pi, 60)[:, None] * [0, 1, 0])
    take = takes.edited(take, "rotations", np.s_[:, 0], spin)
    for part in ("rotations", "translations"):
        take = takes.edited(take, part, -1, getattr(take, part)[0])
    decoded = there_and_back(take, mode=mode)
    assert np.abs(decoded.matrices()[0] - decoded.matrices()[-1]).max() < (
        1e-12 if mode == "clip" else 1e-3
    )


@pytest.mark.parametrize("hold", [2, 6])
def test_stepped_keys_stay_stepped_and_cost_about_as_much_as_smooth_ones(hold):
    smooth, keys = takes.dancer(240, fps=24), np.arange(240) // hold * hold
    take = replace(smooth, rotations=smooth.rotations[keys], translations=smooth.translations[keys])
    decoded = mcz.decode(data := mcz.encode(take))
    assert np.abs(decoded.positions - decoded.positions[keys]).max() < 1e-12
    assert len(data) < 1.25 * len(mcz.encode(smooth))


def test_slow_motion_is_not_taken_for_a_hold():
    creep = np.arange(3_000)[:, None, None] * [5e-7, 0, 0]
    take = mcz.Motion.from_positions(creep)
    assert len(data := mcz.encode(take, max_error=1e-4)) < 800
    assert takes.worst(take, mcz.decode(data)) <= 1e-4


def test_constant_channels_cost_almost_nothing():
    still = takes.dancer(1)
    long = mcz.Motion.from_pose(still.skeleton, still.rotations.repeat(3_000, axis=0))
    assert len(mcz.encode(long)) < len(mcz.encode(long[:1])) + 10


def test_a_shape_key_at_rest_is_exactly_zero_or_one():
    curve = np.clip(np.sin(np.arange(300) / 25) * 2, 0, 1)
    decoded = there_and_back(takes.dancer(300, curves={"blink": curve})).curves["blink"]
    assert np.abs(decoded - curve).max() <= 0.001
    assert np.array_equal(decoded[curve % 1 == 0], curve[curve % 1 == 0])


@MODES
@pytest.mark.parametrize("profile", ["best", "paper"])
def test_gaps_come_back_as_gaps_and_do_not_spoil_the_rest(mode, profile):
    whole = takes.points_of(takes.dancer(400))
    take = takes.edited(whole, "points", np.s_[150:190, 7], np.nan)
    take = takes.edited(take, "points", np.s_[:20, 3], np.nan)
    data = mcz.encode(take, mode=mode, profile=profile)
    assert np.array_equal(np.isnan(mcz.decode(data).positions), np.isnan(take.positions))
    assert takes.worst(take, mcz.decode(data)) <= 0.001
    assert len(data) < 1.3 * len(mcz.encode(whole, mode=mode, profile=profile))
