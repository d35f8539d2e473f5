"""Slow motion does not stall, jump or get dents."""

from dataclasses import replace

import numpy as np
import pytest

import mcz
from benchmarks.slow_motion import NOSE, roughness, slow_take
from tests.core import takes

MOTIONS = [("turn", 20, 10, 30), ("breathing", 2, 4, 60), ("drift", 1, 12, 24)]


def at_nose(take, data, bound=0.001):
    decoded = mcz.decode(data)
    assert takes.worst(take, decoded) <= bound
    return roughness(take.positions[:, NOSE], decoded.positions[:, NOSE])


@pytest.mark.parametrize("motion", MOTIONS, ids=str)
@pytest.mark.parametrize(("waving", "pause", "bound"), [(False, 0, 0.001), (True, 1, 0.005)])
@pytest.mark.parametrize("form", [replace, takes.points_of], ids=["pose", "positions"])
def test_clips_keep_slow_motion_smooth(motion, waving, pause, bound, form):
    take = form(slow_take(*motion, waving=waving, pause=pause))
    speed, acceleration, stalls = at_nose(take, mcz.encode(take, max_error=bound), bound)
    assert speed <= 1.3 and acceleration <= 3 and not stalls


@pytest.mark.parametrize(("seconds", "fps"), [(20, 30), (10, 120)])
def test_a_drift_near_the_rounding_of_float32_stays_smooth(seconds, fps):
    exact = slow_take("drift", 1, seconds, fps, waving=True, pause=0.5)
    matrices = exact.matrices().astype(np.float32)
    take = mcz.decompose(exact.skeleton, matrices, fps=fps)
    decoded = mcz.decode(mcz.encode(take))
    speed, acceleration, stalls = roughness(matrices[:, NOSE, :3, 3], decoded.positions[:, NOSE])
    assert speed <= 1.3 and acceleration <= 3 and not stalls


def test_a_slow_shape_key_stays_smooth_beside_a_quick_one():
    ease = np.clip(np.linspace(-0.2, 1.2, 301), 0, 1)
    curves = {"slow": 0.3 + 0.05 * np.sin(ease * np.pi / 2) ** 2, "quick": np.sin(np.arange(301))}
    decoded = mcz.decode(mcz.encode(replace(slow_take("turn", 0, 10), curves=curves)))
    speed, acceleration, stalls = roughness(
        curves["slow"][:, None], decoded.curves["slow"][:, None]
    )
    assert speed <= 1.3 and acceleration <= 3 and not stalls


@pytest.mark.parametrize("motion", MOTIONS, ids=str)
def test_frame_mode_makes_no_staircase(motion):
    take = slow_take(*motion)
    assert at_nose(take, mcz.encode(take, mode="frame"))[0] <= 2


def test_a_stream_of_frames_makes_no_staircase():
    take = slow_take("turn", 5, 5, pause=1.5)
    encoder = mcz.StreamEncoder(take[:1], mode="frame")
    assert at_nose(take, b"".join([encoder.header, *encoder.push(take), *encoder.finish()]))[0] <= 2


def test_a_slow_take_does_not_make_the_quick_ones_beside_it_costly():
    quick = takes.dancer(120, fps=30)
    rotations = quick.rotations[:1] + 0.02 * np.linspace(0, 1, 120)[:, None, None] ** 2
    rotations[:, -3:] = quick.rotations[:, -3:]
    idle = mcz.Motion.from_pose(quick.skeleton, rotations, fps=30, name="Idle")
    both = [replace(quick, name="Dance"), idle]
    assert len(mcz.encode(both)) <= sum(len(mcz.encode(take)) for take in both)


def test_ordinary_motion_is_not_slow_under_a_coarse_bound():
    take = slow_take("drift", 2000, 4)
    sizes = [len(mcz.encode(take, mode="frame", max_error=bound)) for bound in (0.001, 0.01)]
    assert sizes[1] < sizes[0]
