import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon.scene.rotations import in_mode
from mathutils import Euler, Quaternion

MODES = ["QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]


def as_quaternion(values, mode):
    if mode == "AXIS_ANGLE":
        return Quaternion(values[1:], values[0])
    return Quaternion(values) if mode == "QUATERNION" else Euler(values, mode).to_quaternion()


def assert_same_rotations(values, mode, expected):
    back = np.array([as_quaternion(row, mode) for row in values])
    apart = np.minimum(*(np.abs(back - sign * expected).max(axis=1) for sign in (1, -1)))
    assert apart.max() < 1e-5


@pytest.mark.parametrize("mode", MODES)
def test_any_rotation_is_kept(mode):
    turns = np.random.default_rng(1).normal(size=(200, 4))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    assert_same_rotations(in_mode(turns, mode), mode, turns)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("mode", MODES)
def test_full_turns_through_gimbal_lock_do_not_jump(mode, axis):
    angles = np.radians(np.arange(-30, 1100, 10))
    turns = np.zeros((len(angles), 4))
    turns[:, 0], turns[:, 1 + axis] = np.cos(angles / 2), np.sin(angles / 2)
    turns[::3] *= -1
    values = in_mode(turns, mode)
    assert_same_rotations(values, mode, turns)
    assert np.abs(np.diff(values, axis=0)).max() < np.radians(10.01)
