import numpy as np
import pytest

import mcz
from mcz.channels.pose_error import PoseSpace
from mcz.codec.signal import survey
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


def test_the_gradient_is_that_of_the_loss():
    take = takes.edited(takes.dancer(8), "scales", np.s_[:, 2], np.linspace(1, 2, 8)[:, None])
    space, frames = PoseSpace(take.skeleton, 0.03), np.arange(8)
    channels = space.channels(take)
    layout = survey(channels, -30, np.zeros(len(channels), bool))
    judge = space.judge(take, layout, np.full(17, 1e-5))
    noise, change = np.random.default_rng(0).normal(size=(2, len(layout.channels), 8))
    here, ahead, behind = (
        judge.verdict(channels[layout.moving] + 1e-4 * noise + shift * change, frames, 1, 1)
        for shift in (0, 1e-8, -1e-8)
    )
    slopes = (ahead.loss - behind.loss) / 4e-8
    assert np.allclose((here.gradient * change).sum(axis=0), slopes, rtol=0.01)
