import numpy as np
import pytest

from mcz.encoder.error.pose import PoseModel
from mcz.encoder.source_track import find_layout
from mcz.format.channels.pose import PoseSpace
from mcz.model.extra_points import ExtraPoints
from tests.core import takes


@pytest.mark.parametrize("points", [None, {"Head": np.eye(3), "Chest": [[0, -1, 2]]}])
def test_the_gradient_is_that_of_the_loss(points):
    take = takes.edited(takes.dancer(8), "scales", np.s_[:, 2], np.linspace(1, 2, 8)[:, None])
    space, frames = PoseSpace(take.skeleton, 0.03), np.arange(8)
    channels = space.channels(take)
    layout = find_layout(channels, -30, np.zeros(len(channels), bool))
    check = PoseModel(space, ExtraPoints(take.skeleton, points)).check(
        take, layout, np.full(17, 1e-5)
    )
    noise, change = np.random.default_rng(0).normal(size=(2, len(layout.channels), 8))
    here, ahead, behind = (
        check.excess(channels[layout.moving] + 1e-4 * noise + shift * change, frames, 1, 1)
        for shift in (0, 1e-8, -1e-8)
    )
    slopes = (ahead.loss - behind.loss) / 4e-8
    assert np.allclose((here.gradient * change).sum(axis=0), slopes, rtol=0.01)
