import numpy as np
import pytest

import mcz
from mcz.format.channels.pose import PoseSpace
from tests.core import takes


@pytest.mark.parametrize("seed", range(8))
def test_channels_give_the_pose_back(seed):
    take = takes.awkward(seed)
    space = PoseSpace(take.skeleton, 0.03)
    back = mcz.Motion.from_pose(take.skeleton, **space.arrays(space.channels(take)))
    assert takes.worst(take, back) < 1e-9


def test_many_turns_leave_no_jump_in_the_channels():
    spin = takes.turned(np.linspace(0, 40, 400)[:, None, None] * [0, 1, 0])
    spin *= np.random.default_rng(0).choice([-1, 1], (400, 1, 1))
    take = mcz.Motion.from_pose(mcz.Skeleton(["wheel"]), spin)
    assert np.abs(np.diff(PoseSpace(take.skeleton, 1).channels(take))).max() < 0.1
