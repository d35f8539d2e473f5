import numpy as np
import pytest

import mcz
from mcz.model.measure import measure_matrices
from tests.core import takes


def bone(vector):
    skeleton = mcz.Skeleton(["bone"], tails=[[0, 0.5, 0]])
    return mcz.Motion.from_pose(skeleton, takes.turned(np.array([[vector]], float)))


def test_a_twist_is_seen_at_the_shell_and_a_swing_at_the_tail():
    chord = 2 * np.sin(0.05)
    assert mcz.measure(bone([0, 0, 0]), bone([0, 0.1, 0])) == pytest.approx(0.03 * chord)
    assert mcz.measure(bone([0, 0, 0]), bone([0, 0.1, 0]), shell=0.2) == pytest.approx(0.2 * chord)
    assert mcz.measure(bone([0, 0, 0]), bone([0.1, 0, 0])) == pytest.approx(0.5 * chord)


def test_a_gap_in_only_one_take_is_an_infinite_error():
    a = mcz.Motion.from_positions([[[np.nan] * 3, [np.nan] * 3, [0, 3, 0]]])
    b = mcz.Motion.from_positions([[[np.nan] * 3, [0, 0, 0], [4, 0, 0]]])
    assert np.array_equal(mcz.measure(a, b), [[np.nan, np.inf, 5]], equal_nan=True)


def test_world_matrices_measure_like_their_take_and_may_hold_shear():
    take, other = takes.dancer(9), takes.dancer(9, seed=1)
    errors = measure_matrices(take.skeleton, take.matrices(), other)
    assert errors == pytest.approx(mcz.measure(take, other))
    still, sheared = bone([0, 0, 0]), np.eye(4)[None, None].copy()
    sheared[..., 0, 1] = 0.1
    assert measure_matrices(still.skeleton, sheared, still) == pytest.approx(0.05)
